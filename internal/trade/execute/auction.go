package execute

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/guard"
)

// auctionPause is the time between polls while orders only wait for the auction.
const auctionPause = 30 * time.Second

// planEarly picks what a close-style run trades before the auction: the closing half of each flip,
// which has to fill before the other half can be sent; fractions of a share; the reducing trades that
// the auction's opening orders need for buying power; and enough on the other side to hedge all that.
func (e *execution) planEarly() {
	for _, j := range e.jobs {
		j.early = j.pos
		if j.pos.Sign()*j.goal.Sign() < 0 {
			j.early = decimal.Zero
		}
		rest := j.goal.Sub(j.early)
		whole := rest.Truncate(0)
		if !whole.IsZero() && !whole.Equal(rest) && j.dollars(whole, rest) < minSliceDollars {
			whole = whole.Sub(decimal.NewFromInt(int64(j.side)))
		}
		j.early = j.goal.Sub(whole)
	}
	freed := e.fundAuction()
	if !slices.ContainsFunc(e.Targets,
		func(t portfolio.Target) bool { return t.Held.IsNegative() || t.Goal.IsNegative() }) {
		// A long-only book has no hedge to lose by holding cash until the close.
		e.hedge.tolerance += freed * max(e.hedge.buyPull, -e.hedge.sellPull, 1)
	}
	e.hedge.balanceEarly(e.jobs, e.maxNet)
}

// fundAuction moves reducing trades ahead of the auction until the opening ones have buying power,
// which the auction's own sales would free too late. It returns the dollars that it has moved.
func (e *execution) fundAuction() (freed float64) {
	const priceMove = 0.01
	need := -e.power.InexactFloat64()
	for _, j := range e.jobs {
		if j.busy() {
			continue
		}
		turn := j.turn(j.pos, j.goal)
		reserve := guard.Reserve(float64(1-j.side)/2, e.Execution.CollarBps)
		need += j.dollars(turn, j.goal)*(1+reserve) - j.dollars(j.pos, j.turn(j.pos, j.early))*(1-priceMove)
	}
	for _, j := range e.jobs {
		if turn := j.turn(j.pos, j.goal); freed*(1-priceMove) < need && !j.busy() && j.ahead(turn, j.early) {
			freed, j.early = freed+j.dollars(j.early, turn), turn
		}
	}
	return freed
}

// balanceEarly moves jobs ahead of the auction until what trades early keeps the hedge and the net limit.
func (h hedge) balanceEarly(jobs []*job, maxNet float64) {
	stray, net := h.strayAt(jobs, func(j *job) decimal.Decimal { return j.early }), h.target+h.drift
	for _, j := range jobs {
		net -= float64(j.side) * j.dollars(j.early, j.goal)
	}
	for _, j := range jobs {
		early := j.early
		if pull := h.pull(j) * j.dollars(early, j.goal); math.Abs(stray) > h.tolerance &&
			math.Abs(stray+pull) < math.Abs(stray) {
			j.early = j.goal
		} else if over := -float64(j.side)*net - priceRoom*maxNet; over > 0 {
			// Whole shares are left for the auction.
			shares := decimal.NewFromFloat(math.Ceil(max(over, minSliceDollars)/j.price) * float64(j.side))
			if j.early = early.Add(shares); j.ahead(j.early, j.goal) {
				j.early = j.goal
			}
		}
		moved := j.dollars(early, j.early)
		stray, net = stray+h.pull(j)*moved, net+float64(j.side)*moved
	}
}

// onClose reports whether a candidate goes into the auction, which takes one order a symbol, for whole
// shares. Anything else trades at once.
func (e *execution) onClose(c candidate) bool {
	return e.auction && c.trade.Qty.IsInteger() && c.trade.Qty.Equal(c.goal.Sub(c.pos).Abs())
}

// booked reports whether the job has an order that the broker has accepted for the auction.
func (j *job) booked() bool {
	return j.busy() && j.ticket.OnClose && j.ticket.Status == broker.Working && j.ticket.canceled.IsZero()
}

// parked reports whether all that the run is waiting for is the auction.
func (e *execution) parked() bool {
	return e.auction && !slices.ContainsFunc(e.jobs,
		func(j *job) bool { return j.busy() && !j.booked() && !e.stuck(j) })
}

// rehedgeAuction withdraws orders from the auction when those that hedged them have been lost.
// Their jobs are then scaled back like any other.
func (e *execution) rehedgeAuction(ctx context.Context) error {
	if !e.auction || !e.Clock.Now().Before(e.lastSend) {
		return nil
	}
	e.hedge.scaleBack(e.jobs, e.expected)
	stray := e.hedge.strayAt(e.jobs, func(j *job) decimal.Decimal {
		if j.busy() && !j.ticket.canceled.IsZero() {
			return j.pos
		}
		return e.expected(j)
	})
	for _, j := range e.jobs {
		if math.Abs(stray) <= max(e.hedge.tolerance, e.hedge.largest)+roundoff {
			break
		}
		if pull := e.hedge.pull(j); j.booked() && pull*stray > 0 {
			if err := e.cancel(ctx, j.ticket); err != nil {
				return err
			}
			stray -= pull * j.dollars(j.pos, j.goal)
		}
	}
	return nil
}

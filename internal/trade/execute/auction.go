package execute

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

// auctionPause is the time between polls while orders only wait for the auction.
const auctionPause = 30 * time.Second

// planEarly picks what a close-style run trades before the auction: the closing half of each
// flip, which has to fill before the other half can be sent, and enough on the other side to
// hedge that.
func (h hedge) planEarly(jobs []*job) {
	for _, j := range jobs {
		j.early = j.pos
		if j.pos.Sign()*j.goal.Sign() < 0 {
			j.early = decimal.Zero
		}
	}
	stray := h.strayAt(jobs, func(j *job) decimal.Decimal { return j.early })
	for _, j := range jobs {
		if math.Abs(stray) <= h.tolerance {
			return
		}
		if after := stray + h.pull(j)*j.dollars(j.early, j.goal); math.Abs(after) < math.Abs(stray) {
			j.early, stray = j.goal, after
		}
	}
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

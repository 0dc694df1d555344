package execute

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
)

// job moves one symbol from its planned holding to its planned goal, and never past it or back.
type job struct {
	target portfolio.Target
	// legs are the plan's trades in the symbol: one, or a flip's two.
	legs []portfolio.Trade
	// side is +1 if the job buys and -1 if it sells, in both legs of a flip.
	side int
	// price is the planned price, in which the hedge and the limits are counted.
	price float64
	// pos is the position by the ledger.
	pos decimal.Decimal
	// bound is the goal less what the job is known to be unable to trade, and goal is that less
	// what has been cut to keep the hedge.
	bound, goal decimal.Decimal
	// due says that the job closes a restricted symbol, which neither the hedge nor the collar holds back.
	due bool
	// early is how far to go before the closing auction.
	early decimal.Decimal
	// dither, in [0, 1), spreads the odd shares of different jobs over the twap slices.
	dither float64

	ticket *ticket
	// attempts holds the last attempt sent for each leg.
	attempts [3]int
	started  bool
	// misses counts orders that ended unfilled, and refusals the retries that a refusal allows.
	misses, refusals int
	// missedIn is the twap slice that misses counts for.
	missedIn int
	// reference is the price that the last limit was set from, and widened how often that limit has
	// been widened. rested says that it did not fill.
	reference decimal.Decimal
	widened   int
	rested    bool
	notBefore time.Time
	// why is the reason for falling short, if the job does.
	why string
}

// busy reports whether the job has an open order.
func (j *job) busy() bool { return j.ticket != nil && j.ticket.Open() }

// pending is the signed quantity that the job's open order can still fill.
func (j *job) pending() decimal.Decimal {
	if !j.busy() {
		return decimal.Zero
	}
	return j.ticket.Signed(j.ticket.Qty.Sub(j.ticket.FilledQty))
}

// ahead reports whether a position lies beyond another in the job's direction.
func (j *job) ahead(a, b decimal.Decimal) bool { return a.Cmp(b) == j.side }

// dollars values the move from one position to another, positive in the job's direction.
func (j *job) dollars(from, to decimal.Decimal) float64 {
	return float64(j.side) * to.Sub(from).InexactFloat64() * j.price
}

// giveUp stops the job where it stands.
func (j *job) giveUp(why string) { j.limit(j.pos, why) }

// limit keeps the job from going beyond a position.
func (j *job) limit(to decimal.Decimal, why string) {
	if j.ahead(j.bound, to) {
		j.bound, j.why = to, why
	}
	if j.ahead(j.goal, to) {
		j.goal = to
	}
}

// turn is the position at which the job stops reducing and starts opening, on its way from one
// position to another.
func (j *job) turn(from, to decimal.Decimal) decimal.Decimal {
	switch {
	case !j.ahead(decimal.Zero, from):
		return from
	case j.ahead(to, decimal.Zero):
		return decimal.Zero
	}
	return to
}

// next returns what is left of the job's current leg on the way to a position, if it has one to make.
func (j *job) next(to decimal.Decimal) (portfolio.Trade, bool) {
	if j.busy() || !j.ahead(to, j.pos) {
		return portfolio.Trade{}, false
	}
	trade := j.legs[len(j.legs)-1]
	if turn := j.turn(j.pos, to); !turn.Equal(j.pos) {
		trade, to = j.legs[0], turn
	}
	trade.Qty = to.Sub(j.pos).Abs()
	return trade, true
}

// slice is how far a twap job should be after done of total slices. It is a whole number of
// shares, so that a flip from a fractional long cannot open a fractional short.
func (j *job) slice(done, total int) decimal.Decimal {
	if done >= total {
		return j.goal
	}
	share := decimal.NewFromFloat(float64(done) / float64(total))
	to := j.target.Held.Add(j.goal.Sub(j.target.Held).Mul(share)).Add(decimal.NewFromFloat(j.dither)).Floor()
	switch {
	case j.ahead(to, j.goal):
		return j.goal
	case j.dollars(j.pos, to) < minSliceDollars:
		return j.pos
	}
	return to
}

// minSliceDollars is safely above the smallest order that brokers take.
const minSliceDollars = 2

package execute

import (
	"errors"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/guard"
)

// exposure is where the run stands, in dollars at the planned prices, whichever open orders fill.
type exposure struct {
	guard.Exposure
	// strayHigh is the hedge's stray if only the buys do, and strayLow if only the sells.
	strayHigh, strayLow float64
	// turnover counts only what opens a position.
	turnover float64
	// booked is the part of net that only the auction will bring.
	booked float64
}

// count adds a job's part to the exposure, or with sign -1 takes it out again.
func (s *exposure) count(h hedge, j *job, sign float64) {
	pos, reach := j.pos, j.pos.Add(j.pending())
	if j.busy() && j.ticket.OnClose && j.ticket.Status == broker.Working {
		pos = reach // Accepted orders for the auction fill together.
		s.booked += sign * float64(j.side) * j.dollars(j.pos, reach)
	}
	high, low := reach, pos
	if j.side < 0 {
		high, low = pos, reach
	}
	s.Hold(pos, reach.Sub(pos), j.target.Price, sign)
	s.strayHigh += sign * h.pull(j) * j.dollars(j.target.Held, high)
	s.strayLow += sign * h.pull(j) * j.dollars(j.target.Held, low)
	s.turnover += sign * j.dollars(j.turn(j.target.Held, reach), reach)
}

// candidate is a trade that is ready to be sent.
type candidate struct {
	*job
	trade portfolio.Trade
}

func (c candidate) notional() float64 { return c.trade.Qty.InexactFloat64() * c.price }

// measure returns the exposure of the whole book.
func (e *execution) measure() exposure {
	s := e.idle
	for _, j := range e.jobs {
		s.count(e.hedge, j, 1)
	}
	return s
}

// strayAfter is the worst stray that sending the candidate could lead to, positive in the direction in
// which it pulls. While the other side is stalled, a trade that moves net exposure toward
// the target's strays only as far as it would overshoot, and an exit that is due goes all the same.
func (e *execution) strayAfter(s exposure, c candidate) float64 {
	step := e.hedge.pull(c.job) * c.notional()
	stray, past := s.strayHigh+step, s.High+c.notional()-e.hedge.target
	if c.side < 0 {
		stray, past = -(s.strayLow + step), e.hedge.target-s.Low+c.notional()
	}
	switch {
	case stray <= e.hedge.tolerance || (c.due || stray > past) && e.advancing(s, -c.side):
		return stray
	case c.due:
		return e.hedge.tolerance
	}
	return min(stray, past)
}

// advancing reports whether a side has an order that is still young, or one that could be sent now.
func (e *execution) advancing(s exposure, side int) bool {
	now := e.Clock.Now()
	return slices.ContainsFunc(e.jobs, func(j *job) bool {
		if j.side != side || now.Before(j.notBefore) {
			return false
		}
		if j.busy() {
			return now.Sub(j.ticket.followed) < maxPause
		}
		trade, ok := j.next(e.allowance(j, now))
		return ok && e.obstacle(s, e.trimmed(s, e.sliced(candidate{j, trade}))) == nil
	})
}

// netBound returns limits.max_net in dollars, widened to where the plan ends, and so
// that no trade has to be cut into more than a few orders.
func (e *execution) netBound() float64 {
	if e.Limits.MaxNet == 0 {
		return math.Inf(1)
	}
	const fewOrders, mostWidened = 8, 0.05
	bound := max(e.Limits.MaxNet*e.capital, math.Abs(e.hedge.target)*e.capital/e.plannedCapital(),
		min(e.hedge.largest/fewOrders, mostWidened*e.capital))
	for _, j := range e.jobs {
		bound = max(bound, j.price)
	}
	return bound
}

// netRoom is the dollars that the candidate's side can trade before the net limit would be broken,
// whichever open orders fill. An exit always has room.
func (e *execution) netRoom(s exposure, c candidate) float64 {
	room := e.maxNet - s.High
	if c.side < 0 {
		room = e.maxNet + s.Low
	}
	if c.target.Goal.IsZero() {
		return math.Inf(1)
	}
	if !e.auction {
		return room
	}
	// The auction's orders fill together, and each symbol gets only one.
	together := room + max(e.hedge.tolerance, 2*e.hedge.largest)
	if e.onClose(c) {
		return together
	}
	return min(together, room+float64(c.side)*s.booked)
}

var errNoRoom = errors.New("it would take net exposure above limits.max_net")

// obstacle says why the account or the limits cannot take the candidate now. That can change as
// other orders fill.
func (e *execution) obstacle(s exposure, c candidate) error {
	if e.outage != nil && !c.target.Goal.IsZero() {
		return e.outage
	}
	if c.trade.Intent.Opens() {
		if cost := e.unitCost(c).Mul(c.trade.Qty); cost.GreaterThan(e.power) {
			return errNoPower
		}
		// A book that starts over the limit may trade as long as it does not grow.
		gross := s.Gross + c.notional()
		if gross <= e.start.Gross {
			gross = 0
		}
		turnover := (s.turnover + c.notional()) / e.plannedCapital()
		if err := e.Limits.CheckBook(gross/e.capital, 0, turnover); err != nil {
			return err
		}
	}
	if c.notional() > e.netRoom(s, c)+roundoff {
		return errNoRoom
	}
	return nil
}

// trimmed cuts a candidate down to the whole shares that the net limit has room for, if it has any.
func (e *execution) trimmed(s exposure, c candidate) candidate {
	if room := e.netRoom(s, c); !e.onClose(c) && c.notional() > room+roundoff &&
		room >= max(c.price, minSliceDollars) {
		c.trade.Qty = decimal.NewFromFloat(math.Floor(room / c.price))
	}
	return c
}

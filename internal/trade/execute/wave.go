package execute

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
)

var errNoPower = errors.New("not enough buying power")

const (
	// maxUnanswered orders in a row without an answer end a wave, so that an outage does not
	// leave the whole plan unknown.
	maxUnanswered = 3
	// maxRefusals retries, one, two, four and eight seconds apart, outlast the time by which a
	// broker's positions trail its fills.
	maxRefusals = 4
)

// allowance is how far a job may have gone by now.
func (e *execution) allowance(j *job, now time.Time) decimal.Decimal {
	switch {
	case e.Execution.Style == styleTWAP:
		return j.slice(e.slicesDue(now), e.Execution.Slices)
	case e.Execution.Style == styleClose && !e.auction && j.ahead(j.goal, j.early):
		return j.early
	}
	return j.goal
}

// candidates returns the buys and the sells that are ready, each with reducing trades first.
func (e *execution) candidates() (sides [2][]candidate) {
	now := e.Clock.Now()
	e.hedge.scaleBack(e.jobs, e.expected)
	var opening [2][]candidate
	for _, j := range e.jobs {
		if now.Before(j.notBefore) {
			continue
		}
		trade, ok := j.next(e.allowance(j, now))
		if !ok {
			continue
		}
		switch side := (1 - j.side) / 2; {
		case !trade.Intent.Opens():
			sides[side] = append(sides[side], e.sliced(candidate{j, trade}))
		case e.Unconfirmed:
			j.notBefore = e.nextWatch
		default:
			opening[side] = append(opening[side], e.sliced(candidate{j, trade}))
		}
	}
	return [2][]candidate{append(sides[0], opening[0]...), append(sides[1], opening[1]...)}
}

// wave sends as many orders as the hedge, the buying power and the limits allow, always from the
// side that is behind. It reports whether anything changed.
func (e *execution) wave(ctx context.Context) (progress bool, err error) {
	sides := e.candidates()
	if e.outage = nil; len(sides[0])+len(sides[1]) == 0 {
		return false, nil
	}
	if e.outage = e.refreshQuotes(ctx); e.outage != nil {
		e.quotes = nil
	}
	s, began := e.measure(), e.Clock.Now()
	starved := false
	for e.unanswered < maxUnanswered {
		if now := e.Clock.Now(); now.Sub(began) >= pollAtLeast || !now.Before(e.lastSend) ||
			progress && !now.Before(e.nextWatch) {
			return progress, nil
		}
		for i := range sides {
			for len(sides[i]) > 0 {
				obstacle := e.obstacle(s, sides[i][0])
				if obstacle == nil {
					break
				}
				starved = starved || errors.Is(obstacle, errNoPower)
				sides[i] = sides[i][1:]
			}
		}
		side, ok := e.pick(s, sides)
		if !ok {
			break
		}
		c := sides[side][0]
		sides[side], progress = sides[side][1:], true
		bound := c.bound
		s.count(e.hedge, c.job, -1)
		if err := e.place(ctx, c); err != nil {
			return true, err
		}
		s.count(e.hedge, c.job, 1)
		if !c.bound.Equal(bound) {
			return true, nil // The other side may have to be scaled back first.
		}
	}
	switch {
	case starved && e.powerStale:
		return true, e.refreshPower(ctx)
	case progress:
		return true, nil
	}
	return false, e.outage
}

// pick chooses the side to send from: the one that is behind, else the other, if the hedge allows.
func (e *execution) pick(s exposure, sides [2][]candidate) (side int, ok bool) {
	behind := 0
	if stray := s.strayHigh + s.strayLow; stray > 0 || stray == 0 && len(sides[1]) > 0 {
		behind = 1
	}
	for _, side := range []int{behind, 1 - behind} {
		if len(sides[side]) > 0 && e.strayAfter(s, sides[side][0]) <= e.hedge.tolerance+roundoff {
			return side, true
		}
	}
	return 0, false
}

// place sends a candidate as a new order.
func (e *execution) place(ctx context.Context, c candidate) error {
	if _, ok := e.quote(c); !ok && !e.flatten {
		e.retry(c.job, "no sound current price")
		return nil
	}
	if err := e.look(ctx); err != nil {
		return err
	}
	c = e.sliced(c)
	onClose := e.onClose(c)
	cost := e.unitCost(c).Mul(c.trade.Qty)
	limit, err := e.priced(c, onClose)
	if err != nil {
		c.giveUp(err.Error())
		return nil // A guard ends this job, not the run.
	}
	leg, attempt := c.trade.Leg, c.attempts[c.trade.Leg]+1
	c.ticket = &ticket{Order: &ledger.Order{
		ClientID: e.Ledger.ClientID(e.Run, c.target.Symbol, leg, attempt), RunID: e.Run.ID, Symbol: c.target.Symbol,
		Leg: leg, Attempt: attempt, Intent: c.trade.Intent, Qty: c.trade.Qty, Limit: limit, OnClose: onClose,
		PlanPrice: c.target.Price,
	}}
	refusal, err := e.send(ctx, c.ticket, e.lastSend)
	if errors.Is(err, ledger.ErrHalted) {
		return e.obey(ctx)
	}
	if err != nil {
		return err
	}
	c.attempts[leg], c.started = attempt, true
	if e.unanswered++; c.ticket.Status != ledger.Unknown {
		e.unanswered = 0
	}
	if refusal == nil {
		e.unlooked += c.notional()
		if c.trade.Intent.Opens() {
			e.power = e.power.Sub(cost)
		}
		return nil
	}
	return e.refused(c, refusal)
}

// refused decides what a refusal means for a job, and for the run.
func (e *execution) refused(c candidate, refusal *broker.Rejection) error {
	e.Log.Warn("order refused", "symbol", c.target.Symbol, "reason", refusal.Message)
	why := "refused: " + refusal.Message
	switch refusal.Cause {
	case broker.NoBuyingPower:
		e.powerStale = true
		e.retry(c.job, why)
	case broker.PositionMismatch, broker.OppositeOrder:
		if c.refusals == 0 {
			e.unlooked = e.planned // Another trpd may have been at the symbol.
		}
		e.retry(c.job, why)
	case broker.NotFractionable:
		whole := c.trade.Qty.Floor()
		if whole.Equal(c.trade.Qty) {
			whole = decimal.Zero
		}
		c.limit(c.pos.Add(whole.Mul(decimal.NewFromInt(int64(c.side)))), why)
	case broker.OpeningBarred:
		c.giveUp(why)
		e.stopOpening(why)
	case broker.AccountBlocked:
		c.giveUp(why)
		if !e.flatten {
			return fault.Stopped.Errorf("the broker takes no orders for this account: %s", refusal.Message)
		}
	default:
		c.giveUp(why)
	}
	return nil
}

// retry puts a job off, for longer each time, and at last gives it up.
func (e *execution) retry(j *job, why string) {
	if j.refusals == maxRefusals {
		j.giveUp(why)
		return
	}
	j.notBefore = e.Clock.Now().Add(time.Second << j.refusals)
	j.refusals++
}

// unblock is for when no order is open and a wave can send nothing. It sends one order that is
// too large for the tolerance, or else lowers what cannot be reached. It reports false when
// nothing is left to do.
func (e *execution) unblock(ctx context.Context) (bool, error) {
	sides, s := e.candidates(), e.measure()
	var best candidate
	least := math.Inf(1)
	for _, side := range sides {
		i := slices.IndexFunc(side, func(c candidate) bool { return e.obstacle(s, e.trimmed(s, c)) == nil })
		if i < 0 {
			continue
		}
		c := e.trimmed(s, side[i])
		oneOrder := max(e.hedge.largest, math.Abs(e.hedge.pull(c.job))*c.notional())
		if stray := e.strayAfter(s, c); stray < least && stray <= oneOrder+roundoff {
			best, least = c, stray
		}
	}
	if best.job != nil {
		return true, e.place(ctx, best)
	}

	now := e.Clock.Now()
	if e.Execution.Style == styleTWAP && e.slicesDue(now) < e.Execution.Slices && e.unfinished() {
		return true, e.rest(ctx, min(e.nextSlice(now).Sub(now), maxPause))
	}
	if e.Execution.Style == styleClose && !e.auction {
		e.auction = true
		return true, nil
	}

	if _, retrying := e.nextRetry(); retrying {
		return true, nil
	}
	waiting := slices.Concat(sides[0], sides[1])
	for _, c := range waiting {
		obstacle := e.obstacle(s, c)
		if obstacle == nil {
			continue
		}
		affordable := decimal.Zero
		if errors.Is(obstacle, errNoPower) && e.power.IsPositive() {
			affordable, _ = e.power.QuoRem(e.unitCost(c), 0)
		}
		if e.auction && errors.Is(obstacle, errNoRoom) && c.pos.Sign()*c.goal.Sign() < 0 {
			affordable = c.pos.Abs() // The auction can still take the closing half of a flip.
		}
		c.limit(c.pos.Add(affordable.Mul(decimal.NewFromInt(int64(c.side)))), obstacle.Error())
		return true, nil
	}
	for _, c := range waiting {
		c.giveUp(whyHedge)
	}
	return len(waiting) > 0, nil
}

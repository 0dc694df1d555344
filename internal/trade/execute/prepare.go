package execute

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
)

// prepare builds the jobs from the plan and from what the ledger says has happened so far.
func (e *execution) prepare(ctx context.Context) error {
	positions, err := e.Ledger.Positions(ctx)
	if err != nil {
		return err
	}
	for _, t := range e.Targets {
		e.start.Hold(t.Held, decimal.Zero, t.Price, 1)
		if t.Goal.Equal(t.Held) {
			continue
		}
		j := newJob(t, len(e.jobs))
		j.pos = positions[t.Symbol].Qty
		j.due = t.Goal.IsZero() && slices.Contains(e.Limits.Restricted, t.Symbol)
		if j.ahead(t.Held, j.pos) || j.ahead(j.pos, t.Goal) {
			j.giveUp("the position has changed since the plan was made")
		}
		e.jobs, e.bySymbol[t.Symbol] = append(e.jobs, j), j
	}
	for _, trade := range e.Trades {
		j := e.bySymbol[trade.Symbol]
		j.legs, e.planned = append(j.legs, trade), e.planned+trade.Qty.InexactFloat64()*j.price
	}
	tolerance := e.Execution.MaxImbalance * e.plannedCapital()
	if e.flatten {
		tolerance, e.Execution.Style = math.Inf(1), styleMarket
	}
	e.hedge = newHedge(e.jobs, e.start.High, tolerance)
	e.unlooked = e.planned
	e.setTimes()
	e.heed(e.Standing)
	if err := e.adoptOrders(ctx); err != nil {
		return err
	}
	if e.Execution.Style == styleClose {
		e.planEarly()
	}
	return nil
}

func newJob(t portfolio.Target, index int) *job {
	// Multiples of the golden ratio fill [0, 1) evenly, however many there are.
	_, dither := math.Modf(float64(index) * math.Phi)
	return &job{
		target: t, side: t.Goal.Cmp(t.Held), price: t.Price.InexactFloat64(),
		bound: t.Goal, goal: t.Goal, dither: dither,
	}
}

// adoptOrders takes up the orders that this run has sent before.
func (e *execution) adoptOrders(ctx context.Context) error {
	orders, err := e.Ledger.Orders(ctx, e.Run.ID)
	if err != nil {
		return err
	}
	others, err := e.Ledger.OpenOrders(ctx)
	if err != nil {
		return err
	}
	for _, o := range orders {
		j := e.bySymbol[o.Symbol]
		if j == nil || o.SentAt == nil {
			continue
		}
		j.attempts[o.Leg], j.started = max(j.attempts[o.Leg], o.Attempt), true
		busy := slices.ContainsFunc(others, func(other *ledger.Order) bool { return other.Symbol == o.Symbol })
		if o.Status == ledger.Void && j.ahead(j.bound, j.pos) && !busy {
			if err := e.reopen(ctx, o); err != nil {
				return err
			}
		}
	}
	if err := e.load(ctx); err != nil {
		return err
	}
	for _, t := range e.tickets {
		switch j := e.bySymbol[t.Symbol]; {
		case j == nil:
		case t.RunID == e.Run.ID:
			j.ticket = t
		default:
			j.giveUp("an earlier run's order is still open")
		}
	}
	return nil
}

// reopen makes a void order unknown again. It is then sent under its old id, so that the first
// request does no harm however late it arrives.
func (e *execution) reopen(ctx context.Context, o *ledger.Order) error {
	if err := e.Ledger.Attempted(ctx, o, o.Detail, e.Clock.Now()); err != nil {
		return err
	}
	return e.conclude(ctx, &ticket{Order: o}, ledger.Unknown, "")
}

func (e *execution) setTimes() {
	e.began = e.Clock.Now()
	e.lastPoll, e.nextWatch = e.began, e.began.Add(e.WatchEvery)
	if e.Watch == nil {
		e.nextWatch = e.began.AddDate(1, 0, 0)
	}
	e.deadline = e.began.Add(e.Execution.Deadline)
	e.lastSend = e.deadline
	if e.Close.IsZero() {
		return
	}
	cutoff := e.Close.Add(-closeMargin)
	switch {
	case e.flatten:
		// An order that misses the close is better queued than never sent.
	case e.Execution.Style == styleClose:
		e.lastSend, e.deadline = cutoff, e.Close.Add(auctionWait)
	case cutoff.Before(e.deadline):
		e.lastSend, e.deadline = cutoff, e.Close
	}
}

// sliceEvery spaces the twap slices evenly, leaving the last as much time to fill as the others, and
// at least a quarter of the whole.
func (e *execution) sliceEvery() time.Duration {
	whole, n := e.lastSend.Sub(e.began), time.Duration(max(e.Execution.Slices, 2))
	return max(min(whole/n, whole*3/4/(n-1)), 1)
}

// slicesDue is the number of twap slices that have started.
func (e *execution) slicesDue(now time.Time) int {
	return int(now.Sub(e.began)/e.sliceEvery()) + 1
}

func (e *execution) nextSlice(now time.Time) time.Time {
	return e.began.Add(time.Duration(e.slicesDue(now)) * e.sliceEvery())
}

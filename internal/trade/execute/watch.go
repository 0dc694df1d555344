package execute

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
)

// watch calls the task's Watch when it is due, whatever is filling. One that fails does not end the run.
func (e *execution) watch(ctx context.Context) error {
	if e.Clock.Now().Before(e.nextWatch) {
		return nil
	}
	var open []*ledger.Order
	for _, t := range e.open() {
		open = append(open, t.Order)
	}
	standing, err := e.Watch(ctx, open)
	e.nextWatch = e.Clock.Now().Add(e.WatchEvery)
	if errors.Is(err, ledger.ErrLost) || err != nil && ctx.Err() != nil {
		return err
	}
	if err != nil {
		e.Log.Warn("cannot check the account during the run", "error", err)
		standing = e.Standing
	}
	e.heed(standing)
	return nil
}

// The limits are counted at the plan's capital and prices, so that noise cuts no run short. The account's
// take their place once they differ by more than these shares.
const (
	capitalNoise = 0.02
	priceNoise   = 0.05
)

// heed takes in how the account stands: it stops the jobs that must not go on, and counts what the
// run's own orders do not account for.
func (e *execution) heed(s Standing) {
	e.Standing, e.idle, e.hedge.drift = s, exposure{}, 0
	e.capital = e.plannedCapital()
	if now := s.Capital.InexactFloat64(); s.Lines != nil && now < (1-capitalNoise)*e.capital {
		e.capital = max(now, 1)
	}
	e.maxNet = e.netBound()
	// A corporate action can bring shares that the plan knows nothing of.
	unplanned := maps.Clone(s.Lines)
	for _, t := range e.Targets {
		delete(unplanned, t.Symbol)
		j, planned := e.bySymbol[t.Symbol], t.Held
		lock, locked := s.Locked[t.Symbol]
		if j != nil {
			if locked {
				j.giveUp(lock.String())
			}
			planned = j.pos
			e.idle.Hold(planned, decimal.Zero, t.Price, -1)
		}
		line, held, price := s.Lines[t.Symbol], planned, t.Price
		if locked && line.Own && (j == nil || !j.busy()) {
			held = line.Qty
		}
		e.hedge.drift += held.Sub(planned).InexactFloat64() * t.Price.InexactFloat64()
		if j == nil && !locked && s.Lines != nil && !held.IsZero() {
			held = line.Qty // A split or a new name may have been booked since the plan.
		}
		if line.Price.IsPositive() && math.Abs(line.Price.InexactFloat64()/price.InexactFloat64()-1) > priceNoise {
			price = line.Price
		}
		e.idle.Hold(held, s.Pending[t.Symbol], price, 1)
	}
	for _, symbol := range slices.Sorted(maps.Keys(unplanned)) {
		if line := unplanned[symbol]; line.Own {
			e.idle.Hold(line.Qty, s.Pending[symbol], line.Price, 1)
		}
	}
	if s.Restraint != nil && !s.Unconfirmed && e.stopOpening(s.Restraint.Error()) {
		e.restrained = s.Restraint
	}
}

func (e *execution) plannedCapital() float64 { return max(e.Run.Capital.InexactFloat64(), 1) }

// stopOpening ends each job where it stops reducing, and reports whether that cut any short.
func (e *execution) stopOpening(why string) (cut bool) {
	for _, j := range e.jobs {
		to := j.turn(j.pos, j.bound)
		cut = cut || j.ahead(j.bound, to)
		j.limit(to, why)
	}
	return cut
}

// look calls the task's Look if a tenth of the plan has been sent since the last.
func (e *execution) look(ctx context.Context) error {
	if e.Look == nil || e.unlooked < e.planned/10 {
		return nil
	}
	err := e.Look(ctx)
	if err == nil {
		e.unlooked = 0
	} else if fault.Of(err) != fault.Stopped && !errors.Is(err, ledger.ErrLost) {
		err = fromBroker("look for another trpd's orders", err)
	}
	return err
}

// obey applies the book's state: a halt ends the run, and reduce-only ends its opening trades. A
// flatten ends only when it is cancelled.
func (e *execution) obey(ctx context.Context) error {
	if e.flatten {
		r, err := e.Ledger.Run(ctx, e.Run.ID)
		if err == nil && r.Withdrawn {
			err = ledger.ErrHalted
		}
		return err
	}
	control, err := e.Ledger.Control(ctx)
	if err != nil {
		return err
	}
	switch control.State {
	case ledger.Halted:
		return ledger.ErrHalted
	case ledger.ReduceOnly:
		e.stopOpening("the book is reduce-only")
	}
	return nil
}

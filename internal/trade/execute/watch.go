package execute

import (
	"context"
	"errors"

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

// heed takes in how the account stands: it stops the jobs that must not go on, and counts what is
// really held of the symbols that the run does not move.
func (e *execution) heed(s Standing) {
	e.Standing, e.idle, e.hedge.drift = s, exposure{}, 0
	for _, t := range e.Targets {
		j, planned := e.bySymbol[t.Symbol], t.Held
		if j != nil {
			if lock, ok := s.Locked[t.Symbol]; ok {
				j.giveUp(lock.String())
			}
			planned = j.pos
			e.idle.Hold(planned, decimal.Zero, t.Price, -1)
		}
		held, ok := s.Held[t.Symbol]
		if !ok || j != nil && j.busy() {
			held = planned
		}
		e.idle.Hold(held, s.Pending[t.Symbol], t.Price, 1)
		e.hedge.drift += held.Sub(planned).InexactFloat64() * t.Price.InexactFloat64()
	}
	if s.Restraint != nil && !s.Unconfirmed && e.stopOpening(s.Restraint.Error()) {
		e.restrained = s.Restraint
	}
}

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

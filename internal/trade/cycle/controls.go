package cycle

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/account"
)

// Cancel withdraws the working orders that the book's state forbids, after a halt. A run in
// progress does that itself, and Cancel waits for it. It returns the orders that are still open.
func (e *Engine) Cancel(ctx context.Context) ([]*ledger.Order, error) {
	_, err := e.locked(ctx, toClose, cancelWait, func(ctx context.Context, s *session) error {
		current, err := currentRun(ctx, s.ledger.Book)
		if err != nil {
			return err
		}
		return s.settle(ctx, current.ID, cancelWait)
	})
	if err != nil && !errors.Is(err, ledger.ErrLocked) {
		return nil, err
	}
	return e.Book.OpenOrders(ctx)
}

// Approve lets a waiting plan go ahead, exactly as it was stored. [Engine.Tend] then executes it.
func Approve(ctx context.Context, book *ledger.Book, id int64, by Operator, now time.Time) error {
	err := book.Approve(ctx, id, by.Name, by.Reason, now)
	if !errors.Is(err, ledger.ErrNotFound) {
		return err
	}
	r, err := book.Run(ctx, id)
	switch {
	case err != nil:
		return err
	case r.Status == ledger.Approved:
		return nil
	case r.Status == ledger.AwaitingApproval || r.Status == ledger.Expired:
		return fault.Stopped.Errorf("the time to approve run %d ran out at %s, and nothing was traded; "+
			"trpd rebalance makes a new plan", id, clock.Stamp(*r.ExpiresAt))
	}
	return fault.Stopped.Errorf("run %d is not waiting for approval: it is %s", id, r.Status.Words())
}

// Reconciliation is the outcome of a comparison that an operator asked for.
type Reconciliation struct {
	// Positions is the number of the book's positions.
	Positions int
	// Breaks are those that remain.
	Breaks, Adopted []ledger.Break
}

// Reconcile settles orders and compares the book with the broker. It sends no order. With adopt,
// it accepts the broker's quantities for the symbols, or for every break if none is named, and also
// the orders that another copy of trpd has placed so far.
func (e *Engine) Reconcile(ctx context.Context, adopt bool, symbols []string, by Operator) (*Reconciliation, error) {
	return e.resolve(ctx, account.Decision{Adopt: adopt, Symbols: symbols, Actor: by.Name, Reason: by.Reason})
}

// WriteOff drops holdings whose merger a paper account has ignored, with no profit or loss.
func (e *Engine) WriteOff(ctx context.Context, symbols []string, by Operator) (*Reconciliation, error) {
	if !e.traits().IgnoresActions {
		return nil, fault.Input.Errorf("only a paper account that ignores mergers can write a holding off; " +
			"elsewhere its loss is real, and trpd reconcile --adopt accepts that it is gone")
	}
	return e.resolve(ctx, account.Decision{WriteOff: true, Symbols: symbols, Actor: by.Name, Reason: by.Reason})
}

func (e *Engine) resolve(ctx context.Context, d account.Decision) (*Reconciliation, error) {
	var result Reconciliation
	e.awaitCheck(ctx)
	_, err := e.locked(ctx, toTrade, lockWait+e.Settings.Broker.Lag, func(ctx context.Context, s *session) error {
		current, err := currentRun(ctx, s.ledger.Book)
		if err != nil {
			return err
		}
		if current.Status != ledger.Running {
			current.ID = 0
		}
		if err := s.settle(ctx, current.ID, 0); err != nil {
			return err
		}
		if err := s.measure(ctx, 0); err != nil {
			return err
		}
		if d.Adopt || d.WriteOff {
			if err := s.follow(ctx, d); err != nil {
				return err
			}
		}
		result = Reconciliation{Positions: len(s.view.Positions), Breaks: s.view.Breaks, Adopted: s.view.Adopted}
		return s.unlisted()
	})
	return &result, err
}

// follow carries out an operator's decision on the breaks that have just been stored.
func (s *session) follow(ctx context.Context, d account.Decision) error {
	for _, symbol := range d.Symbols {
		_, held := s.view.Positions[symbol]
		busy := slices.ContainsFunc(s.open, func(o *ledger.Order) bool { return o.Symbol == symbol })
		if d.WriteOff && (!held || busy) {
			return fault.Input.Errorf("the book has no position in %s, or has an open order in it; "+
				"trpd positions and trpd orders --open list them", symbol)
		}
		if d.Adopt && !slices.ContainsFunc(s.view.Breaks, func(k ledger.Break) bool { return k.Symbol == symbol }) {
			return fault.Input.Errorf("%s has no break to adopt; trpd reconcile lists those that do", symbol)
		}
	}
	seen := s.marketNow().Now
	o, err := s.observer().Observe(ctx, s.open)
	if err == nil {
		err = s.store(ctx, o, 0, d)
	}
	if err == nil && d.Adopt {
		err = s.ledger.Acknowledge(ctx, seen)
	}
	return err
}

package cycle

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
)

// Cancel withdraws the working orders that the book's state forbids, after a halt. A run in
// progress does that itself, and Cancel waits for it. It returns the orders that are still open.
func (e *Engine) Cancel(ctx context.Context) ([]*ledger.Order, error) {
	_, err := e.lockedToClose(ctx, cancelWait, func(ctx context.Context, s *session) error {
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
	return fault.Stopped.Errorf("run %d is not waiting for approval: it is %s", id, r.Status)
}

// Reconciliation is the outcome of a comparison that an operator asked for.
type Reconciliation struct {
	// Positions is the number of the book's positions.
	Positions int
	// Breaks are those that remain.
	Breaks, Adopted []ledger.Break
}

// Reconcile settles orders and compares the book with the broker. It sends no order. With adopt,
// it accepts the broker's quantities for the symbols, or for every break if none is named.
func (e *Engine) Reconcile(ctx context.Context, adopt bool, symbols []string, by Operator) (*Reconciliation, error) {
	var result Reconciliation
	_, err := e.locked(ctx, lockWait+e.Settings.Broker.Lag, func(ctx context.Context, s *session) error {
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
		if err := s.reconcile(ctx); err != nil {
			return err
		}
		if adopt {
			if result.Adopted, err = s.state.Adopt(ctx, s.ledger, symbols, by.Name, by.Reason); err != nil {
				return err
			}
			if err := s.reconcile(ctx); err != nil {
				return fmt.Errorf("after adopting: %w", err)
			}
		}
		result.Positions, result.Breaks = len(s.state.Positions), s.state.Breaks
		return nil
	})
	return &result, err
}

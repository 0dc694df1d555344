package cycle

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/view/render"
)

// flattenTries is how often a flatten is tried again in one day. The pauses start at
// schedule.mark_every and double, so by default they cover two hours.
const flattenTries = 8

// pursue carries on with a flatten that stands, if it is time to, and ends one that is finished.
func (s *session) pursue(ctx context.Context) error {
	f, err := s.ledger.Flattening(ctx)
	if f == nil || err != nil {
		return err
	}
	if s.flat(f) {
		return s.ledger.Flattened(ctx, f)
	}
	now := s.Clock.Now()
	if clock.Date(f.TriedAt) != clock.Date(now) {
		f.Tries = 0
	}
	pause := s.Settings.Schedule.MarkEvery << f.Tries / 2
	if !s.marketNow().Open || f.Tries >= flattenTries || now.Sub(f.TriedAt) < pause {
		return nil
	}
	f.Tries, f.TriedAt = f.Tries+1, now
	if err := s.ledger.TriedFlatten(ctx, f); err != nil {
		return err
	}
	if s.closable(f) {
		err = s.closeOut(ctx, f.Symbols, Operator{Name: f.Actor, Reason: f.Reason})
	}
	switch {
	case s.flat(f):
		return errors.Join(err, s.ledger.Flattened(ctx, f))
	case f.Tries < flattenTries:
		return err
	}
	return errors.Join(err, s.ledger.Record(ctx, ledger.Event{
		At: now, Kind: "flatten_failed", Alert: true,
		Message: fmt.Sprintf(
			"the book is not flat after %d tries, and is not tried again before the next trading day; "+
				"trpd positions lists what is left, and trpd flatten tries at once", flattenTries),
	}))
}

// flattenAgain takes a flatten up again for shares that have come after it ended, unless the book has been
// rebalanced since. Then they are for the next rebalance to close.
func (s *session) flattenAgain(ctx context.Context, symbols []string) error {
	if len(symbols) == 0 {
		return nil
	}
	current, err := currentRun(ctx, s.ledger.Book)
	if err != nil || current.Kind != ledger.Flatten || current.Withdrawn {
		return err
	}
	return s.ledger.OrderFlatten(ctx, ledger.Flattening{
		Symbols: symbols, Actor: ledger.System, Reason: "shares have come for a closed position",
		TriedAt: s.Clock.Now(),
	})
}

// flat reports whether the book is known to hold none of a flatten's symbols, and to have no order in them.
func (s *session) flat(f *ledger.Flattening) bool {
	return s.view != nil && !slices.ContainsFunc(s.open, func(o *ledger.Order) bool { return f.Covers(o.Symbol) }) &&
		!slices.ContainsFunc(s.left(f.Symbols), func(l ledger.Valuation) bool { return l.Own })
}

// closable reports whether a flatten may have an order to send.
func (s *session) closable(f *ledger.Flattening) bool {
	if s.view == nil {
		return true
	}
	for symbol, p := range s.view.Positions {
		busy := slices.ContainsFunc(s.open, func(o *ledger.Order) bool { return o.Symbol == symbol })
		if f.Covers(symbol) && !busy && !unclosable(p.Qty, s.view.BrokerQty(symbol)).Equal(p.Qty) {
			return true
		}
	}
	return false
}

// left returns what the account holds or is owed of the symbols, or of all, in order.
func (s *session) left(symbols []string) (lines []ledger.Valuation) {
	for _, line := range s.view.Memory.Lines {
		if among(symbols, line.Symbol) && (!line.Qty.IsZero() || !line.Value.IsZero()) {
			lines = append(lines, line)
		}
	}
	return lines
}

// listLeft notes what a flatten leaves, given how it ended, and ends it if none of that is the book's.
func (s *session) listLeft(ctx context.Context, symbols []string, ended error) error {
	if s.view == nil || ended != nil && fault.Of(ended) != fault.Short {
		return ended
	}
	var own []string
	s.out.Left = s.left(symbols)
	for _, line := range s.out.Left {
		if line.Own {
			own = append(own, line.Symbol)
		}
	}
	f, err := s.ledger.Flattening(ctx)
	if err == nil && f != nil && s.flat(f) {
		err = s.ledger.Flattened(ctx, f)
	}
	if ended == nil && len(own) > 0 {
		ended = fault.Short.Errorf("the broker holds or owes more of %s than trpd has on record; the flatten "+
			"closes that too once it has arrived or been adopted, and trpd reconcile says which", render.FirstFew(own))
	}
	return errors.Join(ended, err)
}

// CancelFlatten ends a flatten and cancels its orders. It reports whether there was one, and returns
// the orders that have not ended yet. The book stays halted if it is.
func (e *Engine) CancelFlatten(ctx context.Context, by Operator) (stood bool, open []*ledger.Order, err error) {
	if stood, err = e.Book.CancelFlatten(ctx, by.Name, by.Reason, e.Clock.Now()); err != nil {
		return false, nil, err
	}
	if open, err = e.Book.OpenOrders(ctx); err == nil && len(open) > 0 {
		open, err = e.Cancel(ctx)
	}
	open = slices.DeleteFunc(open, func(o *ledger.Order) bool {
		r, readErr := e.Book.Run(ctx, o.RunID)
		return readErr == nil && !r.Withdrawn
	})
	return stood, open, err
}

package cycle

import (
	"context"
	"slices"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/ledger"
)

// A paper book can be walked through past days with --as-of. Any look at its account without that
// flag brings it to the present for good: borrow is charged, and it is marked at the latest prices.
// So only a rebalance whose inputs are fit to trade now may do so.

// checkOrder refuses to go back in time, which would mix later positions with earlier prices.
func (e *Engine) checkOrder(current ledger.Run, today string) error {
	if e.AsOf && current.TradingDay > today {
		return fault.Input.Errorf("book %s has already traded on %s, after the as-of date; to start afresh, add --set book.name=NAME",
			e.Book.Name(), current.TradingDay)
	}
	return nil
}

// checkPresent refuses bad inputs for a paper book that has yet to trade in the present, without
// touching its account.
func (e *Engine) checkPresent(ctx context.Context, in *Inputs) error {
	if yet, _, err := e.yetToTradeNow(ctx); !yet || err != nil {
		return err
	}
	return e.checkInputs(ctx, e.Book, in, e.Clock.Now())
}

// yetToTradeNow reports whether an engine of the present has a paper book with no plan of the
// present, and whether that book has traded a past day.
func (e *Engine) yetToTradeNow(ctx context.Context) (yet, inPast bool, err error) {
	if e.AsOf || e.Settings.Broker.Kind != "paper" {
		return false, false, nil
	}
	current, err := currentRun(ctx, e.Book)
	if err != nil || current.ID != 0 && !current.AsOf {
		return false, false, err
	}
	waiting, err := e.Book.Unfinished(ctx)
	yet = !slices.ContainsFunc(waiting, func(r ledger.Run) bool { return !r.AsOf })
	return yet, yet && current.AsOf, err
}

package cycle

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
)

// A paper book can be walked through past days with --as-of. Any look at its account without that
// flag brings it to the present for good: borrow is charged, and it is marked at the latest prices.
// So only a rebalance that can trade now may do so, and there is no way back.

// checkOrder refuses to go back in time, which would mix later positions with earlier prices.
func (e *Engine) checkOrder(ctx context.Context, book *ledger.Book, current ledger.Run, today string) error {
	if !e.AsOf {
		return nil
	}
	mark, err := book.LastMark(ctx)
	var why string
	switch {
	case err != nil && !errors.Is(err, ledger.ErrNotFound):
		return err
	case current.TradingDay > today:
		why = "has already traded on " + current.TradingDay + ", after the as-of date"
	case current.ID != 0 && !current.AsOf:
		why = "trades in the present, and so takes no as-of date"
	case err == nil && clock.Date(mark.At) > today:
		why = "has been marked on " + clock.Date(mark.At) + ", after the as-of date"
	default:
		return nil
	}
	return fault.Input.Errorf("book %s %s; to start afresh, add --set book.name=NAME", book.Name(), why)
}

// checkPresent refuses a paper book that has yet to trade in the present, if that can be told
// without touching its account.
func (e *Engine) checkPresent(ctx context.Context, req Request) error {
	if yet, _, err := e.yetToTradeNow(ctx); !yet || err != nil {
		return err
	}
	control, err := e.Book.Control(ctx)
	if err != nil {
		return err
	}
	market, err := e.Broker.Clock(ctx)
	if err != nil {
		return err
	}
	_, err = e.checkInputs(ctx, e.Book, req, market.Now)
	return cmp.Or(checkControl(control), err, e.checkMarket(market, e.Settings.Execution.Style, broker.Account{}))
}

// yetToTradeNow reports whether an engine of the present has a paper book with no plan of the
// present, and whether that book has traded a past day.
func (e *Engine) yetToTradeNow(ctx context.Context) (yet, inPast bool, err error) {
	if e.AsOf || !e.traits().InProcess {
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

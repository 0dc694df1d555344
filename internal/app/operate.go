package app

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/daemon/alert"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/view/render"
)

// EngineFor returns the engine for a command that acts on what a run has left: the given run, or
// with 0 the last that traded. A paper book that has been traded on a past day stays on that day,
// and settings that name no prices borrow the run's.
func (a *App) EngineFor(ctx context.Context, book *Book, runID int64) (*cycle.Engine, error) {
	s := *book.Settings
	if status, err := book.Status(ctx); err == nil && status.Broker == customBroker && a.Broker == nil {
		w := &Wiring{settings: &s, log: a.Logger(&s), clock: a.Clock, version: a.Version, remote: absent{}}
		return w.Engine(book, false), nil
	}
	var asOf time.Time
	run, err := book.Run(ctx, runID)
	if runID == 0 {
		run, err = book.CurrentRun(ctx)
	}
	if err == nil && a.traits(&s).InProcess {
		if run.AsOf {
			asOf = clock.Day(run.StartedAt)
		}
		if s.Prices.Source == "" && s.Prices.Path == "" {
			err = borrowMarket(ctx, book.Book, run.ID, &s)
		}
	}
	if err != nil && !errors.Is(err, ledger.ErrNotFound) {
		return nil, err
	}
	w, err := a.wire(&s, asOf)
	if err != nil {
		return nil, err
	}
	if w.data != nil && !asOf.IsZero() {
		w.load(ctx)
	}
	e := w.Engine(book, false)
	e.Salvaged = a.Salvaged
	return e, nil
}

// borrowMarket gives s the prices and the paper account's terms of a stored run.
func borrowMarket(ctx context.Context, book *ledger.Book, runID int64, s *config.Settings) error {
	basis, err := book.Basis(ctx, runID)
	if err != nil {
		return err
	}
	stored, err := config.FromSnapshot(basis.Settings)
	if err == nil && stored.Prices.Path != "-" {
		s.Prices, s.Input, s.Paper = stored.Prices, stored.Input, stored.Paper
	}
	return err
}

// lacksPrices reports whether the built-in broker would fill at the prices of another program's function.
// It would then know no symbol, and refuse every order.
func (a *App) lacksPrices(s *config.Settings) bool {
	return a.Broker == nil && s.Broker.Kind == builtInBroker && source.PricesFromFunction(s) &&
		a.Functions.Prices == nil
}

// Flatten closes the symbols, or the whole book. If another program has the broker, or the prices that
// it fills at, it leaves that to the program's daemon.
func (a *App) Flatten(ctx context.Context, book *Book, symbols []string, by cycle.Operator) (*cycle.Outcome, error) {
	e, err := a.EngineFor(ctx, book, 0)
	if err != nil {
		return &cycle.Outcome{}, err
	}
	only := "Broker can reach the account"
	if _, custom := e.Broker.(absent); !custom && a.lacksPrices(e.Settings) {
		e.Broker, only = absent{}, "Prices can price its orders"
	}
	out, err := e.Flatten(ctx, symbols, by)
	if !errors.Is(err, errAbsent) {
		return out, err
	}
	if err := book.LeaveFlatten(ctx); err != nil {
		return out, err
	}
	method := "Run"
	if e.AsOf {
		method = "Flatten" // The daemon leaves a book alone while it is on a past day.
	}
	return out, fault.Short.Errorf("the flatten is stored, and nothing is closed yet: only the Go program that sets "+
		"trpd.Options.%s; its Book.%s carries out the flatten; see trpd status", only, method)
}

// Approve lets a waiting plan trade, and trades it unless a daemon will.
func (a *App) Approve(ctx context.Context, book *Book, id int64, by cycle.Operator) (*cycle.Outcome, error) {
	out := &cycle.Outcome{}
	if _, err := book.FindRun(ctx, id); err != nil {
		return out, err
	}
	if err := cycle.Approve(ctx, book.Book, id, by, a.Clock.Now()); err != nil {
		return out, err
	}
	status, err := book.Status(ctx)
	if err != nil {
		return out, err
	}
	switch {
	case status.Led(a.Clock.Now()):
		a.Logger(book.Settings).Info("the daemon will trade the plan", "leader", status.Leader)
	case status.Broker == customBroker && a.Broker == nil:
		a.Logger(book.Settings).Info("the Go program that has the broker will trade the plan when it next rebalances")
	default:
		e, err := a.EngineFor(ctx, book, id)
		if err != nil {
			return out, err
		}
		if a.lacksPrices(e.Settings) {
			e.Log.Info("the Go program that has the prices will trade the plan when it next rebalances")
		} else if out, err = e.Tend(ctx); out.Run != nil || err != nil {
			return out, err
		}
	}
	run, err := book.Run(ctx, id)
	if err == nil && (run.Status == ledger.Retired || run.Status == ledger.Expired) {
		return out, fault.Stopped.Wrap(errors.New(run.Message))
	}
	out.Run = &run
	return out, err
}

// Resume makes the book active, and accepts a fall in equity that is in doubt. It reports whether there was
// anything to resume, and whether that has ended a flatten of the whole book, whose orders it cancels.
func (a *App) Resume(ctx context.Context, book *Book, by cycle.Operator) (resumed, flattening bool, err error) {
	was, err := book.Control(ctx)
	if err != nil {
		return false, false, err
	}
	past, err := book.Past(ctx, a.Clock.Now(), 0)
	if err != nil || was.State == ledger.Active && (past.Memory == nil || past.Memory.Fall == nil) {
		return false, false, err
	}
	f, err := book.Flattening(ctx)
	if err == nil {
		err = book.SetControl(ctx, ledger.Control{State: ledger.Active, Actor: by.Name, Reason: by.Reason},
			a.Clock.Now())
	}
	if err != nil || f == nil || len(f.Symbols) > 0 {
		return err == nil, false, err
	}
	return true, true, a.CancelOrders(ctx, book, false)
}

// CancelOrders cancels the working orders that a halt forbids. It needs the broker only if there
// are any, so a halt works without keys.
func (a *App) CancelOrders(ctx context.Context, book *Book, reduceOnly bool) error {
	forbidden := func(orders []*ledger.Order) int {
		return len(slices.DeleteFunc(orders, func(o *ledger.Order) bool { return reduceOnly && !o.Intent.Opens() }))
	}
	open, err := book.OpenOrders(ctx)
	if err != nil || forbidden(open) == 0 {
		return err
	}
	e, err := a.EngineFor(ctx, book, 0)
	if err == nil {
		open, err = e.Cancel(ctx)
	}
	if err != nil {
		return fmt.Errorf("cancel working orders: %w", err)
	}
	return CheckEnded(forbidden(open))
}

// CheckEnded fails, as incomplete, if some of the orders that were to be cancelled are still open.
func CheckEnded(open int) error {
	if open == 0 {
		return nil
	}
	return fault.Short.Errorf("%s not ended yet; trpd orders --open lists them", render.Count(open, "order"))
}

// WarnIfNeverTraded warns of a halt of a book that has never traded. If that is the default book and the
// database has others, the one that was meant is likely still trading, which is an error.
func (a *App) WarnIfNeverTraded(ctx context.Context, book *Book) error {
	untraded := cycle.CheckTraded(ctx, book.Book)
	if untraded == nil {
		return nil
	}
	if others, _ := book.OtherBooks(ctx); len(others) > 0 && book.Name() == config.Default().Book.Name {
		return untraded
	}
	a.Logger(book.Settings).Warn(untraded.Error())
	return nil
}

// FlushAlerts sends the queued alerts, for when there may be no daemon to do so. What cannot be
// sent stays queued.
func (a *App) FlushAlerts(ctx context.Context, book *Book) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 15*time.Second)
	defer cancel()
	webhook, err := alert.New(book.Settings.Alerts.Webhook)
	if webhook != nil {
		err = webhook.Flush(ctx, book.Book, a.Clock.Now())
	}
	if err != nil {
		a.Logger(book.Settings).Warn("cannot send alerts, which stay queued", "error", err)
	}
}

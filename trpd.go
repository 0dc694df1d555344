// Package trpd runs a book inside a Go program, with the program's own signals, prices or broker.
//
// [Open] returns a [Book], whose methods do what the commands of the same names do, under the same
// guards and with the same records, so that trpd explain, replay and report work on its runs. The
// package never exits, prints or installs a signal handler.
package trpd

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"runtime/debug"
	"sync"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/daemon"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/signals"
)

// Every error of this package matches one of these with [errors.Is], and also what caused it.
var (
	ErrFailed     = errors.New("trpd: failed")                   // Exit code 1: an outage, or anything not below.
	ErrInput      = errors.New("trpd: bad settings or input")    // Exit code 2: trying again will not help.
	ErrStopped    = errors.New("trpd: stopped by a guard")       // Exit code 3: also a halt or a closed market.
	ErrIncomplete = errors.New("trpd: the run ended incomplete") // Exit code 4: some orders did not fill.
)

// Options replace parts of what the settings name. Each may be left nil. The functions may be called
// at any time and from several goroutines, and must return when their context ends.
type Options struct {
	// Broker takes the orders, and broker.kind becomes custom. Unless its [broker.Traits] say that it
	// is simulated, it is taken for real money, and broker.account must be its account's number.
	Broker broker.Broker
	// Signals returns the signal of each symbol as known at now, negative for a short, and the time at
	// which they were computed, which signals.max_age judges. A holding is closed if its symbol is left
	// out, and frozen if its signal is NaN.
	Signals func(ctx context.Context, now time.Time) (values map[string]float64, date time.Time, err error)
	// Prices returns adjusted closes up to now, with at least book.lookback + 1 rows, for all that the
	// book may hold. Rows and symbols may come in any order, and midnight in any zone stands for that date.
	Prices func(ctx context.Context, now time.Time) (*signals.Prices, error)
	// Logger takes the log, which is otherwise discarded.
	Logger *slog.Logger
}

// Book is one book in an open database. It is safe for concurrent use.
type Book struct {
	app  *app.App
	book *app.Book

	// open ends when Close begins. entry keeps a call from joining calls after that.
	open  context.Context
	entry sync.Mutex
	calls sync.WaitGroup
	close func() error
}

// Open checks and copies the settings, which come from [config.Load] or [config.Default], and opens
// their database. Without database.url, that is a private Postgres in state_dir, which runs as a
// child of this process unless another has started it. The context bounds only the opening.
func Open(ctx context.Context, settings *config.Settings, o Options) (*Book, error) {
	log := cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	a := &app.App{
		Clock: clock.Real{}, Logger: func(*config.Settings) *slog.Logger { return log }, Version: version(),
		Broker: o.Broker, Functions: source.Functions{Signals: o.Signals, Prices: o.Prices}, Embedded: true,
	}
	s, err := a.Supplied(settings)
	if err != nil {
		return nil, classify(err)
	}
	book, err := a.Open(ctx, s)
	if err != nil {
		return nil, classify(errors.Join(err, a.Close()))
	}
	open, endCalls := context.WithCancel(context.Background())
	b := &Book{app: a, book: book, open: open}
	b.close = sync.OnceValue(func() error {
		b.entry.Lock()
		endCalls()
		b.entry.Unlock()
		b.calls.Wait()
		book.Close()
		return classify(a.Close())
	})
	return b, nil
}

// Close interrupts the calls in progress, waits for them, and lets go of the database. It closes no position.
func (b *Book) Close() error { return b.close() }

// Request says how to plan or rebalance. The zero value means now.
type Request struct {
	// AsOf trades at the close of that date in the past, which only the built-in paper broker can.
	AsOf time.Time
	// Force plans afresh although the same inputs have been traded today. The only guard that it
	// lifts is that against a feed that has lost a sign.
	Force bool
}

func (r Request) day() time.Time {
	if r.AsOf.IsZero() {
		return time.Time{}
	}
	year, month, day := r.AsOf.Date()
	return time.Date(year, month, day, 0, 0, 0, 0, clock.NewYork)
}

// Plan returns the orders of a rebalance, and stores and sends nothing. If a guard would refuse the
// plan, it comes with [ErrStopped]. A halt or a closed market is only noted.
func (b *Book) Plan(ctx context.Context, r Request) (plan Plan, err error) {
	err = b.call(ctx, func(ctx context.Context) error {
		w, in, err := b.app.Prepare(ctx, b.book.Settings, r.day())
		if err != nil {
			return err
		}
		preview, err := w.Engine(b.book, true).Preview(ctx, in)
		if err != nil {
			return err
		}
		plan = planOf(preview)
		return preview.Refusal
	})
	return plan, err
}

// Rebalance trades the book to its target, once. It is safe to repeat: until the day, the inputs or
// the settings change, another call only completes the first. The result comes with errors too.
func (b *Book) Rebalance(ctx context.Context, r Request) (Result, error) {
	return b.trade(ctx, func(ctx context.Context) (*cycle.Outcome, error) {
		w, in, err := b.app.Prepare(ctx, b.book.Settings, r.day())
		if err != nil {
			return nil, err
		}
		return w.Engine(b.book, false).Rebalance(ctx, cycle.Request{Inputs: in, Force: r.Force})
	})
}

// Run is the daemon. It rebalances on the schedule, watches the account and serves http.listen until
// the context ends, and then cancels working orders and returns nil. It outlasts outages.
func (b *Book) Run(ctx context.Context) error {
	return b.call(ctx, func(ctx context.Context) error {
		return daemon.Run(ctx, b.app.Daemon(func() (*config.Settings, error) { return b.book.Settings, nil }))
	})
}

// Status returns the state of the book as it was last stored. It does not ask the broker.
func (b *Book) Status(ctx context.Context) (status Status, err error) {
	err = b.call(ctx, func(ctx context.Context) error {
		stored, err := b.book.Status(ctx)
		if errors.Is(err, ledger.ErrNotFound) {
			stored.State = ledger.Active
		} else if err != nil {
			return err
		}
		breaks, err := b.book.Breaks(ctx)
		status = statusOf(stored, breaks)
		return err
	})
	return status, err
}

// Positions returns the stored positions, sorted by symbol. It does not ask the broker.
func (b *Book) Positions(ctx context.Context) (positions []Position, err error) {
	err = b.call(ctx, func(ctx context.Context) error {
		holdings, err := b.book.Holdings(ctx)
		positions = positionsOf(holdings)
		return err
	})
	return positions, err
}

// Halt stops the book from trading until it is resumed, also in the middle of a run, and cancels its
// working orders. Positions stay as they are.
func (b *Book) Halt(ctx context.Context, reason string) error {
	return b.act(ctx, func(ctx context.Context) error {
		halt := ledger.Control{State: ledger.Halted, Actor: operator(reason).Name, Reason: reason}
		if err := b.book.SetControl(ctx, halt, b.app.Clock.Now()); err != nil {
			return err
		}
		return b.app.CancelOrders(ctx, b.book, false)
	})
}

// Resume lifts a halt, and ends a flatten that is not finished. After a loss the day is measured afresh,
// and the drawdown too if that is what halted the book.
func (b *Book) Resume(ctx context.Context, reason string) error {
	return b.act(ctx, func(ctx context.Context) error {
		_, _, err := b.app.Resume(ctx, b.book, operator(reason))
		return err
	})
}

// Flatten halts the book and closes all its positions with market orders. No guard holds it back.
func (b *Book) Flatten(ctx context.Context, reason string) (Result, error) {
	return b.trade(ctx, func(ctx context.Context) (*cycle.Outcome, error) {
		return b.app.Flatten(ctx, b.book, nil, operator(reason))
	})
}

// Adopt accepts the broker's quantities for the named breaks, or for all if none is named, as trpd
// reconcile --adopt does. It sends no order.
func (b *Book) Adopt(ctx context.Context, symbols []string, reason string) error {
	return b.act(ctx, func(ctx context.Context) error {
		e, err := b.app.EngineFor(ctx, b.book, 0)
		if err == nil {
			_, err = e.Reconcile(ctx, true, setting.Canonical(symbols), operator(reason))
		}
		return err
	})
}

// call runs f with a context that Close also ends, and classes its error.
func (b *Book) call(ctx context.Context, f func(context.Context) error) error {
	if !b.enter() {
		return classify(fault.Input.Errorf("the book is closed; trpd.Open opens it again"))
	}
	defer b.calls.Done()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(b.open, cancel)()
	return classify(f(ctx))
}

func (b *Book) enter() bool {
	b.entry.Lock()
	defer b.entry.Unlock()
	if b.open.Err() != nil {
		return false
	}
	b.calls.Add(1)
	return true
}

// act is call for work that can raise an alert, which there may be no daemon to send.
func (b *Book) act(ctx context.Context, f func(context.Context) error) error {
	return b.call(ctx, func(ctx context.Context) error {
		defer b.app.FlushAlerts(ctx, b.book)
		return f(ctx)
	})
}

// trade is act for work that ends in a run.
func (b *Book) trade(ctx context.Context, f func(context.Context) (*cycle.Outcome, error)) (result Result, err error) {
	err = b.act(ctx, func(ctx context.Context) error {
		out, err := f(ctx)
		result = resultOf(out)
		return err
	})
	return result, err
}

// classed adds the sentinel of its class to an error, and keeps its text.
type classed struct{ error }

func (c classed) Unwrap() []error {
	sentinels := map[fault.Class]error{
		fault.Failed: ErrFailed, fault.Input: ErrInput, fault.Stopped: ErrStopped, fault.Short: ErrIncomplete,
	}
	return []error{sentinels[fault.Of(c.error)], c.error}
}

func classify(err error) error {
	if err == nil {
		return nil
	}
	return classed{err}
}

// operator names the program, for the record of who acted.
func operator(reason string) cycle.Operator {
	program, _ := os.Executable()
	host, _ := os.Hostname()
	return cycle.Operator{Name: filepath.Base(program) + "@" + host, Reason: reason}
}

// version names this module's release and the program that embeds it. Each run stores it.
func version() string {
	release, program := "devel", "a Go program"
	if info, ok := debug.ReadBuildInfo(); ok {
		program = cmp.Or(info.Path, program)
		for _, dep := range info.Deps {
			if dep.Path == reflect.TypeFor[Book]().PkgPath() {
				release = dep.Version
			}
		}
	}
	return "trpd " + release + " (in " + program + ")"
}

// Package cycle runs a rebalance from the lock to the last check, and the operator's actions that
// trade: flatten, approve and adopt.
//
// Every entry point starts the same way. It locks the book and the account, settles what earlier
// runs left open, and reconciles. So a process may die anywhere, and the next call carries on.
package cycle

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/account"
	"github.com/trpd/trpd/internal/trade/execute"
	"github.com/trpd/trpd/internal/trade/plan"
)

// lockWait outlasts a quick check by a daemon, and the moment that Postgres takes to notice that
// the last holder of a lock has been killed.
const lockWait = 3 * time.Second

// Engine trades one book at one broker. It keeps nothing between calls.
type Engine struct {
	Settings *config.Settings
	Book     *ledger.Book
	Broker   broker.Broker
	Clock    clock.Clock
	Log      *slog.Logger
	// Version is stored with each run.
	Version string
	// AsOf says that Clock pretends to be at the close of a past day.
	AsOf bool
	// Salvaged says that Settings are what could be read of faulty ones, so that their limits halt nothing.
	Salvaged bool
	// Token makes the part of client order ids that differs between databases. Nil means at random.
	Token func() string
}

// Outcome is what a call did. It comes with errors too.
type Outcome struct {
	// Run is nil if no run was recorded or taken up.
	Run *ledger.Run
	// Resumed says that the run's plan was made by an earlier call, and Unchanged that the run was
	// already complete.
	Resumed, Unchanged bool
	Shortfalls         []execute.Shortfall
	Breaks             []ledger.Break
	// Left is what the account still holds after a flatten, of the symbols that it was for.
	Left []ledger.Valuation
	// InPast says that the book was left alone, on the past day that it last traded.
	InPast bool
}

// Operator says who acts, and why.
type Operator struct{ Name, Reason string }

// session is one call's hold on the book and the account.
type session struct {
	*Engine
	ledger *ledger.Writer
	desk   *execute.Desk
	// market is the broker's clock as the session began, and today its date.
	market broker.Clock
	today  string
	// open and view are the latest word on trpd's orders and on the account.
	open []*ledger.Order
	view *account.View
	// partial says what the view lacks that a plan needs.
	partial error
	// firstEquity is the reading that the session began with, and markedAt the time of its last mark.
	firstEquity decimal.Decimal
	markedAt    time.Time
	out         Outcome
	// tending says that the session looks after runs that others began.
	tending bool
	purpose purpose
	// hampered says why a session that came to look after the book can only measure and close.
	hampered error
	// scheduled says that it answers a slot, perhaps moments after the daemon's last mark.
	scheduled bool
	// tripped says that one of its marks has halted the book.
	tripped bool
}

// purpose is what a session needs the book for.
type purpose int

const (
	// toTrade needs the whole account, and the broker's clock.
	toTrade purpose = iota
	// toTend takes both if it can have them.
	toTend
	// toClose only cancels or closes, and waits for neither.
	toClose
)

// awaitCheck lets a person's command wait out a slow check by a daemon, as one is against a busy
// broker. It does not wait for a run, and leaves any failure to the locking that follows.
func (e *Engine) awaitCheck(ctx context.Context) {
	const longestCheck, poll = 30 * time.Second, 100 * time.Millisecond
	for deadline := time.Now().Add(longestCheck); time.Now().Before(deadline); {
		if checking, _ := e.Book.LockedWithoutRun(ctx); !checking || (clock.Real{}).Sleep(ctx, poll) != nil {
			return
		}
	}
}

// locked runs f with the book locked, and the account if the purpose calls for it. f's context ends if
// the lock is lost.
func (e *Engine) locked(
	ctx context.Context, p purpose, wait time.Duration, f func(context.Context, *session) error,
) (*Outcome, error) {
	w, err := e.Book.Lock(ctx, wait)
	if err != nil {
		return &Outcome{}, err
	}
	defer w.Release()
	ctx, cancel := w.Bind(ctx)
	defer cancel()
	s := &session{Engine: e, ledger: w, purpose: p}
	if err = s.start(ctx, wait); err == nil {
		err = f(ctx, s)
	}
	if s.tripped && len(s.open) > 0 && ctx.Err() == nil {
		// There may be no daemon to withdraw what a killed run has left working.
		if err := s.settle(ctx, 0, cancelWait); err != nil {
			s.Log.Warn("cannot cancel the halted book's orders", "error", err)
		}
	}
	if cause := context.Cause(ctx); errors.Is(err, context.Canceled) && errors.Is(cause, ledger.ErrLost) {
		err = cause
	}
	if s.view != nil {
		s.out.Breaks = s.view.Breaks
	}
	return &s.out, err
}

func (s *session) start(ctx context.Context, wait time.Duration) error {
	account, err := s.Broker.Account(ctx)
	if err != nil && !errors.Is(err, broker.ErrShortingUnknown) {
		return err
	}
	if err := s.checkAccount(account); err != nil {
		return err
	}
	if s.purpose == toClose {
		_, err = s.ledger.CheckAccount(ctx, s.Settings.Broker.Kind, account.ID)
	} else {
		err = s.ledger.Claim(ctx, s.Settings.Broker.Kind, account.ID, wait)
	}
	if s.purpose == toTend && errors.Is(err, ledger.ErrLocked) {
		s.hampered = err
	} else if err != nil {
		return err
	}
	if s.market, err = s.Broker.Clock(ctx); err != nil && s.purpose != toTrade {
		s.Log.Warn("cannot read the market's hours; going by the built-in calendar", "error", err)
		s.market, s.hampered = calendar.At(s.Clock.Now()), err
	} else if err != nil {
		return err
	}
	s.firstEquity, s.today = account.Equity, clock.Date(s.market.Now)
	s.desk = &execute.Desk{
		Ledger: s.ledger, Broker: s.Broker, Clock: s.Clock, Log: s.Log,
		// Measured after the reply, the skew errs low, which only widens a listing of orders.
		Skew:  s.market.Now.Sub(s.Clock.Now()),
		Grace: max(30*time.Second, 3*s.Settings.Broker.Timeout),
	}
	return nil
}

func (e *Engine) traits() broker.Traits { return broker.TraitsOf(e.Broker) }

// newRun returns a run that starts now.
func (e *Engine) newRun(kind string, slot *time.Time) *ledger.Run {
	now := e.Clock.Now()
	r := &ledger.Run{
		Kind: kind, Status: ledger.Running, TradingDay: clock.Date(now), Slot: slot, AsOf: e.AsOf, StartedAt: now,
		Version: e.Version, Token: strings.ToLower(rand.Text()[:10]),
	}
	if e.Token != nil {
		r.Token = e.Token()
	}
	if kind == ledger.Rebalance {
		r.Method = plan.Method(e.Settings)
	}
	return r
}

// Record stores a rebalance that came to no plan, such as a missed one. slot may be nil.
func (e *Engine) Record(
	ctx context.Context, slot *time.Time, status ledger.RunStatus, message string,
) (*ledger.Run, error) {
	r := e.newRun(ledger.Rebalance, slot)
	r.Status, r.Message, r.FinishedAt = status, message, &r.StartedAt
	if slot != nil {
		r.TradingDay = clock.Date(*slot)
	}
	if err := e.Book.RecordRun(ctx, r); err != nil {
		return nil, err
	}
	return r, nil
}

// wallTime is the time by which approvals expire. A person decides in real time, even on a past day.
func (e *Engine) wallTime() time.Time {
	if e.AsOf {
		return time.Now()
	}
	return e.Clock.Now()
}

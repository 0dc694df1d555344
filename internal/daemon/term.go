package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar/schedule"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/cycle"
)

// term is the work of one spell as leader.
type term struct {
	*daemon
	lease *ledger.Leader
	// using is the setup that engine, calendar and schedule were made from.
	using    *Setup
	engine   *cycle.Engine
	calendar broker.Calendar
	schedule *schedule.Schedule
	// worked says that the engine has been called, and so that there is memory to give back.
	worked bool

	// state and inPast are the book's, as last logged.
	state  ledger.State
	inPast bool
	// announced is the slot that was last logged as the next.
	announced time.Time

	// tendAt is the time of the next routine look at the account.
	tendAt    time.Time
	tendPause backoff
	// waiting names the run that wants to go on, which is next tried at waitingAt.
	waiting      string
	waitingAt    time.Time
	waitingPause backoff

	// scheduleAt is when the schedule may next be looked at, after that has failed.
	scheduleAt    time.Time
	schedulePause backoff
	due           *dueSlot

	// summaryAt is when the daily summary may next be due.
	summaryAt time.Time
}

func newTerm(d *daemon, lease *ledger.Leader) *term {
	pause := backoff{least: time.Second, most: 30 * time.Second}
	return &term{
		daemon: d, lease: lease, state: ledger.Active, tendPause: pause, waitingPause: pause, schedulePause: pause,
	}
}

// step does what is due, and returns when more will be. It may be called sooner, and has to be for
// an operator's action to be noticed. It fails only if the daemon cannot go on.
func (t *term) step(ctx context.Context) (wake time.Time, err error) {
	if s := t.setup.Load(); s != t.using {
		t.using, t.engine = s, s.Engine(t.store.Load())
		t.engine.Clock = &heartbeatClock{Clock: t.engine.Clock, life: &t.life}
		rule, days := s.schedule.AtBroker(
			t.engine.Broker, broker.TraitsOf(t.engine.Broker), s.Settings.Schedule.RetryFor)
		t.schedule, t.calendar = rule, schedule.Cache(days, t.Clock)
		t.tendAt, t.scheduleAt = time.Time{}, time.Time{}
	}
	t.logControl(ctx)
	if t.tendIsDue(ctx) {
		if err := t.tend(ctx); err != nil {
			return wake, err
		}
	}
	if ctx.Err() == nil && !t.Clock.Now().Before(t.scheduleAt) {
		wake, err = t.keepSchedule(ctx)
		if err == nil {
			t.schedulePause.reset()
		} else if ctx.Err() == nil {
			t.log().Warn("cannot keep the schedule", "error", err)
			t.scheduleAt = t.Clock.Now().Add(t.schedulePause.next())
		}
	}
	if wake.IsZero() {
		wake = t.scheduleAt
	}
	if t.using.Settings.Alerts.Summary {
		if ctx.Err() == nil && !t.Clock.Now().Before(t.summaryAt) {
			if err := t.summarise(ctx); err != nil {
				return wake, err
			}
		}
		wake = earliest(wake, t.summaryAt)
	}
	if t.waiting != "" {
		wake = earliest(wake, t.waitingAt)
	}
	return earliest(wake, t.tendAt), nil
}

func earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }

// logControl logs a halt or its end, whoever gave it.
func (t *term) logControl(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	if c, err := t.engine.Book.Control(ctx); err == nil && c.State != t.state {
		t.state = c.State
		t.log().Info("the book's state has changed", "state", string(c.State), "by", c.Actor, "reason", c.Reason)
	}
}

// runWaits reports whether it is time to take up a run that was approved or left unfinished, to expire
// one, or to begin a flatten that was left to the daemon.
func (t *term) runWaits(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	// If Postgres is down, the lease is about to end.
	runs, _ := t.engine.Book.Unfinished(ctx)
	now, waiting := t.Clock.Now(), ""
	for _, r := range runs {
		expired := r.Status == ledger.AwaitingApproval && r.ExpiresAt != nil && !now.Before(*r.ExpiresAt)
		if expired || cycle.GoesOn(&r) {
			waiting = fmt.Sprint(r.ID, r.Status)
		}
	}
	if f, _ := t.engine.Book.Flattening(ctx); f != nil && f.TriedAt.IsZero() {
		waiting += " flatten"
	}
	if waiting != t.waiting {
		t.waiting, t.waitingAt = waiting, now
		t.waitingPause.reset()
	}
	return waiting != "" && !now.Before(t.waitingAt)
}

func (t *term) tendIsDue(ctx context.Context) bool {
	return t.runWaits(ctx) || !t.Clock.Now().Before(t.tendAt)
}

// tend looks after the account. It fails only if the settings have never led to an account that
// this book may trade.
func (t *term) tend(ctx context.Context) error {
	t.worked = true
	out, err := t.engine.Tend(ctx)
	now, every := t.Clock.Now(), t.using.Settings.Schedule.MarkEvery
	if errors.Is(err, ledger.ErrLocked) {
		// An operator's command has the book, and may yet die with it.
		t.tendAt, t.waitingAt = now.Add(min(lookEvery, every)), now.Add(lookEvery)
		return nil
	}
	t.tendAt, t.waitingAt = now.Add(every), now.Add(t.waitingPause.next())
	t.logRun(out)
	if out.InPast && !t.inPast {
		t.log().Warn("the book was traded with --as-of, and is not marked until it has traded in the present")
	}
	t.inPast = out.InPast
	switch class := fault.Of(err); {
	case errors.Is(ctx.Err(), context.Canceled):
	case class == fault.Input && !t.tended:
		return err
	case class == fault.Input || class == fault.Failed:
		t.tendAt = now.Add(min(t.tendPause.next(), every))
		if t.checkPostgres(ctx) && !errors.Is(err, ledger.ErrLost) {
			t.broker.report(t.log(), err)
		}
	default:
		if err != nil && out.Run == nil {
			t.log().Warn("a run cannot go on", "reason", err)
		}
		if !out.InPast {
			t.beat()
		}
		t.tended = true
		t.tendPause.reset()
		t.broker.report(t.log(), nil)
	}
	return nil
}

// logRun logs how a run ended, if the outcome has one.
func (t *term) logRun(out *cycle.Outcome) {
	r := out.Run
	switch {
	case r == nil:
	case out.Unchanged:
		t.log().Info("nothing to trade: these inputs have been traded today", "run", r.ID)
	case r.Status == ledger.Done:
		t.log().Info("run done", "run", r.ID, "orders", r.Orders, "traded", r.Traded.StringFixed(2))
	default:
		t.log().Warn("run not done", "run", r.ID, "status", string(r.Status), "reason", r.Message)
	}
}

package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/cycle"
)

const (
	// mostMissed bounds the runs recorded for one gap, which under a cron of seconds holds millions.
	mostMissed = 100
	// closeMargin is how long before the close a slot has its last try, and slotMargin how long
	// before the next slot.
	closeMargin = time.Minute
	slotMargin  = 2 * time.Second
	// delayAlertAfter is how long a slot may go on failing before someone is told.
	delayAlertAfter = 45 * time.Second
	loadTimeout     = 15 * time.Minute
)

// dueSlot is a slot that has come, and has no run yet.
type dueSlot struct {
	at time.Time
	// firstTry starts schedule.retry_for, so a run that catches up has all of it.
	firstTry, nextTry time.Time
	pause             backoff
	err               error
	alerted           bool
}

// keepSchedule answers the slots that have come, and returns when to look again. Only the latest
// can trade, since all would trade the same inputs.
func (t *term) keepSchedule(ctx context.Context) (time.Time, error) {
	now := t.Clock.Now()
	next, err := t.schedule.Next(ctx, t.calendar, now)
	if err != nil {
		return time.Time{}, err
	}
	handled := func(to time.Time) { t.lease.Advance(ledger.Progress{HandledTo: to, Next: next}) }
	from := t.lease.Progress().HandledTo
	handled(from)
	slot, err := t.latestSlot(ctx, from, now)
	if err != nil {
		return time.Time{}, err
	}
	if !slot.IsZero() {
		if err := t.missBetween(ctx, from, slot); err != nil {
			return time.Time{}, err
		}
		handled(slot.Add(-time.Microsecond))
		if again, err := t.answer(ctx, slot, next); err != nil || !again.IsZero() {
			return again, err
		}
	}
	// Moving on even without a slot keeps a new schedule from reaching into the past.
	handled(now)
	t.due = nil
	t.delayed.Store(nil)
	t.systemd.status("leading; next run " + stamp(next))
	// A long silence needs a reason, which may be a holiday that the operator did not think of.
	if next.Sub(now) > time.Minute && !next.Equal(t.announced) {
		t.announced = next
		t.log().Info("waiting for the next run", "at", stamp(next))
	}
	return next, nil
}

// latestSlot returns the last slot after from and up to now, or zero. It looks back in growing
// steps, so that a long gap is never listed whole.
func (t *term) latestSlot(ctx context.Context, from, now time.Time) (time.Time, error) {
	for until, span := now, time.Minute; until.After(from); span *= 2 {
		after := until.Add(-span)
		if after.Before(from) {
			after = from
		}
		slots, err := t.schedule.Between(ctx, t.calendar, after, until)
		if err != nil {
			return time.Time{}, err
		}
		if len(slots) > 0 {
			return slots[len(slots)-1], nil
		}
		until = after
	}
	return time.Time{}, nil
}

// missBetween records the slots after from and before latest as missed.
func (t *term) missBetween(ctx context.Context, from, latest time.Time) error {
	for n, slot := 1, from; n <= mostMissed; n++ {
		var err error
		if slot, err = t.schedule.Next(ctx, t.calendar, slot); err != nil || !slot.Before(latest) {
			return err
		}
		why := "the next had come before a daemon could run it"
		if n == mostMissed {
			why += "; so it was with every later slot before " + stamp(latest)
		}
		if err := t.miss(ctx, slot, why); err != nil {
			return err
		}
	}
	return nil
}

// miss records a slot as missed, unless it has a run.
func (t *term) miss(ctx context.Context, slot time.Time, why string) error {
	if answered, err := t.answered(ctx, slot); answered || err != nil {
		return err
	}
	message := fmt.Sprintf("the slot of %s was missed: %s", stamp(slot), why)
	if t.due != nil && t.due.at.Equal(slot) && t.due.err != nil {
		message += "; its last try failed: " + t.due.err.Error()
	}
	run, err := t.engine.Record(ctx, &slot, ledger.Missed, message)
	t.logRun(&cycle.Outcome{Run: run})
	return err
}

func (t *term) answered(ctx context.Context, slot time.Time) (bool, error) {
	_, err := t.engine.Book.SlotRun(ctx, slot)
	if errors.Is(err, ledger.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// answer gives the slot a run, or returns when to try again.
func (t *term) answer(ctx context.Context, slot, next time.Time) (again time.Time, err error) {
	now := t.Clock.Now()
	if t.due == nil || !t.due.at.Equal(slot) {
		t.due = &dueSlot{at: slot, firstTry: now, pause: backoff{least: 2 * time.Second, most: time.Minute}}
	}
	due := t.due
	if now.Before(due.nextTry) {
		return due.nextTry, nil
	}
	if answered, err := t.answered(ctx, slot); answered || err != nil {
		return again, err
	}
	closes, err := t.closeOn(ctx, slot)
	if err != nil {
		return again, err
	}
	if !now.Before(closes) {
		return again, t.miss(ctx, slot, "the market had closed before a daemon could run it")
	}
	lastTry := earliest(due.firstTry.Add(t.using.Settings.Schedule.RetryFor),
		closes.Add(-closeMargin), next.Add(-slotMargin))
	retrying := now.Before(lastTry)
	due.err = t.rebalance(ctx, slot, retrying)
	// The ledger has the last word: a run can be stored although the reply to its commit is lost.
	if answered, err := t.answered(ctx, slot); answered || err != nil {
		return again, err
	}
	if due.nextTry = t.Clock.Now().Add(due.pause.next()); retrying {
		due.nextTry = earliest(due.nextTry, lastTry)
	}
	t.reportDelay(ctx, lastTry)
	return due.nextTry, nil
}

func (t *term) rebalance(ctx context.Context, slot time.Time, retrying bool) error {
	t.worked = true
	t.systemd.status("leading; running the slot of " + stamp(slot))
	in, err := t.load(ctx)
	if err != nil {
		return err
	}
	out, err := t.engine.Rebalance(ctx, cycle.Request{Inputs: in, Slot: &slot, Retrying: retrying})
	t.logRun(out)
	return err
}

// load reads the inputs of a run. A feed can be slow, so the book is looked after meanwhile.
func (t *term) load(ctx context.Context) (*cycle.Inputs, error) {
	loading, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	overdue := time.Now().Add(longPatience) // Marks must not put this off: they say nothing of the reading.
	t.life.allow(longPatience)
	defer t.life.allow(patience)
	loaded, load := make(chan *cycle.Inputs), t.using.Load
	go func() { loaded <- load(loading) }()
	for {
		select {
		case in := <-loaded:
			return in, context.Cause(ctx)
		case <-time.After(lookEvery):
		}
		if ctx.Err() == nil && t.tendIsDue(ctx) {
			_ = t.tend(ctx) // The run will meet the same fault.
			t.life.allow(time.Until(overdue))
		}
	}
}

// reportDelay tells of a slot whose try has failed.
func (t *term) reportDelay(ctx context.Context, lastTry time.Time) {
	due := t.due
	t.delayed.Store(&due.at)
	t.systemd.status("leading; trying the slot of " + stamp(due.at) + " again")
	t.log().Warn("the run has to wait", "slot", stamp(due.at), "next_try", stamp(due.nextTry), "reason", due.err)
	if !due.alerted && due.nextTry.Sub(due.firstTry) >= delayAlertAfter {
		due.alerted = true
		t.raise(ctx, "run_delayed",
			fmt.Sprintf("the slot of %s is tried until %s: %v", stamp(due.at), stamp(lastTry), due.err))
	}
}

func stamp(t time.Time) string { return t.In(clock.NewYork).Format("2006-01-02 15:04:05 MST") }

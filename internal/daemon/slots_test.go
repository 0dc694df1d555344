package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/trade/cycle"
)

var errLate = fault.Stopped.Wrap(errors.New("the feed is late"))

// started returns a world whose daemon has been up since early on Tuesday.
func started(t *testing.T, set ...string) *world {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 08:00"), set...)
	w.start()
	w.until(at("2025-03-04 08:00"))
	return w
}

func contains(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is not in: %s", phrase, text)
		}
	}
}

func TestTheLogSaysOnceWhenTheNextRunIs(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-07-03 11:00"), "schedule.mark_every=6h")
	var log strings.Builder
	w.handler = slog.NewTextHandler(&log, nil)
	w.start()
	w.until(at("2025-07-07 10:00"))
	w.stop()
	for _, slot := range []string{"2025-07-07 09:45", "2025-07-08 09:45"} {
		if n := strings.Count(log.String(), `next run" at="`+slot); n != 1 {
			t.Errorf("%s is announced %d times in:\n%s", slot, n, &log)
		}
	}
}

func TestFirstStart_DoesNotCatchUp(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 11:00"))
	w.start()
	w.until(at("2025-03-05 09:44"))
	w.expect()
	eventually(t, "the next run is stored", func() bool {
		s := must.Get(w.book.Status(t.Context()))
		return s.Led(w.clock.Now()) && s.NextRunAt != nil && s.NextRunAt.Equal(at("2025-03-05 09:45"))
	})
	w.until(at("2025-03-05 09:45"))
	w.expect("03-05 09:45 done")
	w.stop()
	if s := must.Get(w.book.Status(t.Context())); s.Led(w.clock.Now()) || s.NextRunAt != nil {
		t.Errorf("after a clean stop the leader is %q, and the next run %v", s.Leader, s.NextRunAt)
	}
}

func TestDowntime_CatchesUpOnlyWhileTheMarketIsOpen(t *testing.T) {
	w := started(t)
	for _, back := range []string{"2025-03-06 15:30", "2025-03-07 16:00"} {
		w.kill()
		w.until(at(back))
		w.start()
		w.until(at(back))
	}
	runs := w.expect("03-04 09:45 missed", "03-05 09:45 missed", "03-06 09:45 done", "03-07 09:45 missed")
	contains(t, runs[3].Message, "2025-03-07 09:45", "the market had closed")
}

func TestDowntime_UnderACronOfSecondsRecordsABoundedNumber(t *testing.T) {
	w := started(t, "schedule.cron=* * 9-15 * * *")
	w.stop()
	w.until(at("2026-03-04 11:00"))
	w.start()
	must.Get(w.step(w.ctx))
	runs := w.runs()
	if len(runs) != mostMissed+1 || runs[mostMissed].Status != ledger.Done {
		t.Fatalf("%d runs, of which the last is %+v", len(runs), runs[len(runs)-1])
	}
	contains(t, runs[mostMissed-1].Message, "every later slot before 2026-03-04 11:00")
}

func TestLongRun_LeavesOnlyTheLatestSlotToTrade(t *testing.T) {
	// The slices take three quarters of the deadline, so the run ends after 10:40.
	w := started(t, "schedule.cron=0-50/10 10 * * *", "execution.style=twap", "execution.deadline=60m")
	w.until(at("2025-03-04 12:00"))
	w.expect("03-04 10:00 done", "03-04 10:10 missed", "03-04 10:20 missed", "03-04 10:30 missed",
		"03-04 10:40 unchanged", "03-04 10:50 unchanged")
}

func TestLateFeed_IsTradedWhenItComes(t *testing.T) {
	w := started(t)
	w.feedErr = errLate
	w.until(at("2025-03-04 10:15"))
	w.expect()
	_, page := get(w.daemon, "/metrics")
	contains(t, page, `trpd_run_delay_seconds{book="main"} 1800`)
	if delayed := w.alerts("run_delayed"); len(delayed) != 1 ||
		!strings.Contains(delayed[0].Message, "the feed is late") {
		t.Errorf("the alerts are %v, want one that gives the cause", delayed)
	}
	w.feedErr = nil
	w.until(at("2025-03-04 10:17"))
	w.expect("03-04 09:45 done")
	_, page = get(w.daemon, "/metrics")
	contains(t, page, `trpd_run_delay_seconds{book="main"} 0`)
}

func TestLateFeed_IsGivenUp(t *testing.T) {
	for name, c := range map[string]struct {
		set     []string
		slot    string
		lastTry time.Time
	}{
		"after retry_for":  {[]string{"schedule.retry_for=10m"}, "03-04 09:45", at("2025-03-04 09:55")},
		"at once":          {[]string{"schedule.retry_for=0s"}, "03-04 09:45", at("2025-03-04 09:45")},
		"before the close": {[]string{"schedule.at=close-5m"}, "03-04 15:55", at("2025-03-04 15:59")},
		"before the next slot": {[]string{"schedule.cron=0,5 10 * * *"}, "03-04 10:00",
			at("2025-03-04 10:05").Add(-slotMargin)},
	} {
		t.Run(name, func(t *testing.T) {
			w := started(t, c.set...)
			w.feedErr = errLate
			w.until(c.lastTry.Add(time.Second))
			contains(t, w.expect(c.slot + " stopped")[0].Message, "the feed is late")
			if last := w.loads[len(w.loads)-1]; !last.Equal(c.lastTry) || len(w.loads) > 20 {
				t.Errorf("the last of %d tries was at %s, want %s", len(w.loads), last, c.lastTry)
			}
		})
	}
}

func TestBrokerOutage_IsRiddenOut(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 09:40"))
	w.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore}})
	w.start()
	w.until(at("2025-03-04 09:50"))
	if code, body := get(w.daemon, "/readyz"); code != http.StatusServiceUnavailable ||
		!strings.Contains(body, "cannot use the broker") {
		t.Errorf("in the outage /readyz gives %d %s", code, body)
	}
	w.sim.Heal()
	w.until(at("2025-03-04 09:52"))
	w.expect("03-04 09:45 done")
	if code, body := get(w.daemon, "/readyz"); code != http.StatusOK || body != "leader\n" {
		t.Errorf("after the outage /readyz gives %d %s", code, body)
	}
}

func TestBrokerOutage_InARunIsFinishedAfterwards(t *testing.T) {
	w := started(t)
	w.sim.OnReply(func(r alpacasim.Request) {
		if r.Submits() {
			w.sim.OnReply(nil)
			w.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore}})
		}
	})
	w.until(at("2025-03-04 09:55"))
	w.expect("03-04 09:45 interrupted")
	w.sim.Heal()
	w.until(at("2025-03-04 09:57"))
	w.checkVolume(w.expect("03-04 09:45 done")[0])
}

func TestRunByHand_ThatWasKilledIsFinished(t *testing.T) {
	w := started(t, "schedule.at=15:00")
	w.until(at("2025-03-04 10:00"))
	ctx, kill := context.WithCancelCause(t.Context())
	defer kill(nil)
	w.sim.OnReply(func(r alpacasim.Request) {
		if r.Submits() {
			kill(ledger.ErrLost)
		}
	})
	if _, err := w.engine.Rebalance(ctx, cycle.Request{Inputs: w.inputs(ctx)}); !errors.Is(err, ledger.ErrLost) {
		t.Fatal(err)
	}
	w.expect("by hand running")
	must.Get(w.step(w.ctx))
	w.expect("by hand done")
}

func TestReload_ANewScheduleDoesNotReachIntoThePast(t *testing.T) {
	w := started(t, "schedule.at=15:00")
	w.until(at("2025-03-04 12:00"))
	w.reload("schedule.at=10:00")
	w.until(at("2025-03-05 16:00"))
	w.expect("03-05 10:00 done")
}

func TestClockSetBack_TradesNoSlotTwice(t *testing.T) {
	w := started(t)
	w.until(at("2025-03-04 09:50"))
	w.clock.Set(at("2025-03-04 09:40"))
	w.until(at("2025-03-05 10:00"))
	w.expect("03-04 09:45 done", "03-05 09:45 done")
}

func TestAlwaysOpen_FiresAtAnyHour(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-08 22:00"), "broker.kind=paper", "paper.always_open=true",
		"schedule.cron=0 */2 * * *", "schedule.retry_for=0s")
	// Each slot is answered with a refusal, which shows that it was tried and not missed.
	w.feedErr = errLate
	w.start()
	// This Sunday has no 02:00, as the clocks go forward.
	w.until(at("2025-03-09 06:00"))
	w.expect("03-09 00:00 stopped", "03-09 04:00 stopped", "03-09 06:00 stopped")
}

func TestApproval_IsTakenUpOrExpiresWithoutWaitingForAMark(t *testing.T) {
	w := started(t, "limits.approve_above_turnover=0.01")
	w.until(at("2025-03-04 10:16"))
	w.until(at("2025-03-04 10:16"))
	w.expect("03-04 09:45 expired")
	w.until(at("2025-03-05 09:50"))
	waiting := w.expect("03-04 09:45 expired", "03-05 09:45 awaiting_approval")[1]
	if err := cycle.Approve(t.Context(), w.book, waiting.ID, cycle.Operator{Name: "operator"},
		w.clock.Now()); err != nil {
		t.Fatal(err)
	}
	must.Get(w.step(w.ctx))
	w.expect("03-04 09:45 expired", "03-05 09:45 done")
}

func TestOperatorsLock_OnlyDelaysTheSlot(t *testing.T) {
	w := started(t, "schedule.mark_every=105m")
	held := must.Get(w.book.Lock(t.Context(), 0))
	w.until(at("2025-03-04 09:45"))
	held.Release()
	w.expect()
	if up := w.broker.up(); up == nil || !*up {
		t.Error("a lock was taken for an outage")
	}
	w.until(at("2025-03-04 09:46"))
	w.expect("03-04 09:45 done")
}

func TestBetweenRuns_ALossHaltsTheBook(t *testing.T) {
	w := started(t, "schedule.mark_every=30m", "limits.max_daily_loss=0.02")
	w.until(at("2025-03-04 10:10"))
	for symbol, qty := range w.sim.Positions() {
		w.sim.SetPrice(symbol, w.sim.Price(symbol)*(1-0.05*float64(qty.Sign())))
	}
	w.until(at("2025-03-04 10:31"))
	if len(w.alerts("halt")) != 1 {
		t.Fatal("the next mark did not halt the book")
	}
	w.until(at("2025-03-05 09:45"))
	contains(t, w.expect("03-04 09:45 done", "03-05 09:45 stopped")[1].Message, "halted")
}

func TestLongRun_ShowsLifeAtEveryOrder(t *testing.T) {
	w := started(t, "execution.style=twap")
	var orders int
	w.sim.OnRequest(func(r alpacasim.Request) {
		if r.Submits() {
			if orders++; w.life.hung() {
				t.Errorf("no sign of life before order %d", orders)
			}
			w.life.allow(-time.Second)
		}
	})
	w.until(at("2025-03-04 09:45"))
	if orders < 10 {
		t.Errorf("only %d orders", orders)
	}
}

package daemon

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
)

type spell struct{ from, to time.Time }

// A year has holidays, half days and both changes of the clocks. The daemon is stopped or killed
// between runs for minutes or days, and killed in the middle of some.
func TestAYear_EachSlotTradesOnceOrIsMissed(t *testing.T) {
	t.Parallel()
	first, last := at("2025-01-01 00:00"), at("2026-01-01 00:00")
	w := newWorld(t, 3, first)
	r := rand.New(rand.NewPCG(4, 4))
	var killed int
	w.sim.OnReply(func(req alpacasim.Request) {
		if req.Submits() && r.IntN(25) == 0 {
			killed++
			w.lease.Release()
			<-w.ctx.Done()
		}
	})
	var up []spell
	for w.clock.Now().Before(last) {
		w.start()
		from := w.clock.Now()
		w.until(earliest(last, from.Add(time.Duration(1+r.IntN(8*24))*time.Hour)))
		up = append(up, spell{from, w.clock.Now()})
		[]func(){w.stop, w.kill}[r.IntN(2)]()
		down := []time.Duration{time.Hour, 8 * time.Hour, 24 * time.Hour, 4 * 24 * time.Hour}[r.IntN(4)]
		back := w.clock.Now().Add(down)
		if r.IntN(3) == 0 {
			back = clock.Day(back).Add(36 * time.Hour) // Around noon, with a slot to catch up.
		}
		w.until(back.Truncate(20 * time.Minute))
	}
	w.clock.Set(at("2026-01-01 12:00"))
	w.start()
	w.until(w.clock.Now())

	sessions := must.Get(calendar.NYSE{}.Sessions(t.Context(), first, last))
	runs := w.runs()
	if len(sessions) != 250 || len(runs) != len(sessions) {
		t.Fatalf("%d runs for %d sessions, want 250 of each", len(runs), len(sessions))
	}
	var late, missed int
	for i, session := range sessions {
		slot, run, want := session.Open.Add(15*time.Minute), runs[i], ledger.Missed
		if slices.ContainsFunc(up, func(s spell) bool { return s.from.Before(session.Close) && !s.to.Before(slot) }) {
			want = ledger.Done
		}
		if !run.Slot.Equal(slot) || run.Status != want {
			t.Fatalf("run %d is %s for %s, want %s for %s: %s",
				run.ID, run.Status, stamp(*run.Slot), want, stamp(slot), run.Message)
		}
		w.checkVolume(run)
		switch {
		case want == ledger.Missed:
			missed++
		case run.StartedAt.Sub(slot) > time.Minute:
			late++
		}
	}
	t.Logf("%d restarts and %d kills within a run; %d slots caught up and %d missed", len(up), killed, late, missed)
	if min(killed, late, missed) < 10 || len(w.alerts("run_missed")) != missed {
		t.Errorf("want at least 10 of each, and an alert for each missed slot, not %d", len(w.alerts("run_missed")))
	}
}

// checkVolume compares the shares that the broker traded on a run's day with those of its plan.
func (w *world) checkVolume(run ledger.Run) {
	w.t.Helper()
	var planned, traded decimal.Decimal
	for _, target := range must.Get(w.book.Targets(w.t.Context(), run.ID)) {
		planned = planned.Add(target.Goal.Sub(target.Held).Abs())
	}
	for _, f := range w.sim.Fills() {
		if clock.Day(f.At).Equal(clock.Day(*run.Slot)) {
			traded = traded.Add(f.Qty.Abs())
		}
	}
	if !traded.Equal(planned) {
		w.t.Fatalf("the broker traded %s shares on %s, and run %d planned %s", traded, run.TradingDay, run.ID, planned)
	}
}

package cycle_test

import (
	"errors"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
)

func TestAHaltTakesEffectMidRun(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12, set: []string{"execution.max_imbalance=1"}})
	w.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.NeverFills})
	before := w.sim.Counts().Submits
	err := w.afterOrders(4, func() { w.control(ledger.Halted) }, w.try)
	if sent := w.sim.Counts().Submits - before; !errors.Is(err, ledger.ErrHalted) ||
		fault.Of(err) != fault.Stopped || sent != 4 {
		t.Fatalf("%d orders, and %v", sent, err)
	}
	w.noneWorking()
	if e := w.events("halt"); len(e) != 1 || e[0].Actor != someone.Name || e[0].Message != someone.Reason {
		t.Errorf("events: %+v", e)
	}

	w.sim.Heal()
	w.control(ledger.Active)
	if out := w.tend(); out.Run != nil {
		t.Error("resuming traded by itself")
	}
	w.rebalance(fault.None)
	w.onTarget()
}

func TestAHaltCancelsWhatAKilledRunLeftWorking(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "execution.max_imbalance=1")
	w.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.NeverFills})
	w.expect(w.afterOrders(3, crash, w.try), fault.Failed, "crashed")
	w.control(ledger.Halted)
	if open := must(w.engine().Cancel(t.Context())); len(open) > 0 {
		t.Errorf("open: %+v", open)
	}
	w.noneWorking()
	_, err := w.engine().Tend(t.Context())
	w.expect(err, fault.Stopped, "halted")
	if s := w.status(); s.LastRunStatus != ledger.Stopped || len(w.sim.Orders()) != 3 {
		t.Errorf("%d orders, and the run is %s", len(w.sim.Orders()), s.LastRunStatus)
	}
}

func TestReduceOnlyNeverOpens(t *testing.T) {
	t.Parallel()
	for _, midRun := range []bool{false, true} {
		w := flipping(t, worldOptions{names: 12})
		w.newFeed(3)
		before, gross := len(w.sim.Orders()), w.status().Gross
		if midRun {
			w.expect(w.afterOrders(1, func() { w.control(ledger.ReduceOnly) }, w.try), fault.Short)
		} else {
			w.control(ledger.ReduceOnly)
			w.rebalance(fault.None)
		}
		w.agree()
		for _, o := range w.sim.Orders()[before:] {
			if o.Intent.Opens() {
				t.Errorf("opened: %+v", o)
			}
		}
		if now := w.status().Gross; now > gross-0.1 {
			t.Errorf("gross went from %.2f to %.2f", gross, now)
		}
	}
}

// awaiting returns a world whose first plan waits for approval.
func awaiting(t *testing.T) (*world, int64) {
	w := newWorld(t, "limits.approve_above_turnover=0.5")
	out := w.refused(cycle.Request{}, fault.Stopped, "trpd approve")
	if again := w.refused(cycle.Request{}, fault.Stopped, "trpd approve"); again.Run.ID != out.Run.ID ||
		w.tend().Run != nil {
		t.Fatalf("asking again gave run %d", again.Run.ID)
	}
	return w, out.Run.ID
}

func (w *world) approve(id int64) error {
	return cycle.Approve(w.t.Context(), w.book, id, someone, w.clock.Now())
}

func TestApprovalTradesThatExactPlan(t *testing.T) {
	t.Parallel()
	w, id := awaiting(t)
	w.sim.SetPrice(w.stocks[0], 1.1*w.sim.Price(w.stocks[0]))
	w.must(w.approve(id))
	if out := w.tend(); out.Run.ID != id || out.Run.ApprovedBy != someone.Name {
		t.Errorf("run: %+v", out.Run)
	}
	w.same("broker", w.held(), w.goals(id))
	w.expect(w.approve(id), fault.Stopped, "it is done")
}

func TestAPlanThatIsOutOfDateIsNotTraded(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		act  func(w *world, id int64)
		want ledger.RunStatus
	}{
		"approved too late": {func(w *world, id int64) {
			w.wait(31 * time.Minute)
			w.expect(w.approve(id), fault.Stopped, "ran out")
		}, ledger.Expired},
		"approved, and nobody there to trade it": {func(w *world, id int64) {
			w.must(w.approve(id))
			w.wait(31 * time.Minute)
		}, ledger.Expired},
		"new signals": {func(w *world, id int64) {
			w.flipFeed()
			w.refused(cycle.Request{}, fault.Stopped, "trpd approve")
			w.expect(w.approve(id), fault.Stopped, "retired")
		}, ledger.Retired},
		"new positions": {func(w *world, id int64) {
			w.sim.SetPosition("SPY", shares(5))
			must(w.engine().Reconcile(w.t.Context(), true, nil, someone))
			w.must(w.approve(id))
		}, ledger.Retired},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, id := awaiting(t)
			c.act(w, id)
			w.tend()
			if r := must(w.book.Run(t.Context(), id)); r.Status != c.want || w.sim.Counts().Submits > 0 {
				t.Errorf("the run is %s, after %d orders", r.Status, w.sim.Counts().Submits)
			}
		})
	}
}

func TestAPreviewStoresAndSendsNothing(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	w.control(ledger.Halted)
	before := w.sim.Counts().Submits
	preview := must(w.engine().Preview(t.Context(), w.inputs()))
	if preview.Refusal != nil || len(preview.Remarks) != 1 || w.sim.Counts().Submits != before ||
		w.status().LastRunID != 1 {
		t.Fatalf("refusal %v, remarks %q", preview.Refusal, preview.Remarks)
	}
	w.control(ledger.Active)
	if out := w.rebalance(fault.None); out.Run.Orders != len(preview.Trades) {
		t.Errorf("%d orders were shown and %d sent", len(preview.Trades), out.Run.Orders)
	}
}

package cycle_test

import (
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
)

func (w *world) flatten(want fault.Class, symbols ...string) *cycle.Outcome {
	w.t.Helper()
	out, err := w.engine().Flatten(w.t.Context(), symbols, someone)
	w.expect(err, want)
	return out
}

func TestFlattenPassesEveryGuardAndLeavesForeignPositions(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.rebalance(fault.None)
	w.sim.SetPosition("SPY", shares(5))
	w.set("limits.max_order_notional=1", "limits.max_turnover=0.01")
	w.move(-0.4)
	w.tend()
	w.flatten(fault.None)
	w.same("broker", w.held(), holdings{"SPY": shares(5)})
	w.agree("SPY")
	w.refused(cycle.Request{}, fault.Stopped, "flatten")
	if e := w.events("flatten"); len(e) != 1 || e[0].Actor != someone.Name {
		t.Errorf("events: %+v", e)
	}
}

func TestFlattenGoesOnAfterOneSymbolFails(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.rebalance(fault.None)
	stuck := w.stocks[0]
	w.sim.SetAsset(stuck, alpacasim.AssetFlags{Halted: true})
	w.shortIn(w.flatten(fault.Short), stuck, "trading halt")
	w.same("broker", w.held().without(stuck), nil)
	w.agree()
}

func TestFlattenOneSymbol(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.rebalance(fault.None)
	rest := w.held().without(w.stocks[0])
	w.flatten(fault.None, w.stocks[0])
	w.same("broker", w.held(), rest)
	if state := w.status().State; state != ledger.Active {
		t.Errorf("the book is %s", state)
	}
	w.refused(cycle.Request{}, fault.Stopped, "--force")
	slot := w.clock.Now().Truncate(time.Second)
	w.refused(cycle.Request{Slot: &slot}, fault.Stopped, "--force")
	if r := must(w.book.SlotRun(t.Context(), slot)); r.Status != ledger.Stopped ||
		!strings.Contains(r.Message, "run 2 has come after it") {
		t.Errorf("the slot's run is %s: %s", r.Status, r.Message)
	}
	if preview := must(w.engine().Preview(t.Context(), w.inputs())); !strings.Contains(
		strings.Join(preview.Remarks, ""), "--force") {
		t.Errorf("a preview remarks %q", preview.Remarks)
	}
}

func TestFlattenClosesOnlySharesThatAreTheBooks(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.rebalance(fault.None)
	h := w.held()
	more, fewer := h.pick(1), h.pick(-1)
	w.sim.SetPosition(more, h[more].Add(shares(5)))
	w.sim.SetPosition(fewer, h[fewer].Add(shares(2)))
	w.flatten(fault.Short)
	w.same("broker", w.held(), holdings{more: shares(5)})
	w.same("ledger", w.stored(), holdings{fewer: shares(-2)})
}

func TestFlattenWaitsForTheOpenWithoutDoubling(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.rebalance(fault.None)
	w.wait(8 * time.Hour)
	w.shortIn(w.flatten(fault.Short), w.stocks[0], "queued")
	w.flatten(fault.Short)
	w.tend()
	w.nextDay()
	w.tend()
	w.same("broker", w.held(), nil)
	w.agree()
	if n := len(w.sim.Orders()); n != 2*len(w.stocks) {
		t.Errorf("%d orders", n)
	}
}

func TestFlattenAfterAKilledRun(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	w.sim.AddRule(alpacasim.Rule{Times: 1, Behavior: alpacasim.FillsPartly})
	w.expect(w.afterOrders(2, crash, w.try), fault.Failed, "crashed")
	err := w.afterOrders(3, crash, w.tryFlatten)
	w.expect(err, fault.Failed, "crashed")
	w.tend()
	w.same("broker", w.held(), nil)
	w.agree()
}

func (w *world) tryFlatten() error {
	_, err := w.engine().Flatten(w.t.Context(), nil, someone)
	return err
}

func TestFlattenEndsFlatDespite(t *testing.T) {
	t.Parallel()
	for name, act := range map[string]func(w *world){
		"the close": func(w *world) {
			w.wait(6*time.Hour + 14*time.Minute + 50*time.Second)
			w.expect(w.afterOrders(3, func() { w.wait(time.Minute) }, w.tryFlatten), fault.Short, "queued")
			w.nextDay()
			w.tend()
		},
		"an outage": func(w *world) {
			w.expect(w.afterOrders(3, w.brokerDown, w.tryFlatten), fault.Failed)
			w.sim.Heal()
			w.tend()
		},
		"an order whose fate is unknown": func(w *world) {
			w.flipFeed()
			w.loseOrders(w.stocks[0])
			w.set("execution.max_imbalance=1")
			w.expect(w.afterOrders(12, crash, w.try), fault.Failed, "crashed")
			w.sim.Heal()
			w.flatten(fault.None)
		},
		"a broken clock": func(w *world) {
			w.sim.SetFaults(alpacasim.Faults{
				Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore},
				Match: func(r alpacasim.Request) bool { return r.Path == "/v2/clock" },
			})
			w.flatten(fault.None)
		},
		"unreadable account settings": func(w *world) {
			w.wait(time.Minute)
			w.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore},
				Match: func(r alpacasim.Request) bool {
					return r.Path == "/v2/account/configurations"
				}})
			w.flipFeed()
			w.expect(w.try(), fault.Failed, "may short")
			w.tend()
			w.flatten(fault.None)
		},
		"another book's hold on the account": func(w *world) {
			other := must(ledger.Open(w.pool, "other").Lock(w.t.Context(), 0))
			defer other.Release()
			w.must(other.Claim(w.t.Context(), w.settings.Broker.Kind, alpacasim.AccountNumber, 0))
			w.flatten(fault.None)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			w.rebalance(fault.None)
			act(w)
			w.same("broker", w.held(), nil)
			w.agree()
		})
	}
}

func TestFlattenDoesNotClaimSuccessFalsely(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "execution.max_imbalance=1")
	w.expect(w.tryFlatten(), fault.Input, "never traded")
	w.sim.AddRule(alpacasim.Rule{Symbol: w.stocks[0], Behavior: alpacasim.StuckCancel})
	w.rebalance(fault.Short)
	w.shortIn(w.flatten(fault.Short), w.stocks[0], "may yet open a position")
	w.same("broker", w.held(), nil)
}

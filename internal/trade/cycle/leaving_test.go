package cycle_test

import (
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
)

func TestReducingIsNoTurnover(t *testing.T) {
	t.Parallel()
	w := million(t, 20, "risk.leverage=1.8").invested()
	w.set("risk.leverage=0.4")
	w.rebalance(fault.None)
	gross, _ := w.ratios()
	w.near("gross", gross, 0.4, 0.005)
}

func TestARestrictedNameIsClosed(t *testing.T) {
	t.Parallel()
	for name, obstruct := range map[string]func(w *world, symbol string){
		"without a quote":       func(w *world, symbol string) { w.sim.SetFeed(symbol, alpacasim.Feed{Missing: true}) },
		"above the order limit": func(w *world, _ string) { w.set("limits.max_order_notional=20000") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for side := range 2 {
				w := million(t, 20).invested()
				symbol, before := w.stocks[side], len(w.orders(anyOrder))
				obstruct(w, symbol)
				w.set("limits.restricted=" + symbol)
				w.rebalance(fault.None)
				if qty := w.held()[symbol]; !qty.IsZero() {
					t.Fatalf("%s shares are left", qty)
				}
				for _, o := range w.orders(anyOrder)[before:] {
					if most := w.settings.Limits.MaxOrderNotional; most.IsPositive() &&
						o.Qty.Mul(o.Limit).GreaterThan(most) {
						t.Errorf("%+v is over the limit", o)
					}
				}
			}
		})
	}
}

func TestAnExitThatIsNotMadeEndsTheRunShort(t *testing.T) {
	t.Parallel()
	w := million(t, 20).invested()
	w.sim.SetAsset(w.long(0), alpacasim.AssetFlags{NotTradable: true})
	w.set("limits.restricted=" + w.long(0))
	w.shortIn(w.rebalance(fault.Short), w.long(0), "due to be closed")
	w.alerted("run_short")
}

// flattenAtNight leaves a flatten queued for the next morning's open.
func (w *world) flattenAtNight() {
	w.t.Helper()
	w.rebalance(fault.None)
	w.wait(10 * time.Hour)
	w.flatten(fault.Short)
}

func TestAFlattenIsPursuedThroughRefusalsAtTheOpen(t *testing.T) {
	t.Parallel()
	w := million(t, 12)
	w.rebalance(fault.None)
	for _, symbol := range w.stocks[:4] {
		w.sim.AddRule(alpacasim.Rule{Symbol: symbol, Times: 6, Behavior: alpacasim.RejectedLate})
	}
	w.flattenAtNight()
	w.nextDay()
	_, err := w.engine().Tend(t.Context())
	w.expect(err, fault.Short)
	w.watch(3)
	w.same("broker", w.held(), nil)
	w.inState(ledger.Halted)
	if s := w.status(); s.FlattenSince != nil {
		t.Errorf("status: %+v", s)
	}
}

func TestAFlattenThatKeepsFailingAlertsAndWaitsForTheNextDay(t *testing.T) {
	t.Parallel()
	w := million(t, 4)
	w.rebalance(fault.None)
	w.sim.AddRule(alpacasim.Rule{Symbol: w.long(0), Behavior: alpacasim.Refused})
	w.flatten(fault.Short)
	before := w.sim.Counts().Submits
	for range 30 {
		w.wait(10 * time.Minute)
		_, _ = w.engine().Tend(t.Context())
	}
	if tries := w.sim.Counts().Submits - before; tries != 8 || len(w.events("flatten_failed")) != 1 {
		t.Fatalf("%d tries, and alerts %+v", tries, w.events("flatten_failed"))
	}
	w.sim.Heal()
	w.nextDay()
	w.tend()
	w.same("broker", w.held(), nil)
}

func TestAQueuedFlattenCanBeCancelled(t *testing.T) {
	t.Parallel()
	w := million(t, 12)
	w.flattenAtNight()
	before := w.held()
	stood, open, err := w.engine().CancelFlatten(t.Context(), someone)
	if !stood || len(open) > 0 || err != nil {
		t.Fatal(stood, open, err)
	}
	w.noneWorking()
	w.nextDay()
	w.watch(3)
	w.same("broker", w.held(), before)
}

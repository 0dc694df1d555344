package cycle_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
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

// planless are reasons for which a rebalance has no plan to trade, each with the class of its error.
var planless = map[string]func(w *world) (cycle.Request, fault.Class){
	"a limit": func(w *world) (cycle.Request, fault.Class) {
		w.set("limits.max_turnover=0.1")
		w.flipFeed()
		return cycle.Request{Inputs: w.inputs()}, fault.Stopped
	},
	"no quotes": func(w *world) (cycle.Request, fault.Class) {
		w.failRequests("/v2/stocks")
		return cycle.Request{Inputs: w.inputs()}, fault.Of(errNoHistory)
	},
	"no history": func(w *world) (cycle.Request, fault.Class) {
		w.failRequests("/v2/stocks")
		return cycle.Request{Inputs: &cycle.Inputs{Err: errNoHistory}}, fault.Of(errNoHistory)
	},
	"a stale feed": func(w *world) (cycle.Request, fault.Class) {
		in := w.inputs()
		w.wait(14 * 24 * time.Hour)
		return cycle.Request{Inputs: in}, fault.Stopped
	},
}

var errNoHistory = errors.New("the price history cannot be read")

func TestARestrictedNameIsClosedWithoutAPlan(t *testing.T) {
	for name, obstruct := range planless {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for side := range 2 {
				w := million(t, 20).invested()
				symbol, before := w.stocks[side], w.held()
				w.set("limits.restricted="+symbol, "limits.max_order_notional=20000")
				req, class := obstruct(w)
				out := w.request(req, class, symbol+" has been closed")
				w.same("broker", w.held(), before.without(symbol))
				w.agree()
				w.alerted("run_" + string(out.Run.Status))
				if s := w.status(); out.Run.Kind != ledger.Rebalance || s.LastRunStatus != out.Run.Status {
					t.Errorf("the outcome is %+v, and the last run is %s", out.Run, s.LastRunStatus)
				}
				if orders := w.ordersIn(symbol)[1:]; len(orders) != 3 {
					t.Errorf("$50,000 went in %+v", orders)
				}
			}
		})
	}
}

func TestAnExitThatCannotBeMadeWithoutAPlanIsNamedInTheAlert(t *testing.T) {
	for why, bar := range map[string]func(w *world){
		"limits.max_net": func(w *world) { w.set("limits.max_net=0.02") },
		"approve_above":  func(w *world) { w.set("limits.approve_above_turnover=0.01") },
		"halted":         func(w *world) { w.control(ledger.Halted) },
		"break":          func(w *world) { w.sim.BuyIn(w.short(0), shares(100)) },
		"off the target": func(w *world) { w.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.Refused}) },
	} {
		t.Run(why, func(t *testing.T) {
			t.Parallel()
			w := million(t, 20).invested()
			w.set("limits.restricted=" + w.short(0))
			bar(w)
			before := w.held()
			req, class := planless["a limit"](w)
			w.request(req, class)
			w.same("broker", w.held(), before)
			e := w.events("run_stopped")[0]
			if _, reason, _ := strings.Cut(e.Message, w.short(0)+" is due to be closed"); !e.Alert ||
				!strings.Contains(reason, why) {
				t.Errorf("the event is %+v", e)
			}
		})
	}
}

func TestAnExitWaitsForThePlanWhileASlotIsTriedAgain(t *testing.T) {
	t.Parallel()
	w := million(t, 20).invested()
	w.set("limits.restricted=" + w.long(0))
	req, class := planless["no history"](w)
	req.Slot, req.Retrying = new(w.clock.Now()), true
	w.refused(req, class)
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

func TestARestrictedNameIsClosedAfterAMoveBeyondTheCollar(t *testing.T) {
	t.Run("since its last close", func(t *testing.T) {
		t.Parallel()
		for side, price := range []float64{72, 135} {
			w := million(t, 20).invested()
			symbol := w.stocks[side]
			w.set("limits.restricted=" + symbol)
			in := w.inputs()
			w.sim.SetPrice(symbol, price)
			w.request(cycle.Request{Inputs: in}, fault.None)
			w.near("the holding", w.held()[symbol].InexactFloat64(), 0, 0)
		}
	})
	t.Run("since the plan", func(t *testing.T) {
		t.Parallel()
		w := million(t, 20).invested()
		w.set("limits.restricted=" + w.long(0))
		in := w.inputs()
		w.sim.SetAsset(w.long(0), alpacasim.AssetFlags{Halted: true})
		w.request(cycle.Request{Inputs: in}, fault.Short)
		w.sim.SetAsset(w.long(0), alpacasim.AssetFlags{})
		w.sim.SetPrice(w.long(0), 72)
		w.request(cycle.Request{Inputs: in}, fault.None)
		w.onTarget()
	})
	t.Run("but not on a quote that the position's mark belies", func(t *testing.T) {
		t.Parallel()
		w := million(t, 20).invested()
		w.set("limits.restricted=" + w.long(0))
		w.sim.SetQuote(w.long(0), alpacasim.Quote{Trade: 10})
		w.shortIn(w.rebalance(fault.Short), w.long(0), "far from its last close")
	})
}

func TestACloseWithNoQuoteFollowsThePositionsMark(t *testing.T) {
	t.Parallel()
	for side, price := range []float64{95, 105} {
		w := million(t, 20).invested()
		symbol := w.stocks[side]
		w.set("limits.restricted=" + symbol)
		in := w.inputs()
		w.sim.SetFeed(symbol, alpacasim.Feed{Missing: true})
		w.sim.SetAsset(symbol, alpacasim.AssetFlags{Halted: true})
		w.request(cycle.Request{Inputs: in}, fault.Short)
		w.sim.SetAsset(symbol, alpacasim.AssetFlags{})
		w.sim.SetPrice(symbol, price)
		w.request(cycle.Request{Inputs: in}, fault.None)
		w.onTarget()
	}
}

func TestAnExitGoesOnWhenQuotesFailDuringARun(t *testing.T) {
	t.Parallel()
	for side := range 2 {
		w := million(t, 10).invested()
		symbol, before := w.stocks[side], w.held()
		w.set("limits.restricted="+symbol, "limits.max_order_notional=30000")
		err := w.afterOrders(1, func() { w.wait(20 * time.Second); w.failRequests("/v2/stocks") }, w.try)
		w.expect(err, fault.Failed, "read prices")
		w.near("the holding", w.held()[symbol].InexactFloat64(), 0, 0)
		opened := w.orders(func(o alpacasim.Order) bool { return o.Intent.Opens() })
		if len(opened) > len(before)+1 {
			t.Errorf("opened without a price: %+v", opened[len(before):])
		}
		w.sim.Heal()
		w.tend()
		if w.onTarget(); w.held()[w.stocks[side+2]].Equal(before[w.stocks[side+2]]) {
			t.Error("nothing has made up for the exit")
		}
	}
}

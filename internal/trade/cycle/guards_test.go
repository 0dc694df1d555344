package cycle_test

import (
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
)

// move changes the price of every held symbol so that the book gains a share of its gross.
func (w *world) move(gain float64) {
	for symbol, qty := range w.held() {
		w.sim.SetPrice(symbol, w.sim.Price(symbol)*(1+gain*float64(qty.Sign())))
	}
}

func TestAGuardStopsTheRunAndSaysWhy(t *testing.T) {
	t.Parallel()
	set := func(settings ...string) func(*world) *cycle.Inputs {
		return func(w *world) *cycle.Inputs { w.set(settings...); return w.inputs() }
	}
	dated := func(days int) func(*world) *cycle.Inputs {
		return func(w *world) *cycle.Inputs {
			in := w.inputs()
			in.Sleeves[0].Reading.Feed.Date = in.Sleeves[0].Reading.Feed.Date.AddDate(0, 0, days)
			return in
		}
	}
	for phrase, arrange := range map[string]func(*world) *cycle.Inputs{
		"limits.max_gross": set("limits.max_gross=0.9"),
		"limits.max_net": func(w *world) *cycle.Inputs {
			for symbol, signal := range w.feed {
				w.feed[symbol] = -math.Abs(signal)
			}
			w.feed[w.stocks[0]] = 0.01
			return set("limits.max_net=0.5", "risk.neutral=none")(w)
		},
		"limits.max_turnover":       set("limits.max_turnover=0.9"),
		"limits.max_order_notional": set("limits.max_order_notional=1000"),
		"signals.max_age":           dated(-5),
		"in the future":             dated(1),
		"prices.max_age":            set("prices.max_age=6h"),
		"signals.max_shrink": func(w *world) *cycle.Inputs {
			for _, symbol := range w.stocks[:3] {
				delete(w.feed, symbol)
			}
			return w.inputs()
		},
		"limits.price_collar": func(w *world) *cycle.Inputs {
			scale := func(factor float64) {
				for _, symbol := range w.stocks {
					w.scalePrice(symbol, factor)
				}
			}
			scale(128)
			defer scale(1.0 / 128)
			return w.inputs()
		},
		"the market is closed": func(w *world) *cycle.Inputs { w.wait(7 * time.Hour); return w.inputs() },
		"closing auction": func(w *world) *cycle.Inputs {
			w.wait(6*time.Hour + 6*time.Minute)
			return set("execution.style=close")(w)
		},
		"halted by operator": func(w *world) *cycle.Inputs { w.control(ledger.Halted); return w.inputs() },
		"takes no orders": func(w *world) *cycle.Inputs {
			w.sim.SetAccount(alpacasim.AccountFlags{TradingBlocked: true})
			return w.inputs()
		},
	} {
		t.Run(phrase, func(t *testing.T) {
			t.Parallel()
			w := flipping(t, worldOptions{names: 12})
			before := w.held()
			out := w.refused(cycle.Request{Inputs: arrange(w)}, fault.Stopped, phrase)
			w.same("positions", w.stored(), before)
			if out.Run == nil || out.Run.Status != ledger.Stopped || len(w.events("run_stopped")) != 1 {
				t.Errorf("run %+v, alerts %v", out.Run, w.events("run_stopped"))
			}
		})
	}
}

func TestAFeedThatLosesASignNeedsForce(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	w.set("risk.neutral=none")
	for symbol, signal := range w.feed {
		w.feed[symbol] = math.Abs(signal)
	}
	w.refused(cycle.Request{Inputs: w.inputs()}, fault.Stopped, "none is negative", "--force")
	w.request(cycle.Request{Inputs: w.inputs(), Force: true}, fault.None)
	w.onTarget()
	w.feed[w.stocks[0]] *= 2
	w.request(cycle.Request{Inputs: w.inputs()}, fault.None)
}

func TestACommandWaitsOutASlowCheck(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	time.AfterFunc(4*time.Second, must(w.book.Lock(t.Context(), 0)).Release) // Longer than a run is waited for.
	w.request(cycle.Request{Inputs: w.inputs()}, fault.None)
	w.onTarget()
}

func TestAFeedMayBeTwoTradingDaysOld(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	in := w.inputs()
	in.Sleeves[0].Reading.Feed.Date = in.Sleeves[0].Reading.Feed.Date.AddDate(0, 0, -4) // From Friday to Tuesday.
	w.request(cycle.Request{Inputs: in}, fault.None)
	w.onTarget()
}

func TestARetryLeavesNoRecordUntilTheLast(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	slot := w.clock.Now()
	req := cycle.Request{Inputs: &cycle.Inputs{Err: fault.Input.Errorf("no such file")}, Slot: &slot, Retrying: true}
	if out := w.refused(req, fault.Input); out.Run != nil {
		t.Errorf("recorded %+v", out.Run)
	}
	req.Retrying = false
	w.refused(req, fault.Input)
	if r := must(w.book.SlotRun(t.Context(), slot)); r.Status != ledger.Failed || r.Message != "no such file" {
		t.Errorf("run: %+v", r)
	}
}

func TestASymbolThatLeavesTheFeedIsClosedAndOneWithBadPricesIsFrozen(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	gone, dark := w.stocks[0], w.stocks[1]
	kept := w.held()[dark]
	delete(w.feed, gone)
	reading := w.inputs().Sleeves[0].Reading
	column := reading.Prices.Close[slices.Index(reading.Prices.Symbols, dark)]
	column[len(column)-1] = math.NaN()
	w.request(cycle.Request{Inputs: cycle.Weigh(reading, w.settings)}, fault.None)
	w.onTarget()
	if h := w.held(); !h[gone].IsZero() || !h[dark].Equal(kept) {
		t.Errorf("holds %s", h)
	}
}

func TestThePriceCollarHoldsOneSymbol(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "execution.max_imbalance=0.5")
	before, during := w.stocks[0], w.stocks[len(w.stocks)-1]
	in := w.inputs()
	w.sim.SetPrice(before, 1.3*w.sim.Price(before))
	w.sim.AddRule(alpacasim.Rule{Symbol: during, Times: 1, Behavior: alpacasim.NeverFills})
	price := w.sim.Price(during)
	w.sim.OnRequest(func(r alpacasim.Request) {
		if r.Submits() {
			w.sim.SetPrice(during, 1.3*price)
		}
	})
	out := w.request(cycle.Request{Inputs: in}, fault.Short)
	w.shortIn(out, before, "far from its last close")
	w.shortIn(out, during, "moved since the plan")
	w.onTarget(during)
	if h := w.held(); !h[before].IsZero() || !h[during].IsZero() {
		t.Errorf("holds %s", h)
	}
}

func TestLimitsAreCheckedAgainOnEachOrder(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"limits.max_order_notional=1", "limits.max_turnover=0.3", "limits.restricted="} {
		t.Run(limit, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			w.expect(w.afterOrders(1, crash, w.try), fault.Failed, "crashed")
			last := w.stocks[len(w.stocks)-1]
			if limit == "limits.restricted=" {
				limit += last
			}
			w.set(limit)
			_, err := w.engine().Tend(t.Context())
			w.expect(err, fault.Short)
			w.agree()
			if gross, _ := w.exposure(); !w.held()[last].IsZero() ||
				limit == "limits.max_turnover=0.3" && gross > 30000 {
				t.Errorf("gross $%.0f in %s", gross, w.held())
			}
		})
	}
}

func TestALossHaltsUntilSomeoneResumes(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "limits.max_daily_loss=0.05", "limits.max_drawdown=0.1")
	w.rebalance(fault.None)
	w.nextDay()
	w.move(-0.06)
	w.refused(cycle.Request{}, fault.Stopped, "limits.max_daily_loss")
	w.nextDay()
	w.refused(cycle.Request{}, fault.Stopped, "trpd resume")

	w.control(ledger.Active)
	w.move(0.04)
	w.rebalance(fault.None)
	for day := range 3 {
		if s := w.status(); s.State != ledger.Active {
			t.Fatalf("halted on day %d: %s", day, s.StateReason)
		}
		w.nextDay()
		w.move(-0.04)
		w.tend()
	}
	if s := w.status(); s.State != ledger.Halted || s.Drawdown < 0.1 || len(w.events("halt")) != 2 {
		t.Errorf("status: %+v", s)
	}
}

func TestALossHaltsALongRun(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	w.set("execution.style=twap", "limits.max_daily_loss=0.05")
	err := w.afterOrders(12, func() { w.move(-0.15) }, w.try)
	if !errors.Is(err, ledger.ErrHalted) || w.clock.Now().Minute() > 50 {
		t.Fatalf("at %s: %v", w.clock.Now(), err)
	}
	w.noneWorking()
}

func TestTransfersAreNeitherProfitNorLoss(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.rebalance(fault.None)
	for _, amount := range []int64{200000, -240000} {
		w.nextDay()
		w.sim.Deposit(shares(amount))
		w.tend()
		w.wait(time.Minute)
		w.tend()
		if m := must(w.book.LastMark(t.Context())); math.Abs(m.Growth-1) > 1e-6 ||
			math.Abs(m.Peak-1) > 1e-6 || w.status().State != ledger.Active {
			t.Fatalf("after %d: %+v", amount, m)
		}
	}
}

func TestAFailedReadIsNotAFlatAccount(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"/v2/positions", "/v2/account", "/v2/orders"} {
		for _, kind := range []alpacasim.Fault{alpacasim.NullBody, alpacasim.EmptyBody, alpacasim.ErrorBefore} {
			w := flipping(t, worldOptions{names: 4})
			before := w.held()
			w.sim.SetFaults(alpacasim.Faults{
				Rate: 1, Kinds: []alpacasim.Fault{kind},
				Match: func(r alpacasim.Request) bool { return r.Path == path },
			})
			w.refused(cycle.Request{}, fault.Failed)
			w.same("positions", w.stored(), before)
			if s := w.status(); s.OpenBreaks > 0 || s.State != ledger.Active {
				t.Errorf("%s with fault %d: %+v", path, kind, s)
			}
		}
	}
}

func TestOtherHoldingsNeitherTripNorHideALoss(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "book.capital=10000")
	w.sim.SetPosition("SPY", shares(int64(50000/w.sim.Price("SPY"))))
	w.rebalance(fault.None)
	w.sim.SetPrice("SPY", 0.9*w.sim.Price("SPY"))
	w.tend()
	w.unmoved()
	w.sim.Split("SPY", 1, 2, alpacasim.Timing{})
	w.tend()
	w.unmoved()
	w.move(-0.15)
	w.sim.SetPrice("SPY", 1.5*w.sim.Price("SPY"))
	w.tend()
	if s := w.status(); s.State != ledger.Halted {
		t.Errorf("status: %+v", s)
	}
}

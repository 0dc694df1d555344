package cycle_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
)

// worstStray replays the fills from an index on, and returns how far net exposure strayed from the
// straight path between the book before and after them, and the largest fill, in dollars.
func (w *world) worstStray(from int) (stray, largest float64) {
	fills := w.sim.Fills()[from:]
	var volume, change, done, moved float64
	for _, f := range fills {
		value := f.Qty.Mul(f.Price).InexactFloat64()
		volume, change, largest = volume+math.Abs(value), change+value, max(largest, math.Abs(value))
	}
	for i, f := range fills {
		value := f.Qty.Mul(f.Price).InexactFloat64()
		done, moved = done+math.Abs(value), moved+value
		// The auction's fills are one event.
		if auction := f.At.In(tuesday.Location()).Hour() >= 16; !auction || i == len(fills)-1 {
			stray = max(stray, math.Abs(moved-change*done/volume))
		}
	}
	return stray, largest
}

func (w *world) shortIn(out *cycle.Outcome, symbol, phrase string) {
	w.t.Helper()
	for _, f := range out.Shortfalls {
		if f.Symbol == symbol && strings.Contains(f.Reason, phrase) {
			return
		}
	}
	w.t.Fatalf("no shortfall in %s for %q: %+v", symbol, phrase, out.Shortfalls)
}

func TestEveryStyleKeepsTheHedgeAndReachesTheTarget(t *testing.T) {
	t.Parallel()
	for _, style := range []string{"limit", "market", "twap", "close"} {
		t.Run(style, func(t *testing.T) {
			t.Parallel()
			w := buildWorld(t, worldOptions{
				names: 60, set: []string{"risk.cap=0.04", "risk.neutral=none"},
				sim: alpacasim.Options{FillDelay: time.Second, SpreadBps: 4},
			})
			w.rebalance(fault.None)
			w.nextDay()
			w.newFeed(5)
			w.set("execution.style=" + style)
			w.wait(5*time.Hour + 45*time.Minute)
			fills, before, start := len(w.sim.Fills()), len(w.sim.Orders()), w.clock.Now()
			w.rebalance(fault.None)
			w.onTarget()
			if stray, largest := w.worstStray(fills); stray > max(0.05*100000, largest) {
				t.Errorf("net exposure strayed by $%.0f", stray)
			}
			orders := w.sim.Orders()[before:]
			last := orders[len(orders)-1]
			if last.Limit.IsZero() != (style == "market" || style == "close") || last.OnClose != (style == "close") {
				t.Errorf("the last order: %+v", last)
			}
			if took := last.SubmittedAt.Sub(start); style == "twap" && took < 15*time.Minute {
				t.Errorf("the slices took %s", took)
			}
		})
	}
}

func TestWhatTradesBeforeTheAuctionKeepsTheNetLimit(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		w := buildWorld(t, worldOptions{
			names: 8, seed: seed, set: []string{"limits.max_net=0.1", "execution.max_imbalance=0.5"},
		})
		w.rebalance(fault.None)
		w.nextDay()
		w.newFeed(seed + 1)
		w.set("execution.style=close")
		w.wait(5*time.Hour + 45*time.Minute)
		_, net := w.exposure()
		before := len(w.sim.Fills())
		out := w.rebalance(fault.None)
		w.onTarget()
		for _, f := range w.sim.Fills()[before:] {
			exit := w.goals(out.Run.ID)[f.Symbol].IsZero()
			if f.At.In(tuesday.Location()).Hour() >= 16 || exit {
				break
			}
			if net += f.Qty.Mul(f.Price).InexactFloat64(); math.Abs(net) > 0.1*100000 {
				t.Errorf("seed %d: %s takes net to $%.0f before the auction", seed, f.Symbol, net)
			}
		}
	}
}

func TestAFlipClosesAndFillsBeforeItOpens(t *testing.T) {
	t.Parallel()
	for name, lag := range map[string]time.Duration{
		"in step": 0, "positions trail": 10 * time.Second, "positions lead": -10 * time.Second,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := flipping(t, worldOptions{
				names: 6, set: []string{"execution.fractional=true"},
				sim: alpacasim.Options{FillDelay: 2 * time.Second},
			})
			symbol := w.held().pick(1)
			long := w.held()[symbol]
			w.sim.SetLag(lag)
			if out := w.rebalance(fault.None); len(out.Breaks) > 0 {
				t.Errorf("lag was taken for a break: %v", out.Breaks)
			}
			w.onTarget()
			orders := w.ordersIn(symbol)[1:]
			if len(orders) != 2 || orders[0].Intent != broker.SellToClose || orders[1].Intent != broker.SellToOpen {
				t.Fatalf("orders: %+v", orders)
			}
			if long.IsInteger() || !orders[0].Qty.Equal(long) || !orders[1].Qty.IsInteger() {
				t.Errorf("held %s, closed %s and shorted %s", long, orders[0].Qty, orders[1].Qty)
			}
			if gap := orders[1].SubmittedAt.Sub(orders[0].SubmittedAt); gap < 2*time.Second {
				t.Errorf("the second leg came %s after the first", gap)
			}
		})
	}
}

func TestReducingOrdersFreeTheBuyingPowerFirst(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{
		names: 20, set: []string{"risk.leverage=2", "execution.max_imbalance=1"},
		sim: alpacasim.Options{FillDelay: time.Second},
	})
	before, accepted := w.sim.Counts().Submits, len(w.sim.Orders())
	w.rebalance(fault.None)
	w.onTarget()
	if refused := w.sim.Counts().Submits - before - (len(w.sim.Orders()) - accepted); refused > 0 {
		t.Errorf("%d orders were refused", refused)
	}
	if gross, _ := w.exposure(); gross < 190000 {
		t.Errorf("gross is $%.0f", gross)
	}
}

func TestAnOrderThatEndsOddlyIsFollowed(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		behavior alpacasim.Behavior
		orders   int
	}{
		"partly filled, and the rest sent under a new id": {alpacasim.FillsPartly, 2},
		"filled in two":            {alpacasim.FillsInTwo, 1},
		"filled as it's cancelled": {alpacasim.FillsOnCancel, 1},
		"rejected late":            {alpacasim.RejectedLate, 2},
		"replaced":                 {alpacasim.Replaced, 2},
		"repriced":                 {alpacasim.NeverFills, 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			symbol := w.stocks[3]
			w.sim.AddRule(alpacasim.Rule{Symbol: symbol, Times: 1, Behavior: c.behavior})
			w.rebalance(fault.None)
			w.onTarget()
			if orders := w.ordersIn(symbol); len(orders) != c.orders {
				t.Errorf("orders: %+v", orders)
			}
		})
	}
}

func TestAttemptsAreBounded(t *testing.T) {
	t.Parallel()
	for name, behavior := range map[string]alpacasim.Behavior{
		"never filled": alpacasim.NeverFills, "always rejected": alpacasim.RejectedLate,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, "execution.reprices=2", "execution.max_imbalance=0.5")
			symbol := w.stocks[3]
			w.sim.AddRule(alpacasim.Rule{Symbol: symbol, Behavior: behavior})
			w.shortIn(w.rebalance(fault.Short), symbol, "3 attempts")
			w.onTarget(symbol)
			w.noneWorking()
			if n := len(w.ordersIn(symbol)); n != 3 {
				t.Errorf("%d orders", n)
			}

			w.sim.Heal()
			before := len(w.sim.Orders())
			w.rebalance(fault.None)
			w.onTarget()
			if n := len(w.sim.Orders()) - before; n != 1 {
				t.Errorf("running again sent %d orders", n)
			}
		})
	}
}

func TestALimitFollowsThePriceWithinItsCollar(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "execution.max_imbalance=1")
	symbol := w.stocks[slices.IndexFunc(w.stocks, func(s string) bool { return w.feed[s] > 0 })]
	price := w.sim.Price(symbol)
	w.sim.OnRequest(func(r alpacasim.Request) {
		if r.Submits() {
			w.sim.SetPrice(symbol, 1.02*price)
		}
	})
	w.rebalance(fault.None)
	w.onTarget()
	orders := w.ordersIn(symbol)
	if len(orders) != 2 {
		t.Fatalf("orders: %+v", orders)
	}
	for i, quoted := range []float64{price, 1.02 * price} {
		if over := orders[i].Limit.InexactFloat64()/quoted - 1; over < 0.004 || over > 0.00501 {
			t.Errorf("limit %d is %.2f%% over the price", i, 100*over)
		}
	}
}

func TestAStuckCancelBlocksOnlyItsSymbol(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "execution.max_imbalance=0.5")
	symbol := w.stocks[3]
	w.sim.AddRule(alpacasim.Rule{Symbol: symbol, Behavior: alpacasim.StuckCancel})
	w.shortIn(w.rebalance(fault.Short), symbol, "pending_cancel")
	w.onTarget(symbol)
	w.flipFeed()
	w.shortIn(w.rebalance(fault.Short), symbol, "still working")
	w.onTarget()
	if orders := w.ordersIn(symbol); len(orders) != 1 {
		t.Errorf("orders: %+v", orders)
	}

	w.sim.Heal()
	w.rebalance(fault.None)
	w.onTarget()
	if w.held()[symbol].IsZero() {
		t.Error("the symbol stayed locked")
	}
}

func TestOneSideFailingScalesTheOtherBack(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		style    string
		behavior alpacasim.Behavior
	}{
		"refused":                   {"limit", alpacasim.Refused},
		"unfilled":                  {"limit", alpacasim.NeverFills},
		"thrown out of the auction": {"close", alpacasim.RejectedLate},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := buildWorld(t, worldOptions{names: 40, set: []string{"risk.cap=0.04", "execution.style=" + c.style}})
			w.wait(5*time.Hour + 45*time.Minute)
			w.sim.AddRule(alpacasim.Rule{Side: "sell", Behavior: c.behavior})
			w.rebalance(fault.Short, "off the target")
			w.agree()
			w.noneWorking()
			if _, net := w.exposure(); math.Abs(net) > 5000 {
				t.Errorf("net exposure is $%.0f", net)
			}
			w.sim.Heal()
			w.nextDay()
			w.set("execution.style=limit")
			w.rebalance(fault.None)
			w.onTarget()
		})
	}
}

func TestWhatCannotBeShortedIsLeftOutAndTheBookFittedAgain(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	symbol := w.stocks[slices.IndexFunc(w.stocks, func(s string) bool { return w.feed[s] < 0 })]
	w.sim.SetAsset(symbol, alpacasim.AssetFlags{HardToBorrow: true})
	w.rebalance(fault.None)
	if gross, net := w.exposure(); len(w.ordersIn(symbol)) > 0 || gross < 99000 || math.Abs(net) > 500 {
		t.Errorf("gross $%.0f, net $%.0f, orders %+v", gross, net, w.ordersIn(symbol))
	}
}

func TestTheDeadlineCancelsWhatIsLeft(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "execution.style=market", "execution.deadline=2m")
	w.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.NeverFills})
	w.rebalance(fault.Short, "deadline")
	w.noneWorking()
	if took := w.clock.Now().Sub(tuesday); took < 2*time.Minute || took > 3*time.Minute {
		t.Errorf("the run took %s", took)
	}
}

func TestNoOrderIsLeftForTheNextSession(t *testing.T) {
	t.Parallel()
	w := buildWorld(t, worldOptions{names: 60, set: []string{"broker.requests_per_minute=30"}})
	closing := tuesday.Add(6*time.Hour + 15*time.Minute)
	w.clock.Set(closing.Add(-90 * time.Second))
	w.rebalance(fault.Short)
	w.noneWorking()
	w.agree()
	if late := w.orders(func(o alpacasim.Order) bool { return !o.SubmittedAt.Before(closing) }); len(late) > 0 ||
		len(w.held()) == 0 {
		t.Errorf("%d positions, and sent after the close: %+v", len(w.held()), late)
	}
}

func TestFiveHundredOrdersFitTheRateLimit(t *testing.T) {
	t.Parallel()
	for name, delay := range map[string]time.Duration{"instant fills": 0, "slow fills": 500 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := buildWorld(t, worldOptions{
				names: 500, set: []string{"trp.rho=0"},
				sim: alpacasim.Options{Cash: shares(10_000_000), FillDelay: delay},
			})
			w.rebalance(fault.None)
			w.onTarget()
			counts, took := w.sim.Counts(), w.clock.Now().Sub(tuesday)
			floor := time.Duration(counts.Submits) * time.Minute / 200
			t.Logf("%d orders, %d trading requests, %s against a floor of %s",
				counts.Submits, counts.Trading, took, floor)
			if counts.Submits != 500 || counts.Trading > 575 || counts.Throttled > 0 || took > floor*12/10 {
				t.Errorf("counts: %+v", counts)
			}
		})
	}
}

func TestATWAPCatchesUpInOrdersWithinTheLimit(t *testing.T) {
	t.Parallel()
	w := million(t, 10, "execution.style=twap", "execution.slices=5", "execution.reprices=0",
		"limits.max_order_notional=25000")
	for _, symbol := range w.stocks[:2] {
		w.sim.AddRule(alpacasim.Rule{Symbol: symbol, Times: 1, Behavior: alpacasim.NeverFills})
	}
	w.rebalance(fault.None)
	w.onTarget()
	for _, o := range w.orders(anyOrder) {
		if o.Qty.GreaterThan(shares(250)) {
			t.Errorf("%+v is over the limit", o)
		}
	}
}

package cycle_test

import (
	"math"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
)

func TestABookThatHasLostItsRecordsOpensNothing(t *testing.T) {
	t.Parallel()
	for name, forget := range map[string]func(*world) *world{
		"an empty database": (*world).otherHost,
		"another name": func(w *world) *world {
			w.set("book.name=renamed")
			w.book = ledger.Open(w.pool, "renamed")
			return w
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := million(t, 24)
			for _, symbol := range w.stocks[20:] {
				delete(w.feed, symbol)
			}
			w = forget(w.invested())
			for i, symbol := range w.stocks[20:] {
				w.feed[symbol] = 0.035 * float64(1-2*(i%2))
			}
			w.refused(cycle.Request{}, fault.Stopped)
			w.alerted("run_stopped")

			if w.book.Name() == "renamed" {
				return // The positions are still another book's, and cannot be adopted.
			}
			w.adopt()
			w.rebalance(fault.None)
			gross, _ := w.ratios()
			w.near("gross", gross, 1, 0.02)
		})
	}
}

func TestTwoHostsOnOneAccountStop(t *testing.T) {
	t.Parallel()
	for _, names := range []int{10, 24, 60} {
		w := million(t, names)
		other := w.otherHost()
		for _, err := range atOnce(w, other) {
			w.expect(err, fault.Stopped, "another copy of trpd")
		}
		if gross, _ := w.ratios(); gross >= 1.3 {
			t.Fatalf("with %d names, gross is %.2f", names, gross)
		}
		w.alerted("run_stopped")
		w.wait(time.Minute)
		other.refused(cycle.Request{}, fault.Stopped)

		w.adopt()
		w.rebalance(fault.None)
		w.onTarget()
	}
}

func TestABuyInIsShownAndHedged(t *testing.T) {
	t.Parallel()
	for name, later := range map[string]func(*world){"the same day": func(*world) {}, "the next": (*world).nextDay} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := million(t, 20, "limits.max_net=0.05")
			w.rebalance(fault.None)
			w.watch(1)
			for i := range 3 {
				w.sim.BuyIn(w.short(i), decimal.Zero)
			}
			w.watch(1)
			w.near("the net shown", w.status().Net, 0.15, 0.001)
			w.near("the gross shown", w.status().Gross, 0.85, 0.001)
			w.alerted("over_limit")

			later(w)
			w.rebalance(fault.Short)
			_, net := w.ratios()
			w.near("net", net, 0, 0.05)
			if qty := w.held()[w.short(0)]; !qty.IsZero() {
				t.Fatalf("%s shares of a locked symbol were traded", qty)
			}

			w.adopt()
			if out := w.rebalance(fault.None); out.Unchanged {
				t.Fatal("the adoption was not planned for")
			}
			w.near("a short that was bought in", w.held()[w.short(0)].InexactFloat64(), -500, 5)
			w.quietly(func() { w.rebalance(fault.None) })
		})
	}
}

func TestABuyInDuringARunIsHedged(t *testing.T) {
	t.Parallel()
	w := million(t, 20, "limits.max_net=0.05", "risk.leverage=0.5").invested()
	w.set("risk.leverage=1", "execution.style=twap")
	err := w.afterOrders(20, func() {
		for i := range 3 {
			w.sim.BuyIn(w.short(i), decimal.Zero)
		}
	}, w.try)
	w.expect(err, fault.Short)
	_, net := w.ratios()
	w.near("net", net, 0, 0.05)
}

func TestATightenedLimitIsPlannedFor(t *testing.T) {
	t.Parallel()
	w := million(t, 20)
	w.rebalance(fault.None)
	w.set("limits.max_gross=0.8")
	w.refused(cycle.Request{}, fault.Stopped, "limits.max_gross")
}

func TestAFeedThatCannotBeShortedDoesNotBecomeALongBook(t *testing.T) {
	t.Parallel()
	for _, neutral := range []string{"none", "market"} {
		w := million(t, 20, "risk.neutral="+neutral)
		w.sim.SetAccount(alpacasim.AccountFlags{NoShorting: true})
		if err := w.try(); fault.Of(err) == fault.None {
			t.Errorf("neutral %s: the run claims success", neutral)
		}
		if _, net := w.ratios(); math.Abs(net) > 0.05 {
			t.Errorf("neutral %s: net is %.2f", neutral, net)
		}
	}
}

func TestABustedFillIsABreakThatAdoptingSettles(t *testing.T) {
	t.Parallel()
	w := million(t, 10)
	w.rebalance(fault.None)
	w.watch(1)
	w.sim.Bust(w.ordersIn(w.long(0))[0].ID)
	w.watch(1)
	if s := w.status(); s.OpenBreaks != 1 {
		t.Fatalf("status: %+v", s)
	}
	w.near("the net shown", w.status().Net, -0.1, 0.001)
	w.unmoved()
	w.adopt(w.long(0))
	w.rebalance(fault.None)
	w.onTarget()
	w.near("the position", w.held()[w.long(0)].InexactFloat64(), 1000, 5)
}

func TestEachTWAPSliceHasItsOwnReprices(t *testing.T) {
	t.Parallel()
	w := million(t, 10, "execution.style=twap", "execution.slices=7")
	sent := map[string]int{}
	for _, symbol := range w.stocks {
		w.sim.AddRule(alpacasim.Rule{Symbol: symbol, Times: 1, Behavior: alpacasim.NeverFills})
	}
	w.sim.OnReply(func(alpacasim.Request) {
		for _, symbol := range w.stocks {
			if n := len(w.ordersIn(symbol)); n%2 == 0 && n > sent[symbol] {
				sent[symbol] = n
				w.sim.AddRule(alpacasim.Rule{Symbol: symbol, Times: 1, Behavior: alpacasim.NeverFills})
			}
		}
	})
	w.rebalance(fault.None)
	w.onTarget()
	if n := len(w.ordersIn(w.long(0))); n < 10 {
		t.Errorf("only %d orders, so the reprices were not put to the test", n)
	}
}

func TestALimitWidensWhileItsReferenceStandsStill(t *testing.T) {
	t.Parallel()
	w := million(t, 10)
	w.sim.SetFeed(w.long(0), alpacasim.Feed{SpreadBps: 600, TradeOff: -0.008, TradeAge: 10 * time.Minute})
	w.sim.SetFeed(w.short(0), alpacasim.Feed{SpreadBps: 600, TradeOff: 0.008, TradeAge: 10 * time.Minute})
	w.rebalance(fault.None)
	w.onTarget()
	for _, symbol := range []string{w.long(0), w.short(0)} {
		if orders := w.ordersIn(symbol); len(orders) != 2 {
			t.Errorf("orders: %+v", orders)
		}
	}
}

func TestTheAuctionsBuysAreFundedOnACashAccount(t *testing.T) {
	t.Parallel()
	for _, fractional := range []string{"false", "true"} {
		w := million(t, 15, "risk.neutral=none", "execution.fractional="+fractional)
		w.sim.SetAccount(alpacasim.AccountFlags{Multiplier: 1})
		hold := func(symbols []string) {
			for i, symbol := range w.stocks {
				w.feed[symbol] = 0
				w.sim.SetPrice(symbol, 100+float64(i)/7)
			}
			for _, symbol := range symbols {
				w.feed[symbol] = 1
			}
		}
		hold(w.stocks[:10])
		w.invested().wait(5*time.Hour + 45*time.Minute)
		hold(w.stocks[5:])
		w.set("execution.style=close")
		w.rebalance(fault.None)
		w.onTarget()
		if truth := w.sim.Truth(); truth.Cash < 0 || truth.Cash > 0.03*truth.Equity {
			t.Errorf("cash is $%.0f", truth.Cash)
		}
		last := w.stocks[14]
		if whole := w.held()[last].IsInteger(); whole == (fractional == "true") {
			t.Errorf("with fractional %s, %s shares are held", fractional, w.held()[last])
		}
		if len(w.orders(func(o alpacasim.Order) bool { return o.Symbol == last && o.OnClose })) != 1 {
			t.Errorf("orders: %+v", w.ordersIn(last))
		}
	}
}

func TestALimitWidensPastAQuoteAsOldAsItsReference(t *testing.T) {
	t.Parallel()
	w := million(t, 10)
	for side, old := range []float64{99.2, 100.8} {
		w.sim.SetQuote(w.stocks[side], alpacasim.Quote{
			Bid: old - 0.05, Ask: old + 0.05, Trade: old, QuoteAge: 10 * time.Minute, TradeAge: 10 * time.Minute,
		})
	}
	w.rebalance(fault.None)
	w.onTarget()
}

package cycle_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
)

// breaksOnly checks that there is one break, in the symbol and with the phrase in its cause.
func (w *world) breaksOnly(symbol, phrase string) {
	w.t.Helper()
	breaks := must(w.book.Breaks(w.t.Context()))
	if len(breaks) != 1 || breaks[0].Symbol != symbol || !strings.Contains(breaks[0].Cause, phrase) {
		w.t.Fatalf("want one break in %s for %q, got %+v", symbol, phrase, breaks)
	}
}

// unmoved checks that nothing has counted as a profit or a loss.
func (w *world) unmoved() {
	w.t.Helper()
	if m := must(w.book.LastMark(w.t.Context())); math.Abs(m.Growth-1) > 1e-4 || m.Peak > 1+1e-4 {
		w.t.Fatalf("growth is %g, after a peak of %g", m.Growth, m.Peak)
	}
}

// bookedOnce checks that the sides agree, and that looking again changes nothing.
func (w *world) bookedOnce(kind string) {
	w.t.Helper()
	for range 3 {
		w.tend()
		w.agree()
		w.unmoved()
		if s := w.status(); s.OpenBreaks > 0 || len(w.events(kind)) != 1 {
			w.t.Fatalf("breaks %v, and events %+v", must(w.book.Breaks(w.t.Context())), w.events(kind))
		}
		w.nextDay()
	}
}

func TestCorporateActionsAreBookedOnce(t *testing.T) {
	t.Parallel()
	now := alpacasim.Timing{}
	for name, c := range map[string]struct {
		kind string
		sign int
		act  func(s *alpacasim.Sim, symbol string)
	}{
		"split":            {"split", 1, func(s *alpacasim.Sim, symbol string) { s.Split(symbol, 1, 10, now) }},
		"split of a short": {"split", -1, func(s *alpacasim.Sim, symbol string) { s.Split(symbol, 2, 3, now) }},
		"reverse split":    {"split", 1, func(s *alpacasim.Sim, symbol string) { s.Split(symbol, 7, 1, now) }},
		"reverse split, to cash": {"split", 1,
			func(s *alpacasim.Sim, symbol string) { s.Split(symbol, 10000, 1, now) }},
		"rename":   {"rename", -1, func(s *alpacasim.Sim, symbol string) { s.Rename(symbol, "NEW", now) }},
		"spin-off": {"spin_off", 1, func(s *alpacasim.Sim, symbol string) { s.SpinOff(symbol, "KID", 9, now) }},
		"spin-off of a short": {"spin_off", -1,
			func(s *alpacasim.Sim, symbol string) { s.SpinOffAt(symbol, "KID", 9, 3, 1, now) }},
		"stock merger": {"stock_merger", 1,
			func(s *alpacasim.Sim, symbol string) {
				s.StockMerger(symbol, "SPY", 0.9*s.Price(symbol)/s.Price("SPY"), 0.1*s.Price(symbol), now)
			}},
		"cash merger": {"cash_merger", 1,
			func(s *alpacasim.Sim, symbol string) { s.CashMerger(symbol, s.Price(symbol), now) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := flipping(t, worldOptions{names: 6})
			before := w.held().String()
			c.act(w.sim, w.held().pick(c.sign))
			w.bookedOnce(c.kind)
			if w.stored().String() == before || len(w.events("break")) > 0 {
				t.Errorf("holds %s, after breaks %v", w.stored(), w.events("break"))
			}
		})
	}
}

func TestASplitThatTheBrokerAppliesLateIsNoLoss(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 6})
	symbol := w.held().pick(1)
	w.sim.Split(symbol, 1, 10, alpacasim.Timing{Positions: 3 * time.Hour})
	out := w.rebalance(fault.Short)
	w.breaksOnly(symbol, "not yet applied")
	w.unmoved()
	if len(w.ordersIn(symbol)) != 1 || out.Run.Capital.LessThan(shares(99900)) {
		t.Errorf("capital %s, orders %+v", out.Run.Capital, w.ordersIn(symbol))
	}
	w.wait(4 * time.Hour)
	w.rebalance(fault.None)
	w.onTarget()
	w.bookedOnce("split")
}

func TestASplitThatIsReportedLateIsABreakUntilThen(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 6})
	symbol := w.held().pick(1)
	w.sim.Split(symbol, 1, 4, alpacasim.Timing{Published: 30 * time.Hour})
	w.tend()
	w.breaksOnly(symbol, "probably a split")
	w.nextDay()
	w.nextDay()
	w.bookedOnce("split")
}

func TestASplitThatAPaperAccountNeverApplies(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 6, sim: alpacasim.Options{Paper: true}})
	symbol := w.held().pick(1)
	w.sim.Split(symbol, 1, 10, alpacasim.Timing{})
	w.tend()
	w.breaksOnly(symbol, "not yet applied")
	w.nextDay()
	w.bookedOnce("split_unapplied")
	if !w.events("split_unapplied")[0].Alert {
		t.Error("the operator was not told")
	}
	w.rebalance(fault.None)
	w.onTarget()
}

func TestASplitBeforeTheFirstPurchaseIsIgnored(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.sim.Split(w.stocks[0], 1, 2, alpacasim.Timing{})
	w.rebalance(fault.None)
	w.nextDay()
	if out := w.tend(); len(out.Breaks)+len(w.events("split")) > 0 {
		t.Errorf("breaks: %v", out.Breaks)
	}
}

func TestAJumpIsDoubtedWhileActionsCannotBeRead(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 6})
	symbol := w.held().pick(1)
	w.sim.Split(symbol, 1, 10, alpacasim.Timing{Positions: time.Hour})
	w.sim.SetFaults(alpacasim.Faults{
		Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore},
		Match: func(r alpacasim.Request) bool { return r.Data },
	})
	w.tend()
	w.breaksOnly(symbol, "cannot be read")
	w.unmoved()
	w.sim.Heal()
	w.nextDay()
	w.bookedOnce("split")
}

func TestASymbolListedTwiceIsLockedAndNoProfit(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 6})
	symbol := w.held().pick(1)
	w.sim.Strand(symbol, shares(400))
	w.rebalance(fault.Short)
	w.breaksOnly(symbol, "more than once")
	w.unmoved()
	if r := must(w.engine().Reconcile(t.Context(), true, nil, someone)); len(r.Adopted) > 0 ||
		len(w.ordersIn(symbol)) != 1 {
		t.Errorf("adopted %v, and sent %+v", r.Adopted, w.ordersIn(symbol))
	}
}

func TestARenamedHoldingIsKeptWhileTheFeedUsesTheOldName(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	old := w.held().pick(1)
	qty := w.held()[old]
	w.sim.Rename(old, "NEW", alpacasim.Timing{})
	w.shortIn(w.rebalance(fault.Short), "NEW", "still calls it "+old)
	if !w.held()["NEW"].Equal(qty) {
		t.Errorf("holds %s", w.held())
	}
}

func TestABreakLocksItsSymbolUntilTheSidesAgree(t *testing.T) {
	t.Parallel()
	for _, adopt := range []bool{false, true} {
		w := flipping(t, worldOptions{names: 12})
		symbol := w.held().pick(1)
		must(w.sim.PlaceForeign(symbol, shares(-2), decimal.Zero))
		w.shortIn(w.rebalance(fault.Short), symbol, "traded outside trpd")
		w.breaksOnly(symbol, "traded outside trpd")
		w.onTarget(symbol)
		w.refused(cycle.Request{}, fault.Short)
		if n := len(w.ordersIn(symbol)); n != 1 || len(w.events("break")) != 1 || len(w.events("run_short")) != 1 {
			t.Fatalf("%d orders, and alerts %v %v", n, w.events("break"), w.events("run_short"))
		}

		w.wait(time.Minute)
		if adopt {
			_, err := w.engine().Reconcile(t.Context(), true, []string{"SPY"}, someone)
			w.expect(err, fault.Input, "SPY has no break")
			must(w.engine().Reconcile(t.Context(), true, nil, someone))
			if e := w.events(ledger.Adopted); len(e) != 1 || e[0].Actor != someone.Name {
				t.Errorf("events: %+v", e)
			}
		} else {
			must(w.sim.PlaceForeign(symbol, shares(2), decimal.Zero))
		}
		w.rebalance(fault.None)
		w.onTarget()
		if w.held()[symbol].Sign() != -1 {
			t.Errorf("holds %s", w.held())
		}
	}
}

func TestForeignPositionsAndOrdersAreNeverTouched(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	held, ordered := w.stocks[0], w.stocks[1]
	w.sim.SetPosition(held, shares(9))
	w.sim.SetPosition("SPY", shares(3))
	must(w.sim.PlaceForeign(ordered, shares(1), shares(1)))
	out := w.rebalance(fault.Short)
	w.shortIn(out, held, "did not open")
	w.shortIn(out, ordered, "not following")
	w.onTarget(held, "SPY")
	if len(w.ordersIn(held))+len(w.ordersIn(ordered))+len(w.ordersIn("SPY")) > 0 || !w.sim.Orders()[0].Working {
		t.Errorf("orders: %+v", w.sim.Orders())
	}

	w.set("limits.restricted=" + held + "," + ordered)
	w.rebalance(fault.None)
}

func TestTwoBooksInOneAccountKeepToTheirOwn(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "book.capital=40000")
	all := w.feed
	w.feed = map[string]float64{w.stocks[0]: 1, w.stocks[1]: -1}
	w.rebalance(fault.None)
	first := w.held()

	w.book, w.feed = ledger.Open(w.pool, "second"), all
	w.shortIn(w.rebalance(fault.Short), w.stocks[0], "held by book main")
	w.onTarget(w.stocks[:2]...)
	w.flatten(fault.None)
	w.same("broker", w.held(), first)
}

func TestASplitThatIsNeitherReportedNorAppliedYetIsHeld(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 6})
	symbol := w.held().pick(1)
	w.set("limits.max_daily_loss=0.2")
	w.sim.Split(symbol, 1, 4, alpacasim.Timing{Positions: 3 * time.Hour, Published: 5 * time.Hour})
	w.shortIn(w.rebalance(fault.Short), symbol, "none has been reported")
	w.unmoved()
	w.wait(4 * time.Hour)
	w.tend()
	w.breaksOnly(symbol, "probably a split")
	w.nextDay()
	w.bookedOnce("split")
}

func TestAJumpIsHeldForItsDayAlsoAfterAnOlderBreak(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 6})
	symbol := w.held().pick(1)
	qty := w.held()[symbol]
	w.sim.SetPosition(symbol, qty.Add(shares(1)))
	w.tend()
	w.breaksOnly(symbol, "traded outside")
	w.nextDay()
	w.sim.SetPosition(symbol, qty)
	w.sim.SetPrice(symbol, w.sim.Price(symbol)/2)
	for range 2 {
		w.tend()
		w.breaksOnly(symbol, "none has been reported")
		w.wait(time.Hour)
	}
	w.nextDay()
	if out := w.tend(); len(out.Breaks) > 0 {
		t.Errorf("a day later the breaks are %v", out.Breaks)
	}
}

func TestACrashOfTheSizeOfASplitCountsFromTheNextDay(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 6})
	symbol := w.held().pick(1)
	w.sim.SetPrice(symbol, w.sim.Price(symbol)/2)
	w.tend()
	w.unmoved()
	w.nextDay()
	if out, s := w.tend(), w.status(); len(out.Breaks) > 0 || s.Drawdown < 0.03 {
		t.Errorf("breaks %v, and a drawdown of %g", out.Breaks, s.Drawdown)
	}
}

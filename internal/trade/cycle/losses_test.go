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

// showsTheTruth checks the growth and the drawdown of a million that has never been above its start.
func (w *world) showsTheTruth() {
	w.t.Helper()
	truth, m := w.sim.Truth(), must(w.book.LastMark(w.t.Context()))
	growth := truth.Equity / (1e6 + truth.Flows + truth.Ignored)
	w.near("growth", m.Growth, growth, 1e-4)
	w.near("the drawdown", w.status().Drawdown, 1-growth, 1e-4)
}

func TestASqueezeIsNotTakenForASplit(t *testing.T) {
	t.Parallel()
	w := million(t, 10).invested()
	for _, price := range []float64{200, 260, 450} {
		w.sim.SetPrice(w.short(0), price)
		w.watch(1)
		if price == 200 {
			w.alerted("break")
		}
	}
	w.inState(ledger.Halted)
	w.nextDay()
	w.tend()
	w.showsTheTruth()
}

func TestAdoptingErasesNoLoss(t *testing.T) {
	t.Parallel()
	w := million(t, 10, "limits.max_daily_loss=0.2").invested()
	w.sim.SetPrice(w.short(0), 200)
	w.watch(1)
	w.adopt(w.short(0))
	w.showsTheTruth()
	w.watch(2)
	w.near("the drawdown", w.status().Drawdown, 0.1, 1e-4)
}

func TestAFallWhileActionsCannotBeReadCountsTheNextDay(t *testing.T) {
	t.Parallel()
	w := million(t, 10).invested()
	w.sim.SetFaults(alpacasim.Faults{
		Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore},
		Match: func(r alpacasim.Request) bool { return strings.Contains(r.Path, "corporate-actions") },
	})
	for i := range 5 {
		w.sim.SetPrice(w.long(i), 75)
	}
	w.watch(1)
	w.refused(cycle.Request{}, fault.Stopped, "nothing is opened")
	w.nextDay()
	w.tend()
	w.showsTheTruth()
	w.inState(ledger.Halted)
}

func TestAWrongReadingOfEquityLeavesNoTrace(t *testing.T) {
	t.Parallel()
	for _, equity := range []int64{3.5e6, 1.1e6, 0.5e6, 0} {
		for _, readings := range []int{1, 2, 3} {
			w := million(t, 10).invested()
			w.sim.Misread(readings, shares(equity))
			w.quietly(func() { _ = w.try() })
			w.watch(3)
			w.rebalance(fault.None)
			w.nextDay()
			w.tend()
			w.inState(ledger.Active)
			w.showsTheTruth()
			for _, m := range must(w.book.Marks(t.Context(), tuesday, w.clock.Now())) {
				w.near("the equity of a mark", m.Equity.InexactFloat64(), 1e6, 1)
			}
			if s := w.status(); len(s.Doubts) > 0 {
				t.Errorf("%d read %d times leaves %q", equity, readings, s.Doubts)
			}
		}
	}
}

func TestAnUnexplainedRiseIsADepositFromTheNextDay(t *testing.T) {
	t.Parallel()
	w := million(t, 10).invested()
	w.sim.Transfer(alpacasim.Transfer{Cash: shares(500000), Listed: 72 * time.Hour})
	w.quietly(func() { w.rebalance(fault.None) })
	w.nextDay()
	w.rebalance(fault.None)
	w.alerted("equity_rise")
	w.near("gross", w.sim.Truth().Gross, 1.5e6, 1e4)
	for range 3 {
		w.nextDay()
		w.tend()
		w.showsTheTruth()
	}
}

func TestAnUnexplainedFallCountsOnceConfirmed(t *testing.T) {
	t.Parallel()
	w := million(t, 10).invested()
	w.sim.Transfer(alpacasim.Transfer{Cash: shares(-150000), Listed: alpacasim.Never})
	w.watch(1)
	w.inState(ledger.Active)
	w.watch(1)
	w.inState(ledger.Halted)
	w.near("the drawdown", w.status().Drawdown, 0.15, 1e-4)
}

func TestATransferCountsWhenItsCashShows(t *testing.T) {
	t.Parallel()
	for _, amount := range []int64{300000, -300000, 10000} {
		w := million(t, 10).invested()
		cancel := w.sim.Transfer(alpacasim.Transfer{Cash: shares(amount), Arrives: 24 * time.Hour})
		for day := range 4 {
			if day == 2 {
				cancel()
			}
			w.watch(2)
			w.unmoved()
			w.near("equity", w.status().Equity.InexactFloat64(), w.sim.Truth().Equity, 1)
			w.nextDay()
		}
		w.inState(ledger.Active)
	}
}

func TestResumingAfterADailyLossKeepsThePeak(t *testing.T) {
	t.Parallel()
	w := million(t, 10, "limits.max_daily_loss=0.04").invested()
	for day := range 3 {
		for i := range 5 {
			w.sim.SetPrice(w.long(i), 91-9*float64(day))
		}
		w.watch(1)
		w.inState(ledger.Halted)
		w.control(ledger.Active)
		w.watch(1)
		w.inState(ledger.Active)
		w.nextDay()
	}
	w.near("the drawdown", w.status().Drawdown, 0.135, 1e-6)
}

func TestLossesOfAFixedCapitalAddUp(t *testing.T) {
	t.Parallel()
	w := million(t, 10, "book.capital=100000").invested()
	for step := 1.0; step <= 8; step++ {
		w.inState(ledger.Active)
		for i := range 5 {
			w.sim.SetPrice(w.short(i), 100+8*step)
		}
		w.watch(1)
		w.nextDay()
	}
	w.inState(ledger.Halted)
	w.near("the drawdown", w.status().Drawdown, 0.32, 1e-6)
}

func TestALossHaltsARunThatIsBusySending(t *testing.T) {
	t.Parallel()
	w := million(t, 100, "schedule.mark_every=5s", "broker.requests_per_minute=1000").invested()
	w.flipFeed()
	w.sim.OnRequest(func(alpacasim.Request) { w.wait(time.Second / 3) })
	var lost time.Time
	var sent int
	err := w.afterOrders(20, func() {
		w.move(-0.17)
		lost, sent = w.clock.Now(), w.sim.Counts().Submits
	}, w.try)
	if !errors.Is(err, ledger.ErrHalted) {
		t.Fatal(err)
	}
	if took, more := w.events("halt")[0].At.Sub(lost), w.sim.Counts().Submits-sent; took > 15*time.Second || more > 45 {
		t.Errorf("halted after %s and %d more orders", took, more)
	}
}

func TestPricesOutsideRegularHoursHaltNothing(t *testing.T) {
	t.Parallel()
	w := million(t, 10).invested()
	w.wait(8 * time.Hour)
	w.sim.SetPrice(w.long(0), 100*0.3/7)
	w.sim.SetPrice(w.long(1), 60)
	w.watch(3)
	w.sim.SetPrice(w.long(0), 100)
	w.sim.SetPrice(w.long(1), 100)
	w.nextDay()
	w.tend()
	w.inState(ledger.Active)
	w.showsTheTruth()
}

func TestAnActionInTransitCausesNoHaltAndNoTrade(t *testing.T) {
	t.Parallel()
	late := alpacasim.Timing{Positions: 48 * time.Hour, Removed: true}
	for name, act := range map[string]func(w *world, symbol string){
		"reverse split": func(w *world, symbol string) { w.sim.Split(symbol, 10, 1, late) },
		"spin-off":      func(w *world, symbol string) { w.sim.SpinOff(symbol, "CHILD", 60, late) },
		"cash merger":   func(w *world, symbol string) { w.sim.CashMerger(symbol, 100, late) },
		"stock merger": func(w *world, symbol string) {
			w.sim.SetPrice("BUYER", 50)
			w.sim.StockMerger(symbol, "BUYER", 2, 0, late)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for side := range 2 {
				w := million(t, 4+8*side).invested()
				symbol := w.stocks[side]
				act(w, symbol)
				for range 2 {
					w.quietly(func() { w.watch(2); _ = w.try() })
					w.inState(ledger.Active)
					w.showsTheTruth()
					w.near("the net shown", w.status().Net, 0, 0.001)
					w.nextDay()
				}
				w.watch(5)
				w.agree()
				w.showsTheTruth()
				if s := w.status(); s.OpenBreaks+len(s.Doubts) > 0 {
					t.Errorf("status: %+v", s)
				}
			}
		})
	}
}

func TestSharesThatNeverComeAreLostAfterFiveDays(t *testing.T) {
	t.Parallel()
	w := million(t, 4).invested()
	w.sim.Split(w.long(0), 10, 1, alpacasim.Timing{Positions: alpacasim.Never, Removed: true})
	for range 5 {
		w.watch(2)
		w.inState(ledger.Active)
		w.nextDay()
	}
	w.watch(2)
	w.inState(ledger.Halted)
	w.near("the drawdown", w.status().Drawdown, 0.25, 1e-4)
}

func TestAMergerThatAPaperAccountIgnoresCanBeWrittenOff(t *testing.T) {
	t.Parallel()
	for _, removed := range []bool{false, true} {
		w := millionAt(t, alpacasim.Options{Paper: true}, 4).invested()
		merged := w.long(0)
		w.sim.CashMerger(merged, 100, alpacasim.Timing{Removed: removed})
		w.watch(2)
		_, err := w.engine().WriteOff(t.Context(), []string{merged}, someone)
		w.must(err)
		for range 7 {
			w.watch(2)
			w.unmoved()
			w.nextDay()
		}
		if s := w.status(); s.OpenBreaks > 0 || s.Positions != 3 || s.State != ledger.Active {
			t.Errorf("status: %+v", s)
		}
	}
}

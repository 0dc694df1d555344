package cycle_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
)

// These tests put a corporate action and something else on one day.

func TestAReverseSplitThatIsReportedLateLeavesNoTrace(t *testing.T) {
	for name, c := range map[string]struct {
		timing alpacasim.Timing
		move   float64
	}{
		"shares in transit": {alpacasim.Timing{Positions: 48 * time.Hour, Removed: true, Published: time.Hour}, 1},
		"a fall of 20%":     {alpacasim.Timing{Published: time.Hour}, 0.8},
	} {
		for side, sign := range map[string]int{"long": 1, "short": -1} {
			t.Run(name+"/"+side, func(t *testing.T) {
				bothCapitals(t, func(_ *testing.T, w *world) {
					symbol := w.heaviest(sign)
					w.nextDay()
					w.sim.Split(symbol, 10, 1, c.timing)
					w.scalePrice(symbol, c.move)
					w.watch(1)
					for range 3 {
						w.nextDay()
						w.watch(2)
					}
					w.neverHalted()
					w.showsTrueDrawdown()
				})
			})
		}
	}
}

func TestAReportedSplitInTheOwnersHoldingHaltsNothing(t *testing.T) {
	for name, rates := range map[string][2]int64{"forward": {1, 4}, "reverse": {10, 1}} {
		t.Run(name, func(t *testing.T) {
			w := investedWorld(t)
			w.sim.SetPrice("OWNED", 100)
			w.sim.SetPosition("OWNED", shares(200))
			w.watch(1)
			w.nextDay()
			w.sim.Split("OWNED", rates[0], rates[1], alpacasim.Timing{Positions: 2 * time.Hour})
			_ = w.try() // What counts is the book that it leaves.
			if gross, _ := w.exposure("OWNED"); gross > 1.25*w.sim.Truth().Equity {
				t.Errorf("the book's gross is %.2f times the equity", gross/w.sim.Truth().Equity)
			}
			for range 2 {
				w.nextDay()
				w.watch(2)
			}
			w.neverHalted()
			w.showsTrueDrawdown()
		})
	}
}

func TestAMergerIntoTheOwnersHoldingLeavesThatAlone(t *testing.T) {
	bothCapitals(t, func(t *testing.T, w *world) {
		long := w.heaviest(1)
		w.sim.SetPrice("OWNED", w.sim.Price(long))
		w.sim.SetPosition("OWNED", decimal.NewFromFloat(40_000/w.sim.Price(long)).Floor())
		w.watch(1)
		owed := w.held()[long].Add(w.held()["OWNED"])
		w.nextDay()
		w.sim.StockMerger(long, "OWNED", 1, 0, alpacasim.Timing{})
		for range 7 {
			w.watch(2)
			w.nextDay()
		}
		w.neverHalted()
		w.showsTrueDrawdown()
		// The two lots are now one holding, which is locked and counts in full until an operator adopts it.
		w.near("the net", w.status().Net, w.sim.Truth().Net/opening, 0.01)
		_ = w.try()
		if got := w.held()["OWNED"]; !got.Equal(owed) {
			t.Errorf("the account has %s shares of the owner's holding, want %s", got, owed)
		}
	})
}

func TestASplitAfterABuyInBringsNoShortBack(t *testing.T) {
	bothCapitals(t, func(t *testing.T, w *world) {
		short := w.heaviest(-1)
		w.sim.BuyIn(short, decimal.Zero)
		w.watch(2)
		w.nextDay()
		w.sim.Split(short, 10, 1, alpacasim.Timing{})
		w.watch(3)
		w.neverHalted()
		if got, want := w.status().Net, w.sim.Truth().Net/opening; math.Abs(got-want) > 0.01 {
			t.Errorf("net is shown as %.2f, and is %.2f", got, want)
		}
	})
}

func TestASplitOnTheDayOfADeposit(t *testing.T) {
	bothCapitals(t, func(_ *testing.T, w *world) {
		w.nextDay()
		w.sim.Split(w.heaviest(1), 10, 1, alpacasim.Timing{Positions: 48 * time.Hour, Removed: true})
		w.sim.CashMerger(w.heaviest(-1), w.sim.Price(w.heaviest(-1)),
			alpacasim.Timing{Positions: 24 * time.Hour, Removed: true})
		w.sim.Transfer(alpacasim.Transfer{Cash: shares(30_000), Listed: 30 * time.Hour})
		for range 4 {
			w.tend()
			w.showsTrueDrawdown()
			w.nextDay()
		}
		w.neverHalted()
	})
}

func TestASplitThatIsReportedDaysLateLeavesNoPeak(t *testing.T) {
	bothCapitals(t, func(_ *testing.T, w *world) {
		w.nextDay()
		w.sim.Split(w.heaviest(1), 10, 1, alpacasim.Timing{Positions: 40 * time.Hour, Published: 40 * time.Hour})
		for range 4 {
			w.watch(1)
			w.nextDay()
		}
		w.neverHalted()
		w.showsTrueDrawdown()
	})
}

func TestAReportedSplitAfterTheDaysRunHaltsNothing(t *testing.T) {
	bothCapitals(t, func(_ *testing.T, w *world) {
		w.sim.Split(w.heaviest(-1), 10, 1, alpacasim.Timing{Positions: 48 * time.Hour, Removed: true})
		for range 4 {
			w.watch(2)
			w.nextDay()
		}
		w.neverHalted()
		w.showsTrueDrawdown()
		w.agree()
	})
}

func TestASqueezeIsNotTakenForASplitFromBeforeTheShortSale(t *testing.T) {
	for _, old := range []int64{2, 10} {
		w := million(t, 10)
		w.sim.SetPrice(w.short(0), 100/float64(old))
		w.sim.Split(w.short(0), old, 1, alpacasim.Timing{})
		w.nextDay()
		w.invested().sim.SetPrice(w.short(0), 200)
		w.watch(2)
		w.nextDay()
		w.watch(2)
		w.showsTheTruth()
	}
}

func TestAnUnreportedSplitAfterAKilledRunHaltsNothing(t *testing.T) {
	w := million(t, 6)
	_ = w.afterOrders(6, crash, w.try)
	w.nextDay()
	w.sim.Split(w.long(0), 1, 4, alpacasim.Timing{Positions: 3 * time.Hour, Published: 2 * time.Hour})
	for range 4 {
		w.watch(1)
		w.showsTheTruth()
		w.wait(time.Hour)
	}
	w.agree()
}

func TestAdoptingDuringAnUnreportedSplitLeavesNoTrace(t *testing.T) {
	for _, named := range []bool{false, true} {
		w := million(t, 10).invested()
		w.sim.BuyIn(w.short(0), decimal.Zero)
		w.sim.Split(w.long(0), 10, 1, alpacasim.Timing{Positions: 3 * time.Hour, Published: 2 * time.Hour})
		w.watch(1)
		if named {
			w.adopt(w.long(0))
		} else {
			w.adopt()
			_ = w.try() // What counts is the book that it leaves.
		}
		for range 4 {
			w.wait(time.Hour)
			w.watch(1)
		}
		gross, _ := w.ratios()
		w.near("gross", gross, 0.95, 0.06)
		w.neverHalted()
		w.showsTheTruth()
	}
}

func TestADepositDoesNotPassForTheSaleOfSharesThatASplitTook(t *testing.T) {
	for _, capital := range []string{"0", "1000000"} {
		w := million(t, 10, "book.capital="+capital).invested()
		w.sim.Deposit(shares(100_000))
		w.sim.Split(w.long(0), 10, 1, alpacasim.Timing{Published: 3 * time.Hour})
		for range 2 {
			w.watch(2)
			w.unmoved()
			w.wait(3 * time.Hour)
		}
		w.agree()
	}
}

func TestTwoActionsOnOneHoldingAreBookedTogether(t *testing.T) {
	var now alpacasim.Timing
	for name, act := range map[string]func(w *world, s string){
		"split, rename":   func(w *world, s string) { w.sim.Split(s, 7, 1, now); w.sim.Rename(s, "NEW", now) },
		"rename, split":   func(w *world, s string) { w.sim.Rename(s, "NEW", now); w.sim.Split("NEW", 7, 1, now) },
		"spin-off, split": func(w *world, s string) { w.sim.SpinOff(s, "NEW", 60, now); w.sim.Split(s, 4, 1, now) },
		"split, spin-off": func(w *world, s string) { w.sim.Split(s, 4, 1, now); w.sim.SpinOff(s, "NEW", 240, now) },
	} {
		for side, capital := range []string{"0", "1000000"} {
			t.Run(name+"/"+capital, func(t *testing.T) {
				t.Parallel()
				w := million(t, 10, "book.capital="+capital).invested()
				act(w, w.stocks[side])
				for range 3 {
					w.watch(1)
					w.showsTrueGrowth()
					w.nextDay()
				}
				w.agree()
			})
		}
	}
}

func TestSharesThatComeAfterTheirPositionIsClosedRaiseAnAlert(t *testing.T) {
	w := million(t, 10, "book.capital=1000000").invested()
	w.sim.Split(w.short(0), 1, 4, alpacasim.Timing{Positions: 3 * time.Hour, Published: 2 * time.Hour})
	w.watch(1)
	_, err := w.engine().Flatten(t.Context(), nil, someone)
	w.must(err)
	w.wait(4 * time.Hour)
	w.watch(1)
	w.alerted("split")
	w.showsTrueGrowth()
	w.near("the net", w.status().Net, w.sim.Truth().Net/1e6, 0.001)
}

// leftNoTrace checks the marks of a book whose true value has never moved.
func (w *world) leftNoTrace() {
	w.t.Helper()
	var low, high float64
	w.must(w.pool.QueryRow(w.t.Context(), `SELECT min(growth), max(peak) FROM trpd_data.marks`).Scan(&low, &high))
	w.near("the lowest growth", low, 1, 1e-4)
	w.near("the peak", high, 1, 1e-4)
	w.showsTheTruth()
}

// eitherWay runs a test on the first long and the first short, with and without book.capital.
func eitherWay(t *testing.T, test func(w *world, symbol string)) {
	for _, capital := range []string{"0", "1000000"} {
		for side, name := range []string{"long", "short"} {
			t.Run(name+"/"+capital, func(t *testing.T) {
				t.Parallel()
				w := million(t, 10, "book.capital="+capital).invested()
				test(w, w.stocks[side])
			})
		}
	}
}

func TestAFlattenDuringAnUnreportedActionClosesWhatComesLater(t *testing.T) {
	for when, timing := range map[string]alpacasim.Timing{
		"report first": {Positions: 3 * time.Hour, Published: 2 * time.Hour},
		"shares first": {Positions: 2 * time.Hour, Published: 4 * time.Hour},
		"days later":   {Positions: 47 * time.Hour, Published: 26 * time.Hour},
	} {
		for name, act := range map[string]func(w *world, s string){
			"split":    func(w *world, s string) { w.sim.Split(s, 1, 4, timing) },
			"spin-off": func(w *world, s string) { w.sim.SpinOff(s, "NEW", 42, timing) },
		} {
			t.Run(name+"/"+when, func(t *testing.T) {
				eitherWay(t, func(w *world, symbol string) {
					act(w, symbol)
					w.watch(1)
					w.flatten(fault.None)
					w.watchDays(3)
					w.same("broker", w.held(), nil)
					w.leftNoTrace()
				})
			})
		}
	}
}

// watchDays takes two marks in the morning, at noon and in the afternoon of each of n days.
func (w *world) watchDays(n int) {
	w.t.Helper()
	for range n {
		for range 3 {
			w.watch(2)
			w.wait(150 * time.Minute)
		}
		w.nextDay()
	}
}

func TestAFlattenAfterAnUnreportedReverseSplitLeavesNoTrace(t *testing.T) {
	eitherWay(t, func(w *world, symbol string) {
		w.sim.Split(symbol, 4, 1, alpacasim.Timing{Published: 3 * time.Hour})
		w.watch(1)
		_, _ = w.engine().Flatten(w.t.Context(), nil, someone)
		w.watchDays(2)
		w.same("broker", w.held(), nil)
		w.agree()
		w.leftNoTrace()
	})
}

func TestCashForAFractionThatCameBeforeTheReportIsNotAwaited(t *testing.T) {
	eitherWay(t, func(w *world, symbol string) {
		w.sim.Split(symbol, 70, 1, alpacasim.Timing{Published: 3 * time.Hour})
		w.watchDays(1)
		w.agree()
		w.near("growth", must(w.book.LastMark(w.t.Context())).Growth, 1, 1e-6)
		if doubts := w.status().Doubts; len(doubts) > 0 {
			w.t.Errorf("still in doubt: %v", doubts)
		}
	})
}

func TestASpinOffThatIsReportedLateLeavesNoTrace(t *testing.T) {
	for name, timing := range map[string]alpacasim.Timing{
		"child at once":      {Published: 3 * time.Hour},
		"child a day before": {Published: 26 * time.Hour},
		"child later":        {Positions: 27 * time.Hour, Published: 2 * time.Hour},
		"both a day late":    {Positions: 27 * time.Hour, Published: 26 * time.Hour},
	} {
		// A fall of 50 is also that of a split.
		for _, child := range []float64{15, 42, 50} {
			t.Run(fmt.Sprint(name, "/", child), func(t *testing.T) {
				eitherWay(t, func(w *world, symbol string) {
					w.sim.SpinOff(symbol, "NEW", child, timing)
					w.watchDays(2)
					w.agree()
					w.neverHalted()
					w.leftNoTrace()
				})
			})
		}
	}
}

func TestActionsThatNoJumpGivesAwayLeaveNoTrace(t *testing.T) {
	for when, timing := range map[string]alpacasim.Timing{
		"report first": {Positions: 27 * time.Hour, Published: 2 * time.Hour},
		"shares first": {Positions: 2 * time.Hour, Published: 26 * time.Hour},
		"both late":    {Positions: 50 * time.Hour, Published: 26 * time.Hour},
	} {
		for name, act := range map[string]func(w *world, s string){
			"5 for 2": func(w *world, s string) { w.sim.Split(s, 2, 5, timing) },
			"4 for 5": func(w *world, s string) { w.sim.Split(s, 5, 4, timing) },
			"two spin-offs": func(w *world, s string) {
				w.sim.SpinOff(s, "NEW", 20, timing)
				w.sim.SpinOff(w.short(1), "NEWER", 20, timing)
			},
			"5 for 4, traded that day": func(w *world, s string) {
				w.sim.Split(s, 4, 5, timing)
				w.watch(1)
				w.rebalance(fault.None)
			},
		} {
			t.Run(name+"/"+when, func(t *testing.T) {
				eitherWay(t, func(w *world, symbol string) {
					act(w, symbol)
					w.watchDays(3)
					w.neverHalted()
					w.agree()
					w.leftNoTrace()
				})
			})
		}
	}
}

func TestAChildThatRisesInTransitErasesNoPeak(t *testing.T) {
	w := million(t, 10).invested()
	w.sim.SpinOff(w.short(0), "NEW", 20, alpacasim.Timing{Positions: 3 * time.Hour})
	w.watch(2)
	w.sim.SetPrice(w.long(0), 130)
	w.watch(2)
	w.sim.SetPrice("NEW", 50)
	w.watchDays(1)
	w.near("the drawdown", w.status().Drawdown, 1-1/1.03, 1e-4)
}

func TestAFallInAParentBoughtOnItsExDateCounts(t *testing.T) {
	w := million(t, 10)
	w.sim.SetPrice(w.long(0), 125)
	w.sim.SpinOff(w.long(0), "NEW", 25, alpacasim.Timing{})
	w.rebalance(fault.None)
	w.sim.SetPrice(w.long(0), 85)
	for range 2 {
		w.watch(1)
		w.showsTheTruth()
		w.nextDay()
	}
	w.agree()
}

// showsTrueGrowth allows for the cash that is paid for a fraction of a share.
func (w *world) showsTrueGrowth() {
	w.t.Helper()
	w.near("growth", must(w.book.LastMark(w.t.Context())).Growth, w.sim.Truth().Equity/1e6, 1e-3)
}

func TestASqueezeCountsWhileSharesAreInTransit(t *testing.T) {
	late := alpacasim.Timing{Positions: 47 * time.Hour, Removed: true}
	for name, act := range map[string]func(sim *alpacasim.Sim, s string){
		"spin-off":      func(sim *alpacasim.Sim, s string) { sim.SpinOff(s, "NEW", 10, late) },
		"reverse split": func(sim *alpacasim.Sim, s string) { sim.Split(s, 10, 1, late) },
	} {
		t.Run(name, func(t *testing.T) {
			w := million(t, 10).invested()
			act(w.sim, w.short(0))
			w.watch(2)
			w.nextDay()
			w.scalePrice(w.short(0), 2.5)
			for range 2 {
				w.watch(2)
				w.inState(ledger.Halted)
				w.showsTheTruth()
				w.nextDay()
			}
			w.agree()
		})
	}
}

func TestAnUnreportedSplitIsNoSaleWhileTheCashIsInDoubt(t *testing.T) {
	for name, confuse := range map[string]func(*alpacasim.Sim){
		"a wrong reading": func(sim *alpacasim.Sim) { sim.Misread(2, shares(3_500_000)) },
		"an unlisted deposit": func(sim *alpacasim.Sim) {
			sim.Transfer(alpacasim.Transfer{Cash: shares(500_000), Listed: 72 * time.Hour})
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := million(t, 10).invested()
			confuse(w.sim)
			w.sim.Split(w.long(0), 10, 1, alpacasim.Timing{Published: 3 * time.Hour})
			for range 2 {
				w.watch(2)
				w.unmoved()
				w.nextDay()
			}
			w.agree()
		})
	}
}

func TestACashMergerThatIsReportedLateCountsAtItsPrice(t *testing.T) {
	for _, capital := range []string{"0", "1000000"} {
		for side := range 2 {
			w := million(t, 10, "book.capital="+capital).invested()
			w.sim.CashMerger(w.stocks[side], 130, alpacasim.Timing{Published: 26 * time.Hour})
			for range 3 {
				w.watch(2)
				w.nextDay()
			}
			w.showsTrueGrowth()
			w.agree()
		}
	}
}

func TestAChildThatComesWithoutAPriceIsNeitherLossNorGain(t *testing.T) {
	for _, capital := range []string{"0", "1000000"} {
		for side, name := range []string{"long", "short"} {
			t.Run(name+"/"+capital, func(t *testing.T) {
				t.Parallel()
				w := million(t, 4, "book.capital="+capital).invested()
				w.sim.SpinOff(w.stocks[side], "CHILD", 45, alpacasim.Timing{})
				w.sim.SetPrice("CHILD", 0)
				w.watch(3)
				w.sim.SetPrice("CHILD", 45)
				w.watch(3)
				w.neverHalted()
				w.showsTheTruth()
				w.agree()
			})
		}
	}
}

func TestAStockDividendIsNeitherABreakNorALoss(t *testing.T) {
	for name, c := range map[string]struct {
		rate   float64
		timing alpacasim.Timing
	}{
		"at once":            {0.15, alpacasim.Timing{}},
		"with a fraction":    {0.0333, alpacasim.Timing{}},
		"shares come later":  {0.15, alpacasim.Timing{Positions: 48 * time.Hour}},
		"shares come late":   {0.15, alpacasim.Timing{Positions: 8 * 24 * time.Hour}},
		"report comes later": {0.15, alpacasim.Timing{Published: 3 * time.Hour}},
	} {
		for _, capital := range []string{"0", "1000000"} {
			t.Run(name+"/"+capital, func(t *testing.T) {
				t.Parallel()
				for side := range 2 {
					w := million(t, 10, "book.capital="+capital).invested()
					w.sim.StockDividend(w.stocks[side], c.rate, c.timing)
					for range 2 + int(c.timing.Positions.Hours())/24 {
						w.watch(1)
						w.nextDay()
					}
					w.watch(1)
					w.agree()
					m := must(w.book.LastMark(t.Context()))
					w.near("growth", m.Growth, w.sim.Truth().Equity/1e6, 0.001)
					w.near("the drawdown", m.Drawdown, 0, 0.0025)
					w.rebalance(fault.None)
				}
			})
		}
	}
}

func TestAnAwaitedStockDividendHidesNoMove(t *testing.T) {
	t.Parallel()
	w := million(t, 10).invested()
	w.sim.StockDividend(w.short(0), 0.1, alpacasim.Timing{Positions: 48 * time.Hour})
	w.watch(1)
	w.nextDay()
	w.scalePrice(w.short(0), 1.1)
	w.watch(1)
	w.near("the drawdown", w.status().Drawdown, 1-w.sim.Truth().Equity/1e6, 0.001)
}

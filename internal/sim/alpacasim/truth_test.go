package alpacasim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/sim/alpacasim"
)

func (w *world) truly(equity, flows float64) {
	w.tb.Helper()
	t := w.Truth()
	if got, want := fmt.Sprintf("%.2f %.2f", t.Equity-t.Ignored, t.Flows),
		fmt.Sprintf("%.2f %.2f", equity, flows); got != want {
		w.tb.Errorf("true equity and flows are %s, want %s", got, want)
	}
}

func TestNoActionChangesTrueEquityWhileItIsInTransitOrAfter(t *testing.T) {
	type timing = alpacasim.Timing
	for _, c := range []struct {
		act                func(*world, timing)
		gone, long, shorts string
	}{
		{func(w *world, at timing) { w.Split("AAA", 10, 1, at) }, "map[]", "map[AAA:1] 99000", "map[AAA:-1] 101000"},
		{func(w *world, at timing) { w.Rename("AAA", "B", at) }, "map[]", "map[B:15] 98500", "map[B:-15] 101500"},
		{func(w *world, at timing) { w.CashMerger("AAA", 100, at) }, "map[]", "map[] 100000", "map[] 100000"},
		{func(w *world, at timing) { w.StockMerger("AAA", "BUY", 0.5, 20, at) },
			"map[]", "map[BUY:7] 98880", "map[BUY:-7] 101120"},
		{func(w *world, at timing) { w.SpinOffAt("AAA", "KID", 40, 2, 1, at) },
			"map[AAA:15]", "map[AAA:15 KID:7] 98520", "map[AAA:-15 KID:-7] 101480"},
	} {
		for side, want := range map[string]string{"buy": c.long, "sell": c.shorts} {
			for _, removed := range []bool{false, true} {
				for _, paper := range []bool{false, true} {
					w := newWorld(t, alpacasim.Options{Paper: paper})
					w.SetPrice("BUY", 160)
					w.order(side, "15")
					c.act(w, timing{Positions: time.Hour, Removed: removed})
					if removed && !paper && side == "buy" {
						w.has(fmt.Sprint(w.Positions()), c.gone)
					}
					w.truly(100_000, 0)
					w.wait(time.Hour)
					w.truly(100_000, 0)
					if !paper {
						w.is(want)
					}
				}
			}
		}
	}
}

func TestAPaperMergerLeavesADeadHoldingOrNothing(t *testing.T) {
	for removed, want := range map[bool]string{false: "map[AAA:10] 99000", true: "map[] 99000"} {
		w := newWorld(t, alpacasim.Options{Paper: true})
		w.order("buy", "10")
		w.CashMerger("AAA", 120, alpacasim.Timing{Removed: removed})
		w.is(want)
		w.has(w.order("sell", "10"), "not active")
	}
}

func TestADividendLowersThePriceAndIsPaidLater(t *testing.T) {
	for side, want := range map[string][2]string{
		"buy": {"map[AAA:10] 99000", "map[AAA:10] 99020"}, "sell": {"map[AAA:-10] 101000", "map[AAA:-10] 100980"},
	} {
		w := newWorld(t, alpacasim.Options{})
		w.order(side, "10")
		w.Dividend("AAA", 2, time.Hour)
		w.has(w.get("/v2/positions"), `"current_price":"98"`)
		w.is(want[0])
		w.truly(100_000, 0)
		w.wait(time.Hour)
		w.is(want[1])
		w.Pay("FEE", "", decimal.NewFromInt(-3))
		w.truly(99_997, 0)
	}
}

func TestATransferShowsAndIsListedApartAndCanBeCancelled(t *testing.T) {
	const list = "/v2/account/activities?activity_types=CSD"
	w := newWorld(t, alpacasim.Options{})
	cancel := w.Transfer(alpacasim.Transfer{Cash: decimal.NewFromInt(500), Listed: time.Hour})
	w.truly(100_500, 500)
	w.has(w.get(list), "200 []")
	w.wait(time.Hour)
	w.has(w.get(list), `"executed"`)
	cancel()
	cancel()
	w.has(w.get(list), `"canceled"`)
	w.truly(100_000, 0)

	w.Transfer(alpacasim.Transfer{Cash: decimal.NewFromInt(70), Arrives: time.Hour})
	w.Transfer(alpacasim.Transfer{Cash: decimal.NewFromInt(9), Arrives: time.Hour})()
	w.has(w.get(list), `"net_amount":"70"`)
	w.truly(100_000, 0)
	w.wait(time.Hour)
	w.truly(100_070, 70)
}

func TestABuyInAndABustChangeThePositionBehindTheOwnersBack(t *testing.T) {
	w := newWorld(t, alpacasim.Options{})
	w.AddRule(alpacasim.Rule{Behavior: alpacasim.FillsInTwo})
	w.order("sell", "10")
	w.wait(time.Minute)
	w.SetPrice("AAA", 110)
	id := w.Orders()[0].ID
	w.Bust(id)
	w.is("map[AAA:-5] 100500")
	w.has(w.get("/v2/orders/"+id), `"filled_qty":"5"`, `"filled_avg_price":"100"`, `"status":"canceled"`)
	w.BuyIn("AAA", decimal.NewFromInt(2))
	w.is("map[AAA:-3] 100280")
	w.BuyIn("AAA", decimal.Zero)
	w.is("map[] 99950")
	w.Split("AAA", 1, 2, alpacasim.Timing{})
	w.has(fmt.Sprint(w.BuyIn("AAA", decimal.Zero), w.Bust(id), len(w.Fills())), "false false 3")
}

func TestWrongReadingsPassAndLeaveTheTruthAlone(t *testing.T) {
	w := newWorld(t, alpacasim.Options{})
	w.order("buy", "10")
	w.Misread(1, decimal.NewFromInt(900_000))
	w.truly(100_000, 0)
	w.has(w.get("/v2/account"), `"equity":"900000"`, `"cash":"899000"`)
	w.has(w.get("/v2/account"), `"equity":"100000"`)
	w.Misread(1, decimal.Zero)
	w.has(w.get("/v2/account"), `"equity":"0"`, `"cash":"0"`)
}

package plan_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/internal/trade/plan"
)

// $100,000 over the S&P 500 is $200 a name, which is less than many a share costs.
func TestMake_ANeutralBookOfTheSP500(t *testing.T) {
	positions := map[string]decimal.Decimal{}
	for n, date := range []string{"2023-12-08", "2024-03-08"} {
		s := settings(t, "risk.neutral=market", "prices.path="+sharedtest.Path(t, "data/sp500_etf_2018_2024.csv"),
			"signals.path="+sharedtest.Path(t, "data/signals_"+date+".csv"))
		asOf, _ := time.Parse(time.DateTime, date+" 20:00:00")
		reading, err := source.Reader{Settings: s, Needs: plan.Needs(s)}.Read(t.Context(), asOf)
		if err != nil {
			t.Fatal(err)
		}
		w, err := plan.Weigh(reading.Inputs, s)
		if err != nil {
			t.Fatal(err)
		}
		a := freeAccount(w)
		a.Positions = positions
		p, err := plan.Make(w, a, s)
		if err != nil {
			t.Fatal(err)
		}
		if positions, err = applyTrades(p.Trades, a); err != nil {
			t.Fatal(err)
		}
		var names, gross, net float64
		for symbol, qty := range positions {
			weight := qty.InexactFloat64() * w.Last[symbol] / 100000
			names, gross, net = names+math.Abs(float64(qty.Sign())), gross+math.Abs(weight), net+weight
		}
		t.Logf("%s: %v names, gross %.4f, net %.4f", date, names, gross, net)
		if names < 300 || math.Abs(net) > 0.01 || math.Abs(gross-1) > 0.01 {
			t.Error("want hundreds of names, with gross and net within 1%")
		}
		if flips := slices.ContainsFunc(p.Trades,
			func(t portfolio.Trade) bool { return t.Leg == 2 }); flips != (n == 1) {
			t.Errorf("%s: flips: %v", date, flips)
		}

		// What slippage has taken from equity is no reason to trade again either.
		for _, equity := range []int64{100000, 99980} {
			a.Positions, a.Equity = positions, decimal.NewFromInt(equity)
			if p, err = plan.Make(w, a, s); err != nil || len(p.Trades) > 0 {
				t.Errorf("%s: at $%d a second plan is not empty: %v", date, equity, err)
			}
		}
	}
}

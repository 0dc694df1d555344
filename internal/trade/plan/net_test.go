package plan_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/plan"
)

var onSquare = values{"A": 250, "B": -250, "C": 250, "D": -250}

func broken(symbols ...string) func(*portfolio.Account) {
	return func(a *portfolio.Account) {
		a.Locked = map[string]portfolio.Lock{}
		for _, symbol := range symbols {
			a.Locked[symbol] = portfolio.Lock{Code: portfolio.Broken}
		}
	}
}

func pending(symbol string, qty float64) func(*portfolio.Account) {
	return func(a *portfolio.Account) { lock(symbol)(a); a.Pending = decimals(values{symbol: qty}) }
}

func TestMake_KeepsTheBooksNet(t *testing.T) {
	tilted := values{"A": 4, "B": -1, "C": 4, "D": -1}
	runScenes(t, map[string]scene{
		"a side makes up for itself": {signals: tilted, adjust: lock("B"), want: "buy 400 A, buy 400 C, short 200 D"},
		"without rescaling too": {
			signals: tilted, set: set{"risk.rescale=false"}, adjust: lock("B"),
			want: "buy 400 A, buy 400 C, short 200 D",
		},
		"the other shrinks": {
			signals: square, set: set{"risk.cap=0.3"}, adjust: lock("B"), want: "buy 150 A, buy 150 C, short 300 D",
		},
		"no shorts": {
			signals: tilted, adjust: func(a *portfolio.Account) { a.CanShort = false }, want: "buy 300 A, buy 300 C",
		},
		"a buy-in is hedged": {
			signals: square, held: values{"A": 250, "C": 250, "D": -250}, adjust: broken("B"), want: "short 250 D",
		},
		"a frozen holding is hedged": {signals: pair, held: values{"E": 200}, want: "buy 300 A, short 500 B"},
		"a locked holding counts at its mark": {
			signals: pair, held: values{"C": 200}, prices: values{"C": 1}, adjust: broken("C"),
			want: "buy 300 A, short 500 B",
		},
		"a long-only book fills up": {signals: longs, adjust: lock("B"), want: "buy 999 A"},
		"bands stay within it": {
			signals: pair, held: values{"A": 520, "B": -490}, set: set{"execution.max_imbalance=0.02"},
			want: "sell 20 A",
		},
		// Gross is 0.8 and net -0.1 if the order dies; they are 1 and 0.1 if it fills.
		"room for what is pending": {signals: pair, adjust: pending("F", 200), want: "buy 350 A, short 450 B"},
	})
}

func TestMake_HeedsTheAccount(t *testing.T) {
	doubt := func(a *portfolio.Account) { a.OpenNothing = true }
	runScenes(t, map[string]scene{
		"its capital": {
			signals: pair, set: set{"book.capital=1000"}, want: "buy 100 A, short 100 B",
			adjust: func(a *portfolio.Account) { a.Capital = decimal.NewFromInt(2000) },
		},
		"no fractions": {
			signals: pair, held: values{"A": 0.5, "C": 1.5}, prices: values{"A": 30},
			set: set{"execution.fractional=true"}, adjust: func(a *portfolio.Account) { a.NoFractions = true },
			want: "sell 1.5 C, buy 165 A, short 500 B",
		},
		"a doubt opens nothing":           {signals: square, adjust: doubt},
		"and leaves a book on its target": {signals: square, held: onSquare, adjust: doubt},
		"or one that is to grow":          {signals: pair, held: values{"A": 300, "B": -100}, adjust: doubt},
		"but reduces": {
			signals: pair, held: values{"A": 600, "B": -600}, adjust: doubt, want: "sell 100 A, cover 100 B",
		},
		"and hedges an exit": {
			signals: pair, held: values{"A": 500, "B": -300, "F": -200}, adjust: doubt, want: "sell 150 A, cover 200 F",
		},
		"an exit needs no quote": {
			signals: pair, held: values{"A": 500, "B": -500, "C": 7, "E": -3}, prices: values{"C": 0, "E": 0},
			set: set{"limits.restricted=E"}, adjust: func(a *portfolio.Account) { a.PaperCosts = false },
			want: "sell 7 C, cover 3 E",
		},
		"except on paper, where it could not fill": {
			signals: pair, held: values{"A": 500, "B": -500, "C": 7}, prices: values{"C": 0},
		},
	})
}

func TestMake_OpensNothingWhenMostOfTheBookIsLeftOut(t *testing.T) {
	outage := values{"A": 0, "B": 0, "C": 0}
	for name, c := range map[string]scene{
		"foreign positions": {signals: values{"A": 99, "B": -99, "C": 1, "D": -1}, adjust: broken("A", "B")},
		"no shorts":         {signals: square, adjust: func(a *portfolio.Account) { a.CanShort = false }},
		"an outage":         {signals: square, held: onSquare, prices: outage},
		"an outage on a day with a new tilt": {
			signals: values{"A": 3, "B": -1, "C": 3, "D": -3}, held: onSquare, prices: outage,
		},
		"an outage and an exit": {
			signals: square, held: values{"A": 250, "B": -250, "C": 250, "D": -250, "F": 10}, prices: outage,
			want: "sell 10 F",
		},
		"bad data": {
			signals: values{"A": 1, "GONE": 1}, held: values{"E": 300, "GONE": 300},
			adjust: func(a *portfolio.Account) { a.Marks["GONE"] = a.Marks["E"] },
		},
		"the shorts are bought in": {
			signals: values{"A": 1, "B": -2, "C": 1, "D": -2}, held: values{"A": 166, "C": 166},
			adjust: broken("B", "D"), want: "sell 166 A, sell 166 C",
		},
	} {
		p, err := c.make(t)
		var got string
		if err == nil {
			got, err = describe(p.Trades), p.Stopped
		}
		if got != c.want || fault.Of(err) != fault.Stopped {
			t.Errorf("%s: got %q and %v, want %q and a stop", name, got, err, c.want)
		}
	}
}

func TestExitDue(t *testing.T) {
	for want, restricted := range map[string][]string{"F": nil, "A E F": {"a", "E"}} {
		p, err := scene{
			signals: square, held: values{"A": 5, "E": 5, "F": 5},
			set: set{"limits.restricted=" + strings.Join(restricted, ",")},
			adjust: func(a *portfolio.Account) {
				a.Assets["A"], a.Assets["E"], a.Assets["F"] = broker.Asset{}, broker.Asset{}, broker.Asset{}
			},
		}.make(t)
		if err != nil {
			t.Fatal(err)
		}
		var due []string
		for _, target := range p.Targets {
			if plan.ExitDue(target, restricted) {
				due = append(due, target.Symbol)
			}
		}
		if !slices.Equal(due, strings.Fields(want)) {
			t.Errorf("got %v, want %s", due, want)
		}
	}
}

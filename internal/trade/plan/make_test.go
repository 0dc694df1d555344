package plan_test

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

type (
	values = map[string]float64
	set    = []string
)

func settings(tb testing.TB, overrides ...string) *config.Settings {
	tb.Helper()
	s, err := config.Default().With(overrides...)
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func decimals(floats values) map[string]decimal.Decimal {
	out := map[string]decimal.Decimal{}
	for symbol, f := range floats {
		out[symbol] = decimal.NewFromFloat(f)
	}
	return out
}

// scene is an account of $10,000 on margin, in which A to F cost $10. Raw weights are the signals.
// A and B are in one sector and the others in a second. E's signal is unusable.
type scene struct {
	signals, held, prices values
	set                   set
	adjust                func(*portfolio.Account)
	// want lists the trades, or is part of the error.
	want string
}

func (c scene) make(t *testing.T) (*plan.Plan, error) {
	t.Helper()
	s := settings(t, slices.Concat(
		set{"book.method=trp-mst", "book.lookback=30", "trp.rho=0", "risk.cap=1", "book.groups=g.csv"}, c.set)...)
	in := inputs(c.signals, "A", "B", "C", "D", "E", "F")
	in.Unusable = []signals.Exclusion{{Symbol: "E", Reason: "no value"}}
	in.Groups = &signals.Groups{Levels: []string{"sector"}, Labels: map[string][]string{"A": {"x"}, "B": {"x"}}}
	w, err := plan.Weigh(in, s)
	if err != nil {
		t.Fatal(err)
	}
	a := portfolio.Account{
		PaperCosts: true, Rules: portfolio.CurrentRules(),
		Equity: decimal.NewFromInt(10000), BuyingPower: decimal.NewFromInt(20000), Multiplier: decimal.NewFromInt(2),
		CanShort: true, Positions: decimals(c.held), Prices: map[string]decimal.Decimal{},
		Assets: map[string]broker.Asset{},
	}
	for _, symbol := range in.Prices.Symbols {
		a.Prices[symbol] = decimal.NewFromInt(10)
		a.Assets[symbol] = broker.Asset{Tradable: true, Shortable: true, Fractionable: true}
	}
	a.Marks = maps.Clone(a.Prices)
	maps.Copy(a.Prices, decimals(c.prices))
	if c.adjust != nil {
		c.adjust(&a)
	}
	return plan.Make(w, a, s)
}

func describe(trades []portfolio.Trade) string {
	verbs := map[broker.Intent]string{
		broker.BuyToOpen: "buy", broker.SellToClose: "sell", broker.SellToOpen: "short", broker.BuyToClose: "cover",
	}
	var words []string
	for _, t := range trades {
		words = append(
			words, fmt.Sprintf("%s%s %s %s", strings.Repeat("then ", t.Leg-1), verbs[t.Intent], t.Qty, t.Symbol))
	}
	return strings.Join(words, ", ")
}

func runScenes(t *testing.T, scenes map[string]scene) {
	t.Helper()
	for name, c := range scenes {
		t.Run(name, func(t *testing.T) {
			p, err := c.make(t)
			if err != nil {
				t.Fatal(err)
			}
			if got := describe(p.Trades); got != c.want {
				t.Errorf("got  %s\nwant %s\nnotes: %q", got, c.want, p.Notes)
			}
		})
	}
}

var (
	pair   = values{"A": 1, "B": -1}
	square = values{"A": 1, "B": -1, "C": 1, "D": -1}
	longs  = values{"A": 1, "B": 1}
)

func asset(symbol string, asset broker.Asset) func(*portfolio.Account) {
	return func(a *portfolio.Account) { a.Assets[symbol] = asset }
}

func lock(symbol string) func(*portfolio.Account) {
	return func(a *portfolio.Account) {
		a.Locked = map[string]portfolio.Lock{symbol: {Code: portfolio.OpenOrder, Detail: "break"}}
	}
}

func TestMake_Differences(t *testing.T) {
	runScenes(t, map[string]scene{
		"opens":          {signals: pair, want: "buy 500 A, short 500 B"},
		"at its target":  {signals: pair, held: values{"A": 500, "B": -500}},
		"fixed capital":  {signals: pair, set: set{"book.capital=1000"}, want: "buy 50 A, short 50 B"},
		"reducing first": {signals: pair, held: values{"A": 100, "B": -900}, want: "cover 400 B, buy 400 A"},
		"flips": {
			signals: pair, held: values{"A": -3, "B": 0.25},
			want: "cover 3 A, sell 0.25 B, then buy 500 A, then short 500 B",
		},
		"closes what left the feed, exactly": {
			signals: pair, held: values{"A": 500, "B": -500, "C": 0.123456789}, want: "sell 0.123456789 C",
		},
		"closes what has no signal": {
			signals: values{"A": 1, "B": -1, "C": 0}, held: values{"A": 500, "B": -500, "C": -1}, want: "cover 1 C",
		},
		"fractional longs": {
			signals: pair, prices: values{"A": 30, "B": 30}, set: set{"execution.fractional=true"},
			want: "buy 166.666666666 A, short 166 B",
		},
		"no fractions of some assets": {
			signals: pair, prices: values{"A": 30}, set: set{"execution.fractional=true"},
			adjust: asset("A", broker.Asset{Tradable: true}), want: "buy 166 A, short 500 B",
		},
		"fractions beside the closing auction": {
			signals: pair, prices: values{"A": 30}, set: set{"execution.fractional=true", "execution.style=close"},
			want: "buy 166.666666666 A, short 500 B",
		},
		"whole orders on top of a split's fraction": {
			signals: pair, held: values{"A": 600.5, "B": -100.5}, adjust: asset("A", broker.Asset{Tradable: true}),
			want: "sell 101 A, short 399 B",
		},
	})
}

func TestMake_FitsAgain(t *testing.T) {
	neutral, hardToBorrow := set{"risk.neutral=market"}, asset("B", broker.Asset{Tradable: true})
	const withoutB = "buy 250 A, buy 250 C, short 500 D"
	runScenes(t, map[string]scene{
		"unshortable": {signals: square, set: neutral, adjust: hardToBorrow, want: withoutB},
		"untradable": {
			signals: square, set: neutral, adjust: asset("B", broker.Asset{Shortable: true}), want: withoutB,
		},
		"unquoted": {signals: square, set: neutral, prices: values{"B": 0}, want: withoutB},
		"locked":   {signals: square, set: neutral, adjust: lock("B"), want: withoutB},
		"restricted": {
			signals: square, held: values{"B": -7, "E": 3}, set: set{"risk.neutral=market", "limits.restricted=b,E"},
			want: "cover 7 B, sell 3 E, " + withoutB,
		},
		"an unshortable short is kept": {
			signals: square, held: values{"B": -100}, set: neutral, adjust: hardToBorrow,
			want: "buy 250 A, buy 250 C, short 400 D",
		},
		"an unshortable short is reduced": {
			signals: square, held: values{"B": -400}, set: neutral, adjust: hardToBorrow,
			want: "cover 150 B, buy 250 A, buy 250 C, short 250 D",
		},
		"an unshortable long is closed, not flipped": {
			signals: square, held: values{"B": 9}, set: neutral, adjust: hardToBorrow, want: "sell 9 B, " + withoutB,
		},
		"frozen counts in gross and neutrality": {
			signals: pair, held: values{"E": 200}, set: neutral, want: "buy 300 A, short 500 B",
		},
		"frozen at its mark": {
			signals: square, held: values{"B": -200}, prices: values{"B": 0},
			want: "buy 250 A, buy 250 C, short 300 D",
		},
		"frozen counts in its group's cap": {
			signals: square, held: values{"A": 300}, set: set{"risk.group_cap=0.4"}, adjust: lock("A"),
			want: "short 100 B, buy 100 C, short 300 D",
		},
		"a cash account keeps a reserve": {
			signals: longs, want: "buy 497 A, buy 497 B",
			adjust: func(a *portfolio.Account) { a.Multiplier, a.BuyingPower = decimal.NewFromInt(1), a.Equity },
		},
		"what is held counts as buying power": {
			signals: longs, held: values{"C": 400}, want: "sell 400 C, buy 249 A, buy 248 B", // $4,971 in all.
			adjust: func(a *portfolio.Account) { a.BuyingPower = decimal.NewFromInt(1000) },
		},
	})
}

func TestMake_ReduceOnly(t *testing.T) {
	reduce := func(a *portfolio.Account) { a.ReduceOnly = true }
	held := values{"A": 100, "B": -400, "C": -50, "F": 5}
	runScenes(t, map[string]scene{
		"flat":         {signals: square, adjust: reduce},
		"moves toward": {signals: square, held: held, adjust: reduce, want: "cover 150 B, cover 50 C, sell 5 F"},
		"stays neutral": {
			signals: square, held: held, set: set{"risk.neutral=market"}, adjust: reduce,
			want: "cover 300 B, cover 50 C, sell 5 F",
		},
	})
}

func TestMake_Bands(t *testing.T) {
	near, tilted := values{"A": 524, "B": -476}, values{"A": 999, "B": -1}
	runScenes(t, map[string]scene{
		"within":      {signals: pair, held: near},
		"at the edge": {signals: pair, held: values{"A": 525, "B": -476}, want: "sell 25 A"},
		"min notional": {
			signals: pair, held: values{"A": 499, "B": -498}, set: set{"execution.band=0"}, want: "short 2 B",
		},
		"over the cap": {signals: pair, held: values{"A": 501, "B": -499}, set: set{"risk.cap=0.5"}, want: "sell 1 A"},
		"over a group's cap": {
			signals: square, held: values{"A": 252, "B": -260, "C": 255, "D": -241}, set: set{"risk.group_cap=0.505"},
			want: "cover 10 B",
		},
		"over the gross limit": {
			signals: pair, held: values{"A": 520, "B": -505}, set: set{"limits.max_gross=1.01"}, want: "sell 20 A",
		},
		"over the net limit": {
			signals: pair, held: values{"A": 510, "B": -480}, set: set{"limits.max_net=0.02"}, want: "short 20 B",
		},
		"a small flip closes": {signals: tilted, held: values{"A": 999, "B": 1}, want: "sell 1 B"},
		"no buy under $1": {
			signals: pair, held: values{"A": 499.95, "B": -500, "C": -1, "D": 1}, prices: values{"C": 0.5, "D": 0.5},
			set: set{"execution.band=0", "execution.min_notional=0"}, want: "sell 1 D",
		},
	})
}

func TestMake_StopsInsteadOfSellingEverything(t *testing.T) {
	held := values{"F": 100}
	for name, c := range map[string]scene{
		"no quotes":  {signals: pair, adjust: func(a *portfolio.Account) { a.Prices = nil }, want: "no current price"},
		"few quotes": {signals: square, prices: values{"A": 0, "B": 0, "C": 0}, want: "3 of the book's 4"},
		"no assets":  {signals: pair, adjust: func(a *portfolio.Account) { a.Assets = nil }, want: "not tradable"},
		"neutral without shorts": {
			signals: pair, set: set{"risk.neutral=market"}, adjust: func(a *portfolio.Account) { a.CanShort = false },
			want: "cannot be shorted",
		},
		"no equity": {
			signals: pair, adjust: func(a *portfolio.Account) { a.Equity = decimal.Zero }, want: "equity is 0",
		},
		"no whole share": {signals: pair, set: set{"book.capital=15"}, want: "no whole share"},
		"too small":      {signals: pair, set: set{"book.capital=25"}, want: "too small to open"},
	} {
		c.held = held
		p, err := c.make(t)
		if err == nil && describe(p.Trades) == "sell 100 F" { // It has left the feed.
			err = p.Stopped
		}
		if fault.Of(err) != fault.Stopped || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want a stop with %q", name, err, c.want)
		}
	}
}

func TestMake_Explains(t *testing.T) {
	p, err := scene{
		signals: values{"A": 6, "B": 1, "C": -2, "D": -1, "GONE": 1}, held: values{"E": -100, "F": 1},
		set: set{"risk.leverage=1.5", "risk.cap=0.7", "risk.neutral=market", "limits.restricted=D"},
	}.make(t)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, target := range p.Targets {
		line := fmt.Sprintf("%s %s %v %q", target.Symbol, target.Goal, target.Frozen, target.Reason)
		for _, step := range target.Steps {
			line += fmt.Sprintf(" %s=%.3f", step.Rule, step.Weight)
		}
		got = append(got, line)
	}
	want := []string{
		`A 643 false "" risk.leverage=0.900 risk.cap=0.700 risk.neutral=0.643`,
		`B 107 false "" risk.leverage=0.150 risk.cap=0.200 risk.neutral=0.107`,
		`C -650 false "" risk.leverage=-0.300 risk.cap=-0.400 risk.neutral=-0.500 account=-0.650`,
		`D 0 false "in limits.restricted" risk.leverage=-0.150 risk.cap=-0.200 risk.neutral=-0.250 account=0.000`,
		`E -100 true "no value" frozen=-0.100`,
		`F 0 false "not in the feed or universe"`,
		`GONE 0 false "no prices"`,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	if math.Abs(p.Gross-1.5)+math.Abs(p.Net)+math.Abs(p.Turnover-1.401) > 1e-12 {
		t.Errorf("gross %v, net %v, turnover %v", p.Gross, p.Net, p.Turnover)
	}
}

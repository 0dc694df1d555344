package plan_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

type memories = map[string]portfolio.Memory

func TestSleeves_OnRealPricesAreTheSumOfTheirWeights(t *testing.T) {
	top := set{"prices.path=" + sharedtest.Path(t, "data/sp500_etf_2018_2024.csv")}
	shares, own := values{"core": 0.6, "overlay": 0.4}, map[string]set{
		"core": {"book.method=hrp", "book.lookback=120"},
		"overlay": {
			"book.method=trp-mst", "risk.neutral=market", "trp.damping=30", "risk.target_volatility=0.02",
			"signals.path=" + sharedtest.Path(t, "data/signals_2024-03-08.csv"),
		},
	}
	asOf, all, want := time.Date(2024, 3, 8, 20, 0, 0, 0, time.UTC), slices.Clone(top), values{}
	for name, overrides := range own {
		s := settings(t, slices.Concat(top, overrides)...)
		reading := must.Get(source.Reader{Settings: s, Needs: plan.Needs(s)}.Read(t.Context(), asOf))
		for _, row := range must.Get(plan.Weigh(reading.Inputs, s)).Rows {
			want[row.Symbol] += shares[name] * row.Final
		}
		for _, pair := range append(overrides, fmt.Sprint("share=", shares[name])) {
			all = append(all, "sleeves."+name+"."+pair)
		}
	}
	s, in := settings(t, all...), map[string]portfolio.Inputs{}
	reader := source.Reader{Settings: s}.Sharing()
	for _, sleeve := range plan.Sleeves(s) {
		in[sleeve.Name] = must.Get(reader(sleeve.Settings, plan.Needs(sleeve.Settings)).Read(t.Context(), asOf)).Inputs
	}
	w := must.Get(plan.WeighFor(in, s, portfolio.Account{Rules: portfolio.CurrentRules()}))
	a := freeAccount(w)
	a.Equity, a.BuyingPower = decimal.NewFromInt(1e7), decimal.NewFromInt(2e7)
	var worst float64
	for _, target := range must.Get(plan.Make(w, a, s)).Targets {
		worst = max(worst, math.Abs(target.Weight-want[target.Symbol]))
		delete(want, target.Symbol)
	}
	if t.Logf("%d names differ by at most %.2g", len(w.Rows), worst); worst > 1e-9 || len(want) > 0 {
		t.Errorf("the plan lacks %v", want)
	}
}

// sleeved is an account of $10,000 in shares of $10, with half each for sleeves a and b.
type sleeved struct {
	a, b, held values
	// unusable is a symbol whose signal sleeve a lacks.
	unusable string
	set      set
	last     memories
	adjust   func(*portfolio.Account)
	want     string
	saved    float64
}

func TestSleeves_Plans(t *testing.T) {
	half := func(weights values) portfolio.Memory { return portfolio.Memory{Share: 0.5, Weights: weights} }
	ab, cd := values{"A": 0.5, "B": -0.5}, values{"C": 0.5, "D": -0.5}
	both := values{"A": 250, "B": -250, "C": 250, "D": -250}
	for name, c := range map[string]sleeved{
		"netted and not rescaled": {
			a: pair, b: values{"B": 3, "C": -1}, want: "buy 250 A, buy 125 B, short 125 C", saved: 0.5,
		},
		"all cancels": {
			a: pair, b: values{"A": -1, "B": 1}, held: values{"A": 7}, want: "sell 7 A", saved: 1,
		},
		"a removed sleeve is closed, in part against another": {
			a: pair, b: values{"C": 1, "E": -1}, held: both, last: memories{"a": half(ab), "old": half(cd)},
			want: "cover 250 D, short 250 E", saved: 0.5,
		},
		"a lapsed sleeve keeps its weights": {
			a: values{"A": -1, "B": 1}, held: both,
			last: memories{"a": half(ab), "b": {Share: 0.5, Weights: cd, Lapse: "stale"}},
			want: "sell 250 A, cover 250 B, then short 250 A, then buy 250 B",
		},
		"bad data freezes a sleeve's own holding": {
			a: values{"B": -1, "E": 1}, unusable: "A", b: cd, held: both, last: memories{"a": half(ab), "b": half(cd)},
			want: "sell 125 C, buy 125 E",
		},
		"and not another's": {
			a: pair, unusable: "C", b: values{"D": -1, "E": 1}, held: both,
			last: memories{"a": half(ab), "b": half(cd)}, want: "sell 250 C, buy 250 E",
		},
		"a gap is made up only within each sleeve's cap": {
			a: longs, b: values{"C": 1, "D": 1}, set: set{"sleeves.a.risk.cap=0.55", "sleeves.b.risk.cap=0.8"},
			adjust: asset("D", broker.Asset{}), want: "buy 275 A, buy 275 B, buy 400 C",
		},
	} {
		s := settings(t, slices.Concat(set{
			"book.method=trp-mst",
			"book.lookback=30",
			"trp.rho=0",
			"risk.cap=1",
			"sleeves.a.share=0.5",
			"sleeves.b.share=0.5",
		}, c.set)...)
		a, b := inputs(c.a, "A", "B", "C", "D", "E"), inputs(c.b, "A", "B", "C", "D", "E")
		if c.unusable != "" {
			a.Unusable = []signals.Exclusion{{Symbol: c.unusable, Reason: "no value"}}
		}
		w := must.Get(
			plan.WeighFor(map[string]portfolio.Inputs{"a": a, "b": b}, s, portfolio.Account{Memories: c.last}),
		)
		account := freeAccount(w)
		account.Equity, account.Positions = decimal.NewFromInt(10000), decimals(c.held)
		for _, symbol := range a.Prices.Symbols {
			account.Prices[symbol] = decimal.NewFromInt(10)
			account.Assets[symbol] = broker.Asset{Tradable: true, Shortable: true}
		}
		if c.adjust != nil {
			c.adjust(&account)
		}
		if got := describe(
			must.Get(plan.Make(w, account, s)).Trades,
		); got != c.want ||
			math.Abs(w.Saved-c.saved) > 1e-12 {
			t.Errorf("%s: got %s, saving %v\nwant %s, saving %v", name, got, w.Saved, c.want, c.saved)
		}
	}
}

func TestSleeves_MakeValidOrdersAndComeToRest(t *testing.T) {
	in, made := generated(t, 40, 4), 0
	const seeds = 150
	for seed := range seeds {
		rng := rand.New(rand.NewPCG(uint64(seed), 17))
		pick := func(key string, choices ...string) string { return key + "=" + choices[rng.IntN(len(choices))] }
		overrides := set{
			"book.groups=g.csv",
			pick("risk.band", "0", "0.3"),
			pick("execution.fractional", "true", "false"),
			pick(
				"sleeves.a.share",
				"0.2",
				"0.6",
			),
			pick("sleeves.a.book.method", "hrp", "trp-mst"),
			"sleeves.b.share=0.4",
			pick("sleeves.b.risk.neutral", "none", "sector"),
			pick("sleeves.b.risk.leverage", "1", "2"),
			pick("sleeves.a.risk.cap", "0.03", "0.1"),
		}
		other := in
		other.Signals = maps.Clone(in.Signals)
		for _, symbol := range slices.Sorted(maps.Keys(in.Signals)) {
			other.Signals[symbol] = rng.NormFloat64()
		}
		s := settings(t, overrides...)
		w := must.Get(plan.WeighFor(map[string]portfolio.Inputs{"a": in, "b": other}, s, portfolio.Account{}))
		a := awkwardAccount(rng, w)
		p, err := plan.Make(w, a, s)
		if fault.Of(err) == fault.Stopped {
			continue
		}
		if made++; err == nil {
			_, err = applyTrades(p.Trades, a)
		}
		free := freeAccount(w)
		free.Positions = must.Get(applyTrades(must.Get(plan.Make(w, free, s)).Trades, free))
		if again := must.Get(plan.Make(w, free, s)); err != nil || len(again.Trades) > 0 {
			t.Errorf("seed %d, %v: %v; a second plan has %q", seed, overrides, err, describe(again.Trades))
		}
	}
	if made < seeds*8/10 {
		t.Errorf("only %d plans were made", made)
	}
}

// A name that the band takes over its cap must give way to its own side, or neutral sleeves would drift.
func TestSleeves_TheBandKeepsEachSideAndComesToRest(t *testing.T) {
	in := generated(t, 24, 4)
	s := settings(t, "book.method=trp-mst", "risk.neutral=market", "risk.cap=0.05", "risk.band=0.3",
		"sleeves.a.share=0.5", "sleeves.b.share=0.5")
	for seed := range 100 {
		rng := rand.New(rand.NewPCG(uint64(seed), 17))
		other := in
		other.Signals = maps.Clone(in.Signals)
		for _, symbol := range slices.Sorted(maps.Keys(in.Signals)) {
			other.Signals[symbol] += rng.NormFloat64()
		}
		w := must.Get(plan.WeighFor(map[string]portfolio.Inputs{"a": in, "b": other}, s, portfolio.Account{}))
		a := freeAccount(w)
		a.Equity, a.BuyingPower = decimal.NewFromInt(1e7), decimal.NewFromInt(2e7)
		for _, row := range w.Rows {
			weight := row.Final * (1 + 0.3*rng.NormFloat64())
			a.Positions[row.Symbol] = decimal.NewFromInt(int64(weight * 1e7 / w.Last[row.Symbol]))
		}
		p := must.Get(plan.Make(w, a, s))
		var gross, net float64
		for _, target := range p.Targets {
			gross, net = gross+math.Abs(target.Weight), net+target.Weight
		}
		a.Positions = must.Get(applyTrades(p.Trades, a))
		again := must.Get(plan.Make(w, a, s))
		if math.Abs(gross-w.Gross) > 1e-8 || math.Abs(net) > 1e-8 || len(again.Trades) > 0 {
			t.Fatalf("seed %d: gross is %v of %v, net is %v, and a second plan has %q",
				seed, gross, w.Gross, net, describe(again.Trades))
		}
	}
}

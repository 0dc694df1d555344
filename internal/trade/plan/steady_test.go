package plan_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"gonum.org/v1/gonum/stat"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// The expected books come from an independent implementation in numpy.
func TestWeigh_DampingMatchesTheReference(t *testing.T) {
	read := func(name string) []byte { return must.Get(os.ReadFile(sharedtest.Path(t, name))) }
	var list struct {
		Prices, Signals string
		Tolerance       float64
		Cases           []struct {
			File string
			Set  map[string]string
		}
	}
	must.OK(t, json.Unmarshal(read("expected/damped.json"), &list))
	s := settings(t, "prices.path="+sharedtest.Path(t, list.Prices), "signals.path="+sharedtest.Path(t, list.Signals),
		"book.groups="+sharedtest.Path(t, list.Cases[0].Set["book.groups"]))
	data := must.Get(source.Reader{Settings: s, Needs: plan.Needs(s)}.All(t.Context()))
	in := must.Get(data.Inputs(s, plan.Needs(s), data.Prices.Times[len(data.Prices.Times)-1]))
	for _, c := range list.Cases {
		var overrides set
		for key, value := range c.Set {
			overrides = append(overrides, key+"="+value)
		}
		want := values{}
		for _, row := range must.Get(
			csv.NewReader(strings.NewReader(string(read("expected/" + c.File)))).ReadAll())[1:] {
			want[signals.Symbol(row[0])] = must.Get(strconv.ParseFloat(row[1], 64))
		}
		for _, row := range weigh(t, in, overrides...).Rows {
			if !(math.Abs(row.Raw-want[row.Symbol]) <= list.Tolerance) {
				t.Fatalf("%s: %s has %v, want %v", c.File, row.Symbol, row.Raw, want[row.Symbol])
			}
			delete(want, row.Symbol)
		}
		if len(want) > 0 {
			t.Errorf("%s: %d symbols are missing", c.File, len(want))
		}
	}
}

func TestWeigh_DampingReportsOneSidedGroups(t *testing.T) {
	in := inputs(values{"A": 1, "B": -2, "C": 1, "D": 3}, "A", "B", "C", "D")
	in.Groups = &signals.Groups{Levels: []string{"sector"}, Labels: map[string][]string{"C": {"x"}, "D": {"x"}}}
	overrides := set{"book.method=trp-mst", "book.lookback=30", "risk.cap=1", "trp.damping=30", "book.groups=g.csv"}
	w := weigh(t, in, append(overrides, "risk.neutral=sector")...)
	if math.Abs(w.Rows[0].Raw-0.5) > 1e-12 || w.Rows[3].Raw != 0 || !strings.Contains(w.Rows[3].Reason, "other side") ||
		!slices.Contains(w.Notes, "dropped for having only one side, which cannot be neutral: x") {
		t.Errorf("rows %+v, notes %q", w.Rows, w.Notes)
	}
	in.Signals["B"] = 2
	if _, err := plan.Weigh(in, settings(t, append(overrides, "risk.neutral=market")...)); err == nil ||
		!strings.Contains(err.Error(), "every weight is long") {
		t.Errorf("a book of longs gives %v", err)
	}
}

func TestWeigh_HalfLifeMovesFromTheMemory(t *testing.T) {
	s := settings(t, "book.method=trp-mst", "book.lookback=30", "risk.cap=1", "trp.rho=0", "trp.half_life=10")
	a := must.Get(plan.Allocate(inputs(values{"A": 1, "B": -1}, "A", "B"), s, nil))
	w := must.Get(a.Weigh(s, portfolio.Memory{Days: 10, Factors: values{"A": 5, "GONE": 1}}))
	steps := []portfolio.Step{{Rule: "tree", Weight: 0.5}, {Rule: "trp.half_life", Weight: 0.75}}
	if !maps.Equal(w.Smoothed, values{"A": 3, "B": 1}) || !slices.Equal(w.Rows[0].Steps, steps) ||
		w.Rows[1].Final != -0.25 {
		t.Errorf("factors %v give %+v", w.Smoothed, w.Rows)
	}
	if first := must.Get(a.Weigh(s, portfolio.Memory{})); first.Rows[0].Raw != 0.5 {
		t.Errorf("the allocation has kept something of the memory: %+v", first.Rows)
	}
}

func TestForecast_IsTheRiskOverTheWindow(t *testing.T) {
	in := generated(t, 40, 3)
	in.Benchmark = in.Prices.Select([]string{"XLK"})
	w := weigh(t, in)
	book, market := make([]float64, 252), make([]float64, 252)
	for day := range book {
		change := func(symbol string) float64 {
			closes := in.Prices.Select([]string{symbol}).Close[0]
			return math.Log(closes[day+1] / closes[day])
		}
		market[day] = change("XLK")
		for _, row := range w.Rows {
			book[day] += row.Final * change(row.Symbol)
		}
	}
	_, beta := stat.LinearRegression(market, book, nil, false)
	volatility := math.Sqrt(252) * stat.StdDev(book, nil)
	if f := w.Forecast(); math.Abs(*f.Volatility-volatility)+math.Abs(*f.Beta-beta) > 1e-12 {
		t.Errorf("volatility %v and beta %v, want %v and %v", *f.Volatility, *f.Beta, volatility, beta)
	}
	in.Benchmark = in.Prices.Select(nil)
	if f := weigh(t, in).Forecast(); f.Beta != nil {
		t.Errorf("a benchmark without prices gives a beta of %v", *f.Beta)
	}
}

func TestTargetVolatility_ScalesTheCappedBookAndNeverRaisesIt(t *testing.T) {
	in := generated(t, 40, 3)
	for _, method := range []string{"trp-sector", "hrp"} {
		common := set{"book.method=" + method, "risk.cap=0.04", "paper.slippage_bps=0"}
		full := weigh(t, in, common...)
		for target, share := range map[float64]float64{*full.Forecast().Volatility / 2: 0.5, 1: 1} {
			overrides := slices.Concat(common, set{fmt.Sprint("risk.target_volatility=", target)})
			w := weigh(t, in, overrides...)
			p := must.Get(plan.Make(w, freeAccount(w), settings(t, overrides...)))
			planned := values{}
			for _, target := range p.Targets {
				planned[target.Symbol] = target.Weight
			}
			for i, row := range w.Rows {
				if want := share * full.Rows[i].Final; math.Abs(row.Final-want)+
					math.Abs(planned[row.Symbol]-want) > 1e-9 {
					t.Fatalf("%v: %s has %v, and %v in the plan; want %v",
						overrides, row.Symbol, row.Final, planned[row.Symbol], want)
				}
			}
		}
	}
}

func TestTargetVolatility_ThatLeavesNothingIsAnError(t *testing.T) {
	_, err := plan.Weigh(generated(t, 40, 3), settings(t, "risk.target_volatility=1e-5", "risk.min_weight=0.01"))
	if err == nil || !strings.Contains(err.Error(), "risk.target_volatility scales the book to") {
		t.Errorf("got %v", err)
	}
}

func TestMake_RiskBand(t *testing.T) {
	// Each target is 250 shares, and the band reaches 50 to either side.
	four, band := values{"A": 1, "B": 1, "C": -1, "D": -1}, set{"risk.band=0.2", "risk.neutral=market"}
	runScenes(t, map[string]scene{
		"a flat book goes to its targets": {
			signals: four, set: band, want: "buy 250 A, buy 250 B, short 250 C, short 250 D",
		},
		"only to the edge": {
			signals: four, set: band, held: values{"A": 400, "B": 100, "C": -280, "D": -220},
			want: "sell 100 A, buy 100 B",
		},
		"gross is made up, however small the trade": {
			signals: four, set: band, held: values{"A": 260, "B": 230, "C": -250, "D": -250}, want: "buy 10 B",
		},
		"a name without a target is closed, and one on the wrong side starts from nothing": {
			signals: four, set: band, held: values{"A": -30, "B": 400, "C": -250, "D": -250, "F": 3},
			want: "cover 30 A, sell 100 B, sell 3 F, then buy 200 A",
		},
		"the cap still holds": {
			signals: four, set: append(band, "risk.cap=0.27"), held: values{"A": 290, "B": 210, "C": -250, "D": -250},
			want: "sell 20 A, buy 20 B",
		},
		"without neutrality, the band may move net": {
			signals: four, set: band[:1], held: values{"A": 400, "B": 400, "C": -100, "D": -100},
			want: "sell 100 A, sell 100 B, short 100 C, short 100 D",
		},
	})
}

// checkLimits holds a plan's weights to every promise of the risk step.
func checkLimits(p *plan.Plan, w *plan.Weights, s *config.Settings) error {
	const slack = 1e-9
	anchors, groups, nets, gross := map[string]string{}, values{}, values{}, 0.0
	for _, row := range w.Rows {
		anchors[row.Symbol] = row.Anchor
	}
	for _, t := range p.Targets {
		// What the net of whole shares cuts comes after the band.
		weight := t.Raw
		for _, step := range t.Steps {
			if !strings.HasPrefix(step.Rule, "execution.") {
				weight = step.Weight
			}
		}
		size := math.Abs(weight)
		if size > s.Risk.Cap+slack || size != 0 && (size < s.Risk.MinWeight-slack || weight*t.Signal <= 0) ||
			t.Goal.InexactFloat64()*t.Signal < 0 {
			return fmt.Errorf("%+v breaks a limit", t)
		}
		groups[t.Group], gross = groups[t.Group]+size, gross+size
		nets[map[string]string{"anchor": anchors[t.Symbol], "sector": t.Group}[s.Risk.Neutral]] += weight
	}
	for group, size := range groups {
		if s.Risk.GroupCap > 0 && size > s.Risk.GroupCap+slack {
			return fmt.Errorf("%s has %v", group, size)
		}
	}
	for group, net := range nets {
		if s.Risk.Neutral != "none" && math.Abs(net) > 1e-8 {
			return fmt.Errorf("%q has a net of %v", group, net)
		}
	}
	if math.Abs(gross-w.Gross) > 1e-8 {
		return fmt.Errorf("gross is %v, not %v", gross, w.Gross)
	}
	return nil
}

func TestMake_RiskBandKeepsEveryLimitAndComesToRest(t *testing.T) {
	in, banded, unbanded := generated(t, 60, 4), 0.0, 0.0
	for seed := range 200 {
		rng := rand.New(rand.NewPCG(uint64(seed), 16))
		pick := func(key string, choices ...string) string { return key + "=" + choices[rng.IntN(len(choices))] }
		overrides := set{
			"book.groups=g.csv", pick("risk.neutral", "none", "market", "anchor", "sector"),
			pick("risk.band", "0.1", "0.3", "1"), pick("risk.cap", "1", "0.05", "0.025"),
			pick("risk.group_cap", "0", "0", "0.12"), pick("risk.min_weight", "0", "0.005"),
			pick("trp.damping", "0", "30"), pick("risk.target_volatility", "0", "0.04"),
			pick("execution.fractional", "true", "false"), pick("execution.min_notional", "0", "20"),
		}
		s, w := settings(t, overrides...), weigh(t, in, overrides...)
		a, capital := freeAccount(w), []int64{2e4, 1e5, 1e7}[rng.IntN(3)]
		a.Equity, a.BuyingPower = decimal.NewFromInt(capital), decimal.NewFromInt(2*capital)
		noise := []float64{0, 0.1, 0.5, 2}[rng.IntN(4)]
		for _, row := range w.Rows {
			weight := noise * 0.005 * rng.NormFloat64()
			if noise > 0 && rng.IntN(10) > 0 {
				weight += row.Final * (1 + noise*rng.NormFloat64())
			}
			a.Positions[row.Symbol] = decimal.NewFromInt(int64(weight * float64(capital) / w.Last[row.Symbol]))
		}
		p := must.Get(plan.Make(w, a, s))
		if err := checkLimits(p, w, s); err != nil {
			t.Fatalf("seed %d, %v: %v", seed, overrides, err)
		}
		banded += p.Turnover
		unbanded += must.Get(plan.Make(w, a, must.Get(s.With("risk.band=0")))).Turnover
		a.Positions = must.Get(applyTrades(p.Trades, a))
		if again := must.Get(plan.Make(w, a, s)); len(again.Trades) > 0 {
			t.Errorf("seed %d, %v, $%d: a second plan would %s", seed, overrides, capital, describe(again.Trades))
		}
	}
	if banded >= unbanded {
		t.Errorf("turnover is %v with the band, and %v without", banded, unbanded)
	}
}

func TestMake_RiskBandDoesNotChaseItsOwnCosts(t *testing.T) {
	overrides := set{"risk.band=0.3", "risk.neutral=market"}
	s, w := settings(t, overrides...), weigh(t, generated(t, 200, 5), overrides...)
	a := freeAccount(w)
	a.Equity, a.BuyingPower = decimal.NewFromInt(1e7), decimal.NewFromInt(2e7)
	a.Positions = must.Get(applyTrades(must.Get(plan.Make(w, a, s)).Trades, a))
	for equity, trades := range map[int64]bool{9_998_000: false, 9_900_000: true, 10_100_000: true} {
		a.Equity = decimal.NewFromInt(equity)
		if p := must.Get(plan.Make(w, a, s)); len(p.Trades) > 0 != trades || math.Abs(p.Gross-1) > 1e-3 {
			t.Errorf("at $%d, %d trades leave a gross of %v", equity, len(p.Trades), p.Gross)
		}
	}
}

func TestMake_SteadiedOrdersAreValidInAwkwardAccounts(t *testing.T) {
	in, made := generated(t, 60, 4), 0
	const seeds = 100
	for seed := range seeds {
		rng := rand.New(rand.NewPCG(uint64(seed), 17))
		overrides := set{
			"book.groups=g.csv", "risk.band=0.3", "trp.damping=30", "risk.target_volatility=0.04", "risk.cap=0.02",
			"risk.neutral=" + []string{"none", "market", "anchor", "sector"}[seed%4],
			"risk.group_cap=" + []string{"0", "0.1"}[rng.IntN(2)], fmt.Sprint("execution.fractional=", rng.IntN(2)),
		}
		if planAwkwardly(t, in, rng, overrides) {
			made++
		}
	}
	if made < seeds*8/10 {
		t.Errorf("only %d plans were made", made)
	}
}

func TestMake_RiskBandKeepsNetWithinItsLimit(t *testing.T) {
	c := scene{signals: values{"A": 1, "B": -1}, held: values{"A": 600, "B": -400}, set: set{"risk.band=0.3"}}
	if p := must.Get(c.make(t)); len(p.Trades) > 0 {
		t.Errorf("without a limit, the plan would %s", describe(p.Trades))
	}
	c.set = append(c.set, "limits.max_net=0.1")
	if p := must.Get(c.make(t)); math.Abs(p.Net) > 0.1 || p.Net < 0.05 {
		t.Errorf("net is %v", p.Net)
	}
}

package plan_test

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/trade/plan"
)

// freeAccount has $100,000 on margin, no positions, and may do anything at the last closes.
func freeAccount(w *plan.Weights) portfolio.Account {
	a := portfolio.Account{
		Equity: decimal.NewFromInt(100000), BuyingPower: decimal.NewFromInt(200000), Multiplier: decimal.NewFromInt(2),
		CanShort: true, Prices: decimals(w.Last), Marks: decimals(w.Last), PaperCosts: true,
		Rules: portfolio.CurrentRules(), Locked: map[string]portfolio.Lock{},
		Positions: map[string]decimal.Decimal{}, Assets: map[string]broker.Asset{},
	}
	for symbol := range w.Last {
		a.Assets[symbol] = broker.Asset{Tradable: true, Shortable: true, Fractionable: true}
	}
	return a
}

// awkwardAccount holds something near the book, or not, and meets every obstacle now and then.
func awkwardAccount(rng *rand.Rand, w *plan.Weights) portfolio.Account {
	a, chance := freeAccount(w), func(p float64) bool { return rng.Float64() < p }
	a.CanShort, a.ReduceOnly, a.OpenNothing, a.NoFractions = !chance(0.1), chance(0.15), chance(0.15), chance(0.2)
	noise, gross := []float64{0.03, 2}[rng.IntN(2)], decimal.Zero
	for _, row := range w.Rows {
		weight := row.Final*(1+noise*rng.NormFloat64()) + 0.002*noise*rng.NormFloat64()
		qty := decimal.NewFromFloat(weight * 100000 / w.Last[row.Symbol]).Round(int32(9 * (rng.IntN(8) / 7)))
		if !chance(0.1) {
			a.Positions[row.Symbol], gross = qty, gross.Add(qty.Abs().Mul(a.Prices[row.Symbol]))
		}
		a.Assets[row.Symbol] = broker.Asset{Tradable: !chance(0.02), Shortable: !chance(0.2), Fractionable: chance(0.7)}
		if chance(0.02) {
			delete(a.Prices, row.Symbol)
		} else if chance(0.02) {
			a.Locked[row.Symbol] = portfolio.Lock{Code: portfolio.Broken}
		}
	}
	a.BuyingPower = decimal.Max(decimal.Zero, a.BuyingPower.Sub(gross))
	return a
}

// applyTrades plays a strict broker, and returns the positions after the trades.
func applyTrades(trades []portfolio.Trade, a portfolio.Account) (map[string]decimal.Decimal, error) {
	positions, opening := maps.Clone(a.Positions), false
	for _, t := range trades {
		held, asset, change := positions[t.Symbol], a.Assets[t.Symbol], t.Qty
		if !t.Intent.Buys() {
			change = change.Neg()
		}
		after, opens := held.Add(change), t.Intent.Opens()
		switch {
		case !t.Qty.IsPositive(), a.Locked[t.Symbol].Code != "", !asset.Tradable,
			!t.Price.Equal(a.Prices[t.Symbol]) && (!after.IsZero() || !t.Price.Equal(a.Marks[t.Symbol])),
			held.Sign()*after.Sign() < 0, opens != after.Abs().GreaterThan(held.Abs()),
			opens && (a.ReduceOnly || a.OpenNothing), opening && !opens,
			t.Intent == broker.SellToOpen && (!a.CanShort || !asset.Shortable || !t.Qty.IsInteger()),
			!t.Qty.IsInteger() && (!asset.Fractionable || a.NoFractions) && !after.IsZero(),
			t.Intent.Buys() && t.Qty.Mul(t.Price).LessThan(decimal.NewFromInt(1)):
			return nil, fmt.Errorf("refused %+v on a holding of %s in %+v", t, held, asset)
		}
		positions[t.Symbol], opening = after, opens
	}
	return positions, nil
}

func checkPlan(p *plan.Plan, a portfolio.Account, s *config.Settings) error {
	positions, err := applyTrades(p.Trades, a)
	if err != nil {
		return err
	}
	// A cover under $1 cannot be placed, so a cap can be missed by that much.
	const slack = 1.0 / 100000
	free, frozen := values{}, values{}
	for _, t := range p.Targets {
		size := t.Goal.Abs().Mul(t.Price).InexactFloat64() / 100000
		limit := s.Risk.Cap
		if t.Goal.Equal(t.Held) {
			limit /= 1 - 2*s.Risk.Leverage*s.Paper.SlippageBps/1e4 // The last run's costs have shrunk the cap.
		}
		switch {
		case !positions[t.Symbol].Equal(t.Goal):
			return fmt.Errorf("the trades leave %s of %+v", positions[t.Symbol], t)
		case t.Frozen:
			frozen[t.Group] += size
		case size > limit+1e-9, t.Weight == 0 && size > slack,
			!t.Goal.Equal(t.Qty) && t.Reason == "":
			return fmt.Errorf("wrong goal in %+v", t)
		default:
			free[t.Group] += size
		}
	}
	for group, size := range free {
		if s.Risk.GroupCap > 0 && size > max(0, s.Risk.GroupCap-frozen[group])+slack {
			return fmt.Errorf("%s has %v, and %v frozen", group, size, frozen[group])
		}
	}
	if p.Gross > 2 {
		return fmt.Errorf("gross %v is beyond the account's margin", p.Gross)
	}
	return nil
}

// planAwkwardly checks the plan for an awkward account, and reports whether there is one.
func planAwkwardly(t *testing.T, in portfolio.Inputs, rng *rand.Rand, overrides set) (made bool) {
	t.Helper()
	s, w := settings(t, overrides...), weigh(t, in, overrides...)
	a := awkwardAccount(rng, w)
	p, err := plan.Make(w, a, s)
	if fault.Of(err) == fault.Stopped {
		return false
	}
	if err == nil {
		err = checkPlan(p, a, s)
	}
	if again, _ := plan.Make(w, a, s); err != nil || !reflect.DeepEqual(p, again) {
		t.Fatalf("%v: %v, or a second plan differs", overrides, err)
	}
	return true
}

func TestMake_OrdersAreValidAndCapsHold(t *testing.T) {
	in, made := generated(t, 60, 4), 0
	const seeds = 300
	for seed := range seeds {
		rng := rand.New(rand.NewPCG(uint64(seed), 1))
		pick := func(key string, choices ...string) string { return key + "=" + choices[rng.IntN(len(choices))] }
		overrides := set{
			"book.groups=g.csv", pick("risk.neutral", "none", "market", "anchor", "sector"),
			pick("risk.cap", "0.1", "0.02"),
			pick("risk.group_cap", "0", "0.1"), pick("risk.min_weight", "0", "0.005"),
			pick("risk.leverage", "1", "2.5"),
			pick("execution.fractional", "true", "false"), pick("execution.min_notional", "0", "20"),
		}
		if planAwkwardly(t, in, rng, overrides) {
			made++
		}
	}
	if made < seeds*9/10 {
		t.Errorf("only %d plans were made", made)
	}
}

func TestMake_ANeutralBookOf500NamesIsNeutralAndThenAtRest(t *testing.T) {
	s := settings(t, "risk.neutral=market")
	w := weigh(t, generated(t, 500, 5), "risk.neutral=market")
	a := freeAccount(w)
	p, err := plan.Make(w, a, s)
	if err != nil {
		t.Fatal(err)
	}
	if len(p.Trades) < 200 || math.Abs(p.Net) > 0.01 || p.Gross < 0.98 || p.Gross > 1 {
		t.Errorf("%d trades give gross %v and net %v", len(p.Trades), p.Gross, p.Net)
	}
	if a.Positions, err = applyTrades(p.Trades, a); err != nil {
		t.Fatal(err)
	}
	if p, err = plan.Make(w, a, s); err != nil || len(p.Trades) > 0 {
		t.Errorf("a second plan has %+v, %v", p, err)
	}
}

func TestMake_ReduceOnlyLeavesABookOnTargetAlone(t *testing.T) {
	in := generated(t, 500, 5)
	for _, neutral := range []string{"none", "market", "anchor"} {
		s, w := settings(t, "risk.neutral="+neutral), weigh(t, in, "risk.neutral="+neutral)
		a := freeAccount(w)
		opened := must.Get(plan.Make(w, a, s))
		a.Positions, a.ReduceOnly = must.Get(applyTrades(opened.Trades, a)), true
		if p := must.Get(plan.Make(w, a, s)); len(p.Trades) > 0 {
			t.Errorf("%s: %d trades take gross from %v to %v", neutral, len(p.Trades), opened.Gross, p.Gross)
		}
		if neutral == "anchor" {
			continue
		}
		// The largest holding is gone and cannot be bought back, so at most its hedge is sold.
		lost := slices.MaxFunc(opened.Targets,
			func(x, y portfolio.Target) int { return cmp.Compare(x.Weight, y.Weight) })
		delete(a.Positions, lost.Symbol)
		p := must.Get(plan.Make(w, a, s))
		if p.Turnover > lost.Weight+0.005 || neutral == "market" && math.Abs(p.Net) > 0.01 {
			t.Errorf("%s: without a holding of %v, turnover is %v and net %v", neutral, lost.Weight, p.Turnover, p.Net)
		}
	}
}

func TestMake_ReduceOnlyComesToRest(t *testing.T) {
	in := generated(t, 300, 7)
	for seed := range 12 {
		rng := rand.New(rand.NewPCG(uint64(seed), 2))
		overrides := set{
			"book.groups=g.csv", "risk.neutral=" + []string{"market", "anchor", "sector"}[seed%3],
			"risk.min_weight=" + []string{"0", "0.002"}[seed%2], "execution.band=0", "execution.min_notional=0",
		}
		s, w := settings(t, overrides...), weigh(t, in, overrides...)
		a := freeAccount(w)
		a.Positions, a.ReduceOnly = must.Get(applyTrades(must.Get(plan.Make(w, a, s)).Trades, a)), true
		for _, row := range w.Rows {
			a.Prices[row.Symbol] = decimal.NewFromFloat(w.Last[row.Symbol] * (1 + 0.05*rng.NormFloat64())).Round(2)
		}
		first := must.Get(plan.Make(w, a, s))
		a.Positions = must.Get(applyTrades(first.Trades, a))
		second := must.Get(plan.Make(w, a, s))
		if len(first.Trades) == 0 || first.Gross < 0.9 || math.Abs(first.Net) > 0.01 || len(second.Trades) > 0 {
			t.Errorf("%v: %d trades leave gross %v and net %v, and %d more follow",
				overrides, len(first.Trades), first.Gross, first.Net, len(second.Trades))
		}
	}
}

func TestMake_HedgesAFrozenHoldingThatHasNoAnchor(t *testing.T) {
	in := generated(t, 120, 6)
	in.Signals["GONE"] = 1
	w := weigh(t, in, "risk.neutral=anchor")
	a := freeAccount(w)
	a.Positions["GONE"], a.Marks["GONE"] = decimal.NewFromInt(100), decimal.NewFromInt(80)
	p, err := plan.Make(w, a, settings(t, "risk.neutral=anchor"))
	if err != nil {
		t.Fatal(err)
	}
	var net, gross float64
	for _, target := range p.Targets {
		net, gross = net+target.Weight, gross+math.Abs(target.Weight)
	}
	frozen := p.Targets[slices.IndexFunc(p.Targets, func(t portfolio.Target) bool { return t.Frozen })]
	if frozen.Weight != 0.08 || math.Abs(net)+math.Abs(gross-1) > 1e-9 {
		t.Errorf("net %v and gross %v with %+v", net, gross, frozen)
	}
}

func BenchmarkWeigh(b *testing.B) {
	in, s := generated(b, 500, 1), settings(b)
	for b.Loop() {
		if _, err := plan.Weigh(in, s); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkMake(b *testing.B) {
	w, s := weigh(b, generated(b, 500, 1)), settings(b)
	a := awkwardAccount(rand.New(rand.NewPCG(1, 1)), w)
	for b.Loop() {
		if _, err := plan.Make(w, a, s); err != nil {
			b.Fatal(err)
		}
	}
}

package plan_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money/fill"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/trade/plan"
)

// saver is an account whose broker refuses any order that buying power does not cover at its limit.
type saver struct {
	s            *config.Settings
	w            *plan.Weights
	cash         float64
	held, prices values
}

// newSaver weighs names S00, S01 and so on by their signals.
func newSaver(t *testing.T, signals, prices []float64, overrides ...string) *saver {
	t.Helper()
	overrides = slices.Concat(set{"book.method=trp-mst", "book.lookback=30", "trp.rho=0"}, overrides)
	a, feed := &saver{s: settings(t, overrides...), held: values{}, prices: values{}}, values{}
	var symbols []string
	for i := range signals {
		symbols = append(symbols, fmt.Sprintf("S%02d", i))
		feed[symbols[i]], a.prices[symbols[i]] = signals[i], prices[i]
	}
	a.w, a.cash = weigh(t, inputs(feed, symbols...), overrides...), a.s.Paper.Cash.InexactFloat64()
	return a
}

func (a *saver) balances() (equity, power float64) {
	equity = a.cash
	var gross float64
	for _, row := range a.w.Rows {
		value := a.held[row.Symbol] * a.prices[row.Symbol]
		equity, gross = equity+value, gross+math.Abs(value)
	}
	return equity, max(0, float64(a.s.Paper.Multiplier)*equity-gross)
}

func (a *saver) plan() (*plan.Plan, error) {
	equity, power := a.balances()
	view := portfolio.Account{
		PaperCosts: true, Rules: portfolio.CurrentRules(), CanShort: a.s.Paper.Multiplier > 1,
		Equity: decimal.NewFromFloat(equity), BuyingPower: decimal.NewFromFloat(power),
		Multiplier: decimal.NewFromInt(int64(a.s.Paper.Multiplier)),
		Positions:  decimals(a.held), Prices: decimals(a.prices), Assets: map[string]broker.Asset{},
	}
	for symbol := range a.prices {
		view.Assets[symbol] = broker.Asset{Tradable: true, Shortable: true, Fractionable: true}
	}
	return plan.Make(a.w, view, a.s)
}

func (a *saver) rebalance() (*plan.Plan, error) {
	p, err := a.plan()
	if err != nil {
		return nil, err
	}
	costs := fill.Model{SlippageBps: a.s.Paper.SlippageBps, Commission: a.s.Paper.Commission}
	for _, t := range p.Trades {
		qty, fee := t.Qty, costs.Fee(t.Qty, t.Price).InexactFloat64()
		needs := qty.Mul(t.Price).InexactFloat64()*(1+a.s.Execution.CollarBps/1e4) + fee
		if !t.Intent.Buys() {
			qty, needs = qty.Neg(), needs*1.03
		}
		if _, power := a.balances(); t.Intent.Opens() && needs > power+1e-6 {
			return nil, fmt.Errorf("%+v needs %v of buying power, and has %v", t, needs, power)
		}
		a.cash -= qty.Mul(costs.Price(t.Intent.Buys(), t.Price)).InexactFloat64() + fee
		a.held[t.Symbol] = decimal.NewFromFloat(a.held[t.Symbol]).Add(qty).InexactFloat64()
	}
	return p, nil
}

func (a *saver) move(rng *rand.Rand, deviation float64) {
	for _, row := range a.w.Rows {
		a.prices[row.Symbol] = math.Round(1e4*a.prices[row.Symbol]*math.Exp(deviation*rng.NormFloat64())) / 1e4
	}
}

func same(value float64, n int) []float64 { return slices.Repeat([]float64{value}, n) }

func TestSmallAccount_StaysNeutralAndSaysWhatItNeeds(t *testing.T) {
	signals := slices.Concat(same(1, 6), same(-1, 6))
	prices := []float64{410, 520, 610, 700, 820, 900, 18, 22, 27, 33, 38, 41}
	p := must.Get(newSaver(t, signals, prices, "risk.neutral=market", "paper.cash=5000").rebalance())
	_, needed, _ := strings.Cut(p.Notes[slices.IndexFunc(p.Notes,
		func(note string) bool { return strings.Contains(note, "needs a capital") })], "about $")
	if math.Abs(p.Net) > 0.05 || p.Gross < 0.15 {
		t.Errorf("gross %v and net %v", p.Gross, p.Net)
	}
	p = must.Get(newSaver(t, signals, prices, "risk.neutral=market", "paper.cash="+needed).rebalance())
	if math.Abs(p.Net) > 0.05 || p.Gross < 0.9 || len(p.Notes) > 0 {
		t.Errorf("on $%s: gross %v and net %v, with %q", needed, p.Gross, p.Net, p.Notes)
	}
}

func TestSmallAccount_RoundingAddsLittleTurnover(t *testing.T) {
	for _, side := range []float64{1, -1} {
		turnover := func(overrides ...string) (sum float64) {
			rng := rand.New(rand.NewPCG(1, 1))
			var prices []float64
			for i := range 40 {
				prices = append(prices, 30+370*float64(i*7%40)/39)
			}
			a := newSaver(t, slices.Concat(same(1, 20), same(side, 20)), prices, overrides...)
			must.Get(a.rebalance())
			for range 250 {
				a.move(rng, 0.015)
				p := must.Get(a.rebalance())
				if sum += p.Turnover; p.Gross < 0.9 {
					t.Fatalf("gross has fallen to %v", p.Gross)
				}
			}
			return sum / 250
		}
		whole := turnover("paper.cash=10000")
		exact := turnover("paper.cash=1000000000", "execution.band=0")
		t.Logf("daily turnover is %.4f in whole shares and %.4f at exact weights", whole, exact)
		if whole > 1.5*exact {
			t.Fail()
		}
	}
}

func TestUnleveredBookNeverBorrows(t *testing.T) {
	a := newSaver(t, same(1, 10), same(100, 10), "risk.cap=1")
	must.Get(a.rebalance())
	for i, row := range a.w.Rows {
		if a.prices[row.Symbol] = 102; i < 3 {
			a.prices[row.Symbol] = 90
		}
	}
	if p := must.Get(a.rebalance()); a.cash < 0 || len(p.Trades) < 4 {
		t.Errorf("%s leaves $%v", describe(p.Trades), a.cash)
	}
}

func TestCashAccount_KeepsNoReserveOnWhatItHolds(t *testing.T) {
	for _, more := range []string{"execution.band=0.05", "execution.band=0", "execution.fractional=true"} {
		a := newSaver(t, same(1, 1), same(10, 1), "risk.cap=1", "paper.multiplier=1", more)
		must.Get(a.rebalance())
		for range 100 {
			a.prices["S00"] *= 1.02
			if p := must.Get(a.rebalance()); len(p.Trades) > 0 {
				t.Fatalf("%s: %s at $%v", more, describe(p.Trades), a.prices["S00"])
			}
		}
	}
}

func TestCashAccount_ReservesCommission(t *testing.T) {
	a := newSaver(t, same(1, 12), same(1, 12), "paper.multiplier=1", "paper.commission=0.01")
	if p := must.Get(a.rebalance()); a.cash < 0 || p.Gross < 0.97 {
		t.Errorf("a gross of %v leaves $%v", p.Gross, a.cash)
	}
}

// randomSaver has from $2,000 to $10m, in shares of $1 to $900.
func randomSaver(t *testing.T, rng *rand.Rand) (_ *saver, overrides set) {
	between := func(lo, hi float64) float64 { return math.Round(100*lo*math.Pow(hi/lo, rng.Float64())) / 100 }
	pick := func(key string, choices ...string) string { return key + "=" + choices[rng.IntN(len(choices))] }
	overrides = set{
		fmt.Sprintf("paper.cash=%.2f", between(2000, 1e7)), pick("risk.cap", "0.1", "1"),
		pick("execution.fractional", "true", "false"), pick("execution.band", "0.05", "0"),
		pick("paper.commission", "0", "0.005"), pick("paper.slippage_bps", "0", "2"),
	}
	var signals, prices []float64
	for range 4 + rng.IntN(40) {
		signals, prices = append(signals, between(1, 4)), append(prices, between(1, 900))
	}
	if rng.IntN(2) == 0 {
		overrides = append(overrides, pick("paper.multiplier", "1", "2"))
	} else {
		overrides = append(overrides, pick("risk.neutral", "none", "market"), pick("risk.leverage", "1", "2"))
		for i := 0; i < len(signals); i += 2 {
			signals[i] *= -1
		}
	}
	return newSaver(t, signals, prices, overrides...), overrides
}

// check tests a plan that has been traded.
func (a *saver) check(p *plan.Plan, first bool) error {
	var heavier bool
	// The book's net shrinks with it under buying power. A side that is empty can shrink no further.
	lo, hi := min(a.w.Net, 0.9*a.w.Net)-0.05, max(a.w.Net, 0.9*a.w.Net)+0.05
	if a.s.Risk.Leverage == 1 && a.s.Paper.Multiplier > 1 {
		lo, hi = a.w.Net-0.05, a.w.Net+0.05
	}
	excess := p.Net - min(max(p.Net, lo), hi)
	for _, qty := range a.held {
		heavier = heavier || qty*excess > 0
	}
	longOnly := !slices.ContainsFunc(a.w.Rows, func(r plan.Row) bool { return r.Final < 0 })
	switch {
	case math.Abs(excess) > 1e-9 && heavier:
		return fmt.Errorf("net is %v, and the book's %v", p.Net, a.w.Net)
	case longOnly && a.cash < -1e-5:
		return fmt.Errorf("cash is %v", a.cash)
	case !first && (a.s.Paper.SlippageBps > 0 || a.s.Paper.Commission.IsPositive()):
		// Costs can carry a name that was at the edge of its band over it, so the second plan has them back.
		equity, _ := a.balances()
		defer func(cash float64) { a.cash = cash }(a.cash)
		a.cash += p.Capital.InexactFloat64() - equity
	}
	again, err := a.plan()
	if err == nil && len(again.Trades) > 0 {
		return fmt.Errorf("a second plan has %s", describe(again.Trades))
	}
	return err
}

func TestAnyAccount_KeepsItsNetBorrowsNothingAndRests(t *testing.T) {
	const seeds = 400
	var stopped int
	for seed := range seeds {
		rng := rand.New(rand.NewPCG(uint64(seed), 13))
		a, overrides := randomSaver(t, rng)
		for day := range 4 {
			p, err := a.rebalance()
			if fault.Of(err) == fault.Stopped {
				stopped++
				break
			}
			if err == nil {
				err = a.check(p, day == 0)
			}
			if err != nil {
				t.Errorf("seed %d, day %d, %v: %v", seed, day, overrides, err)
				break
			}
			a.move(rng, 0.04)
		}
	}
	if stopped > seeds/50 {
		t.Errorf("%d accounts had no plan", stopped)
	}
}

// Costs, or a dear share, can leave a name at the edge of its band, where the next plan trades it. That
// must be rare, and must not feed on itself.
func TestAnyAccount_SeldomTradesAgainAndSoonRests(t *testing.T) {
	for _, band := range []string{"risk.band=0", "risk.band=0.3"} {
		var plans, again int
		for seed := range 500 {
			rng := rand.New(rand.NewPCG(uint64(seed), 13))
			a, overrides := randomSaver(t, rng)
			a.s = must.Get(a.s.With(band))
			for range 3 {
				if _, err := a.rebalance(); fault.Of(err) == fault.Stopped {
					break
				}
				plans++
				for repeat := 0; len(must.Get(a.rebalance()).Trades) > 0; repeat++ {
					if again++; repeat == 2 {
						t.Fatalf("seed %d, %s, %v: the plans do not come to rest", seed, band, overrides)
					}
				}
				a.move(rng, 0.04)
			}
		}
		if t.Logf("%s: %d of %d plans are followed by another trade", band, again, plans); again > plans/100 {
			t.Fail()
		}
	}
}

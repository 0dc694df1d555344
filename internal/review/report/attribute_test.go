package report_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/review/report"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// nothing is a return too small to matter: a thousandth of a basis point.
const nothing = 1e-7

// frictionless returns a desk whose account is the ideal book, until o.Set says otherwise. It is
// so rich that a share is no weight at all.
func frictionless(t *testing.T, o booktest.Options) *booktest.Desk {
	t.Helper()
	o.Set = append([]string{
		"paper.cash=1e10", "paper.slippage_bps=0", "paper.borrow_bps=0", "execution.band=0", "execution.min_notional=0",
	}, o.Set...)
	if o.Alpaca != nil {
		o.Alpaca.Cash = decimal.New(1, 10)
	}
	return booktest.New(t, o)
}

// trade rebalances on each of some days, the first of which is today. Runs may fall short.
func trade(d *booktest.Desk, days int) {
	for day := range days {
		if day > 0 {
			d.NextDay()
			d.Drift(0.2)
		}
		if run, err := d.Try(); !run.Began {
			d.Must(err)
		}
	}
}

// between builds a report, and checks that it adds up.
func between(t *testing.T, d *booktest.Desk, from, to time.Time) *report.Report {
	t.Helper()
	r, err := report.Build(t.Context(), d.Book, from, to, d.Settings)
	d.Must(err)
	var sum float64
	var dollars decimal.Decimal
	for part, value := range r.Returns {
		sum, dollars = sum+value, dollars.Add(r.Dollars[part])
	}
	if !(math.Abs(sum-r.Realised) < 1e-14) || !dollars.Equal(r.Profit) {
		t.Errorf("the parts add up to %g and $%s, want %g and $%s", sum, dollars, r.Realised, r.Profit)
	}
	return r
}

func whole(t *testing.T, d *booktest.Desk) *report.Report {
	t.Helper()
	return between(t, d, time.Time{}, time.Time{})
}

// only checks that the gap lies in the given parts, each of which has some, and in no other.
func only(t *testing.T, r *report.Report, parts ...report.Part) {
	t.Helper()
	for part := report.Ideal + 1; part <= report.Uncompared; part++ {
		got := math.Abs(r.Returns[part])
		if wanted := slices.Contains(parts, part); wanted && got < 20*nothing || !wanted && got > nothing {
			t.Errorf("%s is %g; want a gap only in %v", part, r.Returns[part], parts)
		}
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

// With ρ = 0 the raw weights are the signals, so the test can value the ideal book by itself.
func TestIdealReturn(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{Set: []string{"trp.rho=0", "risk.leverage=1.5"}})
	growth := 1.0
	for range 5 {
		d.Rebalance()
		var gain, gross float64
		for symbol, signal := range d.Signals {
			gain += signal * (d.Closes(symbol)[d.Row+1]/d.Closes(symbol)[d.Row] - 1)
			gross += math.Abs(signal)
		}
		growth *= 1 + 1.5*gain/gross
		d.NextDay()
		d.Drift(0.2)
	}
	d.Rebalance()
	r := whole(t, d)
	near(t, "the ideal return", r.Returns[report.Ideal], growth-1, 1e-12)
	near(t, "the realised return", r.Realised, growth-1, nothing)
	near(t, "the last day's growth", r.Days[5].Growth, growth, nothing)
	near(t, "the last day's gross", r.Days[5].Long-r.Days[5].Short, 1.5, 1e-6)
	only(t, r)
}

func TestEachCauseLandsInItsOwnPart(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name   string
		set    []string
		alpaca *alpacasim.Options
		setUp  func(*booktest.Desk)
		part   report.Part
		loss   bool
	}{
		{name: "cap", set: []string{"risk.cap=0.09"}, part: report.Caps},
		{name: "neutrality", set: []string{"risk.neutral=market"}, part: report.Caps},
		{name: "small account", set: []string{"paper.cash=20000"}, part: report.Rounding},
		{name: "band", set: []string{"execution.band=0.3"}, part: report.Bands},
		{
			name: "hard to borrow", setUp: func(d *booktest.Desk) { d.Set("paper.hard_to_borrow=" + d.Stocks[1]) },
			part: report.Refusals,
		},
		{
			name: "refused order", set: []string{"execution.max_imbalance=1"},
			alpaca: &alpacasim.Options{}, part: report.Refusals,
			setUp: func(d *booktest.Desk) {
				d.Sim.AddRule(alpacasim.Rule{Symbol: d.Stocks[0], Behavior: alpacasim.Refused})
			},
		},
		{name: "slippage", set: []string{"paper.slippage_bps=10"}, part: report.Slippage, loss: true},
		{name: "spread", alpaca: &alpacasim.Options{SpreadBps: 10}, part: report.Slippage, loss: true},
		{name: "commission", set: []string{"paper.commission=0.01"}, part: report.Costs, loss: true},
		{name: "borrow", set: []string{"paper.borrow_bps=300"}, part: report.Costs, loss: true},
		{
			name: "foreign position", alpaca: &alpacasim.Options{}, part: report.Other,
			setUp: func(d *booktest.Desk) { d.Sim.SetPosition("SPY", decimal.New(5, 6)) },
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			d := frictionless(t, booktest.Options{Set: c.set, Alpaca: c.alpaca})
			if c.setUp != nil {
				c.setUp(d)
			}
			trade(d, 4)
			r := whole(t, d)
			only(t, r, c.part)
			if c.loss && r.Returns[c.part] >= 0 {
				t.Errorf("%s is %g, want a loss", c.part, r.Returns[c.part])
			}
		})
	}
}

// The ledger thins out these marks as it goes, and only some weeks have a daemon's daily ones.
func TestThePaperBrokerLeavesNothingUnexplained(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Names: 30, Set: []string{
		"risk.cap=0.05", "risk.neutral=market", "paper.commission_bps=1", "paper.borrow_bps=200", "execution.band=0.2",
	}})
	d.Set("paper.hard_to_borrow=" + d.Stocks[3])
	for week := range 7 {
		trade(d, 1)
		for range 4 {
			d.NextDay()
			if week%2 == 1 {
				_, err := d.Engine().Tend(t.Context())
				d.Must(err)
			}
		}
		d.Drift(0.5)
	}
	r := whole(t, d)
	only(t, r, report.Caps, report.Rounding, report.Bands, report.Refusals, report.Slippage, report.Costs)
	last, err := d.Book.LastMark(t.Context())
	d.Must(err)
	near(t, "the realised return", r.Realised, last.Equity.InexactFloat64()/1e5-1, 1e-12)
	near(t, "the profit", r.Profit.InexactFloat64(), last.Equity.InexactFloat64()-1e5, 0.04)
}

func TestReturnsAreOnAFixedCapital(t *testing.T) {
	t.Parallel()
	all, part := frictionless(t, booktest.Options{}),
		frictionless(t, booktest.Options{Set: []string{"book.capital=4e9"}})
	trade(all, 3)
	trade(part, 3)
	r := whole(t, part)
	only(t, r)
	near(t, "the realised return", r.Realised, whole(t, all).Realised, nothing)
}

func TestARefusedPlanIsARefusal(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{})
	d.Rebalance()
	d.NextDay()
	d.Drift(1)
	d.Set("limits.max_turnover=0.01")
	if run, _ := d.Try(); run.Began {
		t.Fatal("the limit let the plan through")
	}
	d.NextDay()
	d.Set("limits.max_turnover=0")
	d.Rebalance()
	r := whole(t, d)
	only(t, r, report.Refusals)
	failsFor(t, r, "failed_runs")
}

func TestFlowsAreNoReturn(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{Alpaca: &alpacasim.Options{}})
	for _, amount := range []int64{5e9, -2e9} {
		d.Rebalance()
		d.NextDay()
		d.Sim.Deposit(decimal.NewFromInt(amount))
	}
	d.Rebalance()
	r := whole(t, d)
	only(t, r)
	near(t, "the flows", r.Flows.InexactFloat64(), 3e9, 0)
}

func TestProfitIsTheChangeInEquityToTheCent(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{})
	for range 12 {
		trade(d, 1)
		mark, err := d.Book.LastMark(t.Context())
		d.Must(err)
		if got, want := whole(t, d).Profit, mark.Equity.Sub(d.Settings.Paper.Cash).Round(2); !got.Equal(want) {
			t.Fatalf("the report has $%s, and the account has made $%s", got, want)
		}
		d.NextDay()
	}
}

func TestPeriodsChain(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{})
	trade(d, 3)
	middle := d.Today()
	d.NextDay()
	trade(d, 3)
	all, early, late := whole(t, d), between(t, d, time.Time{}, middle),
		between(t, d, middle.AddDate(0, 0, 1), time.Time{})
	near(t, "the two periods' growth", (1+early.Realised)*(1+late.Realised), 1+all.Realised, 1e-12)
	if len(early.Days) != 3 || len(late.Days) != 3 || !early.To.Equal(middle) {
		t.Errorf("the periods have %d and %d days, and the first ends on %s", len(early.Days), len(late.Days), early.To)
	}
	near(t, "the later period's uncompared return", late.Returns[report.Uncompared], late.Plans[0].Realised, 1e-3)
	near(t, "the later period's other", late.Returns[report.Other], 0, nothing)
}

func TestEachSteadyingStepHasItsOwnPart(t *testing.T) {
	t.Parallel()
	ideal := func(t *testing.T, set ...string) *report.Report {
		d := frictionless(t, booktest.Options{Set: append(set, "book.method=trp-mst", "risk.leverage=1.5")})
		trade(d, 6)
		return whole(t, d)
	}
	want := ideal(t).Returns[report.Ideal]
	for set, part := range map[string]report.Part{
		"trp.half_life=5": report.HalfLife, "trp.damping=300": report.Damping,
		"risk.target_volatility=0.02": report.TargetVolatility, "risk.band=0.3": report.RiskBand,
	} {
		t.Run(set, func(t *testing.T) {
			t.Parallel()
			r := ideal(t, set)
			only(t, r, part)
			near(t, "the ideal return", r.Returns[report.Ideal], want, 1e-12)
			near(t, "the tracking gap", r.TrackingGap(), 0, nothing)
		})
	}
}

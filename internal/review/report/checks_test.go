package report_test

import (
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/report"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
)

func failsFor(t *testing.T, r *report.Report, names ...string) {
	t.Helper()
	if got := r.Failed(); !slices.Equal(got, names) {
		t.Errorf("the period fails for %v, want %v; its checks: %+v", got, names, r.Checks)
	}
}

func record(t *testing.T, d *booktest.Desk, status ledger.RunStatus, message string) {
	t.Helper()
	_, err := d.Engine().Record(t.Context(), nil, status, message)
	d.Must(err)
}

func TestAnEmptyPeriodDoesNotPass(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Set: []string{"report.min_runs=1"}})
	failsFor(t, whole(t, d), "runs")
	d.Rebalance()
	failsFor(t, whole(t, d))
	failsFor(t, between(t, d, d.Today().AddDate(0, 0, 1), time.Time{}), "runs")
	failsFor(t, between(t, d, time.Time{}, d.Today().AddDate(0, 0, -1)), "runs")
}

func TestEachThresholdCanFail(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{})
	trade(d, 4)
	failsFor(t, whole(t, d))
	usual := d.Settings
	for name, set := range map[string]string{
		"runs": "report.min_runs=5", "slippage_bps": "report.max_slippage_bps=1.9",
		"tracking_gap": "report.max_tracking_gap=0.00001", "drawdown": "report.max_drawdown=0.0001",
	} {
		d.Set(set)
		failsFor(t, whole(t, d), name)
		d.Settings = usual
	}

	record(t, d, ledger.Stopped, "refused on a day that has traded")
	failsFor(t, whole(t, d))
	d.NextDay()
	record(t, d, ledger.Missed, "the daemon was down")
	failsFor(t, whole(t, d), "missed_runs")
	d.NextDay()
	record(t, d, ledger.Failed, "the feed is down")
	r := whole(t, d)
	failsFor(t, r, "failed_runs", "missed_runs")
	if !r.To.Equal(d.Today()) {
		t.Errorf("the period ends on %s, before its last run", r.To)
	}
}

func TestFillRate(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{
		Alpaca: &alpacasim.Options{}, Set: []string{"trp.rho=0", "report.min_runs=1", "execution.max_imbalance=1"},
	})
	d.Signals = map[string]float64{d.Stocks[0]: 1, d.Stocks[1]: -1, d.Stocks[2]: 2}
	d.Sim.AddRule(alpacasim.Rule{Symbol: d.Stocks[0], Behavior: alpacasim.Refused})
	trade(d, 1)
	r := whole(t, d)
	near(t, "the fill rate", r.FillRate(), 0.75, 1e-6)
	failsFor(t, r, "fill_rate")
}

func TestBreaksCountWhileTheyAreOpen(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{Alpaca: &alpacasim.Options{}, Set: []string{"report.max_other=0.00001"}})
	d.Sim.SetPosition("SPY", decimal.New(5, 6))
	trade(d, 2)
	d.Sim.SetPosition("SPY", decimal.Zero)
	d.NextDay()
	trade(d, 1)
	d.NextDay()
	lifted := d.Today()
	trade(d, 2)
	failsFor(t, whole(t, d), "breaks", "other")
	failsFor(t, between(t, d, lifted, time.Time{}))
}

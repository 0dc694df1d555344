package backtest_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/review/backtest"
)

// small lets a book be built from three rows, so that the first rebalance is on Friday 2024-01-05.
func small(more ...string) []string {
	return append([]string{"book.lookback=2", "risk.cap=1", "paper.cash=10000",
		"book.method=equal", "paper.slippage_bps=0"}, more...)
}

func checkCurve(t *testing.T, r *backtest.Result, want ...float64) {
	t.Helper()
	if len(r.Curve.Values) != len(want) || !floats.EqualApprox(r.Curve.Values, want, 1e-8) {
		t.Errorf("the curve is %v, want %v", r.Curve.Values, want)
	}
}

func checkNote(t *testing.T, notes []string, want string) {
	t.Helper()
	if !slices.ContainsFunc(notes, func(note string) bool { return strings.Contains(note, want) }) {
		t.Errorf("no note has %q: %q", want, notes)
	}
}

func TestRun_ChargesEachCost(t *testing.T) {
	data := withFeed(written([]float64{98, 101, 99, 100, 110}, []float64{49, 48, 51, 50, 45}),
		map[string][]float64{"2024-01-04": {1, -1}})
	set := small("book.method=trp-mst", "trp.rho=0", "paper.slippage_bps=10",
		"paper.commission=0.01", "paper.borrow_bps=360")
	r := job{data: data, set: set}.run(t).Results[0]
	// $10,000 is traded in 150 shares, and $5,000 is borrowed over a weekend.
	if got := fmt.Sprint(r.Positions, r.Slippage, r.Commission, r.Borrow, r.Equity); got != "map[A:50 B:-100] 10 "+
		"1.5 1.5 10987" {
		t.Errorf("positions, slippage, commission, borrow and equity are %s", got)
	}
	checkCurve(t, r, 10000, 10987)
	if math.Abs(r.Gross[1]-10000.0/10987)+math.Abs(r.Net[1]-1000.0/10987) > 1e-12 || !math.IsNaN(r.Turnover) {
		t.Errorf("gross %v, net %v, turnover %v", r.Gross, r.Net, r.Turnover)
	}
}

func TestRun_FrictionlessHoldsTheWeightsThemselves(t *testing.T) {
	data := withFeed(written([]float64{698, 701, 699, 700, 707}, []float64{49, 48, 51, 30, 30}),
		map[string][]float64{"2024-01-04": {1, -3}})
	set := small("book.method=trp-mst", "trp.rho=0", "paper.cash=100",
		"paper.slippage_bps=10", "paper.hard_to_borrow=B",
		"risk.leverage=8", "risk.cap=8")
	r := job{
		data: data, set: set, Options: backtest.Options{Frictionless: true, Every: backtest.Daily},
	}.run(t).Results[0]
	checkCurve(t, r, 100, 102)
	// $202 and -$600 have drifted from the $204 and -$612 that are now due.
	if a := r.Positions["A"].InexactFloat64(); math.Abs(a-204.0/707) > 1e-8 || math.Abs(r.Turnover-14.0/102) > 1e-8 {
		t.Errorf("positions %v, turnover %v", r.Positions, r.Turnover)
	}
}

func TestRun_NamesComeAndGo(t *testing.T) {
	data := written(
		[]float64{10, 11, 10, 10, 11, 10, 11, 10, 11, 10},
		[]float64{20, 21, 22, 20, 18, nan, nan, nan, nan, nan},
		[]float64{nan, nan, nan, nan, 30, 31, 30, 31, 30, 31},
	)
	const want = "A 01-05,B 01-05,C 01-11"
	for _, after := range []int{0, 3} {
		j := job{
			data: data, set: small(fmt.Sprint("backtest.delist_after=", after)),
			Options: backtest.Options{Every: 1, KeepFills: true},
		}
		r := j.run(t).Results[0]
		var firsts []string
		for _, f := range r.Fills {
			if !slices.ContainsFunc(firsts, func(s string) bool { return s[:1] == f.Symbol }) {
				firsts = append(firsts, f.Symbol+f.Day.Format(" 01-02"))
			}
		}
		if _, held := r.Positions["B"]; strings.Join(firsts, ",") != want ||
			held != (after == 0) || r.Gross[len(r.Gross)-1] < 0.9 {
			t.Errorf("delist_after %d: first bought %v, and left with %v at a gross of %v",
				after, firsts, r.Positions, r.Gross)
		}
	}

	// Held without rebalancing, B is worth its last price before and after it is settled.
	r := job{data: data, set: small("backtest.delist_after=3")}.run(t).Results[0]
	checkCurve(t, r, 10000, 10000, 9500, 10000, 9500, 10000, 9500)
	checkNote(t, r.Notes, "settled at the last price: B on 2024-01-11")
}

func TestRun_HoldsThroughARebalanceThatFails(t *testing.T) {
	data := withFeed(
		written([]float64{98, 101, 99, 100, 102, 104, 106, 108}, []float64{49, 48, 51, 50, 51, 50, 51, 50}),
		map[string][]float64{"2024-01-02": {1, -1}, "2024-01-05": {0, 0}, "2024-01-10": {-1, 1}})
	r := job{
		data: data, set: small("book.method=trp-mst", "paper.borrow_bps=0"), Options: backtest.Options{Every: 1},
	}.run(t).Results[0]
	checkCurve(t, r, 10000, 10000, 10200, 10200, 10400)
	if r.Rebalances != 2 || r.Skipped != 3 || r.Positions["A"].Sign() >= 0 {
		t.Errorf("%d rebalances and %d skipped leave %v", r.Rebalances, r.Skipped, r.Positions)
	}
	checkNote(t, r.Notes, "(2024-01-08, and 2 times since)")
	checkNote(t, r.Notes, "older than signals.max_age, which would stop a live run: "+
		"they are from 2024-01-02 (2024-01-05)")
}

func TestRun_KeepsToThePriceCollar(t *testing.T) {
	data := written([]float64{98, 101, 100, 125, 125, 160, 160}, []float64{49, 48, 50, 63, 63, 81, 81})
	r := job{data: data, set: small(), Options: backtest.Options{Every: 1, KeepFills: true}}.run(t).Results[0]
	// B opens 26% up and waits a day, while A, at 25%, does not. When both jump, nothing is traded.
	got := fmt.Sprintf("%s %s %s, %d skipped", r.Fills[0].Symbol, r.Fills[0].Qty,
		r.Fills[1].Day.Format(time.DateOnly), r.Skipped)
	if got != "A 80 2024-01-08, 1 skipped" {
		t.Errorf("got %s", got)
	}
	checkNote(t, r.Notes, "limits.price_collar allows: B (2024-01-05)")
	checkNote(t, r.Notes, "not rebalanced: 2 of 2 current prices are further")
}

func TestRun_EndsWithTheAccount(t *testing.T) {
	data := withFeed(written([]float64{98, 101, 99, 100, 100, 100, 100}, []float64{49, 48, 51, 50, 90, 160, 50}),
		map[string][]float64{"2024-01-04": {1, -1}})
	r := job{data: data, set: small("book.method=trp-mst", "paper.borrow_bps=0")}.run(t).Results[0]
	checkCurve(t, r, 10000, 6000, 0)
	checkNote(t, r.Notes, "lost all its equity on 2024-01-09")
	checkNote(t, r.Notes, "limits.max_drawdown 0.3 would have halted a live book on 2024-01-08")
	if r.AnnualReturn != -1 || r.MaxDrawdown != 1 {
		t.Errorf("return %v, drawdown %v", r.AnnualReturn, r.MaxDrawdown)
	}
}

func TestRun_MeasuresAgainstTheBenchmark(t *testing.T) {
	data := generated(5, 60)
	j := job{data: data, set: small(), Options: backtest.Options{Frictionless: true}}
	data.Universe = []string{"SPY"}
	got := j.run(t)
	if r := got.Results[0]; math.Abs(r.Beta-1)+math.Abs(r.Alpha)+math.Abs(r.Sharpe-got.Benchmark.Sharpe) > 1e-6 {
		t.Errorf("holding the benchmark gives beta %v and alpha %v", r.Beta, r.Alpha)
	}
	j.set = append(j.set, "backtest.benchmark=QQQ")
	if got = j.run(t); got.Benchmark != nil || !math.IsNaN(got.Results[0].Beta) {
		t.Errorf("without prices, the benchmark is %v", got.Benchmark)
	}
	checkNote(t, got.Notes, "backtest.benchmark QQQ has no price")
}

func TestEvery(t *testing.T) {
	for text, want := range map[string]string{
		"monthly": "08-28 09-03", "Weekly": "08-28 09-03 09-09", "3": "08-28 09-03 09-06",
		"daily": "08-28 08-29 08-30 09-03 09-04 09-05 09-06 09-09",
	} {
		j := job{data: generated(5, 100), set: small(), Options: backtest.Options{
			From: on("2024-08-28"), To: on("2024-09-09"), KeepFills: true, Frictionless: true,
		}}
		if err := j.Every.Set(text); err != nil {
			t.Fatal(err)
		}
		var days []string
		for _, f := range j.run(t).Results[0].Fills {
			days = append(days, f.Day.Format("01-02"))
		}
		if got := strings.Join(slices.Compact(days), " "); got != want {
			t.Errorf("%s trades on %s, want %s", text, got, want)
		}
	}
	for _, text := range []string{"", "0", "-1", "1.5", "yearly"} {
		if new(backtest.Every).Set(text) == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

func TestRun_HourlyBarsTradeAtEachDaysLast(t *testing.T) {
	data := written([]float64{10, 11, 12, 15, 20, 25, 30})
	for row, hours := range []int{10, 11, 15, 24 + 10, 24 + 15, 48 + 10, 48 + 15} {
		data.Prices.Times[row] = on("2024-01-02").Add(time.Duration(hours) * time.Hour)
	}
	checkCurve(t, job{data: data, set: small("limits.price_collar=0")}.run(t).Results[0], 10000, 15000)
}

func TestRun_Refuses(t *testing.T) {
	prices := func() *source.Dataset { return written([]float64{1, 2, 3, 2, 3, 2}, []float64{3, 2, 3, 4, 3, 2}) }
	undated, trp := withFeed(prices(), map[string][]float64{"2024-01-02": {1, -1}}), small("book.method=trp-mst")
	undated.History.Dated = false
	for want, j := range map[string]job{
		"book.lookback 9 needs 10 rows of prices, and 2024-01-08 has 4": {set: small("book.lookback=9")},
		"momentum needs 253 rows":                           {set: append(trp, "signals.source=momentum")},
		"has 1 before it; the earliest start is 2024-01-05": {Options: backtest.Options{From: on("2024-01-03")}},
		"from 2024-01-09 to 2024-01-09 there are 1":         {Options: backtest.Options{From: on("2024-01-09")}},
		"from 2024-01-05 to 2024-01-04 there are 0":         {Options: backtest.Options{To: on("2024-01-04")}},
		"the signals have no dates":                         {data: undated, set: trp},
		"the signals start on 2024-01-08": {
			data: withFeed(prices(), map[string][]float64{"2024-01-08": {1, -1}}), set: trp,
		},
		"on 2024-01-05: no signals":   {set: trp},
		"buys no whole share":         {set: small("paper.cash=1", "limits.price_collar=0")},
		"equal holds no shorts":       {set: small("risk.neutral=market")},
		"must be under the 2 symbols": {Options: backtest.Options{Bootstrap: backtest.Bootstrap{Runs: 2, Sample: 2}}},
		"trp.rho=0.25,0.5,1":          {sweeps: []string{"trp.rho"}},
		"risk.cap twice":              {sweeps: []string{"risk.cap=1", "risk.cap=0.5"}},
		"with --method erc,hrp":       {sweeps: []string{"book.method=erc,hrp"}},
		"can hold a secret":           {sweeps: []string{"signals.token=a,b"}},
		"--sweep at trp.rho=2: ":      {sweeps: []string{"trp.rho=0.5,2"}},
		"takes the grid to 10201 points": {
			sweeps: []string{"trp.rho=1" + strings.Repeat(",0", 100), "risk.band=1" + strings.Repeat(",0", 100)},
		},
	} {
		if j.data == nil {
			j.data = prices()
		}
		if j.set == nil {
			j.set = small()
		}
		if _, err := j.try(t); fault.Of(err) != fault.Input || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want bad input with %q", err, want)
		}
	}
}

func TestRun_StopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	cases := []backtest.Case{{Settings: settings(t, small()...), Data: generated(5, 200)}}
	_, err := backtest.Run(ctx, cases, backtest.Options{Every: 1, Progress: func(int, int) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

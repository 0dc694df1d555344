package backtest_test

import (
	"fmt"
	"math/bits"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/review/backtest"
)

func TestRun_TheControlIsTheRunWithoutRho(t *testing.T) {
	j := job{
		data: rough(), set: []string{"book.lookback=30", "risk.neutral=anchor"},
		Options: backtest.Options{Every: backtest.Weekly},
	}
	both := j.run(t).Results
	j.set = append(j.set, "trp.rho=0")
	flat := j.run(t).Results
	if len(both) != 2 || len(flat) != 1 || !both[1].Controls(both[0]) {
		t.Fatalf("%d results with rho, and %d without", len(both), len(flat))
	}
	if !slices.Equal(both[1].Curve.Values, flat[0].Curve.Values) ||
		slices.Equal(both[0].Curve.Values, flat[0].Curve.Values) {
		t.Errorf("TRP ends at %s, its control at %s, and rho = 0 at %s", both[0].Equity, both[1].Equity, flat[0].Equity)
	}
}

func TestCases_SweepsAndControls(t *testing.T) {
	for want, j := range map[string]job{
		"trp-mst; trp-mst (rho=0); erc": {
			methods: []string{"trp-mst", "erc", "ERC"}, set: []string{"risk.neutral=market"},
		},
		"trp-sector trp.rho=0.3; trp-sector trp.rho=1; trp-sector (rho=0)": {sweeps: []string{"trp.rho=0.3, 1"}},
		"trp-sector trp.rho=0; trp-sector trp.rho=1":                       {sweeps: []string{"trp.rho=0,1"}},
		"trp-sector trp.rho=1 risk.cap=0.1; trp-sector (rho=0) risk.cap=0.1; trp-sector trp.rho=1 risk.cap=1; " +
			"trp-sector (rho=0) risk.cap=1": {
			sweeps: []string{"trp.rho=1", "risk.cap=0.1,1"},
		},
	} {
		j.data, j.set = rough(), append(j.set, "book.lookback=30")
		var labels []string
		for _, r := range j.run(t).Results {
			labels = append(labels, r.Label())
		}
		if got := strings.Join(labels, "; "); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestCases_ReadEachSourceOnce(t *testing.T) {
	var read []string
	cases, err := backtest.Cases(settings(t), []string{"erc", "trp-sector"},
		[]string{"risk.cap=0.1,1", "prices.path=a.csv,b.csv"},
		func(s *config.Settings) (map[string]*source.Dataset, error) {
			read = append(read, s.Prices.Path)
			return map[string]*source.Dataset{"": {Notes: []string{s.Prices.Path}}}, nil
		})
	if err != nil || len(cases) != 8 || len(read) != 2 {
		t.Fatalf("%d cases read %q: %v", len(cases), read, err)
	}
	for _, c := range cases {
		if c.Data.Notes[0] != c.Settings.Prices.Path {
			t.Errorf("%s has the data of %s", c.Variant, c.Data.Notes[0])
		}
	}
}

func TestRun_CasesStartTogether(t *testing.T) {
	data := generated(5, 60)
	for _, r := range (job{data: data, set: small(), sweeps: []string{"book.lookback=5,40"}}).run(t).Results {
		if !r.Curve.Days[0].Equal(data.Prices.Times[41]) {
			t.Errorf("%s starts on %s", r.Label(), r.Curve.Days[0])
		}
	}
}

func samples(report *backtest.Report) (outcomes []string) {
	for _, r := range report.Results {
		for _, sample := range r.Samples {
			outcomes = append(outcomes, fmt.Sprint(sample.Equity, sample.Sharpe))
		}
	}
	return outcomes
}

func TestBootstrap_DependsOnTheSeedAlone(t *testing.T) {
	var done, total int
	j := job{data: rough(), set: []string{"book.lookback=30"}, methods: []string{"trp-sector", "hrp"},
		Options: backtest.Options{
			Bootstrap: backtest.Bootstrap{Runs: 4, Sample: 12, Seed: 7},
			Progress:  func(d, of int) { done, total = d, of },
		}}
	report := j.run(t)
	want := samples(report)
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(want)))); distinct != 3*4 {
		t.Errorf("%d distinct outcomes", distinct)
	}
	if done != total || total != 2*5*report.Results[0].Rebalances {
		t.Errorf("progress ends at %d of %d", done, total)
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(7))
	if got := samples(j.run(t)); !slices.Equal(got, want) {
		t.Errorf("on more cores, %v became %v", want, got)
	}
	if j.Bootstrap.Seed = 8; slices.Equal(samples(j.run(t)), want) {
		t.Error("another seed changes nothing")
	}
}

// Each name gains its own power of two in thousandths, so a book's gain tells which names it held.
func TestBootstrap_DrawsFromTheNamesOfTheFirstDay(t *testing.T) {
	var closes [][]float64
	for i := range 6 {
		closes = append(closes, []float64{999, 1001, 999, 1000, 1000 + float64(int(1)<<i)})
	}
	closes[5][0] = nan
	feed := map[string][]float64{"2024-01-02": {1, 1, 1, 1, 1, 1}}
	for _, data := range []*source.Dataset{written(closes...), withFeed(written(closes...), feed)} {
		j := job{
			data: data, set: small("paper.cash=3000", "book.min_coverage=0"), methods: []string{"equal", "inverse-vol"},
		}
		j.Bootstrap, j.Frictionless = backtest.Bootstrap{Runs: 30, Sample: 3}, true
		results, all := j.run(t).Results, 0
		for k, sample := range results[0].Samples {
			names := int(sample.Equity.Round(0).IntPart()) - 3000
			if all |= names; bits.OnesCount(uint(names)) != 3 ||
				!results[1].Samples[k].Equity.Round(0).Equal(sample.Equity.Round(0)) {
				t.Errorf("universe %d is %06b, and the other method ends at %s", k, names, results[1].Samples[k].Equity)
			}
		}
		if all != 0b011111 {
			t.Errorf("the names drawn are %06b", all)
		}
	}
}

func TestBootstrap_LeavesOutUniversesThatHaveNoBook(t *testing.T) {
	closes := []float64{10, 11, 10, 11, 12}
	data := withFeed(written(closes, closes, closes), map[string][]float64{"2024-01-04": {1, 1, -1}})
	j := job{data: data, set: small("book.method=trp-mst", "risk.neutral=market")}
	j.Bootstrap = backtest.Bootstrap{Runs: 20, Sample: 2}
	r := j.run(t).Results[0]
	failed := 20 - len(slices.DeleteFunc(r.Samples, func(s *backtest.Result) bool { return s == nil }))
	if failed == 0 || failed == 20 {
		t.Errorf("%d of 20 failed, where a third are all long", failed)
	}
	checkNote(t, r.Notes, fmt.Sprint("on ", failed, " of the 20 universes"))
}

package backtest_test

import (
	"math"
	"runtime"
	"syscall"
	"testing"

	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
)

// The figures are from an independent implementation in numpy, which gives four decimals.
func TestRun_MatchesTheReference(t *testing.T) {
	control := [4]float64{-0.0181, 0.1199, 0.2092, 0.4472}
	for file, c := range map[string]struct {
		job
		want map[string][4]float64
	}{
		"data/sp100_1998_2022.csv": {
			job{
				set: []string{"book.lookback=882"}, methods: []string{"erc-centrality", "erc", "equal", "hrp"},
				Options: backtest.Options{From: on("2003-12-01"), Every: 126},
			},
			map[string][4]float64{
				"erc-centrality": {0.1286, 0.1714, 0.4619, 0.2089}, "erc": {0.1221, 0.1729, 0.4683, 0.1124},
				"equal": {0.1233, 0.1869, 0.5049, 0.1074}, "hrp": {0.1195, 0.1631, 0.4393, 0.2543},
			},
		},
		"data/sp500_etf_2018_2024.csv": {
			job{
				set: []string{"signals.source=momentum"}, methods: []string{"trp-sector", "trp-mst"},
				Options: backtest.Options{From: on("2019-07-01"), Every: 21},
			},
			map[string][4]float64{
				"trp-sector": {-0.0007, 0.1099, 0.1864, 0.4938}, "trp-sector (rho=0)": control,
				"trp-mst": {0.0213, 0.1265, 0.1804, 1.0395}, "trp-mst (rho=0)": control,
			},
		},
	} {
		c.set, c.Frictionless = append(c.set, "risk.cap=1", "prices.path="+sharedtest.Path(t, file)), true
		results := c.run(t).Results
		if len(results) != len(c.want) {
			t.Fatalf("%s: %d results", file, len(results))
		}
		for _, r := range results {
			got, want := [4]float64{r.AnnualReturn, r.AnnualVolatility, r.MaxDrawdown, r.Turnover}, c.want[r.Name()]
			for i := range got {
				if !(math.Abs(got[i]-want[i]) <= 1e-4) {
					t.Errorf("%s: return, volatility, drawdown and turnover are %.4f, want %v", r.Name(), got, want)
					break
				}
			}
		}
	}
}

func benchmarkSince2000(b *testing.B, every backtest.Every) {
	j := job{
		set: []string{"signals.source=momentum",
			"prices.path=" + sharedtest.Path(b, "data/sp500_etf_2000_2024.csv")},
		Options: backtest.Options{Every: every},
	}
	for b.Loop() {
		b.ReportMetric(float64(j.run(b).Results[0].Rebalances), "rebalances")
	}
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	if runtime.GOOS == "linux" {
		b.ReportMetric(float64(usage.Maxrss)*1024/1e6, "peak-MB")
	}
}

// These read the file, and run trp-sector and its control with the default costs.
func BenchmarkMonthly(b *testing.B) { benchmarkSince2000(b, backtest.Monthly) }
func BenchmarkDaily(b *testing.B)   { benchmarkSince2000(b, backtest.Daily) }

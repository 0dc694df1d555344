package backtest_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/review/measure"
)

var twoSleeves = []string{
	"signals.source=momentum", "trp.half_life=10", "sleeves.core.share=0.6", "sleeves.core.book.method=hrp",
	"sleeves.core.book.lookback=60", "sleeves.overlay.share=0.4", "sleeves.overlay.risk.neutral=market",
}

func TestRun_SleevesEarnTheSumOfTheirParts(t *testing.T) {
	j := job{data: generated(24, 275), Options: backtest.Options{Every: backtest.Daily, Frictionless: true}}
	j.set = twoSleeves
	both := j.run(t).Results
	j.From, j.set = both[0].Curve.Days[0], []string{"book.method=hrp", "book.lookback=60"}
	core := measure.Returns(j.run(t).Results[0].Curve.Values)
	j.set = []string{"signals.source=momentum", "trp.half_life=10", "risk.neutral=market"}
	for k, overlay := range j.run(t).Results {
		got := measure.Returns(both[k].Curve.Values)
		for i, r := range measure.Returns(overlay.Curve.Values) {
			if want := 0.6*core[i] + 0.4*r; math.Abs(got[i]-want) > 1e-8 {
				t.Fatalf("%s earns %v on day %d, and its sleeves %v", both[k].Name(), got[i], i, want)
			}
		}
	}
}

func TestRun_OneSleeveIsAPlainBook(t *testing.T) {
	j := job{data: rough(), set: append(allFour, "book.lookback=30"), Options: backtest.Options{Every: backtest.Weekly}}
	plain := j.run(t).Results[0]
	own := []string{"sleeves.all.share=1"}
	for _, pair := range j.set {
		if !strings.HasPrefix(pair, "risk.band") {
			pair = "sleeves.all." + pair
		}
		own = append(own, pair)
	}
	if j.set = own; !slices.Equal(j.run(t).Results[0].Curve.Values, plain.Curve.Values) {
		t.Error("the curves differ")
	}
}

func TestRun_SweepsAndSamplesSleeves(t *testing.T) {
	j := job{data: generated(24, 275), set: twoSleeves, sweeps: []string{"sleeves.overlay.trp.rho=0.5,1"}}
	j.Bootstrap.Runs = 2
	r := j.run(t).Results
	if len(r) != 3 || r[0].Equity.Equal(r[1].Equity) || !r[2].Controls(r[0]) || slices.Contains(r[0].Samples, nil) ||
		r[0].Samples[0].Equity.Equal(r[0].Samples[1].Equity) {
		t.Errorf("got %d results, the first with the samples %v", len(r), r[0].Samples)
	}
	j.methods = []string{"hrp", "erc"}
	if _, err := j.try(t); err == nil || !strings.Contains(err.Error(), "--sweep sleeves.core.book.method=hrp,erc") {
		t.Errorf("got %v", err)
	}
}

package market_test

import (
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/sim/market"
)

func TestTheSeedDecides(t *testing.T) {
	generate := func(seed uint64) [][]float64 {
		return market.Generate(market.Options{Names: 12, Days: 20, Seed: seed}).Prices.Close
	}
	if !reflect.DeepEqual(generate(1), generate(1)) || reflect.DeepEqual(generate(1), generate(2)) {
		t.Error("want equal markets from equal seeds, and only from those")
	}
}

func TestShape(t *testing.T) {
	goodFriday := time.Date(2024, 3, 29, 12, 0, 0, 0, clock.NewYork)
	for _, names := range []int{1, 30, 1200} {
		m := market.Generate(market.Options{Names: names, Days: 40, End: goodFriday})
		p := m.Prices
		if len(m.Stocks()) != names || len(p.Symbols) != names+12 || !slices.IsSorted(p.Symbols) {
			t.Errorf("%d names gave %d stocks among %d symbols", names, len(m.Stocks()), len(p.Symbols))
		}
		if len(p.Times) != 40 || p.Times[39].Day() != 28 || calendar.DaysBetween(p.Times[0], p.Times[39]) != 39 {
			t.Errorf("got the days %v", p.Times)
		}
		if lowest := slices.Min(slices.Concat(p.Close...)); !(lowest > 0) {
			t.Errorf("the lowest price is %v", lowest)
		}
	}
}

// Each shared factor adds its part of a stock's variance, which is near 0.81 + 0.64 + 0.64 + 1.3
// for market, sector, basket and noise, in squared percent.
func TestCorrelationsAreNested(t *testing.T) {
	m := market.Generate(market.Options{Names: 110, Days: 1500, Seed: 7})
	returns := map[string][]float64{}
	for i, closes := range m.Prices.Close {
		for d := 1; d < len(closes); d++ {
			returns[m.Prices.Symbols[i]] = append(returns[m.Prices.Symbols[i]], math.Log(closes[d]/closes[d-1]))
		}
	}
	var byLevelsShared [3][]float64
	stocks := m.Stocks()
	for i, a := range stocks {
		for _, b := range stocks[:i] {
			shared := 0
			for shared < 2 && m.Groups.Labels[a][shared] == m.Groups.Labels[b][shared] {
				shared++
			}
			byLevelsShared[shared] = append(byLevelsShared[shared], stat.Correlation(returns[a], returns[b], nil))
		}
	}
	for shared, want := range []float64{0.81 / 3.39, 1.45 / 3.39, 2.09 / 3.39} {
		if got := stat.Mean(byLevelsShared[shared], nil); !(math.Abs(got-want) < 0.04) {
			t.Errorf("stocks that share %d levels correlate at %.3f, want about %.3f", shared, got, want)
		}
	}
	if own, other := stat.Correlation(returns["TEC01"], returns["XLK"], nil),
		stat.Correlation(returns["TEC01"], returns["XLE"], nil); own < other+0.1 {
		t.Errorf("a stock follows its own ETF at %.2f, and another at %.2f", own, other)
	}
}

func TestWriteFiles(t *testing.T) {
	dir := t.TempDir()
	if err := market.Generate(market.Options{Names: 5, Days: 260}).WriteFiles(dir); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]struct {
		start string
		lines int
	}{
		"prices.csv":  {"date,DSC01,FIN01,", 261},
		"groups.csv":  {"symbol,sector,basket\nDSC01,Consumer Discretionary,", 6},
		"signals.csv": {"symbol,signal\nDSC01,", 6},
	} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil || !strings.HasPrefix(string(text), want.start) ||
			strings.Count(string(text), "\n") != want.lines {
			t.Errorf("%s holds %.200q, %v", name, text, err)
		}
	}
	if err := market.Generate(market.Options{Days: 30}).WriteFiles(dir); err == nil {
		t.Error("30 days gave a year's momentum")
	}
}

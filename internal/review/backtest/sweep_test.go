package backtest_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/review/backtest"
)

// Points share trees, returns and quotes, and none of that may show.
func TestSweep_EachPointIsItsOwnBacktest(t *testing.T) {
	data := rough()
	for _, sweeps := range [][]string{
		{"trp.rho=0,0.3,1", "risk.band=0,0.3"},
		{"trp.half_life=0,10", "trp.damping=0,3", "trp.rho=1,0.5"},
		{"book.lookback=20,30", "book.returns=log,simple", "paper.slippage_bps=0,20"},
		{"risk.neutral=none,market", "backtest.delist_after=1,9"},
	} {
		j := job{data: data, set: []string{"book.lookback=30", "book.method=trp-mst"}, sweeps: sweeps}
		j.Every, j.From = 3, data.Prices.Times[len(data.Prices.Times)-45]
		report, points := j.run(t), 0
		for _, r := range report.Results {
			alone := job{data: data, set: slices.Concat(j.set, strings.Fields(r.Variant)), Options: j.Options}
			if r.Control {
				alone.set = append(alone.set, "trp.rho=0")
			} else {
				points++
			}
			want := alone.run(t).Results[0]
			if !slices.Equal(r.Curve.Values, want.Curve.Values) || r.Orders != want.Orders {
				t.Errorf("%s ends at %s, and alone at %s", r.Label(), r.Equity, want.Equity)
			}
		}
		if report.Points != points {
			t.Errorf("%v has %d points, and the report says %d", sweeps, points, report.Points)
		}
	}
}

func TestSweep_NotesASettingThatChangesNothing(t *testing.T) {
	j := job{
		data: rough(), set: []string{"book.lookback=30"}, Options: backtest.Options{Every: backtest.Weekly},
		sweeps: []string{"trp.rho=0,1", "hrp.linkage=single,ward", "risk.cap=1"},
	}
	notes := slices.DeleteFunc(j.run(t).Notes, func(note string) bool { return !strings.Contains(note, "every value") })
	if len(notes) != 1 || !strings.Contains(notes[0], "hrp.linkage") {
		t.Errorf("the notes are %q", notes)
	}
}

package risk_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/trpd/trpd/risk"
)

func entriesOf(weights ...float64) []risk.Entry {
	entries := make([]risk.Entry, len(weights))
	for i, w := range weights {
		entries[i].Weight = w
	}
	return entries
}

type fitCase struct {
	entries []risk.Entry
	opts    risk.Options
	want    []float64
	// note is part of the notes, or empty if there must be none.
	note string
}

func (c fitCase) run(t *testing.T) {
	t.Helper()
	got, err := risk.Fit(c.entries, c.opts)
	if err != nil {
		t.Fatal(err)
	}
	if !floats.EqualApprox(got.Weights, c.want, 1e-11) {
		t.Errorf("weights are %v, want %v", got.Weights, c.want)
	}
	if notes := strings.Join(got.Notes, "; "); !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
		t.Errorf("notes are %q, want %q", notes, c.note)
	}
}

func TestFit_Ungrouped(t *testing.T) {
	for name, c := range map[string]fitCase{
		"scales": {entriesOf(3, -1, 0), risk.Options{Leverage: 2}, []float64{1.5, -0.5, 0}, ""},
		"spreads what the cap cuts": {
			entriesOf(7, -2, 1), risk.Options{Leverage: 1, Cap: 0.4}, []float64{0.4, -0.4, 0.2}, "",
		},
		"one name": {entriesOf(-1), risk.Options{Leverage: 1, Cap: 0.1}, []float64{-0.1}, "gross is 0.1, not 1"},
		"weights far apart": {
			entriesOf(1, 2e-60, 1e-60, 5e-324), risk.Options{Leverage: 1, Cap: 0.4}, []float64{0.4, 0.4, 0.2, 0}, "",
		},
		"one drop lifts the next over the threshold": {
			entriesOf(0.81, 0.099, 0.091), risk.Options{Leverage: 1, MinWeight: 0.1},
			[]float64{0.81 / 0.909, 0.099 / 0.909, 0}, "drops 1 of",
		},
		"a tie drops the later name": {
			entriesOf(1, 1, 1), risk.Options{Leverage: 1, MinWeight: 0.5}, []float64{0.5, 0.5, 0}, "drops 1 of",
		},
		"neutral": {entriesOf(1, -3, -1), risk.Options{Leverage: 1, Neutral: true}, []float64{0.5, -0.375, -0.125}, ""},
		"neutral with a thin side": {
			entriesOf(1, -3, -1), risk.Options{Leverage: 1, Cap: 0.2, Neutral: true},
			[]float64{0.2, -0.15, -0.05}, "neutrality",
		},
		"the paper's rule": {
			entriesOf(7, -2.5, 0.5), risk.Options{Leverage: 1, Cap: 0.4, MinWeight: 0.1, ClipOnly: true},
			[]float64{0.4, -0.25, 0}, "gross is 0.65",
		},
	} {
		t.Run(name, c.run)
	}
}

func TestFit_Groups(t *testing.T) {
	for name, c := range map[string]fitCase{
		"groups under their cap keep their proportions": {
			[]risk.Entry{{Weight: 90, Group: "a"}, {Weight: -10, Group: "a"},
				{Weight: 2, Group: "b"}, {Weight: -1, Group: "c"}},
			risk.Options{Leverage: 0.8, GroupCap: 0.5},
			[]float64{0.45, -0.05, 0.2, -0.1},
			"",
		},
		"a one-sided group goes": {
			[]risk.Entry{{Weight: 1, NeutralGroup: "x"}, {Weight: 1, NeutralGroup: "y"},
				{Weight: -2, NeutralGroup: "y"}},
			risk.Options{Leverage: 1, Neutral: true},
			[]float64{0, 0.5, -0.5},
			"one side, which cannot be neutral: x",
		},
		"neutral groups share by the geometric mean of their sides": {
			[]risk.Entry{
				{Weight: 9, NeutralGroup: "x"}, {Weight: -1, NeutralGroup: "x"},
				{Weight: 1, NeutralGroup: "y"}, {Weight: -1, NeutralGroup: "y"},
			},
			risk.Options{Leverage: 8, Neutral: true},
			[]float64{3, -3, 1, -1},
			"",
		},
		// Any weight on the second entry uses up room in a twice over.
		"crossing partitions reach the most gross": {
			[]risk.Entry{{Weight: 1, Group: "a"}, {Weight: -5, Group: "a"}, {Weight: -1, Group: "b"}},
			risk.Options{Leverage: 1, GroupCap: 0.3, Neutral: true},
			[]float64{0.3, 0, -0.3},
			"the group cap",
		},
		"a small group is lifted to the threshold if gross needs it": {
			[]risk.Entry{
				{Weight: 99, NeutralGroup: "x"}, {Weight: -99, NeutralGroup: "x"},
				{Weight: 1, NeutralGroup: "y"}, {Weight: -1, NeutralGroup: "y"},
			},
			risk.Options{Leverage: 1, Cap: 0.49, MinWeight: 0.05, Neutral: true},
			[]float64{0.45, -0.45, 0.05, -0.05},
			"",
		},
	} {
		t.Run(name, c.run)
	}
}

func TestFit_Fixed(t *testing.T) {
	with := func(fixed float64, weights ...float64) []risk.Entry {
		return slices.Insert(entriesOf(weights...), 0, risk.Entry{Weight: fixed, Fixed: true})
	}
	for name, c := range map[string]fitCase{
		"counts in gross": {with(-0.4, 1, 2), risk.Options{Leverage: 1}, []float64{-0.4, 0.2, 0.4}, ""},
		"counts when clipped": {with(-0.4, 1, 2), risk.Options{Leverage: 1, ClipOnly: true},
			[]float64{-0.4, 0.2, 0.4}, ""},
		"is hedged": {with(0.2, 1, -1), risk.Options{Leverage: 1, Neutral: true}, []float64{0.2, 0.3, -0.5}, ""},
		"is hedged by a group that has one side": {
			with(0.2, -1), risk.Options{Leverage: 1, Neutral: true}, []float64{0.2, -0.2}, "gross is 0.4",
		},
		"is hedged as far as possible": {
			with(0.2, 1, -1), risk.Options{Leverage: 1, Cap: 0.15, Neutral: true},
			[]float64{0.2, 0, -0.15}, "net +0.05",
		},
		"leaves gross just short": {
			with(0.49999, 1), risk.Options{Leverage: 1, Cap: 0.5}, []float64{0.49999, 0.5}, "gross is 0.99999, not 1:",
		},
		"can fill the book": {with(1.2, 1), risk.Options{Leverage: 1}, []float64{1.2, 0}, "alone exceed it"},
	} {
		t.Run(name, c.run)
	}
}

func TestFit_Refuses(t *testing.T) {
	for want, c := range map[string]fitCase{
		"leverage is 0":  {entries: entriesOf(1)},
		"finite number,": {entries: entriesOf(1), opts: risk.Options{Leverage: 1, Cap: math.NaN()}},
		"above the cap":  {entries: entriesOf(1), opts: risk.Options{Leverage: 1, Cap: 0.1, MinWeight: 0.2}},
		"need rescaling": {entries: entriesOf(1), opts: risk.Options{Leverage: 1, Neutral: true, ClipOnly: true}},
		"entry 1":        {entries: entriesOf(1, math.Inf(1)), opts: risk.Options{Leverage: 1}},
	} {
		if _, err := risk.Fit(c.entries, c.opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

package plan_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/trade/plan"
)

// spoiled returns a market of 20 stocks, and the first, whose closes have been changed.
func spoiled(t *testing.T, change func(closes []float64)) (portfolio.Inputs, string) {
	in := generated(t, 20, 1)
	in.Signals = nil
	change(in.Prices.Close[slices.Index(in.Prices.Symbols, in.Universe[0])])
	return in, in.Universe[0]
}

// repeat holds the close of a row until before another.
func repeat(from, to int) func([]float64) {
	return func(closes []float64) { copy(closes[from:to], same(closes[from], to-from)) }
}

func rawOf(w *plan.Weights, symbol string) float64 {
	if i := slices.IndexFunc(w.Rows, func(r plan.Row) bool { return r.Symbol == symbol }); i >= 0 {
		return w.Rows[i].Raw
	}
	return 0
}

func TestWeigh_ASeriesThatHasStoppedMoving(t *testing.T) {
	for _, method := range []string{"hrp", "erc", "inverse-vol", "min-variance"} {
		for still, excluded := range map[int]bool{19: false, 20: true, 237: true} {
			in, symbol := spoiled(t, repeat(252-still, 253))
			w := weigh(t, in, "book.method="+method)
			got := len(w.Excluded) == 1 && w.Excluded[0].Symbol == symbol && w.Excluded[0].Freeze &&
				strings.Contains(w.Excluded[0].Reason, "has not moved") && rawOf(w, symbol) == 0
			if got != excluded {
				t.Errorf("%s, still for %d rows: %+v are left out", method, still, w.Excluded)
			}
		}
	}
	in, symbol := spoiled(t, repeat(15, 253))
	first := must.Get(plan.WeighFor(map[string]portfolio.Inputs{portfolio.WholeBook: in},
		settings(t, "book.method=hrp"), portfolio.Account{}))
	if raw := rawOf(first, symbol); raw < 0.3 {
		t.Errorf("the first release's rules give it %v, and so would not replay", raw)
	}
}

func TestWeigh_NotesAVarianceThatIsTooLow(t *testing.T) {
	listed := func(row int) func([]float64) {
		return func(closes []float64) { copy(closes, same(math.NaN(), row)) }
	}
	for name, c := range map[string]struct {
		change       func([]float64)
		method, want string
	}{
		"late":              {listed(25), "hrp", "lowers variance by up to 10%"},
		"barely late":       {listed(5), "hrp", ""},
		"late, but equal":   {listed(25), "equal", ""},
		"resumed":           {repeat(10, 250), "hrp", "unchanged in most rows"},
		"briefly suspended": {repeat(100, 130), "hrp", ""},
	} {
		in, symbol := spoiled(t, c.change)
		w := weigh(t, in, "book.method="+c.method)
		notes := strings.Join(w.Notes, "\n")
		if rawOf(w, symbol) == 0 || !strings.Contains(notes, c.want) ||
			strings.Contains(notes, symbol) != (c.want != "") {
			t.Errorf("%s: the weight is %v, and the notes %q", name, rawOf(w, symbol), notes)
		}
	}
}

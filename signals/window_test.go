package signals

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
)

var nan = math.NaN()

func day(n int) time.Time { return time.Date(2024, time.January, 1+n, 0, 0, 0, 0, clock.NewYork) }

// table names its columns A, B, C and so on.
func table(columns ...[]float64) *Prices {
	p := &Prices{Close: columns}
	for i := range columns {
		p.Symbols = append(p.Symbols, string(rune('A'+i)))
	}
	for i := range columns[0] {
		p.Times = append(p.Times, day(i))
	}
	return p
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-12 }

func TestWindow(t *testing.T) {
	for _, c := range []struct {
		name            string
		prices, returns []float64
		note, excluded  string
	}{
		{
			name: "earlier rows play no part", prices: []float64{1e6, 10, 11, 11, 11, 11},
			returns: []float64{0.1, 0, 0, 0},
		},
		{name: "gap", prices: []float64{10, nan, 12, 12, 9}, returns: []float64{0, 0.2, 0, -0.25}},
		{name: "late start", prices: []float64{nan, 10, 11, 11, 11}, returns: []float64{0, 0.1, 0, 0}},
		{name: "zero", prices: []float64{10, 0, 12, 12, 12}, returns: []float64{0, 0.2, 0, 0}},
		{name: "negative", prices: []float64{10, -3, 12, 12, 12}, returns: []float64{0, 0.2, 0, 0}},
		{name: "infinite", prices: []float64{10, math.Inf(1), 12, 12, 12}, returns: []float64{0, 0.2, 0, 0}},
		{
			name: "tick up", prices: []float64{10, 49, 12, 12, 12}, returns: []float64{0, 0.2, 0, 0},
			note: "49 on 2024-01-02, between 10 and 12, is a bad tick",
		},
		{
			name: "tick down before the last row", prices: []float64{10, 10, 10, 2.4, 12},
			returns: []float64{0, 0, 0, 0.2}, note: "bad tick",
		},
		{
			name: "four times one neighbour only", prices: []float64{10, 48, 12, 12, 12},
			returns: []float64{3.8, -0.75, 0, 0}, note: "split",
		},
		{
			name: "real fall", prices: []float64{100, 100, 100, 100, 32},
			returns: []float64{0, 0, 0, -0.68},
		},
		{name: "a crash amid others", prices: []float64{100, 100, 80, 40, 40}, returns: []float64{0, -0.2, -0.5, 0}},
		{
			name: "no usual factor", prices: []float64{90, 90, 20, 20, 20}, returns: []float64{0, -7. / 9, 0, 0},
			note: "from 90 to 20 on 2024-01-03 real?",
		},
		{
			name: "real rise", prices: []float64{100, 100, 100, 100, 202},
			returns: []float64{0, 0, 0, 1.02}, note: "split",
		},
		{name: "bad earnings", prices: []float64{100, 60, 60, 60, 60}, returns: []float64{-0.4, 0, 0, 0}},
		{
			name: "split", prices: []float64{100, 100, 10, 10, 10}, returns: []float64{0, -0.9, 0, 0},
			note: "100 to 10 on 2024-01-03 an unadjusted split?",
		},
		{name: "jump into the last row", prices: []float64{10, 10, 10, 10, 41}, excluded: "jumps from 10 to 41"},
		{
			name: "fall into the last row over a gap", prices: []float64{10, 10, 10, nan, 2},
			excluded: "jumps from 10 to 2",
		},
		{name: "no last price", prices: []float64{10, 10, 10, 10, nan}, excluded: "no price on 2024-01-05"},
		{name: "zero last price", prices: []float64{10, 10, 10, 10, 0}, excluded: "no price on"},
		{name: "too few", prices: []float64{nan, nan, 10, 10, 10}, excluded: "3 of the window's 5 rows"},
		{name: "too few without a tick", prices: []float64{10, nan, 90, 10, 10}, excluded: "3 of the window's 5 rows"},
	} {
		t.Run(c.name, func(t *testing.T) {
			w, err := table(c.prices).Window(WindowOptions{Lookback: 4, MinCoverage: 0.8, Simple: true})
			if err != nil {
				t.Fatal(err)
			}
			if c.excluded != "" {
				if len(w.Symbols) > 0 || len(w.Excluded) != 1 || !strings.Contains(w.Excluded[0].Reason, c.excluded) {
					t.Fatalf("got %+v", w)
				}
				return
			}
			notes := strings.Join(w.Notes, "\n")
			if !slices.EqualFunc(w.Returns[0], c.returns, near) || w.Last[0] != c.prices[len(c.prices)-1] ||
				!strings.Contains(notes, c.note) || c.note == "" && notes != "" {
				t.Errorf("got %+v", w)
			}
		})
	}
}

func TestWindowWaitsOutJumps(t *testing.T) {
	for name, c := range map[string]struct {
		from, rows int
		confirmed  []string
		// moves counts the returns that are not 0.
		moves          int
		note, excluded string
	}{
		"one tick":         {from: 5, rows: 1, note: "is a bad tick"},
		"nine ticks":       {from: 5, rows: 9, note: "as do the prices up to 2024-01-14"},
		"ten rows":         {from: 5, rows: 10, moves: 2, note: "split"},
		"cut by the start": {from: 0, rows: 9, note: "up to the jump from 1 to 100 on 2024-01-10"},
		"to one tick":      {from: 0, rows: 1, note: "may be bad ticks"},
		"or ten rows long": {from: 0, rows: 10, moves: 1, note: "split"},
		"a new level":      {from: 21, rows: 10, excluded: "jumps from 100 to 1 on 2024-01-22"},
		"that holds":       {from: 20, rows: 11, moves: 1, note: "split"},
		"or is confirmed":  {from: 30, rows: 1, confirmed: []string{"A"}, moves: 1},
	} {
		prices := slices.Repeat([]float64{100}, 31)
		copy(prices[c.from:], slices.Repeat([]float64{1}, c.rows))
		w, err := table(prices).Window(WindowOptions{Lookback: 30, WaitOutJumps: true, Confirmed: &c.confirmed})
		switch {
		case err != nil:
			t.Fatal(err)
		case c.excluded != "":
			if len(w.Excluded) != 1 || !strings.Contains(w.Excluded[0].Reason, c.excluded) {
				t.Errorf("%s: got %+v", name, w)
			}
		case len(slices.DeleteFunc(w.Returns[0], func(r float64) bool { return r == 0 })) != c.moves ||
			!strings.Contains(strings.Join(w.Notes, " "), c.note):
			t.Errorf("%s: got %+v", name, w)
		}
	}
}

func TestMomentumSkipsAStretchOfBadTicks(t *testing.T) {
	rising := func(rate float64) (prices []float64) {
		for row := range MomentumRows {
			prices = append(prices, 100+rate*float64(row))
		}
		return prices
	}
	wrong := rising(3)
	for row := 228; row < 235; row++ {
		wrong[row] /= 100
	}
	if scores, err := Momentum(table(rising(1), rising(2), wrong), nil); err != nil || len(scores) != 2 {
		t.Errorf("got %v, %v", scores, err)
	}
}

func TestExcludedSymbolLeavesNoTrace(t *testing.T) {
	w, err := table([]float64{10, 11, 99}, []float64{nan, 10, 15}).Window(WindowOptions{Lookback: 2})
	if err != nil || !slices.Equal(w.Symbols, []string{"B"}) ||
		!slices.EqualFunc(w.Returns[0], []float64{0, math.Log(1.5)}, near) {
		t.Errorf("got %+v, %v", w, err)
	}
}

func TestWindowNeedsItsRows(t *testing.T) {
	for lookback, says := range map[int]string{
		3: "needs 4 rows of prices, but there are 3 up to 2024-01-03", 0: "must be positive",
	} {
		_, err := table([]float64{1, 2, 3}).Window(WindowOptions{Lookback: lookback})
		if fault.Of(err) != fault.Input || !strings.Contains(err.Error(), says) {
			t.Errorf("lookback %d: %v", lookback, err)
		}
	}
}

func TestLogRatio(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		b := math.Exp(random.NormFloat64() * 5)
		a := b * math.Exp(random.NormFloat64()*math.Pow(10, 1-8*random.Float64()))
		want := math.Log(a / b)
		if a < 2*b && b < 2*a {
			want = math.Log1p((a - b) / b) // The difference is exact here, and the quotient is not.
		}
		if got := logRatio(a, b); math.Abs(got-want) > 1e-15*math.Abs(want) {
			t.Fatalf("ln(%v/%v) = %v, want %v", a, b, got, want)
		}
	}
	if got := logRatio(math.MaxFloat64, math.MaxFloat64/2); !near(got, math.Ln2) {
		t.Errorf("at the top of the range: %v", got)
	}
}

func TestViews(t *testing.T) {
	p := table([]float64{1, 2, 3}, []float64{4, 5, 6})
	got := p.Select([]string{"Z", "B", "B"}).Until(day(1)).Tail(1)
	if !slices.Equal(got.Symbols, []string{"B"}) || !slices.Equal(got.Close[0], []float64{5}) ||
		!slices.Equal(got.Times, p.Times[1:2]) {
		t.Errorf("got %+v", got)
	}
	if _ = append(got.Close[0], 0); p.Close[1][2] != 6 {
		t.Error("appending to a view changed the table")
	}
	if len(p.Tail(9).Times) != 3 || len(p.Until(day(-1)).Times) != 0 {
		t.Error("views reach beyond the table")
	}
}

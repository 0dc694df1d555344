package badtick_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/trpd/trpd/internal/badtick"
)

// level takes pairs of a price and its number of rows.
func level(pairs ...float64) (closes []float64) {
	for i := 0; i < len(pairs); i += 2 {
		closes = append(closes, slices.Repeat(pairs[i:i+1], int(pairs[i+1]))...)
	}
	return closes
}

// Tradable and Sound look back only as far as they must.
func TestShortcutsAgreeWithTheWholeSeries(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		var closes []float64
		for len(closes) < 80 {
			price := []float64{math.NaN(), 0.1, 2, 3, 10, 10, 10, 30, 45, 1000}[rng.IntN(10)]
			closes = append(closes, level(price, float64(1+rng.IntN(13)))...)
		}
		whole := badtick.Judge(closes, 0)
		for row, price := range closes {
			tradable := price > 0 && len(badtick.Judge(closes[:row+1], 0).Open) == 0
			if badtick.Tradable(closes, row) != tradable ||
				badtick.Sound(closes, row) != (price > 0 && !whole.IsBad(row)) {
				t.Fatalf("row %d of %v", row, closes)
			}
		}
	}
}

func TestTradable(t *testing.T) {
	for name, c := range map[string]struct {
		closes []float64
		want   bool
	}{
		"a first price":             {[]float64{math.NaN(), 10}, true},
		"a missing price":           {[]float64{10, math.NaN()}, false},
		"an infinite price":         {[]float64{math.Inf(1)}, false},
		"a price of zero":           {[]float64{0}, false},
		"four times":                {[]float64{10, 40}, true},
		"a quarter":                 {[]float64{10, 2.5}, true},
		"a jump up":                 {[]float64{10, 10, 40.1}, false},
		"a jump down, over a gap":   {[]float64{10, math.NaN(), 2.4}, false},
		"back from a bad tick":      {[]float64{10, 100, math.NaN(), 11}, true},
		"a second jump":             {[]float64{10, 100, 1000}, false},
		"a jump from a lesser move": {[]float64{10, 30, 7}, false},
		"a jump and nine more rows": {level(10, 1, 100, 10), false},
		"a jump that has held":      {level(10, 1, 100, 11), true},
		"back from nine bad ticks":  {level(10, 30, 0.1, 9, 10, 1), true},
		"back from a level":         {level(10, 30, 0.1, 10, 10, 1), false},
		"drifted back":              {[]float64{10, 45, 25, 15}, true},
		"a crash that bounces":      {[]float64{10, 2.4, 2.6}, false},
		"a bad tick after a crash":  {level(100, 3, 10, 2, 1, 1, 10, 1), false},
	} {
		if got := badtick.Tradable(c.closes, len(c.closes)-1); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

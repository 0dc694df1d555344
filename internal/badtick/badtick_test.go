package badtick_test

import (
	"math"
	"testing"

	"github.com/trpd/trpd/internal/badtick"
)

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
		"a jump that holds":         {[]float64{10, 100, 101}, true},
	} {
		if got := badtick.Tradable(c.closes, len(c.closes)-1); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

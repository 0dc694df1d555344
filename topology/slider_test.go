package topology_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/trpd/trpd/topology"
)

func TestSlider_ChangesNoBook(t *testing.T) {
	t.Parallel()
	const days = 60
	variants := []topology.Options{
		anchored("trp-sector"), options("trp-sector"), options("trp-mst"), options("trp-mst,covariance=realized"),
	}
	for seed, shape := range [][2]int{{12, 2}, {12, 3}, {40, 23}, {150, 252}, {540, 30}} {
		names, lookback := shape[0], shape[1]
		random := rand.New(rand.NewPCG(uint64(seed), 1))
		history := ordinary.generate(names, lookback+days, uint64(seed))
		// A twin, a near twin, and a crash that comes into the window and leaves it.
		history[5], history[7] = slices.Clone(history[4]), slices.Clone(history[6])
		history[7][lookback] += 1e-9
		history[8][10], history[9][lookback+10] = -0.9, -0.9

		var slider topology.Slider
		for step := range days * len(variants) {
			opts, day := variants[step/days], step%days
			returns := make([][]float64, names)
			for i := range returns {
				returns[i] = history[i][day:][:lookback]
			}
			switch i := random.IntN(names); random.IntN(10) {
			case 0:
				returns[i] = slices.Clone(returns[i])
			case 1: // Its history is restated.
				returns[i] = slices.Clone(returns[i])
				returns[i][random.IntN(lookback)] += 0.05
			case 2:
				returns = returns[:names-1]
			case 3:
				continue
			}
			in := inputOf(returns...)
			for range 3 {
				in.Signals[name(random.IntN(names))] = 0
			}
			want := allocate(t, in, opts)
			if in.Slider = &slider; !reflect.DeepEqual(allocate(t, in, opts), want) {
				t.Fatalf(
					"%d names, %d returns, variant %d: the book of day %d differs",
					names,
					lookback,
					step/days,
					day,
				)
			}
		}
	}
}

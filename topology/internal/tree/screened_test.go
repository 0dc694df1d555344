package tree_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/trpd/trpd/topology/internal/gram"
	"github.com/trpd/trpd/topology/internal/tree"
)

// copies makes every third row a copy of an earlier one, or of its opposite, with noise of a size that
// blur draws.
func copies(blur func(*rand.Rand) float64) cloud {
	return func(random *rand.Rand, rows [][]float64, i int) {
		if scattered(random, rows, i); i%3 == 2 {
			floats.Scale(blur(random), rows[i])
			floats.AddScaled(rows[i], float64(1-2*random.IntN(2)), rows[random.IntN(i)])
		}
	}
}

// The sizes make one, two and three groups, with ragged ends.
func TestScreened_IsTheStreamedTree(t *testing.T) {
	if _, one := cloud(scattered).unitRows(1, 2, 0); !screens(one) {
		t.Skip("this CPU has no screen")
	}
	for name, fill := range map[string]cloud{
		"scattered": scattered, "clustered": clouds["clustered"], "chain": clouds["chain"],
		"duplicates":      copies(func(*rand.Rand) float64 { return 0 }),
		"near duplicates": copies(func(r *rand.Rand) float64 { return math.Pow(10, -2-15*r.Float64()) }),
		// Products are multiples of 1/columns, so each ties with thousands.
		"signs": func(random *rand.Rand, rows [][]float64, i int) {
			for t := range rows[i] {
				rows[i][t] = float64(1 - 2*random.IntN(2))
			}
		},
		"some zero": func(random *rand.Rand, rows [][]float64, i int) {
			if i%300 != 7 {
				scattered(random, rows, i)
			}
		},
	} {
		for _, shape := range [][2]int{{47, 252}, {528, 31}, {529, 40}, {1101, 33}} {
			for _, metric := range []tree.Metric{tree.Chord, tree.Unexplained} {
				_, packed := fill.unitRows(shape[0], shape[1], uint64(metric))
				if got, ok := tree.Screened(packed, metric); !ok {
					t.Errorf("%s, %v, metric %d: the screen gave up", name, shape, metric)
				} else if !slices.Equal(got, tree.Streamed(packed, metric)) {
					t.Errorf("%s, %v, metric %d: the trees differ", name, shape, metric)
				}
			}
		}
	}
	if _, alike := clouds["nearly equal"].unitRows(100, 12, 0); screens(alike) {
		t.Error("the screen kept every pair, which takes memory of order N²")
	}
}

func screens(rows *gram.Matrix) bool {
	_, ok := tree.Screened(rows, tree.Chord)
	return ok
}

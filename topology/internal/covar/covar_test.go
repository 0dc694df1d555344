package covar

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// sample has a common factor of the given strength, and unequal volatilities.
func sample(n, periods int, common float64) [][]float64 {
	random := rand.New(rand.NewPCG(uint64(n), uint64(periods)))
	rows := vectors(n+1, periods)
	for i, row := range rows {
		for t := range row {
			row[t] = (random.NormFloat64() + common*rows[0][t]) * float64(1+i%3)
		}
	}
	return rows[1:]
}

func TestDescribe(t *testing.T) {
	for name, c := range map[string]struct {
		returns []float64
		centred bool
		norm    float64
	}{
		"centred":                  {[]float64{1, 3, 1, 3}, true, 2},
		"uncentred":                {[]float64{3, 4}, false, 5},
		"constant, but inexactly":  {slices.Repeat([]float64{0.1}, 251), true, 0},
		"too small to square":      {[]float64{1e-170, -1e-170}, true, 0},
		"too large to square":      {[]float64{1e170, -1e170}, true, math.NaN()},
		"infinite":                 {[]float64{0, math.Inf(1)}, false, math.NaN()},
		"not a number, at the end": {[]float64{1, 2, 3, 4, math.NaN()}, true, math.NaN()},
	} {
		if got := Describe([][]float64{c.returns}, c.centred)[0].Norm; !floats.Same([]float64{got}, []float64{c.norm}) {
			t.Errorf("%s: norm = %g, want %g", name, got, c.norm)
		}
	}
}

// With no common factor the leading eigenvalues are close, which is where power iteration fails.
func TestWithoutLeadingMode_MatchesGonum(t *testing.T) {
	for _, shape := range [][2]int{{1, 5}, {2, 2}, {2, 30}, {10, 60}, {60, 10}, {70, 70}} {
		for _, common := range []float64{0, 1} {
			n, periods := shape[0], shape[1]
			returns := sample(n, periods, common)
			var want mat.SymDense
			stat.CorrelationMatrix(&want, mat.NewDense(n, periods, slices.Concat(returns...)).T(), nil)
			var eigen mat.EigenSym
			if !eigen.Factorize(&want, true) {
				t.Fatal("gonum did not converge")
			}
			var basis mat.Dense
			eigen.VectorsTo(&basis)
			want.SymRankOne(&want, -eigen.Values(nil)[n-1], basis.ColView(n-1))

			rows, row, got := WithoutLeadingMode(Describe(returns, true)), make([]float64, periods), make([]float64, n)
			for i := range n {
				rows.Row(row, i)
				rows.Dots(got, row)
				if !floats.EqualApprox(got, mat.Row(nil, i, &want), 1e-11) {
					t.Fatalf("%v, common factor %g: row %d = %v, want %v",
						shape, common, i, got, mat.Row(nil, i, &want))
				}
			}
		}
	}
}

func TestMinVariance_SolversAgree(t *testing.T) {
	for _, shape := range [][2]int{{3, 40}, {40, 100}, {120, 20}} {
		c := Estimate(Describe(sample(shape[0], shape[1], 0.3), true), LedoitWolf).correlation()
		b := make([]float64, shape[0])
		for i, vol := range c.vol {
			b[i] = slices.Min(c.vol) / vol
		}
		shrunk, ok := minimizeShrunk(c, b)
		active, also := minimizeActiveSet(c, b)
		if !ok || !also {
			t.Fatalf("%v: converged = %t and %t", shape, ok, also)
		}
		if !floats.EqualApprox(c.weights(shrunk), c.weights(active), 1e-10) {
			t.Errorf("%v: %v differs from %v", shape, shrunk, active)
		}
	}
}

// Copies of one series share the weight equally. Each holding is then a tiny difference of large
// numbers, and the solver that admits them one at a time would take N steps.
func TestMinimizeShrunk_ConvergesOnThousandsOfDuplicates(t *testing.T) {
	const n = 3000
	c := Estimate(Describe(slices.Repeat(sample(1, 252, 0), n), true), LedoitWolf).correlation()
	y, ok := minimizeShrunk(c, slices.Repeat([]float64{1}, n))
	if !ok || !floats.EqualApprox(c.weights(y), slices.Repeat([]float64{1.0 / n}, n), 1e-14) {
		t.Errorf("converged = %t", ok)
	}
}

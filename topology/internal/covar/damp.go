package covar

import (
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/gram"
)

// Variance returns wᵀΣw.
func (m *Model) Variance(weights []float64) float64 {
	returns, mean := make([]float64, len(m.series[0].Returns)), 0.0
	for i, w := range weights {
		if w != 0 {
			gram.AddScaled(returns, w, m.series[i].Returns)
			mean += float64(w * m.series[i].Mean)
		}
	}
	return float64(m.gain*gram.SquaresAbout(returns, mean)) + float64(m.ridge*gram.Dot(weights, weights))
}

// Damp minimises yᵀ(I + kΣ/trΣ)y/2 - xᵀy over the subspace onto which project projects, in place.
//
// The matrix is dI + A Aᵀ, where A has a column for each period. With P the projection and u = Aᵀy,
// the answer is y = P(x - Au)/d, where (dI + AᵀPA)u = AᵀPx. The eigenvalues of AᵀPA sum to k at
// most, so few are large and conjugate gradients end soon.
func (m *Model) Damp(x []float64, k float64, project func([]float64)) []float64 {
	y, trace := slices.Clone(x), gram.Sum(m.Variances)
	project(y)
	if trace == 0 {
		return y
	}
	d, scale := 1+float64(k*m.ridge)/trace, math.Sqrt(k*m.gain/trace)
	periods := len(m.series[0].Returns)
	a := gram.Pack(len(x), periods, func(i int) gram.Row {
		return gram.Row{Values: m.series[i].Returns, Shift: m.series[i].Mean, Scale: scale}
	})
	defer a.Release()

	common, exposure := make([]float64, len(x)), make([]float64, periods)
	solver := newConjugate(periods, min(periods, len(x)), func(dst, u []float64) {
		a.Dots(common, u)
		project(common)
		a.Combine(dst, common)
		gram.AddScaled(dst, d, u)
	})
	a.Combine(exposure, y)
	a.Dots(common, solver.solve(exposure, 1e-15*length(exposure)))
	project(common)
	gram.AddScaled(y, -1, common)
	gram.Divide(y, d)
	return y
}

package covar

import (
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/gram"
)

// minimizeShrunk minimises yᵀCy/2 - bᵀy over y ≥ 0 when C = A Aᵀ + diag(own) has been shrunk.
// Shrinkage can spread the answer over thousands of symbols, too many to admit one by one.
//
// Given the portfolio's returns u = Aᵀy, each holding is yᵢ = max(0, bᵢ - Aᵢu) / ownᵢ. So Newton's
// method can look for u, which minimises the piecewise quadratic uᵀu/2 + Σ ownᵢ yᵢ²/2. Dividing by
// own magnifies rounding, so the last digits are found in y itself. With very little shrinkage it
// fails, and says so.
func minimizeShrunk(c *correlation, b []float64) ([]float64, bool) {
	const leastOwn = 1e-6
	if slices.Min(c.own) < leastOwn {
		return nil, false
	}
	v, periods := vectors(3, len(b)), c.rows.Columns()
	y, margin, change := v[0], v[1], v[2]
	u, gap := make([]float64, periods), make([]float64, periods)
	holding := func(i int, margin float64) float64 { return max(0, margin) / c.own[i] }
	newton := newConjugate(periods, min(periods, len(b)), func(dst, s []float64) {
		c.dots(change, s)
		for i := range change {
			if change[i] /= c.own[i]; y[i] == 0 {
				change[i] = 0
			}
		}
		c.combine(dst, change)
		gram.AddScaled(dst, 1, s)
	})
	previous := math.Inf(1)
	for range newtonSteps {
		c.dots(margin, u)
		for i := range y {
			margin[i] = b[i] - margin[i]
			y[i] = holding(i, margin[i])
		}
		c.combine(gap, y)
		gram.AddScaled(gap, -1, u)
		// The rows of A are no longer than 1, so this also bounds the gradient in y.
		size, total := length(gap), gram.Sum(y)
		if total > 0 && size <= 10*optimalWithin*total {
			return y, true
		}
		// This close, a step that gains nothing has met the limit of the arithmetic.
		if size < 1e-6*total && size > previous/2 && refine(c, y, b) {
			return y, true
		}
		previous = size
		s := newton.solve(gap, size/100)
		c.dots(change, s)
		along, squared := gram.Dot(u, s), gram.Dot(s, s)
		gram.AddScaled(u, descend(2, func(t float64) float64 {
			slope := along + float64(t*squared)
			for i := range y {
				slope -= float64(change[i] * holding(i, margin[i]-float64(t*change[i])))
			}
			return slope
		}), s)
	}
	return nil, false
}

// refine solves again for the symbols that y holds, and reports whether that made y optimal.
func refine(c *correlation, y, b []float64) bool {
	gradient, tolerance := make([]float64, len(y)), 10*optimalWithin*gram.Sum(y)
	onlyHeld := func(v []float64) {
		for i := range v {
			if y[i] == 0 {
				v[i] = 0
			}
		}
	}
	held := newConjugate(len(y), min(len(y), c.rows.Columns()), func(dst, s []float64) {
		c.apply(dst, s)
		onlyHeld(dst)
	})
	copy(held.diagonal, c.own)
	c.apply(gradient, y)
	gram.AddScaled(gradient, -1, b)
	onlyHeld(gradient)
	gram.AddScaled(y, -1, held.solve(gradient, tolerance/2))

	c.apply(gradient, y)
	gram.AddScaled(gradient, -1, b)
	least := slices.Min(gradient)
	onlyHeld(gradient)
	return slices.Min(y) >= 0 && least >= -tolerance && largest(gradient) <= tolerance
}

package covar

import (
	"math"

	"github.com/trpd/trpd/topology/internal/gram"
)

// newtonSteps bounds Newton's method, which needs under ten steps on market data.
const newtonSteps = 200

// conjugate solves positive definite systems by conjugate gradients.
type conjugate struct {
	apply    func(dst, v []float64)
	diagonal []float64 // The preconditioner.
	steps    int

	x, residual, scaled, direction, image []float64
}

// newConjugate prepares for n unknowns. In exact arithmetic the solver would end within rank steps.
func newConjugate(n, rank int, apply func(dst, v []float64)) *conjugate {
	v := vectors(6, n)
	for i := range v[0] {
		v[0][i] = 1
	}
	return &conjugate{
		apply: apply, steps: 4*rank + 20,
		diagonal: v[0], x: v[1], residual: v[2], scaled: v[3], direction: v[4], image: v[5],
	}
}

// solve returns, in its own memory, an x for which the residual is no longer than tolerance, or
// its best within the steps allowed. Either way xᵀAx = xᵀb, so x is a direction of descent.
func (c *conjugate) solve(b []float64, tolerance float64) []float64 {
	clear(c.x)
	clear(c.direction)
	copy(c.residual, b)
	previous := 1.0
	for range c.steps {
		for i, r := range c.residual {
			c.scaled[i] = r / c.diagonal[i]
		}
		size := gram.Dot(c.residual, c.scaled)
		keep := size / previous
		for i, s := range c.scaled {
			c.direction[i] = s + float64(keep*c.direction[i])
		}
		c.apply(c.image, c.direction)
		curvature := gram.Dot(c.direction, c.image)
		if curvature <= 0 {
			break
		}
		gram.AddScaled(c.x, size/curvature, c.direction)
		gram.AddScaled(c.residual, -size/curvature, c.image)
		if previous = size; length(c.residual) <= tolerance {
			break
		}
	}
	return c.x
}

// descend returns a point of [0, limit) just short of the minimum of a convex function that falls
// at 0. It needs only the slope: logarithms would round differently from one CPU to another.
func descend(limit float64, slope func(t float64) float64) float64 {
	low, high := 0.0, limit
	for range 60 {
		if mid := float64((low + high) / 2); slope(mid) < 0 {
			low = mid
		} else {
			high = mid
		}
		if high-low < low/64 {
			break
		}
	}
	return low
}

func length(v []float64) float64 { return math.Sqrt(gram.Dot(v, v)) }

// largest returns the largest magnitude in v, or NaN if v has one.
func largest(v []float64) float64 {
	// Magnitudes order as their bits do, with NaN above all.
	var most uint64
	for _, x := range v {
		most = max(most, math.Float64bits(x)<<1)
	}
	return math.Float64frombits(most >> 1)
}

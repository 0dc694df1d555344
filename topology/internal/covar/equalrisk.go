package covar

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/gram"
)

// equalWithin is how far a contribution may stray from their common value, as a share of it. It
// keeps any two within 1e-10 of each other.
const equalWithin = 2.5e-11

const hedgeCure = "use book.covariance ledoit-wolf or a longer book.lookback, or drop symbols that offset each other"

var errRiskless = errors.New("no weights give equal risk contributions, " +
	"because some long-only mix of the symbols has no variance in the window; " + hedgeCure)

// EqualRisk returns the positive weights, summing to 1, for which all wᵢ(Σw)ᵢ are equal.
//
// With C the correlation, it minimises yᵀCy/2 - Σ ln yᵢ, whose gradient vanishes where every
// yᵢ(Cy)ᵢ is 1. The logarithms make that strictly convex even if C is singular. There is no minimum
// exactly when some long-only portfolio has no variance, and then y runs off toward it.
func (m *Model) EqualRisk() ([]float64, error) {
	c, n := m.correlation(), len(m.series)
	v := vectors(3, n)
	y, gap, scaled := v[0], v[1], v[2]
	// Newton's steps are relative, y(1-s), which makes the Hessian I + diag(y) C diag(y).
	newton := newConjugate(n, min(n, c.rows.Columns()), func(dst, s []float64) {
		for i := range scaled {
			scaled[i] = y[i] * s[i]
		}
		c.apply(dst, scaled)
		for i := range dst {
			dst[i] = s[i] + float64(y[i]*dst[i])
		}
	})
	for i := range y {
		y[i] = 1
	}
	best, stalled := math.Inf(1), 0
	for range newtonSteps {
		if !contributionGaps(c, gap, y) {
			return nil, errRiskless
		}
		worst := largest(gap)
		if worst <= equalWithin {
			return c.weights(y), nil
		}
		// This close, a step that gains nothing has met the limit of the arithmetic.
		if best < 1e-4 && worst > best/2 {
			if stalled++; stalled > 5 {
				break
			}
		}
		best = min(best, worst)
		for i := range y {
			newton.diagonal[i] = 1 + float64(y[i]*y[i])
		}
		s := newton.solve(gap, max(min(0.05, worst)*length(gap), equalWithin/4))
		t := stepLength(s, gram.Dot(s, gap))
		for i := range y {
			y[i] *= 1 - float64(t*s[i])
		}
	}
	return nil, fmt.Errorf("risk contributions could be made equal only to %.1e, "+
		"because some long-only mix of the symbols has almost no variance in the window; %s", best, hedgeCure)
}

// contributionGaps scales y so that the yᵢ(Cy)ᵢ average 1, which is the best scale, and sets gap to
// their differences from 1. It reports whether y has any variance.
func contributionGaps(c *correlation, gap, y []float64) bool {
	c.apply(gap, y)
	variance, total := gram.Dot(y, gap), gram.Sum(y)
	if variance < riskless*total*total {
		return false
	}
	squared := float64(len(y)) / variance
	scale := math.Sqrt(squared)
	for i := range y {
		gap[i] = float64(squared*y[i]*gap[i]) - 1
		y[i] *= scale
	}
	return true
}

// stepLength returns how much of the Newton step s to take, given its product with the gradient.
func stepLength(s []float64, descent float64) float64 {
	// The objective is self-concordant: a step this small is sure to lower it.
	if largest(s) < 0.5 {
		return 1
	}
	return descend(1/max(1, slices.Max(s)), func(t float64) float64 {
		cubic := 0.0
		for _, v := range s {
			cubic += v * v * v / (1 - float64(t*v))
		}
		return float64((t-1)*descent) + float64(t*t*cubic)
	})
}

package covar

import (
	"errors"
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/gram"
)

// optimalWithin bounds the gradient at a solution, as a share of the holdings' total.
const optimalWithin = 1e-13

// MinVariance returns non-negative weights, summing to 1, of the least variance.
//
// In units of volatility that is the least yᵀCy on a plane bᵀy = const, with bᵢ ∝ 1/σᵢ. Both
// solvers drop the constraint for a term in bᵀy, which changes only the scale of the answer.
func (m *Model) MinVariance() ([]float64, error) {
	c := m.correlation()
	b, calmest := make([]float64, len(c.vol)), slices.Min(c.vol)
	for i, vol := range c.vol {
		b[i] = calmest / vol
	}
	if y, ok := minimizeShrunk(c, b); ok {
		return c.weights(y), nil
	}
	if y, ok := minimizeActiveSet(c, b); ok {
		return c.weights(y), nil
	}
	return nil, errors.New("the minimum-variance weights did not converge; " +
		"use book.covariance ledoit-wolf, or drop symbols that nearly duplicate others")
}

// minimizeActiveSet minimises yᵀCy + (bᵀy - 1)² over y ≥ 0 by Lawson and Hanson's method for
// non-negative least squares: admit the symbol that helps most, solve among those held, and drop any
// that reaches 0. The held symbols stay linearly independent, so C may be singular.
func minimizeActiveSet(c *correlation, b []float64) ([]float64, bool) {
	v := vectors(3, len(b))
	y, gradient, column := v[0], v[1], v[2]
	var held activeSet
	for range 20*len(b) + 100 {
		c.apply(gradient, y)
		gram.AddScaled(gradient, gram.Dot(b, y)-1, b)
		tolerance := optimalWithin * gram.Sum(y)
		next := -1
		for i, g := range gradient {
			if y[i] == 0 && g < -tolerance && (next < 0 || g < gradient[next]) {
				next = i
			}
		}
		if next >= 0 {
			c.rows.Row(c.byPeriod, next)
			c.dots(column, c.byPeriod)
			for _, i := range held.symbols {
				column[i] = float64(c.load[next]*column[i]) + float64(b[next]*b[i])
			}
			column[next] = 1 + float64(b[next]*b[next])
			held.admit(next, column)
		} else if held.settled(gradient, tolerance) {
			return y, true
		}
		held.advance(y, gradient)
	}
	return nil, false
}

// activeSet is the held symbols, and the rows of the Cholesky factor of the Hessian among them.
type activeSet struct {
	symbols []int
	factor  [][]float64
	step    []float64
}

func (a *activeSet) settled(gradient []float64, tolerance float64) bool {
	for _, i := range a.symbols {
		if math.Abs(gradient[i]) > tolerance || math.IsNaN(gradient[i]) {
			return false
		}
	}
	return true
}

// admit adds a symbol, given its column of the Hessian.
func (a *activeSet) admit(symbol int, column []float64) {
	// A near duplicate's pivot is lost in rounding. A floor makes the step long, not infinite, and
	// it ends where the twin is dropped.
	const leastPivot = 1e-14
	k := len(a.symbols)
	row := make([]float64, k+1)
	a.forward(row, column)
	row[k] = math.Sqrt(max(leastPivot, column[symbol]-gram.Dot(row[:k], row[:k])))
	a.symbols, a.factor, a.step = append(a.symbols, symbol), append(a.factor, row), append(a.step, 0)
}

// forward solves L dst = v, where v is indexed by symbol.
func (a *activeSet) forward(dst, v []float64) {
	for k, row := range a.factor {
		dst[k] = (v[a.symbols[k]] - gram.Dot(row[:k], dst)) / row[k]
	}
}

// advance moves y to the minimum over the held symbols, dropping those that reach 0 on the way.
func (a *activeSet) advance(y, gradient []float64) {
	for len(a.symbols) > 0 {
		a.forward(a.step, gradient)
		for k, row := range slices.Backward(a.factor) {
			a.step[k] /= row[k]
			gram.AddScaled(a.step[:k], -a.step[k], row)
		}
		t, blocked := 1.0, -1
		for k, i := range a.symbols {
			if a.step[k] > 0 && y[i] <= t*a.step[k] {
				t, blocked = y[i]/a.step[k], k
			}
		}
		for k, i := range a.symbols {
			y[i] = max(0, y[i]-float64(t*a.step[k]))
			gradient[i] *= 1 - t
		}
		for k, i := range slices.Backward(a.symbols) {
			if k == blocked || y[i] == 0 {
				y[i] = 0
				a.drop(k)
			}
		}
		if blocked < 0 {
			return
		}
	}
}

// drop removes the symbol at a position, and rotates the later rows back into a triangle.
func (a *activeSet) drop(position int) {
	a.symbols = slices.Delete(a.symbols, position, position+1)
	a.factor = slices.Delete(a.factor, position, position+1)
	a.step = a.step[:len(a.symbols)]
	for k := position; k < len(a.factor); k++ {
		pair := a.factor[k][k:]
		cos, sin := pair[0]/length(pair), pair[1]/length(pair)
		for _, row := range a.factor[k:] {
			p, q := row[k], row[k+1]
			row[k], row[k+1] = float64(cos*p)+float64(sin*q), float64(cos*q)-float64(sin*p)
		}
		a.factor[k] = a.factor[k][:k+1]
	}
}

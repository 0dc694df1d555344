package tree

import (
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/gram"
)

// Eigen is the leading eigenpair of a tree's adjacency matrix.
type Eigen struct {
	Value float64
	// Vector has unit length. Its entries are positive unless they underflow.
	Vector []float64
	// Inverse is min(Vector) / Vector, and is right even where Vector underflows.
	Inverse []float64
}

// leastEntry keeps the matrix irreducible, so that its leading eigenvector is unique and positive.
const leastEntry = 1e-12

// Leading returns the leading eigenpair of the matrix that has each edge's weight, but at least
// 1e-12, off the diagonal. The diagonal is not negative; nil means 0.
//
// Entries shrink geometrically away from the largest, soon below what a dense solver resolves.
// Eliminating from the leaves up, with the largest as the root, gives each entry's ratio to its
// parent's instead, to full relative precision.
func Leading(edges []Edge, diagonal []float64, weight Weight) Eigen {
	n := len(edges) + 1
	e := elimination{diagonal: diagonal, up: make([]float64, n), pivots: make([]float64, n)}
	if diagonal == nil {
		e.diagonal = make([]float64, n)
	}
	if n == 1 {
		return Eigen{Value: e.diagonal[0], Vector: []float64{1}, Inverse: []float64{1}}
	}
	e.solve(edges, 0, weight)
	value := e.solve(edges, e.peak(), weight)

	// Entries are kept as fraction and exponent, since a deep tree takes them out of range.
	fractions, exponents, least := make([]float64, n), make([]int, n), e.Order[0]
	fractions[least] = 0.5
	for _, v := range e.Order[1:] {
		fractions[v], exponents[v] = math.Frexp(fractions[e.Parent[v]] * e.up[v] / e.pivots[v])
		exponents[v] += exponents[e.Parent[v]]
		if exponents[v] < exponents[least] || exponents[v] == exponents[least] && fractions[v] < fractions[least] {
			least = v
		}
	}
	vector, inverse := make([]float64, n), make([]float64, n)
	for v := range n {
		vector[v] = math.Ldexp(fractions[v], exponents[v])
		inverse[v] = math.Ldexp(fractions[least]/fractions[v], exponents[least]-exponents[v])
	}
	gram.Divide(vector, math.Sqrt(gram.Dot(vector, vector)))
	return Eigen{Value: value, Vector: vector, Inverse: inverse}
}

// elimination is Gaussian elimination on λI - A, which on a tree makes no new entries.
type elimination struct {
	Rooted

	diagonal, up, pivots []float64
}

// solve roots the tree, finds the leading eigenvalue by bisection, and leaves its pivots.
func (e *elimination) solve(edges []Edge, root int, weight Weight) float64 {
	e.hang(edges, root)
	low, high := 0.0, slices.Max(e.diagonal)
	for _, v := range e.Order[1:] {
		e.up[v] = max(leastEntry, weight(e.Up[v]))
		high += e.up[v]
	}
	for high += high; ; {
		mid := float64((low + high) / 2)
		switch {
		case mid <= low || mid >= high:
			e.eliminate(high)
			return high
		case e.eliminate(mid):
			high = mid
		default:
			low = mid
		}
	}
}

// eliminate reports whether all pivots are positive, as they are just when λ is above every eigenvalue.
func (e *elimination) eliminate(lambda float64) bool {
	for v, d := range e.diagonal {
		e.pivots[v] = lambda - d
	}
	for _, v := range slices.Backward(e.Order[1:]) {
		if e.pivots[v] <= 0 {
			return false
		}
		e.pivots[e.Parent[v]] -= e.up[v] * e.up[v] / e.pivots[v]
	}
	return e.pivots[e.Order[0]] > 0
}

// peak finds the eigenvector's largest entry by one step of inverse iteration, (λI - A)x = 1.
func (e *elimination) peak() int {
	x := make([]float64, len(e.Order))
	for _, v := range slices.Backward(e.Order) {
		x[v] = (x[v] + 1) / e.pivots[v]
		if parent := e.Parent[v]; parent >= 0 {
			x[parent] += float64(e.up[v] * x[v])
		}
	}
	best := e.Order[0]
	for _, v := range e.Order[1:] {
		if x[v] += e.up[v] * x[e.Parent[v]] / e.pivots[v]; x[v] > x[best] {
			best = v
		}
	}
	return best
}

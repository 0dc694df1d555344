package covar

import (
	"math/bits"

	"github.com/trpd/trpd/topology/internal/gram"
)

// Bisect returns the weights of Hierarchical Risk Parity for an order of the symbols. It halves
// the list again and again, and splits weight between the halves inversely to the variances of
// their inverse-variance portfolios.
func (m *Model) Bisect(order []int) []float64 {
	b := bisection{
		Model:   m,
		weights: make([]float64, len(order)),
		sums:    vectors(bits.Len(uint(len(order)))+1, len(m.series[0].Returns)),
	}
	for i := range b.weights {
		b.weights[i] = 1
	}
	b.split(order, 0)
	return b.weights
}

type bisection struct {
	*Model

	weights []float64
	sums    [][]float64 // A stack of portfolios' returns.
}

// cluster describes holdings of 1/variance in each of some symbols.
type cluster struct {
	total, squares float64 // Of the holdings.
	variance       float64 // Of the portfolio, scaled to a total of 1.
}

// split weighs the symbols against each other and leaves their portfolio's returns in sums[slot].
// A cluster's returns are the sum of its halves', so each series is read once.
func (b *bisection) split(symbols []int, slot int) cluster {
	sum := b.sums[slot]
	if len(symbols) == 1 {
		s, variance := b.series[symbols[0]], b.Variances[symbols[0]]
		holding := 1 / variance
		for t, r := range s.Returns[:len(sum)] {
			sum[t] = (r - s.Mean) * holding
		}
		return cluster{total: holding, squares: float64(holding * holding), variance: variance}
	}
	half := len(symbols) / 2
	left, right := b.split(symbols[:half], slot), b.split(symbols[half:], slot+1)
	toLeft, toRight := 0.5, 0.5 // Two riskless halves are equally good.
	if both := left.variance + right.variance; both > 0 {
		toLeft, toRight = right.variance/both, left.variance/both
	}
	for _, i := range symbols[:half] {
		b.weights[i] *= toLeft
	}
	for _, i := range symbols[half:] {
		b.weights[i] *= toRight
	}
	gram.AddScaled(sum, 1, b.sums[slot+1])
	c := cluster{total: left.total + right.total, squares: left.squares + right.squares}
	// Uncorrelated members would give a variance of 1/total. Far below that is only rounding.
	if scaled := (float64(b.gain*gram.Dot(sum, sum)) +
		float64(b.ridge*c.squares)) / c.total; scaled > riskless*riskless {
		c.variance = scaled / c.total
	}
	return c
}

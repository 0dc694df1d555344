// Package covar estimates covariance and solves for the portfolios that depend on it. It works
// from the returns themselves and never forms the matrix, which for many symbols is both far
// larger than the returns and singular.
package covar

import (
	"math"

	"github.com/trpd/trpd/topology/internal/gram"
)

// Series is one symbol's returns, with their centre and spread.
type Series struct {
	Returns []float64
	Mean    float64 // 0 for uncentred estimates.
	Norm    float64 // Length of Returns - Mean; 0 if that is only rounding; NaN if unusable.
}

const (
	// Norms stay between these, so that their fourth powers neither overflow nor vanish.
	smallestNorm, largestNorm = 1e-50, 1e50
	// A series that deviates by less than this share of its mean is constant but for rounding.
	roundingShare = 1e-10
)

// Describe measures each row of returns, about its mean if centred is set.
func Describe(returns [][]float64, centred bool) []Series {
	series := make([]Series, len(returns))
	gram.Ranges(len(returns), len(returns[0]), func(from, to int) {
		for i := from; i < to; i++ {
			series[i] = describe(returns[i], centred)
		}
	})
	return series
}

func describe(returns []float64, centred bool) Series {
	s, n := Series{Returns: returns}, float64(len(returns))
	if centred {
		s.Mean = gram.Sum(returns) / n
	}
	switch norm := math.Sqrt(gram.SquaresAbout(returns, s.Mean)); {
	case math.IsNaN(norm) || norm > largestNorm:
		s.Norm = math.NaN()
	case norm > max(smallestNorm, roundingShare*math.Abs(s.Mean)*math.Sqrt(n)):
		s.Norm = norm
	}
	return s
}

// Standardize returns rows whose products are the correlations of the series. A series that does
// not vary has correlation 0 with all.
func Standardize(series []Series) *gram.Matrix {
	return gram.Pack(len(series), len(series[0].Returns), func(i int) gram.Row { return series[i].row() })
}

// Rows returns those of [Standardize], not packed.
func Rows(series []Series) []gram.Row {
	rows := make([]gram.Row, len(series))
	for i, s := range series {
		rows[i] = s.row()
	}
	return rows
}

func (s Series) row() gram.Row {
	row := gram.Row{Values: s.Returns, Shift: s.Mean}
	if s.Norm > 0 {
		row.Scale = 1 / s.Norm
	}
	return row
}

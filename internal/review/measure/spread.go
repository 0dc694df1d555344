package measure

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Spread describes how a measure varies over repeated runs. Percentiles are values that occurred.
type Spread struct {
	Mean, Deviation, P5, Median, P95 float64
}

// SpreadOf summarises the values that are not NaN.
func SpreadOf(values []float64) Spread {
	sorted := slices.DeleteFunc(slices.Sorted(slices.Values(values)), math.IsNaN)
	if len(sorted) == 0 {
		nan := math.NaN()
		return Spread{nan, nan, nan, nan, nan}
	}
	at := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, sorted, nil) }
	return Spread{
		Mean: stat.Mean(sorted, nil), Deviation: stat.StdDev(sorted, nil), P5: at(0.05), Median: at(0.5), P95: at(0.95),
	}
}

package measure

import (
	"cmp"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/trpd/trpd/internal/clock"
)

// Month is a calendar month, or the part of it that the curve covers.
type Month struct {
	Year   int
	Month  time.Month
	Return float64
}

// Months measures each calendar month from the close before it.
func Months(c Curve) []Month {
	var all []Month
	start := 0
	for i := 1; i < len(c.Values); i++ {
		year, month, _ := c.Days[i].In(clock.NewYork).Date()
		if n := len(all); n == 0 || all[n-1].Year != year || all[n-1].Month != month {
			all, start = append(all, Month{Year: year, Month: month}), i-1
		}
		all[len(all)-1].Return = c.Values[i]/c.Values[start] - 1
	}
	return all
}

// Drawdown is a fall from a high, and the way back to it.
type Drawdown struct {
	// Recovery is zero if the curve has not regained the peak.
	Peak, Trough, Recovery time.Time
	Depth                  float64
	// Days counts calendar days from the peak to the recovery, or else to the curve's end.
	Days int
}

// WorstDrawdowns returns the n deepest, deepest first. They do not overlap.
func WorstDrawdowns(c Curve, n int) []Drawdown {
	var all []Drawdown
	losses := Drawdowns(c.Values)
	for i := 1; i < len(losses); i++ {
		if losses[i] == 0 {
			continue
		}
		d := Drawdown{Peak: c.Days[i-1]}
		for ; i < len(losses) && losses[i] > 0; i++ {
			if losses[i] > d.Depth {
				d.Depth, d.Trough = losses[i], c.Days[i]
			}
		}
		if i < len(losses) {
			d.Recovery = c.Days[i]
		}
		d.Days = int(math.Round(c.Days[min(i, len(losses)-1)].Sub(d.Peak).Hours() / 24))
		all = append(all, d)
	}
	slices.SortStableFunc(all, func(a, b Drawdown) int { return cmp.Compare(b.Depth, a.Depth) })
	return all[:min(n, len(all))]
}

// Rolling has, for each of a curve's days, the measures of the window that ends on it, or NaN.
type Rolling struct {
	Volatility, Sharpe, Beta []float64
}

// Roll measures each window of the given number of months, as [Of] measures the whole.
func Roll(c Curve, months int, riskFree float64, benchmark []float64) Rolling {
	nans := func() []float64 { return slices.Repeat([]float64{math.NaN()}, len(c.Values)) }
	r := Rolling{nans(), nans(), nans()}
	if len(c.Values) < 2 {
		return r
	}
	returns, perYear := Returns(c.Values), c.perYear()
	window := max(int(math.Round(perYear*float64(months)/12)), 3)
	for end := window; end < len(c.Values); end++ {
		mean, deviation := stat.MeanStdDev(returns[end-window:end], nil)
		r.Volatility[end] = deviation * math.Sqrt(perYear)
		r.Sharpe[end] = ratio(mean*perYear-riskFree, r.Volatility[end])
	}
	own, market := c.common(benchmark)
	returns, market = Returns(own.Values), Returns(market)
	for end := window; end < len(own.Days); end++ {
		day, _ := slices.BinarySearchFunc(c.Days, own.Days[end], time.Time.Compare)
		r.Beta[day] = beta(returns[end-window:end], market[end-window:end])
	}
	return r
}

// Package measure computes the performance of a daily equity curve. A measure that the curve
// leaves undefined, such as the Sharpe ratio of a flat one, is NaN.
//
// A year has 252 returns, unless the curve's dates are not the exchange's trading days, as with monthly
// closes. Then it has as many as the dates give.
package measure

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
)

const (
	// yearDays is the number of trading days in a year.
	yearDays = 252
	// tailDays is 20 because VaR and CVaR describe the worst 5% of days.
	tailDays = 20
)

// Curve is a value at each trading day's close. The first is what the period starts from. All are
// positive, except that a ruined account ends at zero.
type Curve struct {
	Days   []time.Time
	Values []float64
}

// Split returns the curve up to a day and from that day on. Both have the last close up to the day, so
// each return belongs to one of them.
func (c Curve) Split(day time.Time) (before, after Curve) {
	end, found := slices.BinarySearchFunc(c.Days, day, time.Time.Compare)
	if found {
		end++
	}
	start := max(end-1, 0)
	return Curve{c.Days[:end], c.Values[:end]}, Curve{c.Days[start:], c.Values[start:]}
}

// perYear returns the number of returns in a year. The slack allows for the odd missing or extra day.
func (c Curve) perYear() float64 {
	first, last, n := c.Days[0], c.Days[len(c.Days)-1], float64(len(c.Days)-1)
	if due := float64(calendar.DaysBetween(first, last)); n >= 0.97*due-2 && n <= 1.05*due+5 {
		return yearDays
	}
	return n / (last.Sub(first).Hours() / 24 / 365.25)
}

// Summary holds a curve's measures, as ratios. Losses (drawdown, VaR, CVaR) are positive.
type Summary struct {
	TotalReturn float64
	// AnnualReturn is geometric. AnnualVolatility is the sample deviation of daily returns × √252.
	AnnualReturn, AnnualVolatility float64
	// DownsideDeviation is the root mean square of the daily shortfalls under the risk-free rate × √252.
	DownsideDeviation float64
	// Sharpe and Sortino divide 252 times the mean daily excess return by the volatility and by the
	// downside deviation. Calmar is AnnualReturn / MaxDrawdown.
	Sharpe, Sortino, Calmar float64
	MaxDrawdown             float64
	// VaR is the least, and CVaR the mean, loss of the worst 5% of days.
	VaR, CVaR float64
	// Beta is the slope of daily returns on the benchmark's. Alpha is Jensen's: what AnnualReturn
	// has beyond rf + Beta × (the benchmark's annual return - rf).
	Beta, Alpha float64
	// ProfitableYears counts the Years with a gain.
	ProfitableYears int
	Years           []Year
}

// Year is a calendar year, or the part of it that the curve covers.
type Year struct {
	Year, Days                      int
	Return, Volatility, MaxDrawdown float64
}

// Of measures a curve against a yearly risk-free rate. The benchmark is nil, or has for each of the
// curve's days a positive value or NaN. Beta and alpha are those of the days on which it has a value.
func Of(c Curve, riskFree float64, benchmark []float64) Summary {
	nan := math.NaN()
	s := Summary{
		TotalReturn: nan, AnnualReturn: nan, AnnualVolatility: nan, DownsideDeviation: nan, Sharpe: nan,
		Sortino: nan, Calmar: nan, MaxDrawdown: nan, VaR: nan, CVaR: nan, Beta: nan, Alpha: nan,
	}
	if len(c.Values) < 2 {
		return s
	}
	returns, perYear := Returns(c.Values), c.perYear()
	s.TotalReturn, s.AnnualReturn = growth(c.Values)-1, annual(c.Values, perYear)
	s.AnnualVolatility, s.MaxDrawdown = volatility(returns, perYear), slices.Max(Drawdowns(c.Values))
	var squares float64
	for _, r := range returns {
		shortfall := min(0, r-riskFree/perYear)
		squares += shortfall * shortfall
	}
	s.DownsideDeviation = math.Sqrt(squares / float64(len(returns)) * perYear)
	excess := stat.Mean(returns, nil)*perYear - riskFree
	s.Sharpe, s.Sortino = ratio(excess, s.AnnualVolatility), ratio(excess, s.DownsideDeviation)
	s.Calmar = ratio(s.AnnualReturn, s.MaxDrawdown)

	worst := slices.Sorted(slices.Values(returns))[:(len(returns)+tailDays-1)/tailDays]
	s.VaR, s.CVaR = 0-worst[len(worst)-1], 0-stat.Mean(worst, nil)

	if own, market := c.common(benchmark); len(market) >= 2 {
		perYear := own.perYear()
		s.Beta = beta(Returns(own.Values), Returns(market))
		s.Alpha = annual(own.Values, perYear) - riskFree - s.Beta*(annual(market, perYear)-riskFree)
	}
	s.Years = years(c, perYear)
	for _, y := range s.Years {
		if y.Return > 0 {
			s.ProfitableYears++
		}
	}
	return s
}

// Returns gives the simple return into each value but the first.
func Returns(values []float64) []float64 {
	var returns []float64
	for i := 1; i < len(values); i++ {
		returns = append(returns, values[i]/values[i-1]-1)
	}
	return returns
}

// Drawdowns gives each value's loss from the highest one so far.
func Drawdowns(values []float64) []float64 {
	losses, peak := make([]float64, len(values)), 0.0
	for i, v := range values {
		peak = max(peak, v)
		losses[i] = 1 - v/peak
	}
	return losses
}

func growth(values []float64) float64 { return values[len(values)-1] / values[0] }

func annual(values []float64, perYear float64) float64 {
	return math.Pow(growth(values), perYear/float64(len(values)-1)) - 1
}

func volatility(returns []float64, perYear float64) float64 {
	return stat.StdDev(returns, nil) * math.Sqrt(perYear)
}

// ratio is NaN if the divisor is zero but for rounding error.
func ratio(a, b float64) float64 {
	if !(b > 1e-12) {
		return math.NaN()
	}
	return a / b
}

// years measures each calendar year from the close before it.
func years(c Curve, perYear float64) []Year {
	var all []Year
	year := func(i int) int { return c.Days[i].In(clock.NewYork).Year() }
	for start, i := 0, 1; i < len(c.Values); i++ {
		if i+1 < len(c.Values) && year(i+1) == year(i) {
			continue
		}
		values := c.Values[start : i+1]
		all = append(all, Year{
			Year: year(i), Days: i - start, Return: growth(values) - 1,
			Volatility: volatility(Returns(values), perYear), MaxDrawdown: slices.Max(Drawdowns(values)),
		})
		start = i
	}
	return all
}

package measure

import (
	"fmt"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/trpd/trpd/internal/clock"
)

// common returns the curve and a benchmark on the days on which the benchmark has a value.
func (c Curve) common(benchmark []float64) (own Curve, market []float64) {
	for i, price := range benchmark[:min(len(benchmark), len(c.Values))] {
		if price > 0 {
			own.Days, own.Values = append(own.Days, c.Days[i]), append(own.Values, c.Values[i])
			market = append(market, price)
		}
	}
	return own, market
}

func beta(returns, market []float64) float64 {
	return ratio(stat.Covariance(returns, market, nil), stat.Variance(market, nil))
}

// Held returns the curve of an amount put into a benchmark, over the days on which it has a price.
func Held(days []time.Time, prices []float64, amount float64) Curve {
	c, market := Curve{days, prices}.common(prices)
	for i, price := range market {
		c.Values[i] = amount * price / market[0]
	}
	return c
}

// BenchmarkNotes says so if a benchmark, with a price or NaN for each day, does not span them all.
func BenchmarkNotes(symbol string, days []time.Time, prices []float64) []string {
	c, _ := Curve{days, prices}.common(prices)
	if len(c.Days) < 2 {
		return []string{fmt.Sprintf("no beta or alpha, since backtest.benchmark %s has no prices in this period",
			symbol)}
	}
	if first, last := c.Days[0], c.Days[len(c.Days)-1]; first.After(days[0]) || last.Before(days[len(days)-1]) {
		return []string{fmt.Sprintf("backtest.benchmark %s has prices only from %s to %s, "+
			"so beta, alpha and its own figures are for that span", symbol, clock.Date(first), clock.Date(last))}
	}
	return nil
}

package steady

import (
	"slices"
	"time"

	"github.com/trpd/trpd/internal/clock"
)

// BarsAYear returns how many of a window's rows, of which there are two at least, make a year: 252
// of daily rows, 252 times a usual day's count of hourly ones, and by the dates if they lie a week
// or more apart.
func BarsAYear(times []time.Time) float64 {
	const tradingDays, day = 252, 24 * time.Hour
	var counts []int
	var gaps []time.Duration
	for i, t := range times {
		if i == 0 || !clock.Day(t).Equal(clock.Day(times[i-1])) {
			counts = append(counts, 0)
		}
		counts[len(counts)-1]++
		if i > 0 {
			gaps = append(gaps, t.Sub(times[i-1]))
		}
	}
	if slices.Sort(gaps); gaps[len(gaps)/2] > 5*day {
		return 365.25 * float64(len(gaps)) / (float64(times[len(gaps)].Unix()-times[0].Unix()) / day.Seconds())
	}
	if len(counts) > 2 {
		counts = counts[1 : len(counts)-1] // The window may cut its first and last day.
	}
	slices.Sort(counts)
	return float64(tradingDays * counts[len(counts)/2])
}

// Beta returns the slope of a book's returns on the market's, or false if the market does not vary.
func Beta(weights []float64, returns [][]float64, market []float64) (float64, bool) {
	var sum, variance, covariance float64
	for _, r := range market {
		sum += r
	}
	centred := make([]float64, len(market))
	for t, r := range market {
		centred[t] = r - sum/float64(len(market))
		variance += float64(centred[t] * centred[t])
	}
	for i, w := range weights {
		var own float64
		for t, r := range returns[i] {
			own += float64(r * centred[t])
		}
		covariance += float64(w * own)
	}
	return covariance / variance, variance > 1e-20*sum*sum
}

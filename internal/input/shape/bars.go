package shape

import (
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

// lastGaps returns, sorted, up to 20 of the times between a symbol's latest prices. With inDay it
// takes only those within a day.
func lastGaps(times []time.Time, column []float64, inDay bool) []time.Duration {
	const most = 20
	var gaps []time.Duration
	var later time.Time
	for row := len(column) - 1; row >= 0 && len(gaps) < most; row-- {
		if math.IsNaN(column[row]) {
			continue
		}
		if !later.IsZero() && (!inDay || sameDay(later, times[row])) {
			gaps = append(gaps, later.Sub(times[row]))
		}
		later = times[row]
	}
	slices.Sort(gaps)
	return gaps
}

func sameDay(a, b time.Time) bool { return clock.Day(a).Equal(clock.Day(b)) }

// sparseSymbols returns those whose latest prices are mostly five days or more apart. Daily bars
// are never more than four, short of a closure.
func sparseSymbols(p *signals.Prices) []string {
	const long = 4*24*time.Hour + 12*time.Hour
	var sparse []string
	for i, column := range p.Close {
		if gaps := lastGaps(p.Times, column, false); len(gaps) > 1 && gaps[(len(gaps)-1)/2] > long {
			sparse = append(sparse, p.Symbols[i])
		}
	}
	return sparse
}

// checkHourly refuses bars of another length. One short bar a day is usual, since the session is
// six and a half hours, and a symbol that seldom trades has long gaps.
func checkHourly(name string, p *signals.Prices) error {
	const shortest, longest = 55 * time.Minute, 65 * time.Minute
	var least time.Duration
	for i, column := range p.Close {
		gaps := lastGaps(p.Times, column, true)
		if len(gaps) == 0 {
			continue
		}
		if usual := gaps[len(gaps)/2]; len(gaps) > 1 && usual < shortest {
			return fault.Input.Errorf("%s: the bars of %s are %g minutes apart, but prices.bar is 1h: "+
				"keep the last of each hour", name, p.Symbols[i], usual.Minutes())
		}
		if least == 0 || gaps[0] < least {
			least = gaps[0]
		}
	}
	switch {
	case least == 0:
		return fault.Input.Errorf("%s: has one row a day, but prices.bar is 1h", name)
	case least > longest:
		return fault.Input.Errorf("%s: the bars are at least %g minutes apart, but prices.bar is 1h: "+
			"give hourly bars, or daily ones with prices.bar set to 1d", name, least.Minutes())
	}
	return nil
}

// checkZone remarks on times that may be midnight in another zone. In daily prices, Sundays without
// Fridays prove it.
func (l *layout) checkZone(dates *table.Dates, daily bool) error {
	const cure = "set input.date_zone to that zone, such as Europe/London or UTC"
	if sunday, ok := dates.DayEarly(); ok && daily {
		return l.Errorf("times such as %s fall on Sundays and never on Fridays, so they are midnight in another "+
			"zone: %s", sunday.Format("2006-01-02 15:04 MST"), cure)
	}
	if times := dates.Abroad(); len(times) > 0 {
		l.Notef("%s UTC is read as a time on %s; if it is the next day's midnight in another zone, %s",
			times[0].UTC().Format("2006-01-02 15:04"), clock.Date(times[0]), cure)
	}
	return nil
}

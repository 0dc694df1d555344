package chart

import (
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
)

func joined(ticks []tick) string {
	var words []string
	for _, t := range ticks {
		words = append(words, t.Label)
	}
	return strings.Join(words, "|")
}

func TestValueTicksAreRound(t *testing.T) {
	label := func(_ scale, ticks []tick) string { return joined(ticks) }
	for want, got := range map[string]string{
		"-15%|-10%|-5%|0%": label(linearAxis(-0.14, 0, Percent)),
		"$99,900|$100,000|$100,100|$100,200|$100,300": label(linearAxis(99_900, 100_210, Dollars)),
		"$9.50|$10.00|$10.50|$11.00":                  label(linearAxis(9.6, 10.9, Dollars)),
		"$100|$200|$500|$1,000":                       label(logAxis(90, 1100, Dollars)),
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTimeTicksSuitThePeriod(t *testing.T) {
	open := time.Date(2024, 3, 8, 9, 30, 0, 0, clock.NewYork)
	day := clock.Day(open)
	for want, p := range map[string]period{
		"10:00|11:00|12:00|13:00|14:00|15:00|16:00": {open.UTC(), open.Add(390 * time.Minute)},
		"8 Mar|9 Mar":                         {day, day.AddDate(0, 0, 1)},
		"Apr 2024|May 2024|Jun 2024|Jul 2024": {day, day.AddDate(0, 4, 10)},
		"2000|2005|2010|2015|2020":            {day.AddDate(-25, 0, 0), day},
		"8 Mar 2024":                          {open, open},
	} {
		if got := joined(p.ticks()); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

package backtest

import (
	"errors"
	"fmt"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/signals"
)

// Every is a number of trading days between rebalances, or a calendar period, each of which is
// rebalanced on its first trading day. It serves as a command-line flag.
type Every int

// The periods that have names.
const (
	Monthly Every = 0
	Weekly  Every = -1
	Daily   Every = 1
)

// Set reads daily, weekly, monthly or a number.
func (e *Every) Set(text string) error {
	text = strings.ToLower(strings.TrimSpace(text))
	for _, named := range []Every{Daily, Weekly, Monthly} {
		if text == named.String() {
			*e = named
			return nil
		}
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return errors.New("want daily, weekly, monthly, or a number of trading days")
	}
	*e = Every(n)
	return nil
}

// Type names the kind of flag.
func (*Every) Type() string { return "period" }

// String gives what Set reads.
func (e *Every) String() string {
	switch *e {
	case Daily:
		return "daily"
	case Weekly:
		return "weekly"
	case Monthly:
		return "monthly"
	}
	return strconv.Itoa(int(*e))
}

// day is a trading day: its midnight in New York, and the row of prices that closes it.
type day struct {
	date time.Time
	row  int
}

func daysOf(p *signals.Prices) []day {
	var days []day
	for row, t := range p.Times {
		if date := clock.Day(t); len(days) > 0 && days[len(days)-1].date.Equal(date) {
			days[len(days)-1].row = row
		} else {
			days = append(days, day{date, row})
		}
	}
	return days
}

// rebalances returns the indices of the days to trade on. The first day is always one.
func (e Every) rebalances(days []day) []int {
	period := func(i int) [2]int {
		switch date := days[i].date; e {
		case Monthly:
			return [2]int{date.Year(), int(date.Month())}
		case Weekly:
			year, week := date.ISOWeek()
			return [2]int{year, week}
		}
		return [2]int{i / int(e)}
	}
	var due []int
	for i := range days {
		if i == 0 || period(i) != period(i-1) {
			due = append(due, i)
		}
	}
	return due
}

// usesFeed reports whether the case takes its signals, or else its universe, from the feed.
func (c Case) usesFeed() bool {
	return c.Data.History != nil && c.Settings.Signals.Source != "momentum" && (c.isTRP() || c.Data.Universe == nil)
}

// lack says what is missing for a rebalance on a date, if anything is.
func (c Case) lack(on time.Time) string {
	s := c.Settings
	need, what := s.Book.Lookback+1, "book.lookback "+strconv.Itoa(s.Book.Lookback)
	if s.Signals.Source == "momentum" && c.isTRP() && need < signals.MomentumRows {
		need, what = signals.MomentumRows, "momentum"
	}
	if have, _ := slices.BinarySearchFunc(c.Data.Prices.Times, on, time.Time.Compare); have < need {
		return fmt.Sprintf("%s needs %d rows of prices, and %s has %d before it", what, need, clock.Date(on), have)
	}
	if feed := c.Data.History; c.usesFeed() && feed.Dated && !feed.Dates[0].Before(on) {
		return fmt.Sprintf("the signals start on %s, and are traded from the next day", clock.Date(feed.Dates[0]))
	}
	return ""
}

// earliest returns the first date that lacks nothing, and has a day after it.
func (c Case) earliest(days []day) (time.Time, error) {
	if c.usesFeed() && !c.Data.History.Dated && c.isTRP() {
		return time.Time{}, fault.Input.Errorf(
			"the signals have no dates, and to use them in the past would be to look ahead; " +
				"give a file with a date column, a glob of files with dates in their names, or --signals momentum")
	}
	latest := max(0, len(days)-2)
	if lack := c.lack(days[latest].date); lack != "" {
		return time.Time{}, fault.Input.Errorf(
			"no day is left to test: the prices end on %s, but %s; give a longer history",
			clock.Date(days[len(days)-1].date), lack)
	}
	return days[sort.Search(latest, func(i int) bool { return c.lack(days[i].date) == "" })].date, nil
}

// between returns the days from one date to another, which may be zero for no end.
func between(days []day, from, to time.Time) ([]day, error) {
	within := slices.DeleteFunc(slices.Clone(days), func(d day) bool {
		return d.date.Before(from) || !to.IsZero() && d.date.After(to)
	})
	if len(within) >= 2 {
		return within, nil
	}
	last := days[len(days)-1].date
	if to.IsZero() {
		to = last
	}
	return nil, fault.Input.Errorf(
		"a backtest needs two trading days, but from %s to %s there are %d, and the prices end on %s; "+
			"check --from and --to", clock.Date(from), clock.Date(to), len(within), clock.Date(last))
}

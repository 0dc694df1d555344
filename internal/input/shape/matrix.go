package shape

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

// Prices gathers one or more tables into a matrix of symbols by times.
type Prices struct {
	options PriceOptions
	symbols symbols
	times   []time.Time
	rows    map[time.Time]int
	values  [][]float64 // By symbol, then row. A column ends at its last value.

	fields      []string // Names of the columns that values came from.
	namedByFile []string
	secondBest  []string // Symbols whose best column is empty.
	emptyFiles  []string
	notes       []string

	zeros, midpoints, undivided tally
}

// NewPrices returns an empty matrix.
func NewPrices(o PriceOptions) *Prices { return &Prices{options: o, rows: map[time.Time]int{}} }

func (p *Prices) used(field string) {
	if field != "" && !p.options.Made && !slices.Contains(p.fields, field) {
		p.fields = append(p.fields, field)
	}
}

// Empty records a file that has no rows.
func (p *Prices) Empty(name string) { p.emptyFiles = append(p.emptyFiles, name) }

func (p *Prices) priced(symbol int) bool { return symbol < len(p.values) && p.values[symbol] != nil }

func (p *Prices) row(t time.Time) int {
	row, ok := p.rows[t]
	if !ok {
		row, p.rows[t] = len(p.times), len(p.times)
		p.times = append(p.times, t)
	}
	return row
}

// put stores a value, unless a different one is there.
func (p *Prices) put(symbol, row int, v float64, capacity int) (before float64, ok bool) {
	column := p.values[symbol]
	if row >= len(column) {
		if column == nil {
			column = make([]float64, 0, max(capacity, len(p.times)))
		}
		p.values[symbol] = append(pad(column, row), v)
		return 0, true
	}
	if before = column[row]; !math.IsNaN(before) && before != v {
		return before, false
	}
	column[row] = v
	return 0, true
}

func pad(column []float64, rows int) []float64 {
	for len(column) < rows {
		column = append(column, math.NaN())
	}
	return column
}

// Finish returns what was added, under the name that the user knows it by. p is spent.
func (p *Prices) Finish(name string) (*signals.Prices, error) {
	if len(p.times) == 0 {
		return nil, fault.Input.Errorf("%s: has no prices", name)
	}
	out := &signals.Prices{Times: slices.SortedFunc(slices.Values(p.times), time.Time.Compare)}
	from := make([]int, len(out.Times))
	for i, t := range out.Times {
		from[i] = p.rows[t]
	}
	sorted, scratch := slices.IsSorted(from), make([]float64, len(from))
	for _, symbol := range slices.Sorted(slices.Values(p.symbols.names)) {
		id := p.symbols.ids[symbol]
		if !p.priced(id) {
			continue
		}
		column := pad(p.values[id], len(from))
		if !sorted {
			copy(scratch, column)
			for i, row := range from {
				column[i] = scratch[row]
			}
		}
		out.Symbols, out.Close = append(out.Symbols, symbol), append(out.Close, column)
	}
	if p.options.Hourly {
		if err := checkHourly(name, out); err != nil {
			return nil, err
		}
	}
	filled := p.dropFilledDays(out)
	out.Notes = p.remarks(name, out)
	if filled > 0 {
		out.Notes = append(out.Notes,
			fmt.Sprintf("%s: rows that only fill a weekend or holiday are left out (%d in all)", name, filled))
	}
	if p.options.returns() {
		return out, p.compound(name, out)
	}
	return out, nil
}

// dropFilledDays takes out, and counts, the daily rows on which the market was closed and nothing
// moved. A table that was filled to calendar days has them, and they would dilute every statistic.
func (p *Prices) dropFilledDays(out *signals.Prices) int {
	if p.options.Hourly {
		return 0
	}
	var kept []int
	for row, t := range out.Times {
		moved := func(column []float64) bool {
			if v := column[row]; p.options.returns() || math.IsNaN(v) {
				return math.Abs(v) > 0
			}
			return len(kept) == 0 || column[row] != column[kept[len(kept)-1]]
		}
		if _, open := calendar.SessionOn(t); open || slices.ContainsFunc(out.Close, moved) {
			kept = append(kept, row)
		}
	}
	dropped := len(out.Times) - len(kept)
	if dropped == 0 || len(kept) == 0 {
		return 0
	}
	out.Times = keepRows(out.Times, kept)
	for i, column := range out.Close {
		out.Close[i] = keepRows(column, kept)
	}
	return dropped
}

// keepRows moves the given rows, which are in order, to the front.
func keepRows[T any](column []T, rows []int) []T {
	for i, row := range rows {
		column[i] = column[row]
	}
	return column[:len(rows)]
}

func (p *Prices) remarks(name string, out *signals.Prices) []string {
	const most = 10 // A folder may have thousands of files, each with the same title.
	notes := p.notes
	if len(notes) > most {
		notes = append(notes[:most], fmt.Sprintf("%s: %d more such notes", name, len(notes)-most))
	}
	if len(p.fields) > 0 {
		note := fmt.Sprintf("%s: read from column %s", name, table.List(p.fields))
		if len(p.namedByFile) == 1 {
			note += ", as " + p.namedByFile[0] + " by the file's name"
		}
		if !p.options.returns() &&
			slices.ContainsFunc(p.fields, func(f string) bool { return closeNames.tier(f) != 0 }) {
			note += "; it should be adjusted for splits and dividends"
		}
		notes = append(notes, note)
	}
	list := func(format string, names []string) {
		if len(names) > 0 {
			slices.Sort(names)
			notes = append(notes, name+": "+fmt.Sprintf(format, table.Names(names)))
		}
	}
	list("left out for having no rows: %s", p.emptyFiles)
	list("left out for having no prices at all: %s",
		slices.DeleteFunc(slices.Clone(p.symbols.names), func(s string) bool { return p.priced(p.symbols.ids[s]) }))
	list("the best column is empty for %s, so the next best is read, which may not be adjusted", p.secondBest)
	count := func(t tally, what string) {
		if t.n > 0 {
			notes = append(notes, fmt.Sprintf("%s: %s (%d in all)", t.first, what, t.n))
		}
	}
	count(p.zeros, "a price of 0 counts as missing")
	count(p.midpoints, "a minus sign is CRSP's mark for a bid-ask midpoint, which is read as the price")
	count(p.undivided, "a price without a divisor counts as missing")
	if !p.options.Hourly {
		list("the bars of %s look weekly or monthly, not daily; book.lookback and momentum count "+
			"rows as days", sparseSymbols(out))
	}
	return notes
}

// compound turns returns into an index that is 100 in the row before each symbol's first return.
// A row is added in front for that, so n returns serve a lookback of n.
func (p *Prices) compound(name string, out *signals.Prices) error {
	before := out.Times[0].Add(-time.Hour)
	if !p.options.Hourly {
		before = clock.Day(calendar.LastSession(out.Times[0].AddDate(0, 0, -1)).Close)
	}
	out.Times = slices.Insert(out.Times, 0, before)
	count, large := 0, 0
	for i, returns := range out.Close {
		index := pad(make([]float64, 0, len(out.Times)), len(out.Times))
		level := 0.0
		for row, r := range returns {
			if math.IsNaN(r) {
				continue
			}
			if level == 0 {
				level, index[row] = 100, 100
			}
			if count++; math.Abs(r) > 0.25 {
				large++
			}
			if p.options.Kind == logReturns {
				level *= math.Exp(r)
			} else {
				level *= 1 + r
			}
			index[row+1] = level
		}
		out.Close[i] = index
	}
	if 2*large > count {
		return fault.Input.Errorf("%s: most values are beyond ±25%%, so they are prices or percentages, "+
			"not returns: check prices.kind, and write 1.5%% as 0.015", name)
	}
	return nil
}

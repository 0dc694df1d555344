package shape

import (
	"fmt"
	"math"
	"slices"
	"strings"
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
	zeros       int
	firstZero   string
	notes       []string
}

// NewPrices returns an empty matrix.
func NewPrices(o PriceOptions) *Prices { return &Prices{options: o, rows: map[time.Time]int{}} }

func (p *Prices) used(field string) {
	if field != "" && !slices.Contains(p.fields, field) {
		p.fields = append(p.fields, field)
	}
}

// addRow files a row's values. One without any, such as a holiday's, leaves no trace.
func (p *Prices) addRow(
	l *layout, r table.Row, dates *table.Dates, numbers *table.Numbers, all []series, capacity int,
) error {
	written, err := dates.Read(r)
	if err != nil {
		return err
	}
	for len(p.values) < len(p.symbols.names) {
		p.values = append(p.values, nil)
	}
	row, returns := none, p.options.returns()
	for _, s := range all {
		v, err := numbers.Read(r, s.column)
		if err != nil {
			return err
		}
		if v <= 0 || returns {
			if v, err = p.vet(l, r, s.column, v); err != nil {
				return err
			}
		}
		if math.IsNaN(v) {
			continue
		}
		if row == none {
			if row = p.row(p.rowTime(written)); len(p.times) > table.MaxCells/len(p.values) {
				return l.LineErrorf(r.Line, "symbols times dates exceed the limit of %d", table.MaxCells)
			}
		}
		if before, ok := p.put(s.symbol, row, v, capacity); !ok {
			return l.CellErrorf(r.Line, s.column, "%s is %v on %s, but was given as %v before: %s",
				p.symbols.names[s.symbol], v, p.times[row].Format(time.DateOnly), before, p.cureForConflict(written))
		}
	}
	return nil
}

func (p *Prices) cureForConflict(written time.Time) string {
	switch {
	case !p.options.Hourly && !asDate(written).Equal(p.rowTime(written)):
		return "keep one a day, or set prices.bar to 1h if these are hourly bars"
	case len(p.symbols.names) == 1:
		return "keep one, or set prices.symbol_column if they are for different symbols"
	}
	return "keep one"
}

// vet judges a value that is not a plain positive price. Vendors write 0 for "no trade".
func (p *Prices) vet(l *layout, r table.Row, column int, v float64) (float64, error) {
	const largestLog = 20
	text := table.Quote(r.Cells[column].String())
	switch kind := p.options.Kind; {
	case kind == simpleReturns && v <= -1, kind == logReturns && math.Abs(v) > largestLog:
		return 0, l.CellErrorf(r.Line, column,
			"%s cannot be a return: write 1.5%% as 0.015 or with its percent sign, and check prices.kind", text)
	case p.options.returns():
		return v, nil
	case v < 0:
		return 0, l.CellErrorf(r.Line, column,
			"%s is negative: want a price, or prices.kind set to returns if that is what the table holds", text)
	}
	if p.zeros++; p.zeros == 1 {
		p.firstZero = l.Place(r.Line, column)
	}
	return math.NaN(), nil
}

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
		if id >= len(p.values) || p.values[id] == nil {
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
	if p.options.Hourly && len(slices.CompactFunc(slices.Clone(out.Times), sameDay)) == len(out.Times) {
		return nil, fault.Input.Errorf("%s: has one row a day, but prices.bar is 1h", name)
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

func sameDay(a, b time.Time) bool { return clock.Day(a).Equal(clock.Day(b)) }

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
	if p.zeros > 0 {
		notes = append(notes, fmt.Sprintf("%s: a price of 0 counts as missing (%d in all)", p.firstZero, p.zeros))
	}
	if !p.options.Hourly {
		notes = append(notes, sparseBars(name, out)...)
	}
	return notes
}

// sparseBars warns of symbols whose latest prices are mostly five days or more apart. Daily bars
// are never more than four, short of a closure.
func sparseBars(name string, p *signals.Prices) []string {
	const gaps, long = 20, 4*24*time.Hour + 12*time.Hour
	var sparse []string
	for i, column := range p.Close {
		var later time.Time
		seen, wide := 0, 0
		for row := len(column) - 1; row >= 0 && seen < gaps; row-- {
			if math.IsNaN(column[row]) {
				continue
			}
			if !later.IsZero() {
				if seen++; later.Sub(p.Times[row]) > long {
					wide++
				}
			}
			later = p.Times[row]
		}
		if seen > 1 && 2*wide > seen {
			sparse = append(sparse, p.Symbols[i])
		}
	}
	if len(sparse) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s: the bars of %s look weekly or monthly, not daily; book.lookback "+
		"and momentum count rows as days",
		name, strings.ReplaceAll(table.List(sparse), `"`, ""))}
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

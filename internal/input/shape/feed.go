package shape

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

// Signals reads a feed, long or wide, with or without dates. The time of an undated one is zero.
func Signals(t *table.Table, named Columns) (*signals.History, error) {
	if named.Value == "" && datesAcross(t) {
		return transposedSignals(t, named)
	}
	l, err := findHeader(t, named, "signals")
	if err != nil {
		return nil, err
	}
	if len(l.sample) == 0 {
		return nil, t.Errorf("has no signals")
	}
	f := &feed{layout: l, byTime: map[time.Time][]entry{}}
	if f.symbol, err = l.symbolColumn(); err != nil {
		return nil, err
	}
	if f.date, err = l.dateColumn(f.symbol == none); err != nil {
		return nil, err
	}
	if f.symbol != none {
		err = f.readLong()
	} else {
		err = f.readWide()
	}
	if err != nil {
		return nil, err
	}
	return f.history()
}

// feed gathers signals by their time.
type feed struct {
	*layout
	symbol, date, value int  // Columns.
	bare                bool // The column of values has only sides, in words.
	sided               bool // Some column gives the side.
	symbols             symbols
	byTime              map[time.Time][]entry
}

type entry struct {
	symbol, column int32
	line           int
	value          float64
}

func (f *feed) readLong() error {
	sides, err := f.settleValue()
	if err != nil {
		return err
	}
	if f.sided = len(sides) > 0; !f.sided {
		f.Caption(f.Header[f.value], "")
	}
	numbers, dates, signer, sieve := f.Numbers(f.value), f.Dates(f.date), f.newSigner(sides), f.newSieve(f.symbol)
	sieve.cash = true
	err = f.Each(func(r table.Row) error {
		if sieve.drops(r) {
			return nil
		}
		id, err := f.symbols.read(f.layout, r, f.symbol)
		if err != nil {
			return err
		}
		value := 1.0
		if !f.bare {
			if value, err = numbers.Read(r, f.value); err != nil {
				return err
			}
		}
		if value, err = signer.sign(r, value); err != nil {
			return err
		}
		var at time.Time
		if f.date != none {
			if at, err = dates.Read(r); err != nil {
				return err
			}
			at = asDate(at)
		}
		f.byTime[at] = append(f.byTime[at],
			entry{symbol: int32(id), column: int32(f.value), line: r.Line, value: value})
		return nil
	})
	sieve.note()
	return cmp.Or(err, signer.finish(), f.checkZone(dates, false))
}

// readWide takes an empty cell for a symbol that is not in that date's feed, since a wide table has
// no other way to drop one. NA or NaN names it without a number.
func (f *feed) readWide() error {
	value, err := f.find("value_column", f.named.Value, signalNames, func(int) bool { return true })
	if err != nil {
		return err
	}
	if rest := f.others(f.date); f.date == none || value != none || f.holdsFields(rest) ||
		f.letterClose(rest) != none || len(rest) == 2 && slices.ContainsFunc(rest, f.holdsWords) {
		return f.missing("symbols", "symbol_column", "symbol")
	}
	all, columns, err := f.symbols.wide(f.layout, f.date)
	if err != nil {
		return err
	}
	numbers, dates := f.Numbers(columns...), f.Dates(f.date)
	err = f.Each(func(r table.Row) error {
		at, err := dates.Read(r)
		if err != nil {
			return err
		}
		at = asDate(at)
		f.byTime[at] = slices.Grow(f.byTime[at], r.Filled())
		for _, s := range all {
			if err := f.addCell(at, s.symbol, numbers, r, s.column); err != nil {
				return err
			}
		}
		return nil
	})
	return cmp.Or(err, f.checkZone(dates, false))
}

// addCell files a cell, unless it is empty.
func (f *feed) addCell(at time.Time, symbol int, numbers *table.Numbers, r table.Row, column int) error {
	if r.Cells[column].Blank() {
		return nil
	}
	value, err := numbers.Read(r, column)
	f.byTime[at] = append(f.byTime[at], entry{symbol: int32(symbol), column: int32(column), line: r.Line, value: value})
	return err
}

func (f *feed) history() (*signals.History, error) {
	times := make([]time.Time, 0, len(f.byTime))
	for at := range f.byTime {
		times = append(times, at)
	}
	if len(times) == 0 {
		return nil, f.Errorf("has no signals")
	}
	slices.SortFunc(times, time.Time.Compare)
	h := &signals.History{Dated: f.date != none}
	for _, batch := range f.batches(times) {
		var entries []entry
		for _, at := range batch {
			entries = append(entries, f.byTime[at]...)
			delete(f.byTime, at)
		}
		unique, err := f.unique(entries)
		if err != nil {
			return nil, err
		}
		h.Dates, h.Signals = append(h.Dates, batch[len(batch)-1]), append(h.Signals, unique)
	}
	if err := f.checkCaptions(h); err != nil {
		return nil, err
	}
	h.Notes = f.Notes
	return h, nil
}

// batches groups the times that make one feed. Writers often stamp each row as they insert it, and
// the latest stamp alone would be a feed of one symbol that closes all the rest. So a day on which
// no symbol comes twice is one feed. Other days are split at pauses, and where a symbol recurs.
func (f *feed) batches(times []time.Time) [][]time.Time {
	const pause = time.Minute
	var all [][]time.Time
	for len(times) > 0 {
		tomorrow := clock.Day(times[0]).AddDate(0, 0, 1)
		n := 1
		for n < len(times) && times[n].Before(tomorrow) {
			n++
		}
		day := times[:n]
		if times = times[n:]; n == 1 || f.disjoint(day, 24*time.Hour) == n {
			all = append(all, day)
			continue
		}
		for len(day) > 0 {
			n = f.disjoint(day, pause)
			all, day = append(all, day[:n]), day[n:]
		}
	}
	return all
}

// disjoint counts the leading times that share no symbol and are no further apart than gap.
func (f *feed) disjoint(times []time.Time, gap time.Duration) int {
	seen := map[int32]bool{}
	for i, at := range times {
		if i > 0 && (at.Sub(times[i-1]) > gap ||
			slices.ContainsFunc(f.byTime[at], func(e entry) bool { return seen[e.symbol] })) {
			return i
		}
		for _, e := range f.byTime[at] {
			seen[e.symbol] = true
		}
	}
	return len(times)
}

// unique sorts entries by symbol, drops those that repeat a value, and refuses those that differ.
func (f *feed) unique(entries []entry) ([]signals.Signal, error) {
	names := f.symbols.names
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(names[a.symbol], names[b.symbol]), cmp.Compare(a.line, b.line),
			cmp.Compare(a.column, b.column))
	})
	unique := make([]signals.Signal, 0, len(entries))
	for i, e := range entries {
		if i == 0 || entries[i-1].symbol != e.symbol {
			unique = append(unique, signals.Signal{Symbol: names[e.symbol], Value: e.value})
			continue
		}
		if before := entries[i-1]; before.value != e.value && (!math.IsNaN(before.value) || !math.IsNaN(e.value)) {
			hint := ""
			if f.date == none {
				hint = ", or set signals.date_column if they are for different dates"
			}
			return nil, f.CellErrorf(e.line, int(e.column), "%s has the signal %v, but %v in %s: keep one%s",
				names[e.symbol], e.value, before.value, f.Line(before.line), hint)
		}
	}
	return unique, nil
}

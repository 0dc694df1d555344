package shape

import (
	"regexp"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
)

// detailNames head numbers that often stand beside a signal, and are no rival to it. Those of the
// first tier are never taken for it, and those of the last are if nothing better is there.
var detailNames = tiers{
	{
		"id", "cik", "cusip", "sedol", "permno", "gvkey", "*price", "close", "adjclose", "last", "volume", "fxrate",
		"limit", "stop", "stoploss", "takeprofit", "costbasis", "*identifier", "version", "year", "month", "day",
		"number", "no",
	},
	{
		"rank", "shares", "sharesheld", "quantity", "qty", "marketcap", "marketvalue", "notional", "notionalvalue",
		"*parvalue",
	},
}

// likeSignal matches a name that speaks of a signal, or of a share of the book.
var likeSignal = regexp.MustCompile(`(?i)signal|alpha|score|weight|alloc|% *of|(pct|percent)[ _]*of`)

// settleValue finds the column of signals in a long table, and says what it made of the others. It
// returns the columns that give the side.
func (f *feed) settleValue() ([]sideColumn, error) {
	sides, err := f.findSides()
	if err != nil {
		return nil, err
	}
	isSide := func(column int) bool {
		return slices.ContainsFunc(sides, func(s sideColumn) bool { return s.column == column })
	}
	rest := slices.DeleteFunc(f.others(f.symbol, f.date), f.holdsOtherDates)
	if len(rest) == 1 && f.named.Side == "" && isSide(rest[0]) {
		// The sides may be all that there is, in words or as 1 and -1.
		if f.bare = f.holdsWords(rest[0]) && f.named.Value == ""; f.bare {
			f.value = rest[0]
			f.Notef("each signal is 1 or -1, by column %s", table.Quote(f.Header[f.value]))
			return sides, nil
		}
		sides = nil
	}
	rest = slices.DeleteFunc(rest, isSide)
	f.value, err = f.find("value_column", f.named.Value, signalNames, func(c int) bool { return !isSide(c) })
	f.noteCalendar()
	if f.value == none {
		rest = f.candidates(rest)
	}
	switch {
	case err != nil || f.named.Value != "":
		return sides, err
	case f.value == none && len(rest) != 1:
		return nil, f.missing("signals", "value_column", "signal")
	case f.value == none:
		f.value = rest[0]
	}
	if rivals := f.rivals(rest); len(rivals) > 1 {
		return nil, f.Errorf("it is unclear which of the columns %s holds the signals: set signals.value_column",
			f.list(rivals))
	}
	if name := f.Header[f.value]; fold(name) != "signal" && !isIndex(name) &&
		(len(rest) > 1 || signalNames.tier(name) < 0) {
		f.Notef("signals are from column %s", table.Quote(name))
	}
	return sides, nil
}

// candidates returns the columns that could hold the signals where none has a usual name. A rank or
// a quantity could, unless the name of another column says more.
func (f *feed) candidates(rest []int) []int {
	several := len(rest) > 1
	rest = slices.DeleteFunc(rest, func(column int) bool {
		return detailNames.sure(f.Header[column]) || several && !table.IsNumber(f.first(column))
	})
	if others := slices.DeleteFunc(slices.Clone(rest), f.isDetail); len(others) == 1 &&
		likeSignal.MatchString(f.Header[others[0]]) {
		return others
	}
	if several && !slices.ContainsFunc(rest, func(column int) bool { return !f.isDetail(column) }) {
		return nil
	}
	return rest
}

// rivals returns the column of signals with those that could as well be it. A name such as value
// or weight is too common to outrank other numbers. Nor does a signal of only 1 and -1 outrank a
// weight, whose side it may give.
func (f *feed) rivals(rest []int) []int {
	sure := signalNames.sure(f.Header[f.value])
	onlySigns := !f.anyCell(f.value, func(c table.Cell) bool {
		_, isUnit := unit(c)
		return !isUnit && !table.Missing(c)
	})
	return slices.DeleteFunc(slices.Clone(rest), func(column int) bool {
		return column != f.value && (f.isDetail(column) ||
			sure && (!onlySigns || !strings.HasSuffix(fold(f.Header[column]), "weight")))
	})
}

func (f *feed) isDetail(column int) bool {
	return !table.IsNumber(f.first(column)) || detailNames.tier(f.Header[column]) >= 0
}

var periodNames = tiers{{"yyyymm", "yearmonth", "month", "week", "quarter"}}

// noteCalendar remarks on a date that is spread over several columns, or has no day.
func (f *feed) noteCalendar() {
	has := func(name string) bool {
		return slices.ContainsFunc(f.Header, func(header string) bool { return sameName(header, name) })
	}
	period := slices.IndexFunc(f.Header, func(name string) bool { return periodNames.tier(name) >= 0 })
	switch {
	case f.date != none:
	case has("year") && has("month"):
		f.Notef("the columns of year and month are not used; join them into a column date if they date the signals")
	case period >= 0:
		f.Notef("%s is not used; write whole dates in a column date if it dates the signals", f.columnName(period))
	}
}

// holdsOtherDates reports whether a column of unknown name holds dates, and notes it if the feed
// has none.
func (f *feed) holdsOtherDates(column int) bool {
	name := f.Header[column]
	if !f.surelyDates(column) {
		return false
	}
	if f.date == none {
		f.Notef("the dates in column %s are not used; set signals.date_column if they date the signals",
			table.Quote(name))
	}
	return true
}

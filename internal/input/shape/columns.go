package shape

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

// none stands for a column that the table does not have.
const none = -1

// MaxSymbols is the most symbols that one input may have.
const MaxSymbols = 20_000

// find returns the column that the user named in the setting, or else the one with the best of the
// usual names among those that accept allows.
func (l *layout) find(setting, given string, usual tiers, accept func(column int) bool) (int, error) {
	var found []int
	best := len(usual)
	for column, name := range l.Header {
		if given != "" {
			if sameName(name, given) {
				found = append(found, column)
			}
			continue
		}
		if tier := usual.tier(name); tier >= 0 && tier <= best && accept(column) {
			if tier < best {
				best, found = tier, nil
			}
			found = append(found, column)
		}
	}
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1 && (given != "" || l.section == "" || sameName(l.Header[found[0]], l.Header[found[1]])):
		return none, l.Errorf("it is unclear which of the columns %s to read: rename or remove all but one",
			l.list(found))
	case len(found) > 1:
		return none, l.Errorf("it is unclear which of the columns %s to read: set %s.%s",
			l.list(found), l.section, setting)
	case given != "":
		return none, l.Errorf("%s.%s is %s, but the columns are %s",
			l.section, setting, table.Quote(given), table.List(l.Header))
	}
	return none, nil
}

func (l *layout) list(columns []int) string { return table.List(l.names(columns)) }

func (l *layout) names(columns []int) []string {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = l.Header[column]
	}
	return names
}

// columnName goes by its place for a column without a name.
func (l *layout) columnName(column int) string {
	if l.Header[column] == "" {
		return "column " + strconv.Itoa(column+1)
	}
	return "column " + table.Quote(l.Header[column])
}

// missing returns the error for a column that cannot be found.
func (l *layout) missing(what, setting, usual string) error {
	cure := "name it " + usual
	if l.section != "" {
		cure += ", or set " + l.section + "." + setting
	}
	if strings.Join(l.Header, "") == "" {
		return l.Errorf("has no header, so the column of %s is unknown: add one, and %s", what, cure)
	}
	return l.Errorf("has no column of %s among %s: %s", what, table.List(l.Header), cure)
}

// first returns the first value in a column, or a blank.
func (l *layout) first(column int) table.Cell {
	for _, r := range l.sample {
		if c := r.Cell(column); !table.Missing(c) {
			return c
		}
	}
	return table.Cell{}
}

// anyCell reports whether a cell of the column passes the test in one of the first rows.
func (l *layout) anyCell(column int, test func(table.Cell) bool) bool {
	return slices.ContainsFunc(l.sample, func(r table.Row) bool { return test(r.Cell(column)) })
}

func isWords(c table.Cell) bool { return !table.Missing(c) && !table.IsNumber(c) && !table.IsDate(c) }

func (l *layout) holdsWords(column int) bool { return isWords(l.first(column)) }

func (l *layout) holdsDates(column int) bool { return table.IsDate(l.first(column)) }

var timeWords = tiers{{"*date", "*time", "*timestamp", "*day", "*dt", "*ts", "*epoch", "*edat", "updated", "created"}}

// surelyDates is holdsDates for a column of unknown name. Numbers count only if the name speaks of
// time, or all read as 20240308 does, or all are too large to be anything but Unix time.
func (l *layout) surelyDates(column int) bool {
	const unixMillis = 1e12
	name, first := l.Header[column], l.first(column)
	if !table.IsDate(first) || sameName(name, l.named.Value) {
		return false
	}
	return !table.IsNumber(first) || timeWords.tier(name) >= 0 || !l.anyCell(column, func(c table.Cell) bool {
		v := table.Rough(c)
		return !table.Missing(c) &&
			(!table.IsDate(c) || (v < 1e7 || v > 1e8) && (v < unixMillis || math.Mod(v, 1e3) != 0))
	})
}

// onlyDates returns the one column of dates, whatever its name, or none.
func (l *layout) onlyDates() int {
	found := slices.DeleteFunc(l.others(none), func(column int) bool { return !l.surelyDates(column) })
	if len(found) != 1 {
		return none
	}
	l.Notef("dates are from column %s", table.Quote(l.Header[found[0]]))
	return found[0]
}

// unnamed returns the first column without a name of its own whose cells pass the test.
func (l *layout) unnamed(test func(column int) bool) int {
	const indexLevels = 3
	for column, name := range l.Header[:min(len(l.Header), indexLevels)] {
		if isIndex(name) && test(column) {
			return column
		}
	}
	return none
}

func (l *layout) symbolColumn() (int, error) {
	column, err := l.find("symbol_column", l.named.Symbol, symbolNames, func(c int) bool {
		return symbolNames.sure(l.Header[c]) || l.holdsWords(c)
	})
	if column == none && err == nil {
		column = l.unnamed(l.holdsWords)
	}
	return column, err
}

// dateColumn takes a wide table's first column for its dates whatever it is called. In a long table
// a column of unknown name could hold other dates, such as those of earnings.
func (l *layout) dateColumn(wide bool) (int, error) {
	if len(l.dates) > 0 {
		return l.dates[0], nil
	}
	column, err := l.find("date_column", l.named.Date, dateNames, func(c int) bool {
		return dateNames.sure(l.Header[c]) || l.holdsDates(c)
	})
	if column != none || err != nil {
		return column, err
	}
	// Only in first place is a bare number a date: elsewhere it may be a signal, such as 45000.
	column = l.unnamed(func(c int) bool { return l.holdsDates(c) && (c == 0 || !table.IsNumber(l.first(c))) })
	if column == none && wide && l.holdsDates(0) {
		column = 0
	}
	return column, nil
}

// others returns the columns that are not taken, an index or remarks.
func (l *layout) others(taken ...int) []int {
	var columns []int
	for column, name := range l.Header {
		remarks := remarkNames.tier(name) >= 0 && !tickerPattern.MatchString(name) && !table.IsNumber(l.first(column))
		if !remarks && !slices.Contains(taken, column) &&
			(!isIndex(name) || column > slices.Max(taken) && !l.first(column).Blank()) {
			columns = append(columns, column)
		}
	}
	return columns
}

// symbols numbers the symbols of one input as they appear.
type symbols struct {
	names    []string
	ids      map[string]int
	spelling map[string]int
}

// usListing matches Bloomberg's suffixes for the United States and its exchanges. Stooq's is .US.
var usListing = regexp.MustCompile(`(?i)[ _.-]+U[SNWQRAPF][ _.-]+Equity$| U[NWQ]$`)

// id returns the number of the symbol that text spells, or the reason why it is no symbol.
func (s *symbols) id(text string) (id int, problem string) {
	if id, ok := s.spelling[text]; ok {
		return id, ""
	}
	const longest = 64
	name := strings.TrimSuffix(signals.Symbol(usListing.ReplaceAllString(norm.NFKC.String(text), "")), ".US")
	switch {
	case name == "":
		return 0, "the symbol is missing"
	case name[0] == '@' || name[0] == '#' || len(name) > longest || strings.ContainsFunc(name, unicode.IsControl):
		return 0, table.Quote(text) + " is not a symbol"
	case s.ids == nil:
		s.ids, s.spelling = map[string]int{}, map[string]int{}
	}
	id, ok := s.ids[name]
	if !ok {
		if len(s.names) == MaxSymbols {
			return 0, "there are more symbols than the limit of 20,000"
		}
		name = strings.Clone(name) // Or it would keep the whole file in memory.
		id, s.ids[name] = len(s.names), len(s.names)
		s.names = append(s.names, name)
	}
	s.spelling[strings.Clone(text)] = id
	return id, ""
}

// read returns the number of the symbol in a cell.
func (s *symbols) read(l *layout, r table.Row, column int) (int, error) {
	id, problem := s.id(r.Cells[column].String())
	if problem != "" {
		return 0, l.CellErrorf(r.Line, column, "%s", problem)
	}
	return id, nil
}

// series is a column that holds one symbol's values.
type series struct{ column, symbol int }

// wide takes the names of the columns, but for that of the dates, as symbols.
func (s *symbols) wide(l *layout, date int) (all []series, columns []int, err error) {
	columns = slices.DeleteFunc(l.others(date), func(column int) bool {
		counts := column < date && l.countsRows(column)
		if counts {
			l.Notef("%s only numbers the rows, and is left out", l.columnName(column))
		}
		return counts
	})
	if len(columns) == 0 {
		return nil, nil, l.Errorf("has dates, but no columns of values")
	}
	for _, column := range columns {
		id, problem := s.id(l.Header[column])
		if problem != "" {
			return nil, nil, l.Errorf("header, column %d: %s", column+1, problem)
		}
		all = append(all, series{column, id})
	}
	l.noteStrangers(columns)
	return all, columns, nil
}

// countsRows reports whether a column holds whole numbers that rise by one, as an index does.
func (l *layout) countsRows(column int) bool {
	const fewestRows = 3
	values := l.values(column)
	for i, v := range values {
		if v != math.Trunc(values[0])+float64(i) {
			return false
		}
	}
	return len(values) >= fewestRows
}

// noteStrangers remarks on names such as Total or weekday among tickers in capitals.
func (l *layout) noteStrangers(columns []int) {
	strangers := slices.DeleteFunc(slices.Clone(columns), func(column int) bool {
		name := l.Header[column]
		return inCapitals(name) || security.MatchString(name)
	})
	if len(strangers) > 0 && 2*len(strangers) < len(columns) {
		l.Notef("read as symbols, though not in capitals as the others are: %s; remove any that is no symbol",
			l.list(strangers))
	}
}

// asDate reads midnight, in whatever zone it was written, as that date in New York. Otherwise
// 2024-03-08T00:00Z would fall on 7 March, and its data would be seen a day early. The same goes for
// that instant written as 09:00 in Tokyo.
func asDate(t time.Time) time.Time {
	if _, offset := t.Zone(); offset > 0 && t.Equal(t.Truncate(24*time.Hour)) {
		t = t.UTC()
	}
	if h, m, s := t.Clock(); h == 0 && m == 0 && s == 0 && t.Nanosecond() == 0 {
		return time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, clock.NewYork)
	}
	return t.In(clock.NewYork)
}

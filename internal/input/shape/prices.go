package shape

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/input/table"
)

// What a price table may hold instead of prices.
const (
	simpleReturns = "returns"
	logReturns    = "log-returns"
)

// PriceOptions says how to read price tables.
type PriceOptions struct {
	Columns Columns
	Hourly  bool   // Rows are instants, not dates.
	Kind    string // returns or log-returns, else prices.
}

func (o PriceOptions) returns() bool { return o.Kind == simpleReturns || o.Kind == logReturns }

func (o PriceOptions) valueNames() tiers {
	switch o.Kind {
	case simpleReturns:
		return returnNames
	case logReturns:
		return logReturnNames
	}
	return closeNames
}

// fieldTier ranks a name as that of the values, or gives -1.
func (o PriceOptions) fieldTier(name string) int {
	if o.Columns.Value == "" {
		return o.valueNames().tier(name)
	}
	if sameName(name, o.Columns.Value) {
		return 0
	}
	return -1
}

// Add reads a table that is wide, long, or about the one symbol that its file's name gives.
func (p *Prices) Add(t *table.Table) error {
	l := findStackedHeader(t, p.options)
	var err error
	if l == nil {
		if l, err = findHeader(t, p.options.Columns, "prices"); err != nil {
			return err
		}
	}
	if len(l.sample) == 0 {
		t.Notef("has no rows")
		p.notes = append(p.notes, t.Notes...)
		return nil
	}
	symbol, err := l.symbolColumn()
	if err != nil {
		return err
	}
	date, err := l.dateColumn(true)
	if err != nil {
		return err
	}
	if date == none {
		return l.missing("dates", "date_column", "date")
	}
	if symbol != none {
		err = p.addLong(l, date, symbol)
	} else {
		err = p.addWide(l, date)
	}
	p.notes = append(p.notes, t.Notes...)
	return err
}

func (p *Prices) valueColumn(l *layout) (int, error) {
	return l.find("value_column", p.options.Columns.Value, p.options.valueNames(), func(int) bool { return true })
}

func (p *Prices) addLong(l *layout, date, symbol int) error {
	value, err := p.valueColumn(l)
	if err != nil {
		return err
	}
	if value == none {
		rest := l.others(date, symbol)
		if len(rest) > 1 && strings.Join(l.Header, "") == "" {
			return l.Errorf("has no header that names its columns: add one, or, if the dates run across the top, " +
				"transpose it to a row a day")
		}
		if len(rest) != 1 {
			return l.missing("prices", "value_column", "close")
		}
		value = rest[0]
	}
	p.used(l.Header[value])
	numbers, dates := l.Numbers(value), l.Dates(date)
	return l.Each(func(r table.Row) error {
		id, err := p.symbols.read(l, r, symbol)
		if err != nil {
			return err
		}
		return p.addRow(l, r, dates, numbers, []series{{value, id}}, 0)
	})
}

func (p *Prices) addWide(l *layout, date int) error {
	all, err := p.findSeries(l, date)
	if err != nil {
		return err
	}
	columns := make([]int, len(all))
	for i, s := range all {
		columns[i] = s.column
	}
	numbers, dates, capacity := l.Numbers(columns...), l.Dates(date), l.Capacity()
	return l.Each(func(r table.Row) error { return p.addRow(l, r, dates, numbers, all, capacity) })
}

// findSeries returns the columns to read from a table without a column of symbols.
func (p *Prices) findSeries(l *layout, date int) ([]series, error) {
	value, err := p.valueColumn(l)
	if value != none {
		p.used(l.Header[value])
		id, problem := p.symbols.id(symbolOfFile(l.Name))
		if problem != "" {
			return nil, l.Errorf(
				"has no column of symbols, and its name gives none: name it after its symbol, as in AAPL.csv")
		}
		p.namedByFile = append(p.namedByFile, p.symbols.names[id])
		return []series{{value, id}}, nil
	}
	if all, fieldErr := p.fieldSeries(l); len(all) > 0 || fieldErr != nil {
		return all, fieldErr
	}
	if err != nil {
		return nil, err
	}
	// OPEN and LOW are tickers, but these are not.
	if slices.ContainsFunc(l.Header, func(name string) bool {
		return fold(name) == "volume" || closeNames.tier(name) >= 0 || strings.EqualFold(name, "high") && name != "HIGH"
	}) {
		return nil, l.missing("prices", "value_column", p.options.valueNames()[0][0])
	}
	if rest := l.others(date); len(rest) == 2 && l.holdsWords(rest[0]) {
		return nil, l.missing("symbols", "symbol_column", "symbol")
	}
	all, _, err := p.symbols.wide(l, date)
	return all, err
}

// fieldSeries reads names that join a field and a symbol, such as Close_AAPL, AAPL.Adjusted or
// ('Adj Close', 'AAPL'), and picks the best field that each symbol has.
func (p *Prices) fieldSeries(l *layout) ([]series, error) {
	type choice struct {
		series
		field string
		tier  int
	}
	var choices []choice
	best := map[int]int{}
	for column, name := range l.Header {
		field, symbol := p.splitField(name)
		if field == "" {
			continue
		}
		id, problem := p.symbols.id(symbol)
		if problem != "" {
			return nil, l.Errorf("header, column %d: %s", column+1, problem)
		}
		c := choice{series{column, id}, field, p.options.fieldTier(field)}
		if tier, ok := best[id]; !ok || c.tier < tier {
			best[id] = c.tier
		}
		choices = append(choices, c)
	}
	var all []series
	for _, c := range choices {
		if c.tier == best[c.symbol] {
			all = append(all, c.series)
			p.used(c.field)
		}
	}
	return all, nil
}

// splitField cuts the longest field that it can off either end of a name.
func (p *Prices) splitField(name string) (field, symbol string) {
	const marks, longest = "_.,: ()'\"", 100
	for i := 1; i < len(name) && len(name) <= longest; i++ {
		if !strings.ContainsRune(marks, rune(name[i])) {
			continue
		}
		left, right := strings.Trim(name[:i], marks), strings.Trim(name[i:], marks)
		for _, try := range [][2]string{{left, right}, {right, left}} {
			if len(try[0]) > len(field) && try[1] != "" && p.options.fieldTier(try[0]) >= 0 {
				field, symbol = try[0], try[1]
			}
		}
	}
	return field, symbol
}

var (
	extensions  = regexp.MustCompile(`(?i)(\.(csv|tsv|txt|json|jsonl|ndjson|xlsx|parquet|pq|gz|zip))+$`)
	stooqSuffix = regexp.MustCompile(`([._]us)?(_[dwm])?$`)
	ticker      = regexp.MustCompile(`(?i)^\^?[a-z0-9]{1,5}([-_. ][a-z])?$`)
	capitals    = regexp.MustCompile(`^\^?[A-Z][A-Z0-9]{0,5}([-.][A-Z]{1,2})?$`)
	noise       = regexp.MustCompile(
		`(?i)^(\d[\d-]*[dh]?|\(\d+\)|daily|hourly|weekly|prices?|data|historical|history|stock|quotes|bars|adj|` +
			`adjusted|download|yahoo|yfinance|stooq|nasdaq)$`)
)

// symbolOfFile finds the symbol in a name such as AAPL.csv, brk_b.csv, aapl_us_d.csv or
// "AAPL Historical Data.csv". Failing that it gives the whole name, which will match no signal.
func symbolOfFile(path string) string {
	stem := extensions.ReplaceAllString(filepath.Base(path), "")
	if stooq := stooqSuffix.FindString(stem); strings.Contains(stooq, "us") {
		stem = strings.TrimSuffix(stem, stooq)
	}
	words := slices.DeleteFunc(strings.FieldsFunc(stem, func(r rune) bool { return r == '_' || r == ' ' }),
		noise.MatchString)
	if joined := strings.Join(words, "."); ticker.MatchString(joined) {
		return joined
	}
	if words = slices.DeleteFunc(words, func(w string) bool { return !capitals.MatchString(w) }); len(words) == 1 {
		return words[0]
	}
	return stem
}

// rowTime returns the time under which a row is filed.
func (p *Prices) rowTime(written time.Time) time.Time {
	if p.options.Hourly {
		return written.In(clock.NewYork)
	}
	return clock.Day(asDate(written))
}

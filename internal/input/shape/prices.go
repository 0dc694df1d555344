package shape

import (
	"maps"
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
	Made    bool   // trpd made the tables, so the names of their columns are no news.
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
		p.Empty(t.Name)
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
		date = l.onlyDates()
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

// valueColumns returns the column of values among the rest, and then those to fall back on.
func (p *Prices) valueColumns(l *layout, rest []int) ([]int, error) {
	given, names := p.options.Columns.Value, p.options.valueNames()
	var columns []int
	for worst := -1; given == "" || len(columns) == 0; {
		column, err := l.find("value_column", given, names, func(c int) bool { return names.tier(l.Header[c]) > worst })
		if err != nil && len(columns) == 0 {
			return nil, err
		}
		if column == none {
			break
		}
		columns, worst = append(columns, column), names.tier(l.Header[column])
	}
	if len(columns) == 0 && !p.options.returns() {
		if column := l.letterClose(rest); column != none {
			return []int{column}, nil
		}
	}
	return columns, nil
}

// notPrices are columns that are never read as prices for being the only one.
var notPrices = tiers{{"*volume", "vol", "v", "*return", "*returns", "ret", "signal", "weight", "marketcap"}}

// addLong reads a table with a column of symbols. One whose best column is empty throughout is read
// from the next best.
func (p *Prices) addLong(l *layout, date, symbol int) error {
	rest := l.others(date, symbol)
	values, err := p.valueColumns(l, rest)
	switch {
	case err != nil:
		return err
	case len(values) > 0:
	case len(rest) > 1 && strings.Join(l.Header, "") == "":
		return l.Errorf("has no header that names its columns: add one, or, if the dates run across the top, " +
			"transpose it to a row a day")
	case len(rest) != 1:
		return l.missing("prices", "value_column", "close")
	case !p.options.returns() && notPrices.tier(l.Header[rest[0]]) >= 0:
		return l.Errorf("column %s holds no prices: set prices.kind if it holds returns, or else prices.value_column",
			l.list(rest))
	default:
		values = rest
	}
	p.used(l.Header[values[0]])
	empty, err := p.readLong(l, date, symbol, values[0], nil)
	for _, value := range values[1:] {
		if err != nil || len(empty) == 0 {
			break
		}
		wanted := empty
		empty, err = p.readLong(l, date, symbol, value, wanted)
		for id := range wanted {
			if !empty[id] {
				p.secondBest = append(p.secondBest, p.symbols.names[id])
			}
		}
	}
	if err == nil && p.options.Columns.Symbol == "" && namesFields(p.symbols.names) {
		return l.Errorf("column %s names fields of one symbol (%s), not tickers: keep only the rows of its "+
			"adjusted close, as date,symbol,close", l.list([]int{symbol}), table.Names(p.symbols.names))
	}
	return err
}

// readLong reads a column, for the wanted symbols or else for all, and returns those of them that
// are still without a price.
func (p *Prices) readLong(l *layout, date, symbol, value int, wanted map[int]bool) (map[int]bool, error) {
	reader, empty := p.newRowReader(l, date, l.Numbers(value), []series{{column: value}}), map[int]bool{}
	err := l.Each(func(r table.Row) error {
		if r.Cells[symbol].Blank() && table.Missing(r.Cells[value]) {
			return nil
		}
		id, err := p.symbols.read(l, r, symbol)
		if err != nil || wanted != nil && !wanted[id] {
			return err
		}
		reader.series[0].symbol = id
		if err = reader.add(r); !p.priced(id) {
			empty[id] = true
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(empty, func(id int, _ bool) bool { return p.priced(id) })
	return empty, reader.finish()
}

var (
	extensions  = regexp.MustCompile(`(?i)(` + table.Extension + `)+$`)
	stooqSuffix = regexp.MustCompile(`([._]us)?(_[dwm])?$`)
	ticker      = regexp.MustCompile(`(?i)^\^?[a-z0-9]{1,5}([-_. ][a-z])?$`)
	capitals    = regexp.MustCompile(`^\^?[A-Z][A-Z0-9]{0,5}([-.][A-Z]{1,2})?$`)
	noise       = regexp.MustCompile(
		`(?i)^(\d[\d-]*[dh]?|\(\d+\)|daily|hourly|weekly|prices?|data|historical|history|stock|quotes|bars|adj|` +
			`adjusted|download|yahoo|yfinance|stooq|nasdaq|nyse|amex|bats|xnas|xnys|arcx|us)$`)
)

// symbolOfFile finds the symbol in a name such as AAPL.csv, brk_b.csv, aapl_us_d.csv or
// "AAPL Historical Data.csv". Failing that it gives the whole name, which will match no signal.
func symbolOfFile(path string) string {
	stem := extensions.ReplaceAllString(filepath.Base(path), "")
	if stooq := stooqSuffix.FindString(stem); strings.Contains(stooq, "us") {
		stem = strings.TrimSuffix(stem, stooq)
	}
	words := slices.DeleteFunc(strings.FieldsFunc(stem, func(r rune) bool { return strings.ContainsRune("_ ,", r) }),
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

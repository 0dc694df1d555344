package shape

import (
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/input/table"
)

// CRSP and Compustat give prices as traded, and beside them the divisor that adjusts for splits.
var (
	tradedNames  = tiers{{"prc", "dlyprc", "dlyclose", "prccd"}}
	divisorNames = tiers{{"cfacpr", "dlycumfacpr", "ajexdi"}}
	crspNames    = tiers{{"prc", "dlyprc", "ret", "retx", "dlyret"}}
)

// rowReader files the values of series that share a column of dates.
type rowReader struct {
	*Prices
	table    *layout
	series   []series
	date     int
	dates    *table.Dates
	numbers  *table.Numbers
	capacity int

	crsp     bool
	divisor  int
	divisors *table.Numbers
}

func (p *Prices) newRowReader(l *layout, date int, numbers *table.Numbers, all []series) *rowReader {
	r := &rowReader{Prices: p, table: l, series: all, date: date, dates: l.Dates(date), numbers: numbers, divisor: none}
	if name := l.Header[all[0].column]; len(all) == 1 {
		if r.crsp = crspNames.tier(name) >= 0; tradedNames.tier(name) >= 0 && !p.options.returns() {
			r.divisor = slices.IndexFunc(l.Header, func(name string) bool { return divisorNames.tier(name) >= 0 })
			r.divisors = l.Numbers(r.divisor)
		}
	}
	return r
}

// add files a row's values. One without any, such as a holiday's, leaves no trace.
func (p *rowReader) add(r table.Row) error {
	if table.Missing(r.Cells[p.date]) &&
		!slices.ContainsFunc(p.series, func(s series) bool { return !table.Missing(r.Cells[s.column]) }) {
		return nil
	}
	written, err := p.dates.Read(r)
	if err != nil {
		return err
	}
	for len(p.values) < len(p.symbols.names) {
		p.values = append(p.values, nil)
	}
	row, plain := none, !p.options.returns() && !p.crsp && p.divisor == none
	for _, s := range p.series {
		v, err := p.numbers.Read(r, s.column)
		if !plain || v <= 0 {
			v, err = p.vet(r, s.column, v, err)
		}
		if err != nil {
			return err
		}
		if math.IsNaN(v) {
			continue
		}
		if row == none {
			if row = p.row(p.rowTime(written)); len(p.times) > table.MaxCells/len(p.values) {
				return p.table.LineErrorf(r.Line, "symbols times dates exceed the limit of %d", table.MaxCells)
			}
		}
		if before, ok := p.put(s.symbol, row, v, p.capacity); !ok {
			return p.table.CellErrorf(r.Line, s.column, "%s is %v on %s, but was given as %v before: %s",
				p.symbols.names[s.symbol], v, p.times[row].Format(time.DateOnly), before, p.cureForConflict(written))
		}
	}
	return nil
}

func (p *rowReader) cureForConflict(written time.Time) string {
	switch {
	case !p.options.Hourly && !asDate(written).Equal(p.rowTime(written)):
		return "keep one a day, or set prices.bar to 1h if these are hourly bars"
	case len(p.symbols.names) == 1:
		return "keep one, or set prices.symbol_column if they are for different symbols"
	}
	return "keep one"
}

// vet judges what was read from a cell, unless that is a plain positive price. Vendors write 0 for
// "no trade".
func (p *rowReader) vet(r table.Row, column int, v float64, err error) (float64, error) {
	const largestLog, crspCodes = 20, -44 // CRSP's missing returns are a letter, or -44 and below.
	l, cell := p.table, r.Cells[column]
	switch kind := p.options.Kind; {
	case p.crsp && p.options.returns() && (v <= crspCodes || err != nil && len(cell.Text) == 1):
		l.Notef("CRSP's codes in column %s count as missing returns", table.Quote(l.Header[column]))
		return math.NaN(), nil
	case err != nil || math.IsNaN(v):
		return v, err
	case kind == simpleReturns && v <= -1, kind == logReturns && math.Abs(v) > largestLog:
		return 0, l.CellErrorf(r.Line, column,
			"%s cannot be a return: write 1.5%% as 0.015 or with its percent sign, and check prices.kind",
			table.Quote(cell.String()))
	case p.options.returns():
		return v, nil
	case v < 0 && (!p.crsp || tradedNames.tier(l.Header[column]) < 0):
		return 0, l.CellErrorf(r.Line, column,
			"%s is negative: want a price, or prices.kind set to returns if that is what the table holds",
			table.Quote(cell.String()))
	case v < 0:
		p.midpoints.count(l, r, column)
	case v == 0:
		p.zeros.count(l, r, column)
		return math.NaN(), nil
	}
	if p.divisor == none {
		return math.Abs(v), nil
	}
	divisor, err := p.divisors.Read(r, p.divisor)
	if v = math.Abs(v) / divisor; err == nil && (!(v > 0) || math.IsInf(v, 0)) {
		p.undivided.count(l, r, p.divisor)
		return math.NaN(), nil
	}
	return v, err
}

func (p *rowReader) finish() error {
	if p.divisor != none {
		p.table.Notef("prices are divided by column %s, which adjusts for splits but not dividends",
			table.Quote(p.table.Header[p.divisor]))
	}
	if p.options.Hourly {
		return nil
	}
	return p.table.checkZone(p.dates, true)
}

// tally counts cells of one kind, and keeps the place of the first.
type tally struct {
	first string
	n     int
}

func (t *tally) count(l *layout, r table.Row, column int) {
	if t.n++; t.n == 1 {
		t.first = l.Place(r.Line, column)
	}
}

package shape

import (
	"regexp"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
)

// heading says which field of which symbol a column holds.
type heading struct {
	column        int
	field, symbol string
}

var (
	// security matches a Bloomberg name, which no title would be mistaken for.
	security = regexp.MustCompile(`(?i)^\S+( \S+){0,2} (equity|index|curncy|comdty)$`)
	repeated = regexp.MustCompile(`^\D+\.\d{1,5}$`)
	oneWord  = regexp.MustCompile(`^(\S{1,24}|[A-Z0-9/.]{1,8} [A-Z]{1,3})$`)
)

// findStackedHeader recognises a header with a row of fields and a row of tickers, in either order,
// as yfinance and Bloomberg write. Other rows above the data, such as one that only names the
// dates, are passed over.
func findStackedHeader(t *table.Table, o PriceOptions) *layout {
	if t.Declared {
		return nil
	}
	fields, top := none, 0 // top is the first of the rows without data that end here.
	for i, r := range t.Head {
		if !holdsData(r) {
			if slices.ContainsFunc(r.Cells[1:], o.isField) {
				fields = i
			}
			continue
		}
		if fields != none && isDatedRow(r) && !slices.ContainsFunc(t.Head[fields].Cells, o.namesSymbols) {
			for tickers := range i {
				if o.listsTickers(t.Head[:i], tickers, fields, top) {
					return stack(t, o, tickers, fields, i)
				}
			}
			return nil
		}
		fields, top = none, i+1
	}
	return nil
}

func (o PriceOptions) isField(c table.Cell) bool { return o.fieldTier(c.Text) >= 0 }

func (o PriceOptions) namesSymbols(c table.Cell) bool { return o.Columns.Kind(c.Text) == table.Symbols }

func (o PriceOptions) namesDates(c table.Cell) bool { return o.Columns.Kind(c.Text) == table.Times }

// isDatedRow reports whether a row starts with a date, perhaps after an index, and not with words.
func isDatedRow(r table.Row) bool {
	start := r.Cells[:min(len(r.Cells), 3)]
	return slices.ContainsFunc(start, table.IsDate) && !slices.ContainsFunc(start, isWords)
}

// listsTickers tells a row of tickers from a title, by its label or else by its place and spelling.
func (o PriceOptions) listsTickers(head []table.Row, at, fields, top int) bool {
	r := head[at]
	corner := r.Cells[0]
	labelled := o.namesSymbols(corner) || fold(corner.Text) == "security"
	cells := r.Cells
	if labelled {
		cells = cells[1:]
	}
	var names []string
	for _, c := range cells {
		if c.Blank() || o.namesDates(c) {
			continue
		}
		if o.isField(c) || !oneWord.MatchString(c.Text) && !security.MatchString(c.Text) {
			return false
		}
		names = append(names, c.Text)
	}
	switch {
	case len(names) == 0 || holdsData(r):
		return false
	case labelled || !slices.ContainsFunc(names, func(name string) bool { return !security.MatchString(name) }):
		return true
	case at < top || !corner.Blank() && !o.namesDates(corner):
		return false
	}
	return at > fields || len(names) > 1 || head[len(head)-1].Filled() == 1 && at < len(head)-1 ||
		names[0] == strings.ToUpper(names[0])
}

// stack joins the two rows into names such as Close_AAPL. The upper one may leave out the cells
// that repeat it, as a workbook merges them.
func stack(t *table.Table, o PriceOptions, tickers, fields, skip int) *layout {
	upper, lower := t.Head[min(tickers, fields)], t.Head[max(tickers, fields)]
	l := newLayout(t, skip, make([]string, max(len(upper.Cells), len(lower.Cells))), o.Columns, "prices")
	above := ""
	for i := range l.Header {
		top, bottom := upper.Cell(i), lower.Cell(i)
		if top.Text != "" && !o.namesDates(top) && (i > 0 || security.MatchString(top.Text)) {
			// pandas numbers a repeated name when it reads such a file as one with a single header.
			if above = top.Text; repeated.MatchString(above) {
				above = above[:strings.LastIndexByte(above, '.')]
			}
		}
		switch {
		case o.namesDates(top):
			l.Header[i], l.dates = top.Text, append(l.dates, i)
		case o.namesDates(bottom):
			l.Header[i], l.dates = bottom.Text, append(l.dates, i)
		case i > 0 && bottom.Text != "" && above != "":
			h := heading{column: i, field: above, symbol: bottom.Text}
			if tickers < fields {
				h.field, h.symbol = h.symbol, h.field
			}
			l.Header[i], l.headings = h.field+"_"+h.symbol, append(l.headings, h)
		case i > 0:
			l.Header[i] = bottom.Text
		}
	}
	if o.Columns.Date != "" && len(l.dates) == 0 {
		l.Header[0] = o.Columns.Date
	}
	if first := min(tickers, fields); first > 0 {
		l.noteTitle(first)
	}
	return l
}

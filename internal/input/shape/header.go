package shape

import (
	"regexp"
	"slices"

	"github.com/trpd/trpd/internal/input/table"
)

// layout is a table whose header has been found.
type layout struct {
	*table.Body
	sample  []table.Row // The first rows below the header.
	named   Columns
	section string // Of the settings that name columns, or "" if there are none.
}

func newLayout(t *table.Table, skip int, header []string, named Columns, section string) *layout {
	return &layout{Body: t.Body(skip, header), sample: t.Head[skip:], named: named, section: section}
}

// findHeader looks below any title for the first row that names a column of symbols or dates, or
// else for the first that is as wide as the table. If that row holds data, there is no header.
func findHeader(t *table.Table, named Columns, section string) (*layout, error) {
	at := 0
	if !t.Declared {
		if at = namedRow(t.Head, named); at < 0 {
			at = firstWideRow(t.Head)
			if first := t.Head[at]; holdsData(first) {
				return newLayout(t, at, make([]string, len(first.Cells)), named, section), skipTitle(t, at)
			}
		}
	}
	return newLayout(t, at+1, texts(t.Head[at]), named, section), skipTitle(t, at)
}

func namedRow(head []table.Row, named Columns) int {
	narrow := usualWidth(head) < 2
	isHeader := func(r table.Row) bool {
		keyed := slices.ContainsFunc(r.Cells, func(c table.Cell) bool {
			return named.Kind(c.Text) == table.Symbols || named.Kind(c.Text) == table.Times
		})
		return keyed && (narrow || r.Filled() > 1) && !holdsData(r)
	}
	at := slices.IndexFunc(head, isHeader)
	// "Ticker,SPY" may be part of a title, if the real header comes before any data.
	for i := at + 1; at >= 0 && i < len(head); i++ {
		if isHeader(head[i]) {
			at = i
		} else if likeRecord(head[i]) || !holdsData(head[i]) {
			break
		}
	}
	return at
}

// usualWidth returns the most common number of filled cells, the larger on a tie.
func usualWidth(head []table.Row) int {
	counts, best := map[int]int{}, 0
	for _, r := range head {
		n := r.Filled()
		if counts[n]++; counts[n] > counts[best] || counts[n] == counts[best] && n > best {
			best = n
		}
	}
	return best
}

func firstWideRow(head []table.Row) int {
	width := usualWidth(head)
	return slices.IndexFunc(head, func(r table.Row) bool {
		// The column of an index has no name.
		return r.Filled() >= width || r.Filled() == width-1 && len(r.Cells) >= width && r.Cells[0].Blank()
	})
}

// holdsData reports whether a row has numbers or dates. The 0 that pandas puts above a series
// without a name is neither.
func holdsData(r table.Row) bool {
	if len(r.Cells) == 2 && r.Cells[1].String() == "0" && (r.Cells[0].Blank() || symbolNames.sure(r.Cells[0].Text)) {
		return false
	}
	return slices.ContainsFunc(r.Cells, func(c table.Cell) bool {
		return table.IsDate(c) || table.IsNumber(c) && c.Text != "INF" // INF is a ticker.
	})
}

var tickerPattern = regexp.MustCompile(`^[A-Z]{1,5}([-./ ][A-Z]{1,3})?$`)

// likeRecord tells a row of the table, which starts with a ticker or a date, from a title.
func likeRecord(r table.Row) bool {
	key := r.Cell(0)
	return r.Filled() > 1 && (tickerPattern.MatchString(key.Text) || table.IsDate(key)) &&
		holdsData(table.Row{Cells: r.Cells[1:]})
}

// skipTitle refuses to skip what looks like data, as when a file was sorted along with its header.
func skipTitle(t *table.Table, rows int) error {
	if i := slices.IndexFunc(t.Head[:rows], likeRecord); i >= 0 {
		return t.LineErrorf(t.Head[i].Line,
			"looks like data, but the table starts in %s: put the header first, and give each row all its cells",
			t.Line(t.Head[rows].Line))
	}
	if rows > 0 {
		t.Notef("ignored the text above the table, which starts in %s", t.Line(t.Head[rows].Line))
	}
	return nil
}

func texts(r table.Row) []string {
	names := make([]string, len(r.Cells))
	for i, c := range r.Cells {
		names[i] = c.String()
	}
	return names
}

// findStackedHeader recognises yfinance's header: a row of fields and a row of tickers, in either
// order, and perhaps a row that only names the dates. It joins them into names such as Close_AAPL.
func findStackedHeader(t *table.Table, o PriceOptions) *layout {
	isField := func(c table.Cell) bool { return o.fieldTier(c.Text) >= 0 }
	isKey := func(c table.Cell) bool { return o.Columns.Kind(c.Text) == table.Symbols }
	for i := 0; !t.Declared && i+2 < len(t.Head); i++ {
		upper, lower, next := t.Head[i], t.Head[i+1], t.Head[i+2]
		if holdsData(upper) || holdsData(lower) {
			continue
		}
		fields, tickers := upper, lower
		fieldsFirst := slices.ContainsFunc(upper.Cells[1:], isField)
		if !fieldsFirst {
			fields, tickers = lower, upper
		}
		indexRow := next.Filled() == 1 && !holdsData(next)
		labelled := isKey(tickers.Cells[0]) || tickers.Cells[0].Blank() && (fieldsFirst || indexRow)
		if !labelled || !slices.ContainsFunc(fields.Cells[1:], isField) || slices.ContainsFunc(fields.Cells, isKey) ||
			slices.ContainsFunc(tickers.Cells[1:], isField) {
			continue
		}
		skip := i + 2
		if indexRow {
			skip++
		}
		return newLayout(t, skip, joinHeader(upper, lower, o.Columns), o.Columns, "prices")
	}
	return nil
}

func joinHeader(upper, lower table.Row, named Columns) []string {
	header := make([]string, max(len(upper.Cells), len(lower.Cells)))
	above := ""
	for i := range header {
		top, bottom := upper.Cell(i).Text, lower.Cell(i).Text
		if top != "" && i > 0 {
			above = top // A workbook merges the cells that repeat it.
		}
		switch {
		case named.Kind(top) == table.Times:
			header[i] = top
		case named.Kind(bottom) == table.Times:
			header[i] = bottom
		case i > 0 && bottom != "":
			header[i] = above + "_" + bottom
		}
	}
	if named.Date != "" && !slices.ContainsFunc(header, func(name string) bool { return sameName(name, named.Date) }) {
		header[0] = named.Date
	}
	return header
}

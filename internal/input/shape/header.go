package shape

import (
	"regexp"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
)

// layout is a table whose header has been found.
type layout struct {
	*table.Body
	sample  []table.Row // The first rows below the header.
	named   Columns
	section string // Of the settings that name columns, or "" if there are none.

	headings []heading // Of a header in several rows.
	dates    []int     // The columns that such a header calls dates.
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
				l := newLayout(t, at, make([]string, len(first.Cells)), named, section)
				return l, l.skipTitle(at, 0)
			}
		}
	}
	l := newLayout(t, at+1, texts(t.Head[at]), named, section)
	return l, l.skipTitle(at, t.Head[at].Filled()/2)
}

func namedRow(head []table.Row, named Columns) int {
	narrow := usualWidth(head) < 2
	isHeader := func(r table.Row) bool {
		return !holdsData(r) && (narrow || r.Filled() > 1) && slices.ContainsFunc(r.Cells, func(c table.Cell) bool {
			kind := named.Kind(c.Text)
			return (kind == table.Symbols || kind == table.Times) && !strings.HasSuffix(c.Text, ":")
		})
	}
	at := slices.IndexFunc(head, isHeader)
	// "Ticker,SPY" may be part of a title, if the real header is wider or comes before any data.
	inTitle := true
	for i := at + 1; at >= 0 && i < len(head); i++ {
		if isHeader(head[i]) && (inTitle || head[i].Filled() > head[at].Filled() && head[at].Filled() <= 2) {
			at, inTitle = i, true
		} else if likeRecord(head[i]) || !holdsData(head[i]) {
			inTitle = false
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
// A row with fewer cells than width is not data.
func (l *layout) skipTitle(rows, width int) error {
	isData := func(r table.Row) bool { return r.Filled() >= width && likeRecord(r) }
	if i := slices.IndexFunc(l.Head[:rows], isData); i >= 0 {
		return l.LineErrorf(l.Head[i].Line,
			"looks like data, but the table starts in %s: put the header first, and give each row all its cells",
			l.Line(l.Head[rows].Line))
	}
	if rows > 0 {
		l.noteTitle(rows)
	}
	return nil
}

func (l *layout) noteTitle(rows int) {
	for _, r := range l.Head[:rows] {
		if r.Filled() == 1 {
			l.Caption("", r.Cell(0).String())
		} else {
			l.Caption(r.Cell(0).String(), r.Cell(1).String())
		}
	}
	l.Notef("ignored the text above the table, which starts in %s", l.Line(l.Head[rows].Line))
}

func texts(r table.Row) []string {
	names := make([]string, len(r.Cells))
	for i, c := range r.Cells {
		names[i] = c.String()
	}
	return names
}

package shape

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
)

// noSide is the value of signals.side_column that leaves every such column unread.
const noSide = "none"

// findSides returns the column that the user named, or those whose name, with their cells if need
// be, says that they give the side.
func (f *feed) findSides() ([]sideColumn, error) {
	if strings.EqualFold(f.named.Side, noSide) {
		return nil, nil
	}
	if f.named.Side != "" {
		column, err := f.find("side_column", f.named.Side, nil, nil)
		if err != nil {
			return nil, err
		}
		s := f.newSideColumn(column)
		s.amounts = amountNames.tier(f.Header[column]) >= 0
		return []sideColumn{s}, nil
	}
	var found []sideColumn
	for column, name := range f.Header {
		s := f.newSideColumn(column)
		if column == f.symbol || column == f.date || sameName(name, f.named.Value) || s.claim == silent {
			continue
		}
		// Signed numbers under a name such as signal are the signals themselves.
		isValue := f.named.Value == "" && (signalNames.tier(name) >= 0 || isIndex(name)) && !f.holdsWords(column)
		understood := !f.anyCell(column, func(c table.Cell) bool { return s.read(c) == unclear })
		if s.claim == certain || f.anyCell(column, func(c table.Cell) bool {
			return !isValue && (spelled(c.Text) != unstated || understood && s.read(c) == short)
		}) {
			found = append(found, s)
		}
	}
	return found, nil
}

// mark is the first cell of some kind. Its line is 0 until there is one.
type mark struct {
	line, column int
	text         string
}

func (m *mark) set(r table.Row, column int) {
	if m.line == 0 {
		*m = mark{r.Line, column, table.Quote(r.Cells[column].String())}
	}
}

// suspect is another column, which is watched in case it gives the side under a name of its own.
type suspect struct {
	sideColumn
	word, brief, code mark         // The first cell that says short, that may, and that says no side.
	label             mark         // The first that has a word for short among others.
	seen              []table.Cell // Its different cells, while they are few enough for a category.
	sizes             bool         // It holds quantities, beside weights that may have lost their sign.
}

const mostCategories = 12

func (w *suspect) watch(r table.Row) {
	cell := r.Cells[w.column]
	if w.sizes && table.Rough(cell) < 0 {
		w.word.set(r, w.column)
	}
	if len(w.seen) > mostCategories || slices.Contains(w.seen, cell) {
		return
	}
	if w.seen = append(w.seen, cell); mentioned(cell.Text) == short {
		w.label.set(r, w.column)
	}
	switch said := w.read(cell); {
	case spelled(cell.Text) == short, slices.Contains(againstWords, fold(cell.Text)):
		w.word.set(r, w.column)
	case said == short:
		w.brief.set(r, w.column)
	case said == unclear, said == flat && table.IsNumber(cell):
		w.code.set(r, w.column)
	}
}

// doubt returns a cell that could mean a short position, if there is one. Under a name that speaks of
// the side, so could any of two or three codes.
func (w *suspect) doubt() mark {
	const mostCodes = 3
	isMeasure := func(c table.Cell) bool { return table.Rough(c) != math.Trunc(table.Rough(c)) }
	switch {
	case w.word.line != 0:
		return w.word
	case w.label.line != 0 && !slices.ContainsFunc(w.seen, func(c table.Cell) bool {
		return !table.Missing(c) && mentioned(c.Text) == unstated
	}):
		return w.label
	case !slices.ContainsFunc(w.seen, func(c table.Cell) bool { return w.read(c) == unclear }) && w.brief.line != 0:
		return w.brief
	case w.claim == likely && len(w.seen) > 1 && len(w.seen) <= mostCodes && !slices.ContainsFunc(w.seen, isMeasure):
		return w.code
	}
	return mark{}
}

// halves reports whether the column puts the rows under two labels, as a side in any language does.
func (w *suspect) halves() bool {
	return len(w.seen) == 2 && !slices.ContainsFunc(w.seen, func(c table.Cell) bool { return !isWords(c) })
}

// rates reports whether the column says buy or long of some rows, and something else of others.
func (w *suspect) rates() (buy, other table.Cell, ok bool) {
	i := slices.IndexFunc(w.seen, func(c table.Cell) bool { return spelled(c.Text) == long })
	k := slices.IndexFunc(w.seen, func(c table.Cell) bool { return isWords(c) && spelled(c.Text) != long })
	if i < 0 || k < 0 {
		return buy, other, false
	}
	return w.seen[i], w.seen[k], true
}

// signer gives values the sign that other columns say.
type signer struct {
	*feed
	columns  []sideColumn
	suspects []suspect

	negative, flipped, blank, zero mark
	stated, minusOne               bool
	rows                           int
}

func (f *feed) newSigner(columns []sideColumn) *signer {
	s := &signer{feed: f, columns: columns}
	for column, name := range f.Header {
		if len(columns) == 0 && f.named.Side == "" && !slices.Contains([]int{f.symbol, f.date, f.value}, column) {
			s.suspects = append(s.suspects, suspect{
				sideColumn: f.newSideColumn(column),
				sizes:      amountNames.tier(name) >= 0 && !signalNames.sure(f.Header[f.value]),
			})
		}
	}
	return s
}

const sideCure = "set signals.side_column to none if the signals carry their own sign"

func (s *signer) sign(r table.Row, value float64) (float64, error) {
	if s.rows++; value < 0 {
		s.negative.set(r, s.value)
		s.suspects = nil
	}
	for i := range s.suspects {
		s.suspects[i].watch(r)
	}
	if name := r.Cells[s.symbol].Text; math.IsNaN(value) && spelled(name) != unstated {
		return 0, s.CellErrorf(r.Line, s.symbol, "%s looks like a heading among the rows: give each row its side "+
			"in a column named side, or a signed signal", table.Quote(name))
	}
	if name := r.Cells[s.symbol].Text; strings.HasPrefix(name, "-") && value > 0 && s.named.Side == "" {
		return 0, s.CellErrorf(r.Line, s.symbol, "%s could mean a short position: put the minus on the signal, or %s",
			table.Quote(name), sideCure)
	}
	said, by := unstated, none
	for _, c := range s.columns {
		cell := r.Cells[c.column]
		next := c.read(cell)
		s.stated, s.minusOne = s.stated || next != unstated, s.minusOne || next == short && table.IsNumber(cell)
		switch {
		case next == unstated || value == 0 || math.IsNaN(value):
		case next == unclear:
			return 0, s.CellErrorf(r.Line, c.column, "%s does not say which side to be on: write long or short, "+
				"buy or sell, 1 or -1, or flat; or %s", table.Quote(cell.String()), sideCure)
		case said != unstated && next != said:
			return 0, s.CellErrorf(r.Line, c.column, "%s contradicts column %s: set signals.side_column to one of them",
				table.Quote(cell.String()), table.Quote(s.Header[by]))
		default:
			said, by = next, c.column
		}
	}
	switch {
	case said == unstated && value > 0 && len(s.columns) > 0:
		s.blank.set(r, s.columns[0].column)
	case said == flat:
		if table.IsNumber(r.Cells[by]) {
			s.zero.set(r, by)
		}
		return 0, nil
	case said == long && value < 0:
		return 0, s.CellErrorf(r.Line, by, "says %s, but the signal is negative: correct one, or %s",
			table.Quote(r.Cells[by].String()), sideCure)
	case said == short && value > 0:
		s.flipped.set(r, by)
		return -value, nil
	}
	return value, nil
}

// finish refuses what only the whole table shows to be unclear, and else says what was done.
func (s *signer) finish() error {
	refuse := func(m mark, format string, args ...any) error {
		return s.CellErrorf(m.line, m.column, format, args...)
	}
	for _, w := range s.suspects {
		if m := w.doubt(); m.line != 0 {
			return refuse(m, "%s could mean a short position, and no signal is negative: set signals.side_column to "+
				"this column if it gives the side, or else to none", m.text)
		}
		if w.halves() && s.rows > 2 {
			s.Notef("no signal is negative, and %s, which is %s or %s, is not read; if it gives the side, write long "+
				"and short in it and set signals.side_column", s.columnName(w.column), table.Quote(w.seen[0].Text),
				table.Quote(w.seen[1].Text))
		} else if buy, other, ok := w.rates(); ok {
			s.Notef("%s is not read, so %s is as long as %s; if it gives the side, write long, short and flat in it "+
				"and set signals.side_column", s.columnName(w.column), table.Quote(other.Text), table.Quote(buy.Text))
		}
	}
	switch {
	case s.flipped.line != 0 && s.negative.line != 0:
		return refuse(s.flipped, "says %s, but the signal is positive, while that in %s is negative: "+
			"make shorts negative throughout, or %s", s.flipped.text, s.Line(s.negative.line), sideCure)
	case s.blank.line != 0 && s.stated && s.negative.line == 0:
		return refuse(s.blank, "gives no side, though other rows do: write long or short, or %s", sideCure)
	case s.zero.line != 0 && !s.minusOne:
		return refuse(s.zero, "0 could mean short or no position, as no row has -1: write long, short or flat, or %s",
			sideCure)
	case s.flipped.line != 0 || s.zero.line != 0:
		s.Notef("the signs are from %s", s.columnName(cmp.Or(s.flipped, s.zero).column))
	}
	return nil
}

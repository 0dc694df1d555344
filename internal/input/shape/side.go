package shape

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
)

// stance is what a cell says about the side of a position.
type stance int

const (
	unstated stance = iota
	long
	short
	flat
	unclear
)

// noSide is the value of signals.side_column that leaves every such column unread.
const noSide = "none"

var (
	sideNames = tiers{
		{"side", "action", "direction", "longshort", "longorshort", "buysell", "orderside", "tradeside",
			"positionside", "tradeaction", "orderaction", "tradedirection", "signaldirection", "isshort", "islong"},
		// These count only if their cells agree.
		{"*side", "*action", "*direction", "dir", "sign", "ls", "bs", "position", "positiontype", "type", "trade",
			"tradetype", "order", "ordertype", "transaction", "transactiontype", "signal", "signaltype", "leg", "book",
			"stance", "decision", "short", "shortflag", "long"},
	}
	// Buying to cover, selling to close and holding are left out: they say nothing of the side to be on.
	sideWords = map[string]stance{
		"long": long, "buy": long, "buylong": long, "buytoopen": long, "golong": long, "openlong": long,
		"strongbuy": long, "bullish": long,
		"short": short, "sell": short, "sellshort": short, "shortsell": short, "shortsale": short,
		"selltoopen": short, "goshort": short, "openshort": short, "strongsell": short, "bearish": short,
	}
	// briefSides could mean something else in a column that is not known to give the side.
	briefSides = map[string]stance{
		"l": long, "b": long, "bto": long, "up": long, "bull": long,
		"s": short, "ss": short, "sto": short, "sshort": short, "down": short, "bear": short,
		"flat": flat, "neutral": flat,
	}
	truths = map[string]bool{
		"true": true, "t": true, "yes": true, "y": true, "1": true,
		"false": false, "f": false, "no": false, "n": false, "0": false,
	}
)

// unit returns the number in a cell if that is -1, 0 or 1.
func unit(c table.Cell) (float64, bool) {
	v := table.Rough(c)
	return v, (math.Abs(v) == 1 || v == 0) && table.IsNumber(c)
}

// sideColumn is a column that gives the side.
type sideColumn struct {
	column int
	flags  stance // What true means in a column such as is_short, else unstated.
	signs  bool   // It has a bare +, so a bare - is no missing value.
}

func (l *layout) newSideColumn(column int) sideColumn {
	flags := map[string]stance{"isshort": short, "short": short, "shortflag": short, "islong": long, "long": long}
	return sideColumn{
		column: column, flags: flags[fold(l.Header[column])],
		signs: l.anyCell(column, func(c table.Cell) bool { return c.Text == "+" }),
	}
}

func (s sideColumn) read(c table.Cell) stance {
	word := fold(c.Text)
	if v, isUnit := unit(c); isUnit && s.flags == unstated {
		return [...]stance{short, flat, long}[int(v)+1]
	} else if isUnit {
		word = table.Number(v).String()
	}
	switch truth, isTruth := truths[word]; {
	case isTruth && s.flags != unstated && truth:
		return s.flags
	case isTruth && s.flags != unstated:
		return long + short - s.flags
	case c.Text == "+":
		return long
	case c.Text == "-" && s.signs:
		return short
	case table.Missing(c):
		return unstated
	}
	return cmp.Or(sideWords[word], briefSides[word], unclear)
}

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
		return []sideColumn{f.newSideColumn(column)}, nil
	}
	var found []sideColumn
	for column, name := range f.Header {
		if column == f.symbol || column == f.date || sameName(name, f.named.Value) ||
			sideNames.tier(name) < 0 && !isIndex(name) {
			continue
		}
		s := f.newSideColumn(column)
		// Signed numbers under a name such as signal are the signals themselves.
		isValue := f.named.Value == "" && (signalNames.tier(name) >= 0 || isIndex(name)) && !f.holdsWords(column)
		understood := !f.anyCell(column, func(c table.Cell) bool { return s.read(c) == unclear })
		if sideNames.sure(name) || f.anyCell(column, func(c table.Cell) bool {
			return !isValue && (sideWords[fold(c.Text)] != unstated || understood && s.read(c) == short)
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
	column      int
	word, brief mark // That say short.
	mixed       bool // It also has cells that say no side.
}

// signer gives values the sign that other columns say.
type signer struct {
	*feed
	columns  []sideColumn
	suspects []suspect

	negative, flipped, blank, zero mark
	stated, minusOne               bool
}

func (f *feed) newSigner(columns []sideColumn) *signer {
	s := &signer{feed: f, columns: columns}
	for column := range f.Header {
		if len(columns) == 0 && f.named.Side == "" && !slices.Contains([]int{f.symbol, f.date, f.value}, column) {
			s.suspects = append(s.suspects, suspect{column: column})
		}
	}
	return s
}

const sideCure = "set signals.side_column to none if the signals carry their own sign"

func (s *signer) sign(r table.Row, value float64) (float64, error) {
	if value < 0 {
		s.negative.set(r, s.value)
		s.suspects = nil
	}
	s.watch(r)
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

func (s *signer) watch(r table.Row) {
	const longestWord = 16
	for i := range s.suspects {
		w := &s.suspects[i]
		cell := r.Cells[w.column]
		if len(cell.Text) > longestWord {
			w.mixed = true
			continue
		}
		if sideWords[fold(cell.Text)] == short {
			w.word.set(r, w.column)
		}
		if !w.mixed {
			said := sideColumn{}.read(cell)
			if w.mixed = said == unclear; said == short {
				w.brief.set(r, w.column)
			}
		}
	}
}

// finish refuses what only the whole table shows to be unclear, and else says what was done.
func (s *signer) finish() error {
	refuse := func(m mark, format string, args ...any) error {
		return s.CellErrorf(m.line, m.column, format, args...)
	}
	for _, w := range s.suspects {
		if w.mixed {
			w.brief = mark{}
		}
		if m := cmp.Or(w.word, w.brief); m.line != 0 {
			return refuse(m, "%s could mean a short position, and no signal is negative: set signals.side_column to "+
				"this column if it gives the side, or else to none", m.text)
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
		s.Notef("the signs are from column %s", table.Quote(s.Header[cmp.Or(s.flipped, s.zero).column]))
	}
	return nil
}

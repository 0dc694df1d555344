package table

import (
	"slices"
	"strings"
)

// Constant is a column that a folder's name gives to all the rows beneath it, as date=2024-03-08 does.
type Constant struct{ Name, Value string }

// Part is one file of a table that was written in several.
type Part struct {
	*Table
	Constants []Constant
}

// span says which lines of a joined table come from a part.
type span struct {
	part  *Table
	after int
}

// Join returns the parts, of which there is at least one, as one table. They must have the same
// columns. A constant becomes a column, unless the files have one of its name or kind.
func Join(name string, parts []Part) (*Table, error) {
	lead := parts[0]
	if len(parts) == 1 && !lead.needsConstants() {
		return lead.Table, nil
	}
	top, headed := lead.Head[0], lead.startsWithHeader()
	t := &Table{
		Name: name, Declared: lead.Declared, options: lead.options, unit: lead.unit, Subject: lead.Subject,
		delimiter: lead.delimiter, from1904: lead.from1904,
	}
	header := slices.Clone(top.Cells)
	for _, c := range lead.added(top) {
		header = append(header, Text(c.Name))
	}
	lines := 0
	for _, p := range parts {
		sameNames := slices.EqualFunc(p.added(top), lead.added(top),
			func(a, b Constant) bool { return a.Name == b.Name })
		if !sameNames || p.startsWithHeader() && !sameCells(p.Head[0], top) {
			return nil, p.Errorf("has other columns than %s, so they are not parts of one table: "+
				"give each table a folder of its own", lead.Name)
		}
		t.spans = append(t.spans, span{p.Table, lines})
		t.Notes = append(t.Notes, p.Notes...)
		t.rows, t.size, lines = t.rows+p.rows, t.size+p.size, lines+max(p.rows, p.lines)
	}
	t.scan = func(yield func(Row) bool) error {
		more := !headed || yield(Row{Line: top.Line, Cells: header})
		for i := 0; more && i < len(parts); i++ {
			if err := parts[i].rowsUnder(top, headed, func(r Row) bool {
				r.Line += t.spans[i].after
				more = yield(r)
				return more
			}); err != nil {
				return err
			}
		}
		return nil
	}
	return t, t.readHead()
}

func (p Part) startsWithHeader() bool {
	return p.Declared ||
		slices.ContainsFunc(p.Head[0].Cells, func(c Cell) bool { return p.options.kind(c.Text) != Unknown }) ||
		len(p.Constants) > 0 &&
			!slices.ContainsFunc(p.Head[0].Cells, func(c Cell) bool { return IsNumber(c) || IsDate(c) })
}

// needsConstants looks below the first row too, since a lone file may have a title.
func (p Part) needsConstants() bool {
	return !slices.ContainsFunc(p.Head, func(r Row) bool { return len(p.added(r)) == 0 })
}

// added returns the constants that the header lacks.
func (p Part) added(header Row) []Constant {
	return slices.DeleteFunc(slices.Clone(p.Constants), func(c Constant) bool {
		kind := p.options.kind(c.Name)
		return slices.ContainsFunc(header.Cells, func(name Cell) bool {
			return strings.EqualFold(name.Text, c.Name) ||
				(kind == Symbols || kind == Times) && kind == p.options.kind(name.Text)
		})
	})
}

// rowsUnder visits a part's rows, without its header and with its constants.
func (p Part) rowsUnder(top Row, headed bool, yield func(Row) bool) error {
	added, skip := p.added(top), headed && sameCells(p.Head[0], top)
	var cells []Cell
	return p.each(func(r Row) error {
		if skip {
			skip = false
			return nil
		}
		if len(added) > 0 {
			if len(r.Cells) != len(top.Cells) {
				return p.LineErrorf(r.Line, "has %d cells, but the table has %d columns", len(r.Cells), len(top.Cells))
			}
			cells = append(cells[:0], r.Cells...)
			for _, c := range added {
				cells = append(cells, Text(c.Value))
			}
			r.Cells = cells
		}
		if !yield(r) {
			return errStop
		}
		return nil
	})
}

func sameCells(a, b Row) bool {
	return slices.EqualFunc(a.Cells, b.Cells, func(x, y Cell) bool {
		return x.Number == y.Number && strings.EqualFold(x.Text, y.Text)
	})
}

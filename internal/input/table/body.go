package table

import (
	"fmt"
	"strings"

	"github.com/trpd/trpd/internal/fault"
)

// Body is the rows of a table below its header.
type Body struct {
	*Table
	Header []string // A name, or "", for each column.
	// FirstSection ends the table at a dated title after a blank line, as in a fund's list of holdings.
	FirstSection bool

	skip int
}

// Body returns all but the first skip rows, under the given column names.
func (t *Table) Body(skip int, header []string) *Body {
	return &Body{Table: t, Header: header, skip: skip}
}

// Across returns cells of the header as a single column, so that they can be read as values.
func (t *Table) Across(cells []Cell) *Body {
	turned := &Table{Name: t.Name + ", header", Declared: true, options: t.options, unit: "value", from1904: t.from1904}
	rows := make([]Row, len(cells))
	for i := range cells {
		rows[i] = Row{Line: i + 1, Cells: cells[i : i+1]}
	}
	turned.hold(rows)
	return turned.Body(0, []string{""})
}

// Capacity returns an upper estimate of the number of rows, to size things by.
func (b *Body) Capacity() int {
	if b.delimiter != 0 {
		return min(b.rows, b.size/max(len(b.Header), 1))
	}
	return b.rows
}

// Each visits the rows, which have a cell for each column and are valid only during the call.
// It leaves out repeats of the header and closing remarks, and fails on a row of the wrong length,
// whose cells may have slipped into other columns.
func (b *Body) Each(visit func(Row) error) error {
	needed := len(b.Header)
	for needed > 1 && b.Header[needed-1] == "" {
		needed--
	}
	seen, previous, remark := 0, 0, Row{}
	var padded []Cell
	err := b.each(func(r Row) error {
		afterBlank := r.Line > previous+1 && seen > b.skip
		previous = r.Line
		if seen++; seen <= b.skip || b.repeatsHeader(r) {
			return nil
		}
		if b.FirstSection && afterBlank && remark.Cells == nil && b.isTitle(r) {
			remark = r
			return errStop
		}
		if needed > 1 && b.isRemark(r) {
			if remark.Cells == nil {
				remark = Row{Line: r.Line, Cells: []Cell{r.Cells[0]}}
			}
			return nil
		}
		if remark.Cells != nil {
			return b.LineErrorf(remark.Line, "%s stands among the rows: remove it, or start it with #",
				Quote(remark.Cells[0].Text))
		}
		if err := b.checkLength(r, needed); err != nil {
			return err
		}
		if len(r.Cells) < len(b.Header) {
			padded = append(append(padded[:0], r.Cells...), make([]Cell, len(b.Header)-len(r.Cells))...)
			r.Cells = padded
		}
		r.Cells = r.Cells[:len(b.Header)]
		return visit(r)
	})
	if err == nil && remark.Cells != nil {
		b.Notef("ignored the text below the table, from %s", b.Line(remark.Line))
	}
	return err
}

func (b *Body) checkLength(r Row, needed int) error {
	if len(r.Cells) > len(b.Header) && (Row{Cells: r.Cells[len(b.Header):]}).Filled() > 0 {
		hint := ""
		if b.delimiter == ',' {
			hint = ": quote any number or name that has a comma"
		}
		return b.LineErrorf(r.Line, "has %d cells, but the table has %d columns%s", len(r.Cells), len(b.Header), hint)
	}
	if b.delimiter == 0 || len(r.Cells) >= needed {
		return nil
	}
	hint := "write an empty cell for a missing value"
	if b.Unended && r.Line == b.rows {
		hint = "the file is cut short"
	}
	return b.LineErrorf(r.Line, "ends after %d of the table's %d columns: %s", len(r.Cells), needed, hint)
}

// repeatsHeader recognises the seam between files that were joined.
func (b *Body) repeatsHeader(r Row) bool {
	if b.skip == 0 || b.Declared {
		return false
	}
	return sameCells(r, b.Head[b.skip-1])
}

// isTitle recognises a row such as "Fixed income,as of 02/29/2024".
func (b *Body) isTitle(r Row) bool {
	return !b.Declared && r.Filled() == 2 && strings.HasPrefix(strings.ToLower(r.Cell(1).Text), "as of")
}

// isRemark recognises words alone in a row, such as a source or a count of rows. They are too many
// or too long for a symbol, and no date.
func (b *Body) isRemark(r Row) bool {
	text := r.Cells[0].Text
	if b.Declared || !r.Cell(1).Blank() || r.Filled() > 1 || !strings.Contains(text, " ") {
		return false
	}
	if len(text) <= len("ABCD PRA") || strings.HasSuffix(strings.ToLower(text), " us equity") {
		return text[0] == '(' // As in psql's (6 rows).
	}
	const sentence = 40
	return !IsDate(r.Cells[0]) &&
		(text[0] < '0' || text[0] > '9' || strings.HasSuffix(text, "s") || len(text) > sentence)
}

// Place names a cell for a message.
func (b *Body) Place(line, column int) string {
	place := fmt.Sprintf("%s, %s, column %d", b.Name, b.Line(line), column+1)
	if name := b.Header[column]; name != "" {
		place += " (" + strings.Trim(Quote(name), `"`) + ")"
	}
	return place
}

// CellErrorf returns an error about a cell.
func (b *Body) CellErrorf(line, column int, format string, args ...any) error {
	return fault.Input.Errorf("%s: %w", b.Place(line, column), fmt.Errorf(format, args...))
}

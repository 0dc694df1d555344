package render

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"
	"github.com/shopspring/decimal"
)

// Format is a value of --format.
type Format string

// The formats.
const (
	FormatTable Format = "table"
	FormatJSON  Format = "json"
	FormatCSV   Format = "csv"
)

// Output is a result in every format.
type Output struct {
	Text func(*Printer)
	JSON any
	CSV  *Table
	// Notes are what a reader of the CSV should also be told, since it has no room for them.
	Notes []string
}

// Table holds rows that can be printed in any format. In JSON it is a list of objects.
type Table struct {
	// Columns are the keys in CSV and JSON, such as raw_weight, which people see as RAW WEIGHT.
	Columns []string
	Rows    [][]Cell
}

// NewTable returns a table with no rows.
func NewTable(columns ...string) *Table { return &Table{Columns: columns} }

// Add appends a row, which must have a cell for each column.
func (t *Table) Add(cells ...Cell) {
	if len(cells) != len(t.Columns) {
		panic(fmt.Sprintf("render: %d cells for the columns %v", len(cells), t.Columns))
	}
	t.Rows = append(t.Rows, cells)
}

// Select returns a table of some columns, in the order given. "id as run" renames one.
func (t *Table) Select(columns ...string) *Table {
	selected := &Table{Rows: make([][]Cell, len(t.Rows))}
	for _, column := range columns {
		key, name, _ := strings.Cut(column, " as ")
		selected.Columns = append(selected.Columns, cmp.Or(name, key))
		at := slices.Index(t.Columns, key)
		for i, row := range t.Rows {
			selected.Rows[i] = append(selected.Rows[i], row[at])
		}
	}
	return selected
}

// Record returns the first row by column, which in JSON is one object with its keys sorted.
func (t *Table) Record() map[string]Cell {
	record := map[string]Cell{}
	for i, column := range t.Columns {
		record[column] = t.Rows[0][i]
	}
	return record
}

// Numeric reports whether a column holds numbers.
func (t *Table) Numeric(column int) bool {
	for _, row := range t.Rows {
		if row[column].kind == number {
			return true
		}
	}
	return false
}

// CSV writes the header and every row, with numbers at full precision.
func CSV(w io.Writer, t *Table) error {
	records := make([][]string, 1, 1+len(t.Rows))
	for _, column := range t.Columns {
		records[0] = append(records[0], inert(column))
	}
	for _, row := range t.Rows {
		record := make([]string, len(row))
		for i, c := range row {
			if record[i] = c.exact; c.kind == text {
				record[i] = inert(c.exact)
			}
		}
		records = append(records, record)
	}
	if err := csv.NewWriter(w).WriteAll(records); err != nil {
		return fmt.Errorf("write CSV: %w", err)
	}
	return nil
}

// inert puts an apostrophe before text that a spreadsheet would run as a formula.
func inert(s string) string {
	s = Clean(s)
	if rest := strings.TrimLeft(s, " "); rest != "" && strings.ContainsAny(rest[:1], "=+-@") {
		return "'" + s
	}
	return s
}

// MarshalJSON gives the exact value, or null if it is missing.
func (c Cell) MarshalJSON() ([]byte, error) {
	switch c.kind {
	case missing:
		return []byte("null"), nil
	case text:
		return jsontext.AppendQuote(nil, strings.ToValidUTF8(c.exact, "\uFFFD"))
	}
	return []byte(c.exact), nil
}

// MarshalJSON gives an object for each row, with its members in the order of the columns.
func (t *Table) MarshalJSON() ([]byte, error) {
	out := []byte{'['}
	for i, row := range t.Rows {
		if i > 0 {
			out = append(out, ',')
		}
		out = append(out, '{')
		for j, c := range row {
			if j > 0 {
				out = append(out, ',')
			}
			var err error
			if out, err = jsontext.AppendQuote(out, strings.ToValidUTF8(t.Columns[j], "\uFFFD")); err != nil {
				return nil, err
			}
			value, err := c.MarshalJSON()
			if err != nil {
				return nil, err
			}
			out = append(append(out, ':'), value...)
		}
		out = append(out, '}')
	}
	return append(out, ']'), nil
}

var jsonOptions = json.JoinOptions(
	jsonv1.DefaultOptionsV1(),
	json.FormatNilSliceAsNull(false),
	json.FormatNilMapAsNull(false),
	jsontext.EscapeForHTML(false),
	jsontext.WithIndent("  "),
	json.WithMarshalers(json.JoinMarshalers(
		json.MarshalFunc(func(v decimal.Decimal) ([]byte, error) { return Shares(v).MarshalJSON() }),
		json.MarshalFunc(func(v decimal.NullDecimal) ([]byte, error) {
			if !v.Valid {
				return Cell{}.MarshalJSON()
			}
			return Shares(v.Decimal).MarshalJSON()
		}),
		json.MarshalFunc(func(v float64) ([]byte, error) { return Number(v, 0).MarshalJSON() }),
	)),
)

// steering matches what JSON allows in a string, but a terminal would obey.
var steering = regexp.MustCompile(`[\x7f-\x{9f}\x{61c}\x{200e}\x{200f}\x{202a}-\x{202e}\x{2066}-\x{2069}]`)

func escape(character []byte) []byte { return fmt.Appendf(nil, `\u%04x`, bytes.Runes(character)[0]) }

// JSON writes v as encoding/json would, indented, except that a nil slice is [], a nil map is {},
// a [decimal.Decimal] is a plain number, and NaN and infinities are null.
func JSON(w io.Writer, v any) error {
	out, err := json.Marshal(v, jsonOptions)
	if err == nil {
		_, err = w.Write(append(steering.ReplaceAllFunc(out, escape), '\n'))
	}
	if err != nil {
		return fmt.Errorf("write JSON: %w", err)
	}
	return nil
}

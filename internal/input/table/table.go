// Package table reads rows and cells from files as people save them: delimited text in any usual
// encoding, JSON, xlsx and Parquet, compressed or not. It knows nothing of what the columns mean.
//
// It never guesses where a wrong guess would change a value. Such input is an error of class
// [fault.Input] that gives the place and the setting that settles it.
package table

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/trpd/trpd/internal/fault"
)

// Limits, well above real use.
const (
	MaxBytes = 2 << 30      // Of a file, after decompression.
	MaxCells = MaxBytes / 8 // Of a table, counting the cells that a sparse format leaves out.

	headRows = 50 // How far down a header may be.
)

// Options settles what a table leaves open. The zero value infers all that can be inferred.
type Options struct {
	Encoding  string // Of text that is not Unicode. Empty or auto: Windows-1252.
	Decimal   string // point or comma. Otherwise inferred.
	DateOrder string // dmy, mdy or ymd. Otherwise inferred.
	Sheet     string // Sheet of a workbook.
	// DateZone is where midnight, though written in another zone, stands for a date. It may be nil.
	DateZone *time.Location
	Content  string // What is being read, such as prices. A sheet or JSON member so named is preferred.
	// Kind tells what a column's name stands for, which helps to find the delimiter of text and
	// the orientation of JSON. It may be nil.
	Kind func(name string) Kind
}

// Kind is what a name says about its column.
type Kind int

// The kinds of name.
const (
	Unknown Kind = iota
	Symbols
	Times
	Values
)

func (o Options) kind(name string) Kind {
	const longest = 200 // Anything longer is a line that the wrong delimiter left whole.
	if o.Kind == nil || len(name) > longest {
		return Unknown
	}
	return o.Kind(name)
}

// Cell is trimmed text, or a number from a format that has numbers.
type Cell struct {
	Text     string
	Number   float64
	IsNumber bool
}

// Text returns a cell of text.
func Text(s string) Cell { return Cell{Text: trim(s)} }

// Number returns a cell that holds a number, which no decimal mark applies to.
func Number(v float64) Cell { return Cell{Number: v, IsNumber: true} }

// Blank reports whether the cell is empty.
func (c Cell) Blank() bool { return !c.IsNumber && c.Text == "" }

// String returns the cell as text.
func (c Cell) String() string {
	if c.IsNumber {
		return strconv.FormatFloat(c.Number, 'f', -1, 64)
	}
	return c.Text
}

// Row is a row that is not blank.
type Row struct {
	Line  int // From 1, as an editor counts.
	Cells []Cell
}

// Filled returns the number of cells that are not blank.
func (r Row) Filled() int {
	n := 0
	for _, c := range r.Cells {
		if !c.Blank() {
			n++
		}
	}
	return n
}

// Cell returns the cell in a column, blank if the row is too short.
func (r Row) Cell(column int) Cell {
	if column < 0 || column >= len(r.Cells) {
		return Cell{}
	}
	return r.Cells[column]
}

// Table is the rows of one file, reply or query.
type Table struct {
	Name     string   // For messages.
	Head     []Row    // The first rows, among which to look for a header. Neither it nor they are empty.
	Declared bool     // The format names its columns, so Head[0] is the header.
	Notes    []string // What a user should know about how the table was read.
	Subject  string   // The symbol that a JSON envelope says the table is about.
	Unended  bool     // Delimited text whose last line has no line end.
	Cut      bool     // Unended, and in the middle of a value.

	options   Options
	scan      func(yield func(Row) bool) error // May reuse a row's cells for the next.
	rows      int                              // Counting blank ones.
	lines     int                              // The last Row.Line, where that may exceed rows.
	spans     []span                           // Of a table that was joined from parts.
	captions  []Constant
	size      int    // Of delimited text.
	unit      string // What Row.Line counts.
	delimiter byte   // 0 unless the table is delimited text.
	from1904  bool   // A workbook that counts days as old Macs did.
}

// Parse reads a table from the bytes of a file, whose format it tells by their content.
func Parse(name, data string, o Options) (*Table, error) {
	t := &Table{Name: name, options: o, unit: "line"}
	if err := t.parse(data); err != nil {
		return nil, err
	}
	return t, t.readHead()
}

// FromRows returns a table of the given rows under a header.
func FromRows(name string, header []string, rows [][]Cell, o Options) (*Table, error) {
	t := &Table{Name: name, Declared: true, options: o, unit: "row"}
	all := []Row{headerRow(header)}
	for i, cells := range rows {
		all = append(all, Row{Line: i + 1, Cells: cells})
	}
	t.hold(all)
	return t, t.readHead()
}

func headerRow(names []string) Row {
	cells := make([]Cell, len(names))
	for i, name := range names {
		cells[i] = Text(name)
	}
	return Row{Cells: cells}
}

// hold makes a table of rows that are in memory.
func (t *Table) hold(rows []Row) {
	t.rows = len(rows)
	t.scan = func(yield func(Row) bool) error {
		for _, row := range rows {
			if !yield(row) {
				break
			}
		}
		return nil
	}
}

// each visits the rows that are not blank, until visit returns an error. errStop is not passed on.
func (t *Table) each(visit func(Row) error) error {
	var failed error
	keep := t.Declared // A declared header counts even if it has no names.
	err := t.scan(func(r Row) bool {
		if keep || slices.ContainsFunc(r.Cells, func(c Cell) bool { return !c.Blank() }) {
			failed = visit(r)
		}
		keep = false
		return failed == nil
	})
	if failed != nil && !errors.Is(failed, errStop) {
		return failed
	}
	return err
}

// ErrEmpty is wrapped by the error about a file that has no rows at all.
var ErrEmpty = errors.New("is empty")

var errStop = errors.New("enough rows")

func (t *Table) readHead() error {
	err := t.each(func(r Row) error {
		t.Head = append(t.Head, Row{Line: r.Line, Cells: slices.Clone(r.Cells)})
		if len(t.Head) == headRows {
			return errStop
		}
		return nil
	})
	if err == nil && (len(t.Head) == 0 || len(t.Head[0].Cells) == 0) {
		return t.Errorf("%w", ErrEmpty)
	}
	return err
}

// Errorf returns an error about the table as a whole.
func (t *Table) Errorf(format string, args ...any) error {
	return fault.Input.Errorf("%s: %w", t.Name, fmt.Errorf(format, args...))
}

// LineErrorf returns an error about a row.
func (t *Table) LineErrorf(line int, format string, args ...any) error {
	return fault.Input.Errorf("%s, %s: %w", t.Name, t.Line(line), fmt.Errorf(format, args...))
}

// Line names a row for a message.
func (t *Table) Line(line int) string {
	if line == 0 {
		return "header"
	}
	for _, s := range slices.Backward(t.spans) {
		if line > s.after && len(t.spans) > 1 {
			return s.part.Line(line-s.after) + " of " + s.part.Name
		}
	}
	return t.unit + " " + strconv.Itoa(line)
}

// Notef adds a note about the table.
func (t *Table) Notef(format string, args ...any) {
	if note := t.Name + ": " + fmt.Sprintf(format, args...); !slices.Contains(t.Notes, note) {
		t.Notes = append(t.Notes, note)
	}
}

// Caption keeps something that is said of the rows and is no cell of them: a title, a comment, a member
// of an envelope or the name of a folder. Its name or its value may be empty.
func (t *Table) Caption(name, value string) {
	const most = 200
	if c := (Constant{name, value}); len(t.captions) < most && !slices.Contains(t.captions, c) {
		t.captions = append(t.captions, c)
	}
}

// Captions returns those of the table and its parts. They are complete once the rows have been read.
func (t *Table) Captions() []Constant {
	all := slices.Clone(t.captions)
	for _, s := range t.spans {
		all = append(all, s.part.captions...)
	}
	return all
}

// Quote makes text from a file safe and short enough for a message.
func Quote(s string) string {
	const most = 60
	if utf8.RuneCountInString(s) > most {
		return fmt.Sprintf("%.*q...", most, s)
	}
	return strconv.Quote(s)
}

// List quotes the first few names for a message.
func List(names []string) string { return list(names, Quote) }

// Names is List without the quotes, for symbols and paths. Of a long path it keeps the end.
func Names(names []string) string {
	const most = 100
	return list(names, func(name string) string {
		if letters := []rune(name); len(letters) > most {
			name = "..." + string(letters[len(letters)-most:])
		}
		return strings.ReplaceAll(strconv.Quote(name), `"`, "")
	})
}

func list(names []string, show func(string) string) string {
	const most = 12
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, show(name))
	}
	if len(names) > most {
		shown = append(shown, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(shown, ", ")
}

var errManyCells = fmt.Errorf("has more cells than the limit of %d", MaxCells)

func trim(s string) string {
	if s == "" || plain(s[0]) && plain(s[len(s)-1]) {
		return s
	}
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

func plain(b byte) bool { return b > ' ' && b < utf8.RuneSelf }

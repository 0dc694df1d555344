package table

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/htmlindex"
)

// parseWorkbook reads one sheet of an xlsx file. It takes stored values, not displayed ones, which
// are rounded and spelled for a locale. So a date arrives as a count of days.
func (t *Table) parseWorkbook(data string) (err error) {
	defer t.survive(&err)
	book, err := excelize.OpenReader(strings.NewReader(data), excelize.Options{
		RawCellValue: true, UnzipSizeLimit: MaxBytes, UnzipXMLSizeLimit: MaxBytes,
	})
	if err != nil {
		return t.Errorf(damaged, err)
	}
	defer book.Close()
	sheet, err := t.chooseSheet(book)
	if err != nil {
		return err
	}
	t.Caption("", sheet)
	if props, err := book.GetWorkbookProps(); err == nil && props.Date1904 != nil {
		t.from1904 = *props.Date1904
	}
	rows, err := readSheet(book, sheet)
	if err != nil {
		return t.Errorf("sheet %s: %w", Quote(sheet), err)
	}
	t.unit, t.rows = "row", len(rows)
	if len(rows) > 0 {
		t.lines = rows[len(rows)-1].line
	}
	t.scan = func(yield func(Row) bool) error {
		var cells []Cell
		for _, row := range rows {
			cells = append(cells[:0], make([]Cell, row.width)...)
			for i, column := range row.columns {
				cells[column] = row.cells[i]
			}
			if !yield(Row{Line: row.line, Cells: cells}) {
				break
			}
		}
		return nil
	}
	return nil
}

// checkSheets refuses broken XML, which the library takes for the end of a sheet.
func checkSheets(files []*zip.File) error {
	for _, f := range files {
		if !strings.HasSuffix(path.Dir(f.Name), "worksheets") || path.Ext(f.Name) != ".xml" {
			continue
		}
		r, err := f.Open()
		if err != nil {
			return err
		}
		decoder := xml.NewDecoder(r)
		decoder.CharsetReader = func(name string, r io.Reader) (io.Reader, error) {
			from, err := htmlindex.Get(name)
			if err != nil {
				return nil, err
			}
			return from.NewDecoder().Reader(r), nil
		}
		for err == nil {
			_, err = decoder.Token()
		}
		r.Close()
		if !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}

// survive turns a library's panic over a damaged file into an error. It must be deferred.
func (t *Table) survive(err *error) {
	if r := recover(); r != nil {
		*err = t.Errorf(damaged, fmt.Errorf("%v", r))
	}
}

var proseSheet = regexp.MustCompile(`(?i)^(read[ _-]?me|notes?|about|info|cover|instructions|disclaimer)$`)

func (t *Table) chooseSheet(book *excelize.File) (string, error) {
	all := book.GetSheetList()
	named := func(name string) int {
		return slices.IndexFunc(all, func(s string) bool { return strings.EqualFold(trim(s), name) })
	}
	for _, name := range []string{t.options.Sheet, t.options.Content} {
		if i := named(name); i >= 0 {
			return all[i], nil
		}
	}
	var used, filled []string
	for _, sheet := range all {
		err := eachSheetRow(book, sheet, true, func(int, []string) bool {
			used = append(used, sheet)
			if visible, _ := book.GetSheetVisible(sheet); visible {
				filled = append(filled, sheet)
			}
			return false
		})
		if err != nil {
			return "", t.Errorf(damaged, err)
		}
	}
	if tables := slices.DeleteFunc(slices.Clone(filled), proseSheet.MatchString); len(tables) > 0 {
		filled = tables
	}
	switch len(filled) {
	case 0:
		return "", t.Errorf("%w", ErrEmpty)
	case 1:
		if t.options.Sheet != "" {
			t.Notef("has no sheet %s, so its only table, %s, is read", Quote(t.options.Sheet), Quote(filled[0]))
		}
		if others := slices.DeleteFunc(used, func(s string) bool { return s == filled[0] }); len(others) > 0 {
			t.Notef("sheet %s is read; left out: %s", Quote(filled[0]), List(others))
		}
		return filled[0], nil
	}
	return "", t.Errorf("has the sheets %s: set input.sheet to one of them, or name it %s",
		List(filled), Quote(t.options.Content))
}

// sheetRow holds only the cells that are filled, since one stray cell may be 16,384 columns out.
type sheetRow struct {
	line, width int
	columns     []int32
	cells       []Cell
}

func newSheetRow(line int, texts []string) sheetRow {
	row := sheetRow{line: line, width: len(texts)}
	for i, text := range texts {
		if text != "" {
			row.columns = append(row.columns, int32(i))
		}
	}
	row.cells = make([]Cell, len(row.columns))
	for i, column := range row.columns {
		text := texts[column]
		row.cells[i] = Text(text)
		if v, err := strconv.ParseFloat(text, 64); err == nil && strings.Trim(text, "0123456789.eE+-") == "" {
			row.cells[i] = Number(v)
		}
	}
	return row
}

// readSheet also finds the symbol TRUE, which Excel takes for a truth value and stores as 1.
// Asking for a cell's type searches the whole sheet, so the displayed values are read instead.
func readSheet(book *excelize.File, sheet string) ([]sheetRow, error) {
	var rows []sheetRow
	var refusal error
	spanned, filled, binary := 0, 0, map[int]int{} // From the line of each row that has a 0 or 1 to its index.
	err := eachSheetRow(book, sheet, true, func(line int, texts []string) bool {
		if slices.Contains(texts, "0") || slices.Contains(texts, "1") {
			binary[line] = len(rows)
		}
		row := newSheetRow(line, texts)
		rows, spanned, filled = append(rows, row), spanned+row.width, filled+len(row.cells)
		switch {
		case spanned > maxSheetCells:
			refusal = fmt.Errorf("has more cells than the limit of %d", maxSheetCells)
		case spanned > maxStrayCells && spanned > 1000*filled:
			column, _ := excelize.ColumnNumberToName(row.width) // The library has just read it.
			refusal = fmt.Errorf("has stray cells as far out as %s%d, and so more empty cells than the limit of %d: "+
				"delete the columns beside the table", column, line, maxStrayCells)
		}
		return refusal == nil
	})
	if err = cmp.Or(refusal, err); err != nil || len(binary) == 0 {
		return rows, err
	}
	return rows, eachSheetRow(book, sheet, false, func(line int, texts []string) bool {
		if at, ok := binary[line]; ok {
			for i, column := range rows[at].columns {
				if int(column) < len(texts) && (texts[column] == "TRUE" || texts[column] == "FALSE") {
					rows[at].cells[i] = Text(texts[column])
				}
			}
		}
		return true
	})
}

const (
	// maxSheetCells keeps a sheet, which is held in memory, to the size of the largest file.
	maxSheetCells = MaxBytes / 32
	// maxStrayCells bounds the time that a nearly empty sheet takes.
	maxStrayCells = 1 << 22
)

// eachSheetRow visits the stored or displayed values of the rows that have any.
func eachSheetRow(book *excelize.File, sheet string, stored bool, visit func(line int, texts []string) bool) error {
	cursor, err := book.Rows(sheet)
	if err != nil {
		return err
	}
	defer cursor.Close()
	for line := 1; cursor.Next(); line++ {
		texts, err := cursor.Columns(excelize.Options{RawCellValue: stored})
		if err != nil {
			return err
		}
		if len(texts) > 0 && !visit(line, texts) {
			break
		}
	}
	return cursor.Error()
}

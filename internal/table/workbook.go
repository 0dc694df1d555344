package table

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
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
	if props, err := book.GetWorkbookProps(); err == nil && props.Date1904 != nil {
		t.from1904 = *props.Date1904
	}
	rows, err := readSheet(book, sheet, MaxCells)
	if err != nil {
		return t.Errorf("sheet %s: %w", Quote(sheet), err)
	}
	t.unit = "row"
	t.hold(rows)
	return nil
}

// survive turns a library's panic over a damaged file into an error. It must be deferred.
func (t *Table) survive(err *error) {
	if r := recover(); r != nil {
		*err = t.Errorf(damaged, fmt.Errorf("%v", r))
	}
}

func (t *Table) chooseSheet(book *excelize.File) (string, error) {
	all := book.GetSheetList()
	named := func(name string) int {
		return slices.IndexFunc(all, func(s string) bool { return strings.EqualFold(trim(s), name) })
	}
	if i := named(t.options.Sheet); i >= 0 {
		return all[i], nil
	}
	if i := named(t.options.Content); i >= 0 {
		return all[i], nil
	}
	var filled []string
	for _, sheet := range all {
		if visible, _ := book.GetSheetVisible(sheet); visible {
			// A sheet with any cell is over a limit of none.
			if _, err := readSheet(book, sheet, 0); errors.Is(err, errManyCells) {
				filled = append(filled, sheet)
			}
		}
	}
	switch len(filled) {
	case 0:
		return "", t.Errorf("is empty")
	case 1:
		return filled[0], nil
	}
	return "", t.Errorf("has the sheets %s: set input.sheet to one of them, or name it %s", List(filled), Quote(t.options.Content))
}

// List quotes the first few names for a message.
func List(names []string) string {
	const most = 12
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, Quote(name))
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}

var errManyCells = fmt.Errorf("has more cells than the limit of %d", MaxCells)

func readSheet(book *excelize.File, sheet string, maxCells int) ([]Row, error) {
	cursor, err := book.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer cursor.Close()
	var rows []Row
	for line := 1; cursor.Next(); line++ {
		texts, err := cursor.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return nil, err
		}
		if maxCells -= len(texts); maxCells < 0 {
			return nil, errManyCells
		}
		cells := make([]Cell, len(texts))
		for i, text := range texts {
			cells[i] = Text(text)
			if v, err := strconv.ParseFloat(text, 64); err == nil && strings.Trim(text, "0123456789.eE+-") == "" {
				cells[i] = Number(v)
			}
			// Excel takes the symbol TRUE for a truth value, and stores that as 1.
			if (text == "1" || text == "0") && isBool(book, sheet, i+1, line) {
				cells[i] = Text(strconv.FormatBool(text == "1"))
			}
		}
		if len(cells) > 0 {
			rows = append(rows, Row{Line: line, Cells: cells})
		}
	}
	return rows, cursor.Error()
}

func isBool(book *excelize.File, sheet string, column, line int) bool {
	name, err := excelize.CoordinatesToCellName(column, line)
	if err != nil {
		return false
	}
	kind, err := book.GetCellType(sheet, name)
	return err == nil && kind == excelize.CellTypeBool
}

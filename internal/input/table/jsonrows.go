package table

import (
	"iter"
	"slices"

	"github.com/go-json-experiment/json/jsontext"
)

// grid turns JSON into a table.
type grid struct {
	table    *Table
	text     string
	lineEnds []uint32
	header   []string
	columns  map[string]int
	shared   []node // Dates from an envelope, which apply to each row.
}

// records visits rows, each a list of values under the names of their columns, and valid only
// during its turn.
type records iter.Seq[[]node]

func (g *grid) line(n node) int {
	before, _ := slices.BinarySearch(g.lineEnds, uint32(n.at))
	return before + 1
}

func (g *grid) errorf(n node, format string, args ...any) error {
	return g.table.LineErrorf(g.line(n), format, args...)
}

// tabulate walks the rows once to find the columns, and again whenever the table is read.
func (g *grid) tabulate(rows records, err error) error {
	if err != nil {
		return err
	}
	t := g.table
	if t.rows, err = g.survey(rows); err != nil {
		return err
	}
	if slices.ContainsFunc(g.header, func(name string) bool { return t.options.kind(name) == Times }) {
		g.shared = nil
	}
	for _, date := range g.shared {
		g.column(date.key)
	}
	t.Declared, t.lines = true, len(g.lineEnds)+1
	t.scan = func(yield func(Row) bool) error {
		if !yield(headerRow(g.header)) {
			return nil
		}
		row := Row{Cells: make([]Cell, len(g.header))}
		rows(func(values []node) bool {
			clear(row.Cells)
			for _, some := range [][]node{values, g.shared} {
				for _, v := range some {
					row.Cells[g.columns[v.key]] = v.cell()
				}
			}
			if len(values) > 0 {
				row.Line = g.line(values[0])
			}
			return yield(row)
		})
		return nil
	}
	return nil
}

// survey collects the columns, counts the rows with the header, and refuses a key that one record
// gives twice with different values.
func (g *grid) survey(rows records) (int, error) {
	var last []node
	var lastRow []int
	n := 1
	for values := range rows {
		for _, v := range values {
			column := g.column(v.key)
			if column == len(last) {
				last, lastRow = append(last, node{}), append(lastRow, 0)
			}
			if lastRow[column] == n && last[column].cell() != v.cell() {
				return 0, g.givenTwice(v.key, last[column], v)
			}
			last[column], lastRow[column] = v, n
		}
		if len(g.header) > MaxCells/n {
			return 0, g.table.Errorf("%w", errManyCells)
		}
		n++
	}
	if n == 1 {
		return 0, g.table.Errorf("%w", ErrEmpty)
	}
	return n, nil
}

func (g *grid) givenTwice(key string, before, again node) error {
	return g.errorf(again, "%s is given twice, as %s and %s",
		Quote(key), Quote(before.cell().String()), Quote(again.cell().String()))
}

func (g *grid) column(name string) int {
	column, ok := g.columns[name]
	if !ok {
		column, g.columns[name] = len(g.header), len(g.header)
		g.header = append(g.header, name)
	}
	return column
}

// keyOf returns a member's key as a value, in a column without a name.
func keyOf(n node) node {
	quoted, _ := jsontext.AppendQuote(nil, n.key) // Bytes that are not UTF-8 give U+FFFD.
	return node{text: string(quoted), at: n.at}
}

func (n node) under(key string) node {
	n.key = key
	return n
}

// eachItem makes a row of each item.
func eachItem(items iter.Seq[node], fill func(row []node, item node) []node) records {
	return func(yield func([]node) bool) {
		var row []node
		for item := range items {
			if row = fill(row[:0], item); !yield(row) {
				return
			}
		}
	}
}

// appendRecord names the members of an inner object as Parquet does, such as order.side, since they
// may change what the record means. An object where a symbol, a date or a value belongs stays an error.
func (g *grid) appendRecord(row []node, record node) []node {
	c := record.inside()
	for n := c.next(); n.text != ""; n = c.next() {
		if n.kind() != '{' || g.table.options.kind(n.key) != Unknown {
			row = append(row, n)
			continue
		}
		from := len(row)
		row = g.appendRecord(row, n)
		for i := from; i < len(row); i++ {
			row[i].key = n.key + "." + row[i].key
		}
	}
	return row
}

// list reads a list of records, of plain values, or of rows.
func (g *grid) list(items iter.Seq[node]) (records, error) {
	top := first(items)
	switch {
	case !all(items, top.kind()):
		return nil, g.errorf(top, "this list mixes records with other values")
	case top.kind() == '{':
		return eachItem(items, g.appendRecord), nil
	case top.kind() == 0:
		return eachItem(items, func(row []node, item node) []node { return append(row, item) }), nil
	}
	header := labels(top)
	if !slices.ContainsFunc(header, func(name string) bool { return g.table.options.kind(name) != Unknown }) {
		return g.split([]string{"", "value"}, node{}, items)
	}
	return g.split(header, node{}, func(yield func(node) bool) {
		items(func(item node) bool { return item.at == top.at || yield(item) })
	})
}

func labels(list node) []string {
	var names []string
	for n := range list.children() {
		names = append(names, n.cell().String())
	}
	return names
}

// split reads rows that are lists, with the names of the columns, and perhaps of the rows, apart.
func (g *grid) split(header []string, index node, items iter.Seq[node]) (records, error) {
	rows := 0
	for item := range items {
		if rows++; count(item.children()) != len(header) {
			return nil, g.errorf(item, "row %d has %d values for %d columns", rows, count(item.children()), len(header))
		}
	}
	if n := count(index.children()); index.kind() == '[' && n != rows {
		return nil, g.errorf(index, "the index has %d entries for %d rows", n, rows)
	}
	return func(yield func([]node) bool) {
		label := node{at: index.at + 1}
		eachItem(items, func(row []node, item node) []node {
			if index.kind() == '[' {
				label = valueAt(g.text, label.at+len(label.text))
				row = append(row, label)
			}
			from := len(row)
			for v := range item.children() {
				row = append(row, v.under(header[len(row)-from]))
			}
			return row
		})(yield)
	}, nil
}

// keyedLists reads lists of records, each under a date, a symbol or some other key.
func (g *grid) keyedLists(lists []node) records {
	var empty []string
	for _, list := range lists {
		if first(list.children()).text == "" {
			empty = append(empty, list.key)
		}
	}
	if len(empty) > 0 {
		g.table.Notef("has no records under %s", List(empty))
	}
	return func(yield func([]node) bool) {
		var row []node
		for _, list := range lists {
			key := keyOf(list)
			for record := range list.children() {
				key.at = record.at
				if row = g.appendRecord(append(row[:0], key), record); !yield(row) {
					return
				}
			}
		}
	}
}

// byColumn reads an object whose members are columns: lists of one length, or maps by row. It keeps
// only where each value starts.
func (g *grid) byColumn(columns []node) (records, error) {
	var keys []node
	rows, starts := map[string]int{}, make([][]uint32, len(columns))
	for c, column := range columns {
		for v := range column.children() {
			row := len(starts[c])
			if column.kind() == '{' {
				var ok bool
				if row, ok = rows[v.key]; !ok {
					row, rows[v.key], keys = len(keys), len(keys), append(keys, v)
				}
			}
			if row >= MaxCells/len(columns) {
				return nil, g.table.Errorf("%w", errManyCells)
			}
			starts[c] = append(starts[c], make([]uint32, max(row+1-len(starts[c]), 0))...)
			if at := int(starts[c][row]); at != 0 && valueAt(g.text, at).cell() != v.cell() {
				return nil, g.givenTwice(column.key, valueAt(g.text, at), v)
			}
			starts[c][row] = uint32(v.at)
		}
		if column.kind() == '[' && len(starts[c]) != len(starts[0]) || !all(column.children(), 0) {
			return nil, g.errorf(column, "%s is not a column of plain values as long as the others", Quote(column.key))
		}
	}
	return func(yield func([]node) bool) {
		var values []node
		for row := range max(len(keys), len(starts[0])) {
			if values = values[:0]; keys != nil {
				values = append(values, keyOf(keys[row]))
			}
			for c, column := range columns {
				if row < len(starts[c]) && starts[c][row] != 0 {
					values = append(values, valueAt(g.text, int(starts[c][row])).under(column.key))
				}
			}
			if !yield(values) {
				return
			}
		}
	}, nil
}

package table

import (
	"slices"
	"strconv"
	"strings"
)

// envelopes are the usual names of the member that holds the table.
var envelopes = []string{"data", "results", "result", "rows", "records", "items", "values",
	"scores", "alphas", "weights", "symbols", "tickers"}

// grid collects JSON values into rows, which stay sparse until they are read.
type grid struct {
	table   *Table
	header  []string
	columns map[string]int
	rows    [][]entry
	shared  []node // Dates from an envelope, which apply to each row.
}

type entry struct {
	column, line int
	cell         Cell
}

// tabulate lays JSON out as a table. The keys of a map become a first column without a name.
func (t *Table) tabulate(root node) error {
	g := &grid{table: t, columns: map[string]int{}}
	if err := g.add(root); err != nil {
		return err
	}
	if len(g.rows) == 0 {
		return t.Errorf("is empty")
	}
	g.shareDates()
	if len(g.header) > MaxCells/len(g.rows) {
		return t.Errorf("%w", errManyCells)
	}
	t.Declared, t.rows = true, len(g.rows)+1
	t.scan = func(yield func(Row) bool) error {
		row := Row{Cells: make([]Cell, len(g.header))}
		more := yield(headerRow(g.header))
		for i := 0; more && i < len(g.rows); i++ {
			clear(row.Cells)
			for _, e := range slices.Backward(g.rows[i]) {
				row.Line, row.Cells[e.column] = e.line, e.cell
			}
			more = yield(row)
		}
		return nil
	}
	return g.checkRepeats()
}

func (g *grid) add(n node) error {
	if n.kind == '[' {
		return g.addList(n.children)
	}
	if columns, data := n.member("columns"), n.member("data"); columns.kind == '[' &&
		data.kind == '[' && !data.all('{') {
		return g.addSplit(columns, n.member("index"), data)
	}
	if index, data := n.member("index"), n.member("data"); index.kind == '[' && data.kind == '[' && data.all(0) {
		data.key = "value" // A pandas series, split.
		return g.addColumns(node{children: []node{index, data}})
	}
	if len(n.children) > 0 && !slices.ContainsFunc(n.children,
		func(c node) bool { return c.kind != '[' || !c.all('{') || !IsDate(Text(c.key)) }) {
		for _, day := range n.children { // Records under their date.
			for _, record := range day.children {
				g.addRecord([]entry{g.key(day)}, record)
			}
		}
		return nil
	}
	if inner := g.unwrap(n); inner.kind != 0 {
		if err := g.openEnvelope(n); err != nil {
			return err
		}
		return g.add(inner)
	}
	keyed := slices.ContainsFunc(n.children, func(c node) bool {
		kind := g.table.options.kind(c.key)
		return kind == Symbols && !c.cell.IsNumber || kind == Times && IsDate(c.cell)
	})
	switch {
	case n.all(0) && keyed:
		return g.addList([]node{n})
	case n.all(0):
		for _, c := range n.children {
			g.rows = append(g.rows, []entry{g.key(c), g.entry("value", c)})
		}
	case n.all('['), n.all('{') && g.keysAreColumns(n):
		return g.addColumns(n)
	case n.all('{'):
		for _, c := range n.children {
			g.addRecord([]entry{g.key(c)}, c)
		}
	default:
		return g.table.LineErrorf(n.line,
			"this JSON is no table: want a map from symbol to value or a list of records, perhaps under %q", "data")
	}
	return nil
}

// unwrap returns the member of an envelope that holds the table, or a scalar if n is no envelope.
func (g *grid) unwrap(n node) node {
	var containers []node
	for _, c := range n.children {
		if c.kind != 0 {
			containers = append(containers, c)
		}
	}
	isColumn := func(c node) bool {
		return g.table.options.kind(c.key) == Symbols || g.table.options.kind(c.key) == Times
	}
	if len(containers) > 1 && slices.ContainsFunc(containers, isColumn) {
		return node{}
	}
	for _, name := range append([]string{g.table.options.Content}, envelopes...) {
		// Upper case would be a symbol, such as DATA.
		if inner := n.member(name); inner.kind != 0 && inner.key != strings.ToUpper(name) {
			return inner
		}
	}
	if len(containers) == 1 && (len(n.children) > 1 || containers[0].kind == '[' && containers[0].all('{')) {
		return containers[0]
	}
	return node{}
}

// openEnvelope keeps an envelope's dates, and refuses one that says there is more to fetch.
func (g *grid) openEnvelope(n node) error {
	for _, c := range n.children {
		switch key := strings.ToLower(strings.ReplaceAll(c.key, "_", "")); {
		case slices.Contains([]string{"next", "nexturl", "nextpage", "nextpagetoken", "nextcursor", "hasmore"}, key):
			if !c.cell.Blank() && c.cell.Text != "false" {
				return g.table.LineErrorf(c.line,
					"%s says that this is one page of several: serve the whole table at once", Quote(c.key))
			}
		case key == "meta" || key == "metadata":
			if err := g.openEnvelope(c); err != nil {
				return err
			}
		case c.kind == 0 && g.table.options.kind(c.key) == Times:
			g.shared = append(g.shared, c)
		}
	}
	return nil
}

func (g *grid) shareDates() {
	if slices.ContainsFunc(g.header, func(name string) bool { return g.table.options.kind(name) == Times }) {
		return
	}
	for _, date := range g.shared {
		for i := range g.rows {
			g.rows[i] = append(g.rows[i], g.entry(date.key, date))
		}
	}
}

// keysAreColumns tells the orientation of a map of maps: the inner keys are rows if they are row
// numbers or dates, or the outer ones are names of columns.
func (g *grid) keysAreColumns(n node) bool {
	if len(n.children[0].children) == 0 {
		return false
	}
	inner := n.children[0].children[0].key
	if allDigits(inner) || IsDate(Text(inner)) {
		return true
	}
	named := func(c node) bool { return g.table.options.kind(c.key) != Unknown }
	return slices.ContainsFunc(n.children, named) && !slices.ContainsFunc(n.children[0].children, named)
}

func (g *grid) addList(items []node) error {
	list := node{children: items}
	switch {
	case list.all('{'):
		for _, item := range items {
			g.addRecord(nil, item)
		}
	case list.all(0):
		for _, item := range items {
			g.rows = append(g.rows, []entry{g.entry("", item)})
		}
	case list.all('['):
		if slices.ContainsFunc(items[0].children,
			func(c node) bool { return g.table.options.kind(c.cell.Text) != Unknown }) {
			return g.addSplit(items[0], node{}, node{children: items[1:]})
		}
		return g.addSplit(node{children: []node{{}, {cell: Text("value")}}}, node{}, list)
	default:
		return g.table.LineErrorf(items[0].line, "this list mixes records with other values")
	}
	return nil
}

func (g *grid) addRecord(row []entry, record node) {
	for _, field := range record.children {
		if field.kind != 0 {
			field.cell = Text("a nested value") // An error, if the column is used.
		}
		row = append(row, g.entry(field.key, field))
	}
	g.rows = append(g.rows, row)
}

// addSplit reads rows that are lists, with the names of the columns, and perhaps of the rows, apart.
func (g *grid) addSplit(columns, index, data node) error {
	if index.kind == '[' && len(index.children) != len(data.children) {
		return g.table.LineErrorf(index.line, "the index has %d entries for %d rows",
			len(index.children), len(data.children))
	}
	for i, item := range data.children {
		if len(item.children) != len(columns.children) {
			return g.table.LineErrorf(item.line, "row %d has %d values for %d columns",
				i+1, len(item.children), len(columns.children))
		}
		var row []entry
		if index.kind == '[' {
			row = append(row, g.entry("", index.children[i]))
		}
		for j, column := range columns.children {
			item.children[j].key = column.cell.String()
		}
		g.addRecord(row, item)
	}
	return nil
}

// addColumns reads an object whose members are columns: lists of one length, or maps by row.
func (g *grid) addColumns(n node) error {
	rows := map[string]int{}
	for _, column := range n.children {
		if column.kind == '[' && len(column.children) != len(n.children[0].children) || !column.all(0) {
			return g.table.LineErrorf(column.line, "%s is not a column of plain values as long as the others",
				Quote(column.key))
		}
		for i, c := range column.children {
			if column.kind == '[' {
				c.key = strconv.Itoa(i)
			}
			at, ok := rows[c.key]
			if !ok {
				at, rows[c.key] = len(g.rows), len(g.rows)
				g.rows = append(g.rows, nil)
				if column.kind == '{' {
					g.rows[at] = []entry{g.key(c)}
				}
			}
			g.rows[at] = append(g.rows[at], g.entry(column.key, c))
		}
	}
	return nil
}

// checkRepeats refuses a key that one record gives twice, with different values.
func (g *grid) checkRepeats() error {
	lastRow, last := make([]int, len(g.header)), make([]Cell, len(g.header))
	for i, row := range g.rows {
		for _, e := range row {
			if lastRow[e.column] == i+1 && last[e.column] != e.cell {
				return g.table.LineErrorf(e.line, "%s is given twice, as %s and %s",
					Quote(g.header[e.column]), Quote(last[e.column].String()), Quote(e.cell.String()))
			}
			lastRow[e.column], last[e.column] = i+1, e.cell
		}
	}
	return nil
}

func (g *grid) key(n node) entry { return g.entry("", node{line: n.line, cell: Text(n.key)}) }

func (g *grid) entry(name string, n node) entry {
	column, ok := g.columns[name]
	if !ok {
		column, g.columns[name] = len(g.header), len(g.header)
		g.header = append(g.header, name)
	}
	return entry{column: column, line: n.line, cell: n.cell}
}

// member returns a scalar if there is none of that name.
func (n node) member(name string) node {
	for _, c := range n.children {
		if name != "" && strings.EqualFold(c.key, name) {
			return c
		}
	}
	return node{}
}

// all reports whether every child is of the kind.
func (n node) all(kind rune) bool {
	return !slices.ContainsFunc(n.children, func(c node) bool { return rune(c.kind) != kind })
}

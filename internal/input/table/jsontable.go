package table

import (
	"slices"
	"strings"
)

// envelopes are the usual names of the member that holds the table.
var envelopes = []string{"data", "results", "result", "rows", "records", "items", "values",
	"scores", "alphas", "weights", "symbols", "tickers", "bars"}

// layOut finds the rows of a JSON value. The keys of a map become a first column without a name.
func (g *grid) layOut(n node) (records, error) {
	if n.kind() == '[' {
		return g.list(n.children())
	}
	nodes := slices.Collect(n.children())
	each := slices.Values(nodes)
	columns, index, data := member(nodes, "columns"), member(nodes, "index"), member(nodes, "data")
	switch {
	case columns.kind() == '[' && data.kind() == '[' && !all(data.children(), '{'):
		return g.split(labels(columns), index, data.children())
	case index.kind() == '[' && data.kind() == '[' && all(data.children(), 0):
		return g.byColumn([]node{index, data.under("value")}) // A pandas series, split.
	case recordsByKey(nodes):
		return g.keyedLists(nodes), nil
	}
	if inner := g.unwrap(nodes); inner.kind() != 0 {
		if err := g.openEnvelope(nodes, inner); err != nil {
			return nil, err
		}
		return g.layOut(inner)
	}
	if lists := columnsAmongScalars(nodes); lists != nil {
		if err := g.openEnvelope(nodes, node{}); err != nil {
			return nil, err
		}
		if listsRecords(lists[0]) {
			return g.keyedLists(lists), nil
		}
		return g.byColumn(lists)
	}
	isRecord := slices.ContainsFunc(nodes, func(c node) bool {
		kind := g.table.options.kind(c.key)
		return kind == Symbols && !c.cell().IsNumber || kind == Times && IsDate(c.cell())
	})
	switch {
	case all(each, 0) && isRecord:
		return g.list(slices.Values([]node{n}))
	case all(each, 0):
		return eachItem(each, func(row []node, c node) []node { return append(row, keyOf(c), c.under("value")) }), nil
	case !slices.ContainsFunc(nodes, func(c node) bool { return !listsRecords(c) }):
		return g.keyedLists(nodes), nil
	case all(each, '['), all(each, '{') && g.keysAreColumns(nodes):
		return g.byColumn(nodes)
	case all(each, '{'):
		return eachItem(each, func(row []node, c node) []node {
			return g.appendRecord(append(row, keyOf(c)), c)
		}), nil
	}
	return nil, g.errorf(n,
		"this JSON is no table: want a map from symbol to value or a list of records, perhaps under %q", "data")
}

// columnsAmongScalars returns the lists of an object that has several, all of records or all of plain
// values, and beside them only remarks such as a date or a status.
func columnsAmongScalars(nodes []node) []node {
	lists := slices.DeleteFunc(slices.Clone(nodes), func(c node) bool { return c.kind() == 0 })
	if len(lists) < 2 || len(lists) == len(nodes) || slices.ContainsFunc(lists, func(c node) bool {
		return c.kind() != '[' || listsRecords(c) != listsRecords(lists[0])
	}) || slices.ContainsFunc(nodes, func(c node) bool { return c.kind() == 0 && c.key == strings.ToUpper(c.key) }) {
		return nil
	}
	return lists
}

func listsRecords(n node) bool { return n.kind() == '[' && all(n.children(), '{') }

// recordsByKey recognises lists of records under dates or tickers. A key in lower case may instead
// be that of an envelope.
func recordsByKey(nodes []node) bool {
	return !all(slices.Values(nodes), 0) && !slices.ContainsFunc(nodes, func(c node) bool {
		return c.key != strings.ToUpper(c.key) && !IsDate(Text(c.key)) || c.text != "null" && !listsRecords(c)
	})
}

var keyMarks = strings.NewReplacer("_", "", " ", "", "-", "")

func plainKey(n node) string { return strings.ToLower(keyMarks.Replace(n.key)) }

// describes reports whether a member is about the table. In upper case it would be the symbol META.
func describes(n node) bool {
	return n.key != "META" && slices.Contains([]string{"meta", "metadata", "pagination", "schema"}, plainKey(n))
}

// unwrap returns the member of an envelope that holds the table, or null if this is no envelope.
func (g *grid) unwrap(nodes []node) node {
	containers := slices.DeleteFunc(slices.Clone(nodes), func(c node) bool { return c.kind() == 0 })
	isColumn := func(c node) bool {
		return g.table.options.kind(c.key) == Symbols || g.table.options.kind(c.key) == Times
	}
	if len(containers) > 1 && slices.ContainsFunc(containers, isColumn) {
		return node{}
	}
	for _, name := range append([]string{g.table.options.Content}, envelopes...) {
		// Upper case would be a symbol, such as DATA.
		if inner := member(nodes, name); inner.kind() != 0 && inner.key != strings.ToUpper(name) {
			return inner
		}
	}
	// In a map by ticker in lower case, too, meta is a symbol.
	containers = slices.DeleteFunc(containers, func(c node) bool { return describes(c) && c.key != "meta" })
	if len(containers) == 1 && (len(nodes) > 1 || listsRecords(containers[0])) {
		return containers[0]
	}
	return node{}
}

var nextPage = []string{"next", "nexturl", "nextpage", "nextpagetoken", "nextcursor", "hasmore"}

// openEnvelope keeps an envelope's dates and symbol, names what else it holds that could be data,
// and refuses one that says there is more to fetch.
func (g *grid) openEnvelope(nodes []node, inner node) error {
	var unread []string
	for _, c := range nodes {
		// Alpha Vantage numbers its keys.
		switch kind := g.table.options.kind(strings.TrimLeft(c.key, "0123456789. ")); {
		case c.at == inner.at:
		case slices.Contains(nextPage, plainKey(c)):
			if cell := c.cell(); !cell.Blank() && cell.Text != "false" {
				return g.errorf(
					c,
					"%s says that this is one page of several: serve the whole table at once",
					Quote(c.key),
				)
			}
		case describes(c):
			if err := g.openEnvelope(slices.Collect(c.children()), node{}); err != nil {
				return err
			}
		case c.kind() == 0 && kind == Times && c.text != "null":
			g.shared = append(g.shared, c)
		case c.kind() == 0 && kind == Symbols:
			g.table.Subject = c.cell().Text
		case inner.kind() != 0 &&
			(first(c.children()).text != "" || c.cell().IsNumber && c.key == strings.ToUpper(c.key)):
			unread = append(unread, c.key)
			g.table.Caption(c.key, "")
		case c.kind() == 0 && !c.cell().Blank():
			g.table.Caption(c.key, c.cell().String())
		}
	}
	if len(unread) > 0 {
		g.table.Notef("the table is %s; left out: %s", Quote(inner.key), List(unread))
	}
	return nil
}

// keysAreColumns tells the orientation of a map of maps: the inner keys are rows if they are row
// numbers or dates, or the outer ones are names of columns.
func (g *grid) keysAreColumns(nodes []node) bool {
	inner := first(nodes[0].children())
	if inner.text == "" {
		return false
	}
	if allDigits(inner.key) || IsDate(Text(inner.key)) {
		return true
	}
	named := func(c node) bool { return g.table.options.kind(c.key) != Unknown }
	return slices.ContainsFunc(nodes, named) && !slices.ContainsFunc(slices.Collect(nodes[0].children()), named)
}

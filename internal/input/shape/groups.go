package shape

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

// Groups reads a table of symbols with a column for each level, coarse to fine. A missing label is
// empty. Labels that differ only in case, spacing, Unicode form or a final full stop are one.
func Groups(t *table.Table, o GroupOptions) (*signals.Groups, error) {
	l, err := findHeader(t, Columns{}, "")
	if err != nil {
		return nil, err
	}
	symbol, levels, err := l.groupColumns(o)
	if err != nil {
		return nil, err
	}
	var all symbols
	var lines []int
	var keys [][]string             // By symbol and level.
	spelling := map[string]string{} // The bytewise first of each key, so that the order of rows does not matter.
	sieve := l.newSieve(symbol)
	sieve.nameless = true
	err = l.Each(func(r table.Row) error {
		if sieve.drops(r) {
			return nil
		}
		id, err := all.read(l, r, symbol)
		if err != nil {
			return err
		}
		row := make([]string, len(levels))
		for i, column := range levels {
			if table.Missing(r.Cells[column]) {
				continue
			}
			label := strings.Join(strings.Fields(norm.NFKC.String(r.Cells[column].String())), " ")
			row[i] = strings.TrimSuffix(strings.ToLower(label), ".")
			if known, ok := spelling[row[i]]; !ok || label < known {
				spelling[row[i]] = strings.Clone(label)
			}
		}
		if id == len(keys) {
			keys, lines = append(keys, row), append(lines, r.Line)
		} else if !slices.Equal(keys[id], row) {
			return l.CellErrorf(r.Line, symbol, "%s has other labels in %s: keep one row",
				all.names[id], l.Line(lines[id]))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(keys) == 0 {
		return nil, t.Errorf("has no symbols")
	}
	if len(o.Columns) == 0 {
		if err := l.checkLevels(levels, keys, o.Neutral); err != nil {
			return nil, err
		}
	}
	sieve.note()
	groups := &signals.Groups{Labels: make(map[string][]string, len(keys))}
	order := coarseFirst(keys)
	for _, level := range order {
		groups.Levels = append(groups.Levels, strings.ToLower(l.Header[levels[level]]))
		for id, name := range all.names {
			groups.Labels[name] = append(groups.Labels[name], spelling[keys[id][level]])
		}
	}
	if !slices.IsSorted(order) {
		t.Notef("the levels are read in the order %s, since that is how they nest", table.List(groups.Levels))
	}
	return groups, nil
}

// coarseFirst orders the levels as their columns are, except that one goes before those that
// subdivide it: below them it would split nothing.
func coarseFirst(keys [][]string) []int {
	var order []int
	for level := range keys[0] {
		at := slices.IndexFunc(order, func(earlier int) bool { return subdivides(keys, earlier, level) })
		if at < 0 {
			at = len(order)
		}
		order = slices.Insert(order, at, level)
	}
	return order
}

// subdivides reports whether each fine label lies within one of several, but fewer, coarse ones.
func subdivides(keys [][]string, fine, coarse int) bool {
	within, labels := map[string]string{}, map[string]bool{}
	for _, row := range keys {
		if row[fine] == "" || row[coarse] == "" {
			continue
		}
		if known, ok := within[row[fine]]; ok && known != row[coarse] {
			return false
		}
		within[row[fine]], labels[row[coarse]] = row[coarse], true
	}
	return len(labels) > 1 && len(labels) < len(within)
}

// Universe reads symbols, sorted and unique, from the column of symbols in a table, or from a bare
// list with one to a line or all on one line.
func Universe(t *table.Table) ([]string, error) {
	l, err := universeLayout(t)
	if err != nil {
		return nil, err
	}
	columns := []int{0}
	if len(t.Head) == 1 && len(l.sample) == 1 { // All on one line.
		for column := 1; column < len(l.Header); column++ {
			columns = append(columns, column)
		}
	} else if len(l.Header) > 1 || l.Header[0] != "" {
		if columns[0], err = l.symbolColumn(); err != nil {
			return nil, err
		}
		if columns[0] == none {
			return nil, l.missing("symbols", "", "symbol")
		}
	}
	var all symbols
	sieve := l.newSieve(columns[0])
	sieve.cash, sieve.nameless, l.FirstSection = true, true, true
	conditions := l.newConditions(columns)
	err = l.Each(func(r table.Row) error {
		if len(columns) == 1 && sieve.drops(r) {
			return nil
		}
		conditions.watch(r)
		for _, column := range columns {
			if _, err := all.read(l, r, column); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(all.names) == 0 {
		return nil, t.Errorf("has no symbols")
	}
	sieve.note()
	conditions.note()
	slices.Sort(all.names)
	return all.names, nil
}

func universeLayout(t *table.Table) (*layout, error) {
	first := t.Head[0]
	bare := !t.Declared && namedRow(t.Head, Columns{}) < 0 && (len(t.Head) == 1 || usualWidth(t.Head) == 1)
	// SYM alone in the first line is a ticker, and sym a header.
	if name := first.Cells[0].Text; bare &&
		(symbolNames.tier(name) < 0 || tickerPattern.MatchString(name) || len(name) == 1) {
		width := len(first.Cells)
		for width > 1 && first.Cells[width-1].Blank() {
			width--
		}
		return newLayout(t, 0, make([]string, width), Columns{}, ""), nil
	}
	return findHeader(t, Columns{}, "")
}

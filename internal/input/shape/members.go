package shape

import (
	"slices"

	"github.com/trpd/trpd/internal/input/table"
)

// condition is a column of a universe that may say when, or whether, a symbol is a member: one of
// dates, or of yes and no.
type condition struct {
	column int
	timed  bool // Its name speaks of time, so a number in it may be a date.
	first  table.Cell
	varies bool
}

// conditions watches such columns, since every line of a universe counts whatever they say.
type conditions struct {
	*layout
	left    []condition
	started bool
}

func (l *layout) newConditions(symbols []int) *conditions {
	c := &conditions{layout: l}
	for _, column := range l.others(symbols...) {
		c.left = append(c.left, condition{column: column, timed: timeWords.tier(l.Header[column]) >= 0})
	}
	return c
}

func (c *conditions) watch(r table.Row) {
	c.left = slices.DeleteFunc(c.left, func(k condition) bool {
		cell := r.Cells[k.column]
		_, isTruth := truths[fold(cell.String())]
		return !table.Missing(cell) && !isTruth && (!table.IsDate(cell) || table.IsNumber(cell) && !k.timed)
	})
	for i := range c.left {
		k := &c.left[i]
		cell := r.Cells[k.column]
		if table.Missing(cell) {
			cell = table.Cell{}
		}
		if !c.started {
			k.first = cell
		}
		k.varies = k.varies || cell != k.first
	}
	c.started = true
}

func (c *conditions) note() {
	var columns []int
	for _, k := range c.left {
		if k.varies {
			columns = append(columns, k.column)
		}
	}
	if len(columns) > 0 {
		c.Notef("every line is in the universe, whatever it has under %s; remove the lines of symbols that are "+
			"not members now", c.list(columns))
	}
}

package risk

import (
	"cmp"
	"math"
	"slices"
	"sync"
)

// member is an entry within a cell.
type member struct {
	index int
	// size is the absolute raw weight, relative to the book's largest.
	size, cap float64
	// full is cap/size: the scale from which the member is capped.
	full float64
}

// cell holds the entries that no limit tells apart: those of one group and, in a neutral book, of
// one side of one neutral group. They share a scale, each weighing min(cap, scale·size), so the
// limits only have to settle each cell's total.
type cell struct {
	group, neutral int
	// side is +1 or -1 in a neutral book, else 0.
	side float64
	// kept is in the order in which a rising scale caps the members.
	kept []member
	// dropped is in rising order of size.
	dropped []member
	// caps[i] sums the caps of kept[:i], and sizes[i] the sizes of kept[i:].
	caps, sizes []float64
	// least is the place in kept of the smallest member.
	least int
}

// spareCells keeps cells for their memory, since a backtest fits many thousand books.
var spareCells sync.Pool

func newCell(group, neutral int, side float64) *cell {
	c, ok := spareCells.Get().(*cell)
	if !ok {
		c = new(cell)
	}
	*c = cell{group: group, neutral: neutral, side: side, kept: c.kept[:0], caps: c.caps[:0], sizes: c.sizes[:0]}
	return c
}

// key orders as full does, which is positive.
func (m *member) key() uint64 { return math.Float64bits(m.full) }

func byCapping(a, b member) int {
	switch {
	case a.full < b.full:
		return -1
	case a.full > b.full:
		return 1
	}
	return cmp.Compare(a.index, b.index)
}

// sum brings the cell up to date with kept. Sizes are added from the small end, since they can
// span hundreds of orders of magnitude.
func (c *cell) sum() {
	n := len(c.kept)
	c.caps, c.sizes = slices.Grow(c.caps[:0], n+1)[:n+1], slices.Grow(c.sizes[:0], n+1)[:n+1]
	c.caps[0], c.sizes[n], c.least = 0, 0, 0
	for i, m := range c.kept {
		c.caps[i+1] = c.caps[i] + m.cap
		c.sizes[n-1-i] = c.sizes[n-i] + c.kept[n-1-i].size
		if l := c.kept[c.least]; m.size < l.size || m.size == l.size && m.index > l.index {
			c.least = i
		}
	}
}

func (c *cell) capacity() float64 { return c.caps[len(c.kept)] }

// total returns the cell's gross weight at a scale.
func (c *cell) total(scale float64) float64 {
	i := 0
	for i < len(c.kept) && c.kept[i].full <= scale {
		i++
	}
	return c.caps[i] + float64(scale*c.sizes[i])
}

// scaleFor is the inverse of total.
func (c *cell) scaleFor(total float64) float64 {
	for i, m := range c.kept {
		if scale := (total - c.caps[i]) / c.sizes[i]; scale < m.full {
			if i > 0 {
				// Cancellation must not undo the capping of the members before.
				return max(scale, c.kept[i-1].full)
			}
			return scale
		}
	}
	return math.MaxFloat64
}

// smallest returns the weight of the smallest member, given the cell's total.
func (c *cell) smallest(total float64) float64 {
	if len(c.kept) == 0 {
		return math.Inf(1)
	}
	m := c.kept[c.least]
	return min(m.cap, c.scaleFor(total)*m.size)
}

// drop removes the smallest member.
func (c *cell) drop() {
	c.dropped = append(c.dropped, c.kept[c.least])
	c.kept = slices.Delete(c.kept, c.least, c.least+1)
	c.sum()
}

// restore undoes the last drop.
func (c *cell) restore() {
	m := c.dropped[len(c.dropped)-1]
	c.dropped = c.dropped[:len(c.dropped)-1]
	at, _ := slices.BinarySearchFunc(c.kept, m, byCapping)
	c.kept = slices.Insert(c.kept, at, m)
	c.sum()
}

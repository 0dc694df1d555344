package gram

import (
	"math"
	"math/bits"
)

// blockValues sizes the block of panels that a worker keeps in its second-level cache while the
// strips stream past.
const blockValues = 1 << 15

// Pair is the product of rows I < J.
type Pair struct {
	I, J    int32
	Product float64
}

// Sieve picks the pairs that [Matrix.Pairs] reports: those whose product reaches the floor of
// either row. Only one goroutine uses it.
type Sieve interface {
	// Take receives pairs, in a slice that is reused. It may raise the floors, one per row, which
	// start at -Inf.
	Take(pairs []Pair, floors []float64)
}

// Pairs multiplies every two rows and passes the products, in no fixed order, through one sieve
// per core. With absolute set, it is a product's magnitude that must reach the floor.
func (m *Matrix) Pairs(absolute bool, newSieve func() Sieve) {
	mask := uint64(math.MaxUint64)
	if absolute {
		mask >>= 1
	}
	blocks := m.blocks()
	share(len(blocks)-1, func(tasks *queue) {
		w := sweeper{m: m, mask: mask, sieve: newSieve(), floors: make([]float64, m.padded())}
		for i := range w.floors {
			w.floors[i] = math.Inf(-1)
		}
		for task, ok := tasks.take(); ok; task, ok = tasks.take() {
			w.sweep(blocks[task], blocks[task+1])
		}
	})
}

// blocks returns the panels at which blocks begin, and the end. The first blocks are small, so
// that a sieve can raise its floors early.
func (m *Matrix) blocks() []int {
	panels := (m.rows + panelRows - 1) / panelRows
	most := max(1, min(blockValues/(panelRows*m.columns), panels/8))
	starts := []int{0}
	for p := 0; p < panels; {
		p = min(panels, p+min(most, max(1, p/2)))
		starts = append(starts, p)
	}
	return starts
}

// sweeper is one core's part in [Matrix.Pairs].
type sweeper struct {
	m      *Matrix
	mask   uint64
	sieve  Sieve
	floors []float64
	tile   tile
	pairs  [panelRows * stripRows]Pair
}

// sweep multiplies the panels in [from, to) by all later rows.
func (w *sweeper) sweep(from, to int) {
	m := w.m
	for s := from / stripPanels; s*stripRows < m.rows; s++ {
		for p := from; p < min(to, (s+1)*stripPanels); p++ {
			i, j := p*panelRows, s*stripRows
			m.kernels.product(&w.tile.values, &w.tile.hits, m.panels(p, 1), m.strip(s),
				(*[panelRows]float64)(w.floors[i:]), (*[stripRows]float64)(w.floors[j:]), w.mask)
			if w.tile.hits != [panelRows]uint32{} {
				w.report(i, j)
			}
		}
	}
}

// report passes on the hits of the tile whose corner is at (top, left).
func (w *sweeper) report(top, left int) {
	n := 0
	for row, hits := range w.tile.hits {
		for ; hits != 0; hits &= hits - 1 {
			column := bits.TrailingZeros32(hits)
			if i, j := top+row, left+column; i < j && j < w.m.rows {
				w.pairs[n] = Pair{I: int32(i), J: int32(j), Product: w.tile.values[row][column]}
				n++
			}
		}
	}
	w.sieve.Take(w.pairs[:n], w.floors[:w.m.rows])
}

// Each calls visit on the product of every two rows, from several goroutines.
func (m *Matrix) Each(visit func([]Pair)) {
	m.Pairs(false, func() Sieve { return everyPair(visit) })
}

type everyPair func([]Pair)

func (visit everyPair) Take(pairs []Pair, _ []float64) { visit(pairs) }

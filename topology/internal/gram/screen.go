package gram

import (
	"math"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	// wordScale turns an entry of a row no longer than 1 into a 16-bit integer.
	wordScale = 32000
	// unit is the estimate of a product of 1: the upper half of a 32-bit sum.
	unit = wordScale * wordScale / (1 << 16)
	// Rows are screened in groups of whole strips and whole vectors, two of which fit in cache.
	groupStep, groupRows = 2 * stripRows, 22 * stripRows
	// crowd is the number of pairs for each row beyond which exact products of all are quicker.
	crowd = 8
)

// Estimate is the product of rows I < J, roughly, as an integer.
type Estimate struct {
	I, J  int32
	Value int16
}

// screenKernels are the screen's inner loops. A panel of words has columns 0 and 1 of each of eight
// rows, then columns 2 and 3, and so on.
type screenKernels struct {
	// round fills out with the panel's entries, times scale, as the nearest words.
	round func(out []int16, panel []float64, scale float64)
	// estimate writes a tile's values, with rows stride apart. A flip of -1 makes them magnitudes.
	estimate func(out []int16, stride int, panel, strip []int16, flip int16)
	// mirror transposes a run of squares of eight rows by eight.
	mirror func(out, in []int16, stride, squares int)
	// grow is the vector part of [side.grow]. It returns the place of the greatest of best, and the number
	// of hits. A hit is a vector's offset in bytes, above two bits for each value that exceeds its floor.
	grow func(row, best, floor, open []int16, hits []uint64, lowest int16) (next, found int)
	// chains multiplies four pairs of rows exactly, given each row's first entry.
	chains func(out *[4]float64, lanes *[8]*float64, columns int)
	// rowChains is chains on rows that are not packed, for a positive multiple of four columns.
	rowChains func(out *[4]float64, a, b *[4]*float64, aShifts, bShifts, aScales, bScales *[4]float64, columns int)
	// slide applies the terms to rows of estimates that are stride long, a multiple of 16.
	slide func(estimates []int16, stride int, terms *[4][groupRows]float32)
}

// Screen looks, in 16-bit integers, for the pairs that may be in a spanning tree of the greatest
// products, or with absolute set of the greatest magnitudes. No row may be longer than 1.
//
// It passes keep a few pairs for each row, in no fixed order and in a slice that is reused. If two
// values differ by slack or more, the exact products differ in the same direction, and by over 5e-5.
// A pair is left out only if a path of pairs that are greater by that much joins its rows.
//
// It returns the pairs that keep returns, with the products that [Matrix.Pairs] gives. It returns false
// if the CPU has no kernels for it, or too many products are too close to tell apart.
func (m *Matrix) Screen(absolute bool, keep func(found []Estimate, slack int) []Pair) ([]Pair, bool) {
	if m.kernels.screen == nil {
		return nil, false
	}
	s, ok := screens.Get().(*screen)
	if !ok {
		s = new(screen)
	}
	defer screens.Put(s)
	s.reset(m, absolute)
	if !s.search() {
		return nil, false
	}
	pairs := keep(s.found, int(s.slack))
	m.multiply(pairs)
	return pairs, true
}

// errorOf bounds the error of a fresh estimate. Rounding moves a row by at most
// e = √columns / (2 · wordScale), and so a product by 2e + e². Dropping the lower half of the sum costs
// under 1 more.
func errorOf(columns int) float64 {
	e := math.Sqrt(float64(columns)) / (2 * wordScale)
	return float64(unit*e*(2+e)) + 1
}

// slackOf bounds the error of a difference of two estimates, and adds one.
func slackOf(err float64) int16 { return int16(math.Ceil(2*err)) + 1 }

var screens, searchers sync.Pool

// screen is a matrix in words, and what has been found in it.
type screen struct {
	*screenKernels
	words []int16
	// panelSize is in words, and group in rows.
	rows, panelSize, group int
	flip, slack            int16

	mu    sync.Mutex
	found []Estimate
}

func (s *screen) reset(m *Matrix, absolute bool) {
	s.screenKernels, s.rows, s.slack, s.found = m.kernels.screen, m.rows, slackOf(errorOf(m.columns)), s.found[:0]
	if s.flip = 0; absolute {
		s.flip = -1
	}
	s.group = ceiling(ceiling(m.rows, ceiling(m.rows, groupRows)), groupStep) * groupStep
	s.panelSize = ceiling(m.columns, 2) * 2 * panelRows
	panels, even := m.padded()/panelRows, m.columns/2*2*panelRows
	s.words = resize(s.words, panels*s.panelSize)
	Ranges(panels, s.panelSize/4, func(from, to int) {
		for p := from; p < to; p++ {
			out, panel := s.panels(p, 1), m.panels(p, 1)
			if even > 0 {
				s.round(out[:even], panel, wordScale)
			}
			for lane, v := range panel[even:] {
				out[even+2*lane], out[even+2*lane+1] = int16(math.Round(v*wordScale)), 0
			}
		}
	})
}

func ceiling(n, size int) int { return (n + size - 1) / size }

func (s *screen) panels(first, count int) []int16 {
	return s.words[first*s.panelSize : (first+count)*s.panelSize]
}

// search screens the pairs within each group, and between each two, by themselves: a pair that is
// not in the tree of a part is not in the tree of the whole.
func (s *screen) search() bool {
	groups := ceiling(s.rows, s.group)
	var crowded atomic.Bool
	// The parts within a group are half the work of the others, so they come last.
	share(groups*(groups+1)/2, func(tasks *queue) {
		w, ok := searchers.Get().(*searcher)
		if !ok {
			w = new(searcher)
		}
		defer searchers.Put(w)
		for task, ok := tasks.take(); ok && !crowded.Load(); task, ok = tasks.take() {
			gap := groups - 1
			for ; task >= groups-gap; gap-- {
				task -= groups - gap
			}
			if !w.search(s, task*s.group, (task+gap)*s.group) {
				crowded.Store(true)
			}
			s.mu.Lock()
			s.found = append(s.found, w.found...)
			s.mu.Unlock()
		}
	})
	return !crowded.Load()
}

// searcher is one core's part in [Matrix.Screen].
type searcher struct {
	sides [2]side
	found []Estimate
}

// side is a group of rows during Prim's algorithm.
type side struct {
	first, rows int
	// estimates has a row for each of this side's rows, with a value for each of the other's.
	estimates []int16
	// Outside the tree, best is a row's greatest value with one inside, and open is the greatest word.
	// Inside, both are the least, and floor is what a value with the newest row must exceed to be kept.
	best, open, floor [groupRows]int16
	inside            [groupRows]bool
	// next is the row outside the tree whose best is the greatest.
	next int
	hits [groupRows/16 + 1]uint64
}

// unrelated stands for the values between rows of one side, which are another part's business.
var unrelated = func() (row [groupRows]int16) {
	for i := range row {
		row[i] = math.MinInt16
	}
	return row
}()

func (d *side) reset(s *screen, first int) {
	d.first, d.rows, d.next = first, min(s.group, s.rows-first), 0
	d.estimates, d.best, d.open = resize(d.estimates, s.group*s.group), unrelated, unrelated
	for i := range d.rows {
		d.open[i] = math.MaxInt16
	}
	d.floor, d.inside = d.open, [groupRows]bool{}
}

// search screens the groups that begin at two rows, and reports whether it found few enough pairs.
func (w *searcher) search(s *screen, top, left int) bool {
	a, b := &w.sides[0], &w.sides[1]
	a.reset(s, top)
	steps := a.rows
	if top == left {
		b = a
	} else {
		b.reset(s, left)
		steps += b.rows
	}
	s.fill(a, b)
	return w.prim(s, a, b, steps)
}

// prim runs Prim's algorithm on two sides, which may be the same. In the order in which rows join the
// tree, any two are linked by a path that is nowhere weaker than the weakest join after the first of
// them, up to the second.
func (w *searcher) prim(s *screen, a, b *side, steps int) bool {
	w.found = w.found[:0]
	for range steps {
		if b.best[b.next] > a.best[a.next] {
			a, b = b, a
		}
		v := a.next
		lowest := max(a.best[v], -2*unit+s.slack) - s.slack
		row := a.estimates[v*s.group:][:s.group]
		a.open[v] = math.MinInt16
		if a != b {
			a.grow(s, unrelated[:s.group], lowest)
		}
		for _, hit := range b.grow(s, row, lowest) {
			for mask := uint32(hit) & 0x55555555; mask != 0; mask &= mask - 1 {
				u := (int(hit>>32) + bits.TrailingZeros32(mask)) / 2
				if i, j := int32(a.first+v), int32(b.first+u); b.inside[u] {
					w.found = append(w.found, Estimate{I: min(i, j), J: max(i, j), Value: row[u]})
				}
			}
		}
		if a.floor[v], a.inside[v] = math.MaxInt16, true; len(w.found) > crowd*steps {
			return false
		}
	}
	return true
}

// grow takes in the values of a row that joins the tree, lowers the floors to lowest, and returns the
// hits.
func (d *side) grow(s *screen, row []int16, lowest int16) []uint64 {
	var found int
	d.next, found = s.grow(row, d.best[:s.group], d.floor[:], d.open[:], d.hits[:], lowest)
	return d.hits[:found]
}

// fill writes the estimates of two sides, which may be the same. It leaves the columns beyond a side's
// last strip as they were.
func (s *screen) fill(a, b *side) {
	for j := 0; j < b.rows; j += stripRows {
		strip, end := s.panels((b.first+j)/panelRows, stripPanels), a.rows
		if a == b {
			end = min(end, j+stripRows)
		}
		for i := 0; i < end; i += panelRows {
			tile := a.estimates[i*s.group+j:]
			s.estimate(tile, s.group, s.panels((a.first+i)/panelRows, 1), strip, s.flip)
			if a != b || i < j {
				s.mirror(b.estimates[j*s.group+i:], tile, s.group, stripPanels)
			}
		}
	}
}

// multiply fills in the pairs' products.
func (m *Matrix) multiply(pairs []Pair) {
	const width = 4
	// Pairs that follow one another then find their first rows' panel in the cache.
	slices.SortFunc(pairs, func(a, b Pair) int { return int(a.I - b.I) })
	Ranges(ceiling(len(pairs), width), width*m.columns, func(from, to int) {
		var products [width]float64
		var lanes [2 * width]*float64
		for ; from < to; from++ {
			four := pairs[from*width : min(len(pairs), (from+1)*width)]
			for k := range products {
				p := four[min(k, len(four)-1)]
				lanes[2*k], lanes[2*k+1] = m.lane(int(p.I)), m.lane(int(p.J))
			}
			m.kernels.screen.chains(&products, &lanes, m.columns)
			for k := range four {
				four[k].Product = products[k]
			}
		}
	})
}

// lane returns the address of a row's first entry.
func (m *Matrix) lane(i int) *float64 { return &m.panels(i/panelRows, 1)[i%panelRows] }

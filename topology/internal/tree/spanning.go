package tree

import (
	"math"
	"slices"
	"sync"

	"github.com/trpd/trpd/topology/internal/gram"
)

// Metric turns a correlation c into a distance.
type Metric int

const (
	// Chord is √(2(1-c)). Half of it, √((1-c)/2), orders and ties edges in exactly the same way.
	Chord Metric = iota
	// Unexplained is 1-c², under which strongly opposed series are close.
	Unexplained
)

// Distance returns the distance at correlation c, clipped to [-1, 1].
func (m Metric) Distance(c float64) float64 {
	c = clip(c)
	if m == Unexplained {
		return 1 - float64(c*c)
	}
	return math.Sqrt(2 * (1 - c))
}

func clip(c float64) float64 {
	switch {
	case c > 1:
		return 1
	case c < -1:
		return -1
	}
	return c
}

// floor returns a correlation, or for Unexplained a magnitude, under which the distance is surely
// more than d. Rounding gives distinct correlations one distance; the slack keeps all such ties.
func (m Metric) floor(d float64) float64 {
	const slack = 1e-9
	if m == Unexplained {
		return math.Sqrt(max(0, 1-d-slack))
	}
	return 1 - float64(d*d/2) - slack
}

// edge returns the edge of a pair whose product is its correlation.
func (m Metric) edge(p gram.Pair) Edge {
	return Edge{I: p.I, J: p.J, Distance: m.Distance(p.Product), Correlation: clip(p.Product)}
}

// Spanning returns the minimum spanning tree of the rows, which are no longer than 1 and whose products
// are their correlations: the edges that Kruskal's algorithm takes under [Compare], in that order.
//
// An edge longer than every edge on a path between its ends is in no minimum tree. As [Compare] is a
// total order the tree is unique, so it does not matter which such edges are dropped early, or how.
func Spanning(rows *gram.Matrix, metric Metric) []Edge {
	if edges, ok := screened(rows, metric); ok {
		return edges
	}
	return streamed(rows, metric)
}

// streamed computes every product exactly, but never holds them all. They stream past the best tree so
// far, and the few that could improve it are merged in batches.
func streamed(rows *gram.Matrix, metric Metric) []Edge {
	f, ok := forests.Get().(*forest)
	if !ok {
		f = new(forest)
	}
	defer forests.Put(f)
	f.reset(rows.Rows(), metric)
	rows.Pairs(metric == Unexplained, f.newSieve)
	for _, s := range f.sieves[:f.busy] {
		f.merge(s.batch)
	}
	edges := slices.Clone(f.edges)
	slices.SortFunc(edges, Compare)
	return edges
}

var forests sync.Pool

// forest is the minimum spanning forest of the edges merged so far.
type forest struct {
	mu     sync.Mutex
	metric Metric
	edges  []Edge
	sieves []*sieve
	busy   int // How many of the sieves are in use.

	// Scratch space.
	sets     Sets
	shortest []int32
	open     []link
	kept     []Edge
	rooted   Rooted
}

// link is an edge between two sets.
type link struct {
	distance float64
	a, b     int32
	edge     int32
}

func (f *forest) reset(n int, metric Metric) {
	f.metric, f.busy = metric, 0
	f.edges, f.kept = slices.Grow(f.edges[:0], n+batchRoom(n)), slices.Grow(f.kept[:0], n)
	f.open = slices.Grow(f.open[:0], n+batchRoom(n))
	f.sets = slices.Grow(f.sets[:0], n)[:n]
	f.shortest = slices.Grow(f.shortest[:0], n)[:n]
}

func (f *forest) newSieve() gram.Sieve {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.busy == len(f.sieves) {
		f.sieves = append(f.sieves, &sieve{forest: f})
	}
	s := f.sieves[f.busy]
	s.reset(len(f.sets))
	f.busy++
	return s
}

// merge adds edges and cuts the whole back to a minimum spanning forest. Borůvka's algorithm needs
// no sorting: in each round every set takes its shortest edge to another.
func (f *forest) merge(batch []Edge) {
	f.sets.reset()
	f.edges = append(f.edges, batch...)
	open, kept := f.open[:0], f.kept[:0]
	for k, e := range f.edges {
		open = append(open, link{distance: e.Distance, a: e.I, b: e.J, edge: int32(k)})
	}
	for len(open) > 0 {
		f.findShortest(open)
		for _, k := range f.shortest {
			if k >= 0 && f.sets.Union(f.edges[open[k].edge]) {
				kept = append(kept, f.edges[open[k].edge])
			}
		}
		// Entries point to lower nodes, so one pass upward makes each point straight at its set.
		for v, above := range f.sets {
			f.sets[v] = f.sets[above]
		}
		n := 0
		for _, l := range open {
			l.a, l.b = f.sets[l.a], f.sets[l.b]
			open[n] = l
			if l.a != l.b {
				n++
			}
		}
		open = open[:n]
	}
	f.open, f.kept, f.edges = open, kept, append(f.edges[:0], kept...)
}

// findShortest finds, for each set, the position of its shortest link, or -1.
func (f *forest) findShortest(open []link) {
	for v := range f.shortest {
		f.shortest[v] = -1
	}
	for k := range open {
		l := &open[k]
		for _, set := range [2]int32{l.a, l.b} {
			best := f.shortest[set]
			if best < 0 || l.distance < open[best].distance ||
				l.distance == open[best].distance && Compare(f.edges[l.edge], f.edges[open[best].edge]) < 0 {
				f.shortest[set] = int32(k)
			}
		}
	}
}

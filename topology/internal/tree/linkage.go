package tree

import (
	"cmp"
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/gram"
)

// Linkage gives the distance from a cluster k to the union of clusters x and y, from the three
// distances and sizes. Single linkage needs none: its merges are the edges of [Spanning].
type Linkage func(kx, ky, xy, k, x, y float64) float64

// Average is the mean distance between members.
func Average(kx, ky, _, _, x, y float64) float64 { return (float64(x*kx) + float64(y*ky)) / (x + y) }

// Complete is the greatest distance between members.
func Complete(kx, ky, _, _, _, _ float64) float64 { return max(kx, ky) }

// Ward measures the rise in the sum of squares within clusters.
func Ward(kx, ky, xy, k, x, y float64) float64 {
	return math.Sqrt(max(0, float64((k+x)*kx*kx)+float64((k+y)*ky*ky)-float64(k*xy*xy)) / (k + x + y))
}

// Cluster merges the rows under the [Chord] distance and returns the merges by height, each as an
// edge between one member of either cluster. It follows chains of nearest neighbours until two
// clusters are each other's nearest, which takes time and memory of order N².
func Cluster(rows *gram.Matrix, linkage Linkage) []Edge {
	c := newClusters(rows)
	merges := make([]Edge, 0, len(c.alive))
	var chain []int
	for len(c.alive) > 1 {
		if len(chain) == 0 {
			chain = append(chain, c.alive[0])
		}
		x, previous := chain[len(chain)-1], -1
		if len(chain) > 1 {
			previous = chain[len(chain)-2]
		}
		if y := c.nearest(x, previous); y != previous {
			chain = append(chain, y)
			continue
		}
		chain = chain[:len(chain)-2]
		merges = append(merges, c.merge(min(x, previous), max(x, previous), linkage))
	}
	slices.SortStableFunc(merges, func(a, b Edge) int { return cmp.Compare(a.Distance, b.Distance) })
	return merges
}

// clusters goes by each cluster's highest member.
type clusters struct {
	alive     []int
	sizes     []float64
	distances []float64 // The upper triangle, row by row.
	offsets   []int     // Where column 0 of each row would be.
}

func newClusters(rows *gram.Matrix) *clusters {
	n := rows.Rows()
	c := &clusters{
		alive: make([]int, n), sizes: make([]float64, n),
		distances: make([]float64, n*(n-1)/2), offsets: make([]int, n),
	}
	for i := range n {
		c.alive[i], c.sizes[i], c.offsets[i] = i, 1, i*n-(i+1)*(i+2)/2
	}
	rows.Each(func(pairs []gram.Pair) {
		for _, p := range pairs {
			c.distances[c.offsets[p.I]+int(p.J)] = Chord.Distance(p.Product)
		}
	})
	return c
}

func (c *clusters) between(a, b int) *float64 { return &c.distances[c.offsets[min(a, b)]+max(a, b)] }

// nearest prefers the previous cluster of the chain in a tie, so that chains end.
func (c *clusters) nearest(x, previous int) int {
	best, least := previous, math.Inf(1)
	if previous >= 0 {
		least = *c.between(x, previous)
	}
	for _, k := range c.alive {
		if k != x && *c.between(x, k) < least {
			best, least = k, *c.between(x, k)
		}
	}
	return best
}

func (c *clusters) merge(x, y int, linkage Linkage) Edge {
	edge := Join(x, y)
	edge.Distance = *c.between(x, y)
	at, _ := slices.BinarySearch(c.alive, x)
	c.alive = slices.Delete(c.alive, at, at+1)
	for _, k := range c.alive {
		if k != y {
			kx, ky := *c.between(k, x), c.between(k, y)
			// A union is never nearer than both its parts. Chains rely on that, so rounding must not break it.
			*ky = max(min(kx, *ky), linkage(kx, *ky, edge.Distance, c.sizes[k], c.sizes[x], c.sizes[y]))
		}
	}
	c.sizes[y] += c.sizes[x]
	return edge
}

// Leaves returns the leaves of a dendrogram from left to right, given its merges by height. Leaves
// are numbered from 0 and merges on from there, and the lower number goes left, as in SciPy.
func Leaves(merges []Edge) []int {
	n := len(merges) + 1
	// Each set keeps its number, and the ends of its leaves' list.
	type run struct{ number, first, last int }
	sets, runs, next := NewSets(n), make([]run, n), make([]int, n)
	for v := range runs {
		runs[v] = run{v, v, v}
	}
	for k, e := range merges {
		left, right := runs[sets.Find(e.I)], runs[sets.Find(e.J)]
		if left.number > right.number {
			left, right = right, left
		}
		sets.Union(e)
		next[left.last], runs[sets.Find(e.I)] = right.first, run{n + k, left.first, right.last}
	}
	leaves := make([]int, 0, n)
	for v := runs[0].first; len(leaves) < n; v = next[v] {
		leaves = append(leaves, v)
	}
	return leaves
}

package tree

import "slices"

// Weight gives an edge's weight in a measure.
type Weight func(Edge) float64

// ByUnit weighs every edge 1.
func ByUnit(Edge) float64 { return 1 }

// ByDistance weighs an edge by its distance.
func ByDistance(e Edge) float64 { return e.Distance }

// ByAffinity weighs an edge by 1 plus its correlation.
func ByAffinity(e Edge) float64 { return 1 + e.Correlation }

// Degree returns the total weight of each node's edges.
func (t *Rooted) Degree(weight Weight) []float64 {
	degree := make([]float64, len(t.Order))
	for _, v := range t.Order[1:] {
		w := weight(t.Up[v])
		degree[v] += w
		degree[t.Parent[v]] += w
	}
	return degree
}

// Betweenness returns the number of pairs of other nodes whose path passes through each node. A
// pair has only one path, whatever the edges' lengths.
func (t *Rooted) Betweenness() []float64 {
	n, sizes := len(t.Order), t.sizes()
	pairs, seen := make([]float64, n), make([]int, n)
	for v, size := range sizes {
		seen[v] = n - size
	}
	// Each child's subtree pairs with all that lies above its parent, and with its earlier siblings'.
	for _, v := range t.Order[1:] {
		parent := t.Parent[v]
		pairs[parent] += float64(sizes[v] * seen[parent])
		seen[parent] += sizes[v]
	}
	return pairs
}

// Farness returns each node's total distance to all others, the inverse of its closeness.
func (t *Rooted) Farness(weight Weight) []float64 {
	n, sizes := len(t.Order), t.sizes()
	farness := make([]float64, n)
	for _, v := range t.Order[1:] {
		farness[t.Order[0]] += float64(weight(t.Up[v]) * float64(sizes[v]))
	}
	// A step down to v brings its subtree nearer and takes the rest further away.
	for _, v := range t.Order[1:] {
		farness[v] = farness[t.Parent[v]] + float64(weight(t.Up[v])*float64(n-2*sizes[v]))
	}
	return farness
}

// Eccentricity returns each node's distance to the node furthest from it.
func (t *Rooted) Eccentricity(weight Weight) []float64 {
	n := len(t.Order)
	// The two longest ways down from a node, through different children, and the longest way up.
	first, second, up := make([]float64, n), make([]float64, n), make([]float64, n)
	for _, v := range slices.Backward(t.Order[1:]) {
		parent, down := t.Parent[v], first[v]+weight(t.Up[v])
		first[parent], second[parent] = max(first[parent], down), max(second[parent], min(first[parent], down))
	}
	for _, v := range t.Order[1:] {
		parent, w := t.Parent[v], weight(t.Up[v])
		aside := first[parent]
		if aside == first[v]+w {
			aside = second[parent]
		}
		up[v] = w + max(up[parent], aside)
	}
	for v := range up {
		up[v] = max(up[v], first[v])
	}
	return up
}

// sizes returns the number of nodes in each subtree.
func (t *Rooted) sizes() []int {
	sizes := make([]int, len(t.Order))
	for _, v := range slices.Backward(t.Order) {
		if sizes[v]++; t.Parent[v] >= 0 {
			sizes[t.Parent[v]] += sizes[v]
		}
	}
	return sizes
}

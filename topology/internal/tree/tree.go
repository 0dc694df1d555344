// Package tree builds minimum spanning trees of correlations, roots them, and measures how
// central their nodes are. Nodes are numbered from 0.
package tree

import "cmp"

// Edge joins nodes I < J.
type Edge struct {
	I, J        int32
	Distance    float64
	Correlation float64
}

// Join returns an edge of no length between two nodes.
func Join(a, b int) Edge {
	return Edge{I: int32(min(a, b)), J: int32(max(a, b))}
}

// Compare orders edges by distance, then by lower node, then by higher node.
func Compare(a, b Edge) int {
	if a.Distance != b.Distance {
		return cmp.Compare(a.Distance, b.Distance)
	}
	return cmp.Or(cmp.Compare(a.I, b.I), cmp.Compare(a.J, b.J))
}

// Rooted is a tree hung from one of its nodes.
type Rooted struct {
	Order    []int  // The nodes breadth first, siblings in the order of their edges.
	Parent   []int  // -1 for the root.
	Up       []Edge // The edge to the parent.
	Children []int  // How many.

	start []int // Node v's edges are links[start[v]:start[v+1]].
	links []int
}

// Root hangs the tree with these edges, and so one node more, from the root.
func Root(edges []Edge, root int) *Rooted {
	t := new(Rooted)
	t.hang(edges, root)
	return t
}

// hang reuses t's memory.
func (t *Rooted) hang(edges []Edge, root int) {
	n := len(edges) + 1
	if len(t.Parent) != n {
		*t = Rooted{
			Order: make([]int, n), Parent: make([]int, n), Up: make([]Edge, n), Children: make([]int, n),
			start: make([]int, n+1), links: make([]int, 2*len(edges)),
		}
	}
	clear(t.start)
	for _, e := range edges {
		t.start[e.I]++
		t.start[e.J]++
	}
	for v := range n {
		t.start[v+1] += t.start[v]
	}
	for k := len(edges) - 1; k >= 0; k-- {
		for _, v := range [2]int32{edges[k].I, edges[k].J} {
			t.start[v]--
			t.links[t.start[v]] = k
		}
	}
	t.Order, t.Parent[root], t.Up[root] = append(t.Order[:0], root), -1, Edge{}
	for head := 0; head < len(t.Order); head++ {
		u, before := t.Order[head], len(t.Order)
		for _, k := range t.links[t.start[u]:t.start[u+1]] {
			if v := int(edges[k].I+edges[k].J) - u; v != t.Parent[u] {
				t.Order, t.Parent[v], t.Up[v] = append(t.Order, v), u, edges[k]
			}
		}
		t.Children[u] = len(t.Order) - before
	}
}

// Hub returns the first node of the highest degree.
func Hub(edges []Edge) int { return hub(edges, make([]int32, len(edges)+1)) }

func hub(edges []Edge, degree []int32) int {
	clear(degree)
	for _, e := range edges {
		degree[e.I]++
		degree[e.J]++
	}
	best := 0
	for v, d := range degree {
		if d > degree[best] {
			best = v
		}
	}
	return best
}

// Sets is a partition of nodes. Each entry points toward the node that stands for its set.
type Sets []int32

// NewSets puts each of n nodes in a set of its own.
func NewSets(n int) Sets {
	s := make(Sets, n)
	s.reset()
	return s
}

func (s Sets) reset() {
	for v := range s {
		s[v] = int32(v)
	}
}

// Find returns the node that stands for v's set.
func (s Sets) Find(v int32) int32 {
	for s[v] != v {
		s[v] = s[s[v]]
		v = s[v]
	}
	return v
}

// Union merges the sets of an edge's ends, and reports whether they were apart.
func (s Sets) Union(e Edge) bool {
	a, b := s.Find(e.I), s.Find(e.J)
	s[max(a, b)] = min(a, b)
	return a != b
}

// Acyclic takes edges among n nodes in order and keeps, in place, those that close no cycle.
func Acyclic(n int, edges []Edge) []Edge {
	sets, kept := NewSets(n), edges[:0]
	for _, e := range edges {
		if sets.Union(e) {
			kept = append(kept, e)
		}
	}
	return kept
}

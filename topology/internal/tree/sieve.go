package tree

import (
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/gram"
)

// sieve collects one core's candidate edges. It judges them by the tree as of its last merge, in
// two stages: the kernel tries the path through the hub, and the sieve the direct path.
type sieve struct {
	forest *forest
	batch  []Edge
	ladder []rung // Empty until the forest is one tree.
}

// rung is a node's edge toward the hub.
type rung struct {
	floor float64 // What a correlation must reach to be as short.
	next  int     // The nearest ancestor whose own edge is longer, or the hub.
}

// batchSize weighs the cost of merging against that of judging by an old tree.
func batchSize(nodes int) int { return 2 * nodes }

// batchRoom allows for the last tile's edges.
func batchRoom(nodes int) int { return batchSize(nodes) + 256 }

func (s *sieve) reset(nodes int) {
	s.batch, s.ladder = slices.Grow(s.batch[:0], batchRoom(nodes)), slices.Grow(s.ladder[:0], nodes)
}

// Take implements [gram.Sieve].
func (s *sieve) Take(pairs []gram.Pair, floors []float64) {
	f := s.forest
	for _, p := range pairs {
		strength := p.Product
		if f.metric == Unexplained {
			strength = math.Abs(strength)
		}
		if len(s.ladder) == 0 || s.climb(int(p.I), strength) != s.climb(int(p.J), strength) {
			s.batch = append(s.batch, f.metric.edge(p))
		}
	}
	if len(s.batch) < batchSize(len(floors)) {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.merge(s.batch)
	s.batch = s.batch[:0]
	if len(f.edges) == len(floors)-1 {
		f.rooted.hang(f.edges, hub(f.edges, f.shortest))
		s.learn(&f.rooted, floors)
	}
}

// climb goes from v toward the hub over edges that are surely shorter than one of this strength.
// If two nodes' climbs end together, such edges already join them. Giving up early is safe.
func (s *sieve) climb(v int, strength float64) int {
	const patience = 32
	for range patience {
		if strength >= s.ladder[v].floor {
			break
		}
		v = s.ladder[v].next
	}
	return v
}

// learn builds the ladder, and sets each node's floor from the longest edge on its way to the hub.
func (s *sieve) learn(t *Rooted, floors []float64) {
	s.ladder = s.ladder[:len(floors)]
	root := t.Order[0]
	s.ladder[root], floors[root] = rung{floor: math.Inf(-1), next: root}, math.Inf(1)
	for _, v := range t.Order[1:] {
		floor, next := s.forest.metric.floor(t.Up[v].Distance), t.Parent[v]
		floors[v] = min(floors[next], floor)
		for s.ladder[next].floor >= floor {
			next = s.ladder[next].next
		}
		s.ladder[v] = rung{floor: floor, next: next}
	}
}

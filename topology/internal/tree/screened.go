package tree

import (
	"slices"

	"github.com/trpd/trpd/topology/internal/gram"
)

// screened computes exactly only the products that rough ones cannot rule out. It returns false where
// [gram.Matrix.Screen] does.
func screened(rows *gram.Matrix, metric Metric) ([]Edge, bool) {
	pairs, ok := rows.Screen(metric == Unexplained, func(found []gram.Estimate, slack int) []gram.Pair {
		return contenders(rows.Rows(), found, slack)
	})
	return kruskal(rows.Rows(), pairs, metric), ok
}

// Slid is [Spanning] under [Chord], for the chosen rows of the next of a series of windows. It returns
// false where [gram.Slider.Screen] does.
func Slid(slider *gram.Slider, rows []gram.Row, chosen []int) ([]Edge, bool) {
	pairs, ok := slider.Screen(rows, chosen, func(found []gram.Estimate, slack int) []gram.Pair {
		return contenders(len(chosen), found, slack)
	})
	return kruskal(len(chosen), pairs, Chord), ok
}

func kruskal(n int, pairs []gram.Pair, metric Metric) []Edge {
	edges := make([]Edge, len(pairs))
	for k, p := range pairs {
		edges[k] = metric.edge(p)
	}
	slices.SortFunc(edges, Compare)
	return Acyclic(n, edges)
}

// contenders is Kruskal's algorithm with a lag: it keeps the pairs whose rows are not joined by those
// that are greater by slack or more.
func contenders(n int, found []gram.Estimate, slack int) []gram.Pair {
	sortDescending(found)
	sets, kept, joined := NewSets(n), found[:0], 0
	for _, e := range found {
		for ; joined < len(kept) && int(kept[joined].Value)-int(e.Value) >= slack; joined++ {
			sets.Union(Edge{I: kept[joined].I, J: kept[joined].J})
		}
		if sets.Find(e.I) != sets.Find(e.J) {
			kept = append(kept, e)
		}
	}
	pairs := make([]gram.Pair, len(kept))
	for k, e := range kept {
		pairs[k] = gram.Pair{I: e.I, J: e.J}
	}
	return pairs
}

// sortDescending sorts by the lower byte of the value and then by the upper, in linear time.
func sortDescending(found []gram.Estimate) {
	from, to := found, make([]gram.Estimate, len(found))
	for _, shift := range []int{0, 8} {
		digit := func(e gram.Estimate) uint8 { return uint8((0x7fff - int(e.Value)) >> shift) }
		var starts [256]int
		for _, e := range from {
			starts[digit(e)]++
		}
		total := 0
		for d, count := range starts {
			starts[d], total = total, total+count
		}
		for _, e := range from {
			to[starts[digit(e)]] = e
			starts[digit(e)]++
		}
		from, to = to, from
	}
}

package topology

import (
	"cmp"
	"slices"
	"strings"

	"github.com/trpd/trpd/topology/internal/covar"
	"github.com/trpd/trpd/topology/internal/tree"
)

// sectorHierarchy hangs the spanning tree from the market, with every anchor at depth one. The
// root's edges close cycles; the attachment decides which of the tree's edges give way.
func sectorHierarchy(set *activeSet, opts TRPOptions) (hierarchy, []string) {
	market := len(set.symbols)
	names := slices.Concat(set.symbols, []string{marketNode})
	if len(set.anchors) == 0 {
		// A series with no spread has correlation 0 with all others.
		flat := covar.Series{Returns: set.series[0].Returns}
		edges := set.slider.spanningTree(append(set.series, flat), append(set.places, len(set.series)))
		return hierarchy{tree.Root(edges, market), names}, []string{
			"no anchor is in the tree, so " + marketNode + " joins it at an arbitrary place; " +
				"add prices for trp.anchors, check trp.anchors_need_signal, or use trp-groups or trp-mst",
		}
	}
	spanning := set.slider.spanningTree(set.series, set.places)
	if opts.Attach == "dfs" {
		orderByClaim(spanning, set.anchors)
	}
	edges := make([]tree.Edge, 0, len(set.anchors)+len(spanning))
	for _, anchor := range set.anchors {
		edges = append(edges, tree.Join(anchor, market))
	}
	edges = tree.Acyclic(len(names), append(edges, spanning...))
	return hierarchy{tree.Root(edges, market), names}, missingAnchors(set, opts)
}

// orderByClaim puts edges between ordinary symbols first, then those of each anchor in turn. Taken
// in that order they give an anchor all that a search from it reaches before a later anchor's.
func orderByClaim(edges []tree.Edge, anchors []int) {
	turn := make([]int, len(edges)+1)
	for k, anchor := range anchors {
		turn[anchor] = k + 1
	}
	slices.SortStableFunc(edges, func(a, b tree.Edge) int {
		return cmp.Compare(max(turn[a.I], turn[a.J]), max(turn[b.I], turn[b.J]))
	})
}

func missingAnchors(set *activeSet, opts TRPOptions) []string {
	var missing []string
	for _, anchor := range opts.Anchors {
		if _, found := slices.BinarySearch(set.symbols, anchor); !found {
			missing = append(missing, anchor)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	return []string{"anchors left out of the tree, as unpriced or inactive: " + strings.Join(missing, ", ")}
}

package topology

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/trpd/trpd/topology/internal/tree"
)

const unclassified = "unclassified"

// groupHierarchy builds the declared tree: the market, a node for each group that has a member,
// and the symbols as leaves.
func groupHierarchy(symbols []string, groups map[string][]string) (hierarchy, []string, error) {
	levels := 0
	for _, labels := range groups {
		levels = max(levels, len(labels))
	}
	if levels == 0 {
		return hierarchy{}, nil,
			errors.New("there are no groups; set book.groups to a table of symbol and one column per level")
	}
	market := len(symbols)
	b := groupBuilder{
		names: slices.Concat(symbols, []string{marketNode}),
		nodes: map[groupKey]int{},
		taken: map[string]bool{marketNode: true},
	}
	var unlisted []string
	for i, symbol := range symbols {
		labels, node, path := groups[symbol], market, "@"
		if len(labels) == 0 {
			unlisted = append(unlisted, symbol)
		}
		for level := range levels {
			label := unclassified
			if level < len(labels) {
				label = cmp.Or(labels[level], unclassified)
			}
			node = b.child(node, path, label)
			path = b.names[node] + "/"
		}
		b.edges = append(b.edges, tree.Join(node, i))
	}
	var notes []string
	if len(unlisted) > 0 {
		notes = append(notes, fmt.Sprintf("book.groups lacks %d of %d active symbols, such as %s; they are %s",
			len(unlisted), len(symbols), unlisted[0], unclassified))
	}
	return hierarchy{tree.Root(b.edges, market), b.names}, notes, nil
}

type groupKey struct {
	parent int
	label  string
}

type groupBuilder struct {
	names []string
	edges []tree.Edge
	nodes map[groupKey]int
	taken map[string]bool
}

// child finds or adds the group with this label under the parent. Names must be distinct, and a
// label such as "market" or "A/B" can spell another node's, so a repeat gets a number.
func (b *groupBuilder) child(parent int, path, label string) int {
	key := groupKey{parent, label}
	if node, ok := b.nodes[key]; ok {
		return node
	}
	name := path + label
	for n := 2; b.taken[name]; n++ {
		name = fmt.Sprintf("%s%s (%d)", path, label, n)
	}
	node := len(b.names)
	b.nodes[key], b.taken[name] = node, true
	b.names, b.edges = append(b.names, name), append(b.edges, tree.Join(parent, node))
	return node
}

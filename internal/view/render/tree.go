package render

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Node is a node of a rooted tree.
type Node struct {
	// Parent is empty for the root.
	Name, Parent string
	// Weight is the signed share of capital held in the node itself.
	Weight float64
}

// shortTree is about how many nodes are shown unless all are asked for.
const shortTree = 45

type branch struct {
	Node

	children []*branch
	// size, gross and net cover the node and everything under it.
	size       int
	gross, net float64
	shown      bool
}

// Tree draws nodes, which come parents first. A large tree is cut down to its heaviest branches
// unless [Printer.All] is set.
func (p *Printer) Tree(nodes []Node) {
	if len(nodes) == 0 {
		return
	}
	root := grow(nodes)
	budget := shortTree
	if p.All || len(nodes) <= shortTree+shortTree/3 {
		budget = len(nodes)
	}
	hidden := root.size - root.reveal(budget)
	t := NewTable("tree", "weight", "branch_names", "branch_gross", "branch_net")
	root.draw(t, "", "")
	p.WholeTable(t)
	if hidden > 0 {
		p.line("  " + p.paint(fmt.Sprintf("… and %s more; --all shows them. (+n) counts those under a node.",
			Int(hidden)), Faint))
	}
}

func grow(nodes []Node) *branch {
	byName := make(map[string]*branch, len(nodes))
	for _, n := range nodes {
		byName[n.Name] = &branch{Node: n, size: 1, gross: math.Abs(n.Weight), net: n.Weight}
	}
	for _, n := range slices.Backward(nodes) {
		b := byName[n.Name]
		slices.SortFunc(b.children, func(x, y *branch) int {
			return cmp.Or(cmp.Compare(y.gross, x.gross), strings.Compare(x.Name, y.Name))
		})
		if parent := byName[n.Parent]; parent != nil {
			parent.children = append(parent.children, b)
			parent.size, parent.gross, parent.net = parent.size+b.size, parent.gross+b.gross, parent.net+b.net
		}
	}
	return byName[nodes[0].Name]
}

// reveal marks up to budget nodes as shown, and returns how many. The root's children come first,
// then always the heaviest branch next to what is shown.
func (b *branch) reveal(budget int) int {
	b.shown = true
	count := 1
	frontier := slices.Clone(b.children)
	for ; count < budget && len(frontier) > 0; count++ {
		best := 0
		if count > len(b.children) && budget < b.size {
			for i, candidate := range frontier {
				if candidate.gross > frontier[best].gross {
					best = i
				}
			}
		}
		next := frontier[best]
		next.shown = true
		frontier = append(slices.Delete(frontier, best, best+1), next.children...)
	}
	return count
}

func (b *branch) draw(t *Table, lead, indent string) {
	visible := slices.DeleteFunc(slices.Clone(b.children), func(c *branch) bool { return !c.shown })
	hidden := b.size - 1
	for _, child := range visible {
		hidden -= child.size
	}
	label, blank := lead+b.Name, Cell{}.As(" ")
	if hidden > 0 {
		label += fmt.Sprintf(" (+%d)", hidden)
	}
	row := []Cell{Text(label), blank, blank, blank, blank}
	if b.Weight != 0 {
		row[1] = Percent(b.Weight, 2).Signed()
	}
	if len(b.children) > 0 {
		row[2], row[3], row[4] = Int(b.held()), Percent(b.gross, 1), Percent(b.net, 1).Signed()
	}
	t.Add(row...)
	for i, child := range visible {
		if i == len(visible)-1 {
			child.draw(t, indent+"└─ ", indent+"   ")
		} else {
			child.draw(t, indent+"├─ ", indent+"│  ")
		}
	}
}

// held counts the nodes of the branch that have a weight.
func (b *branch) held() int {
	n := 0
	if b.Weight != 0 {
		n++
	}
	for _, child := range b.children {
		n += child.held()
	}
	return n
}

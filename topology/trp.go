package topology

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/covar"
	"github.com/trpd/trpd/topology/internal/tree"
)

// marketNode is the root of trp-sector and trp-groups. It has no signal and no weight.
const marketNode = "@market"

// hierarchy is a rooted tree whose first nodes are the symbols; any others are dummies.
type hierarchy struct {
	*tree.Rooted

	names []string
}

func allocateTRP(in Input, series []covar.Series, opts Options) (*Book, error) {
	var anchors []string
	if opts.Method == trpSector {
		anchors = opts.TRP.Anchors
	}
	set, err := selectActive(in, series, opts.TRP, anchors)
	if err != nil {
		return nil, err
	}
	book := &Book{Excluded: set.excluded}
	var h hierarchy
	switch opts.Method {
	case trpMST:
		h, err = mstHierarchy(set, opts.TRP)
	case trpGroups:
		h, book.Notes, err = groupHierarchy(set.symbols, in.Groups)
	default:
		h, book.Notes = sectorHierarchy(set, opts.TRP)
	}
	if err != nil {
		return nil, err
	}
	alphas, factors := h.propagate(opts.TRP.Rho)
	book.Tree, book.Weights = h.nodes(), make([]Weight, len(set.symbols))
	for i, symbol := range set.symbols {
		book.Weights[i] = Weight{Symbol: symbol, Signal: set.signals[i], Factor: factors[i]}
	}
	normalise(book.Weights)
	for k, v := range h.Order {
		book.Tree[k].Alpha, book.Tree[k].Factor = alphas[v], factors[v]
	}
	if opts.Method == trpSector {
		for _, v := range h.Order[1:] {
			book.Weights[v].Anchor = h.names[v]
			if parent := h.Parent[v]; parent != h.Order[0] {
				book.Weights[v].Anchor = book.Weights[parent].Anchor
			}
		}
	}
	return book, nil
}

// propagate gives a node with b children α = 1 - ρ + ρ/b, and each child α times its own factor.
func (h hierarchy) propagate(rho float64) ([]float64, []float64) {
	alphas, factors := make([]float64, len(h.Order)), make([]float64, len(h.Order))
	for _, v := range h.Order {
		if b := h.Children[v]; b > 0 {
			alphas[v] = (1 - rho) + rho/float64(b)
		}
		factors[v] = 1
		if parent := h.Parent[v]; parent >= 0 {
			factors[v] = alphas[parent] * factors[parent]
		}
	}
	return alphas, factors
}

// normalise sets each raw weight to signal times factor, scaled to a gross of 1.
func normalise(weights []Weight) {
	var largest, gross float64
	for i := range weights {
		largest = max(largest, math.Abs(weights[i].Signal))
	}
	// Scaling by a power of two is exact, and keeps the sum in range whatever the signals' unit.
	_, exponent := math.Frexp(largest)
	for i := range weights {
		w := &weights[i]
		w.Raw = float64(math.Ldexp(w.Signal, -exponent) * w.Factor)
		gross += math.Abs(w.Raw)
	}
	for i := range weights {
		weights[i].Raw /= gross
	}
}

// strongest returns the position of the first signal of the largest magnitude.
func strongest(signals []float64) int {
	best := 0
	for i, s := range signals {
		if math.Abs(s) > math.Abs(signals[best]) {
			best = i
		}
	}
	return best
}

func (h hierarchy) nodes() []Node {
	nodes, depth := make([]Node, len(h.Order)), make([]int, len(h.Order))
	for k, v := range h.Order {
		nodes[k] = Node{Name: h.names[v], Children: h.Children[v]}
		if parent := h.Parent[v]; parent >= 0 {
			depth[v] = depth[parent] + 1
			nodes[k].Parent, nodes[k].Depth = h.names[parent], depth[v]
		}
	}
	return nodes
}

func mstHierarchy(set *activeSet, opts TRPOptions) (hierarchy, error) {
	edges := set.slider.spanningTree(set.series, set.places)
	var root int
	switch opts.Root {
	case "max-signal":
		root = strongest(set.signals)
	case "fixed":
		if opts.RootSymbol == "" {
			return hierarchy{}, errors.New("trp.root is fixed but trp.root_symbol is not set")
		}
		var active bool
		if root, active = slices.BinarySearch(set.symbols, opts.RootSymbol); !active {
			return hierarchy{}, fmt.Errorf("trp.root_symbol %q is not active; expected a symbol with prices that move "+
				"and a signal beyond trp.signal_floor", opts.RootSymbol)
		}
	default:
		root = tree.Hub(edges)
	}
	return hierarchy{tree.Root(edges, root), set.symbols}, nil
}

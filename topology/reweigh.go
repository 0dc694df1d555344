package topology

import (
	"slices"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/topology/internal/tree"
)

// WithRho returns, to the bit, the book that [Allocate] would have given under another TRPOptions.Rho,
// without building the tree again. The book must be a TRP method's, and is not modified.
func (b *Book) WithRho(rho float64) (*Book, error) {
	if !(rho >= 0 && rho <= 1) {
		return nil, fault.Input.Errorf("trp.rho is %g; expected 0 to 1", rho)
	}
	n := len(b.Tree)
	if n == 0 || b.Tree[0].Factor != 1 || len(b.Weights) == 0 {
		return nil, fault.Input.Errorf("trp.rho applies only to a book of trp-sector, trp-mst or trp-groups")
	}
	// Here a node's number is its place in the tree.
	h := hierarchy{Rooted: &tree.Rooted{Order: make([]int, n), Parent: make([]int, n), Children: make([]int, n)}}
	place := make(map[string]int, n)
	for k, node := range b.Tree {
		h.Order[k], h.Parent[k], h.Children[k] = k, place[node.Parent], node.Children
		place[node.Name] = k
	}
	h.Parent[0] = -1
	alphas, factors := h.propagate(rho)

	book := new(*b)
	book.Tree, book.Weights = slices.Clone(b.Tree), slices.Clone(b.Weights)
	for k := range book.Tree {
		book.Tree[k].Alpha, book.Tree[k].Factor = alphas[k], factors[k]
	}
	for i := range book.Weights {
		book.Weights[i].Factor = factors[place[book.Weights[i].Symbol]]
	}
	normalise(book.Weights)
	return book, nil
}

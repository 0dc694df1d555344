// Package topology turns returns, and for Topological Risk Parity signals, into raw portfolio
// weights. It has three long/short methods (trp-sector, trp-mst, trp-groups) and eight long-only
// ones (nrp, erc, erc-centrality, hrp, hrp-peripheral, equal, inverse-vol, min-variance), which
// docs/methods.md describes.
//
// The package does no I/O. The same input gives the same bits on any machine and any number of
// cores, and every tie goes to the symbol that sorts first.
package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/topology/internal/covar"
)

// Input is the data that a book is built from. [Allocate] modifies only its Slider.
type Input struct {
	// Symbols are distinct, in any order. They are the universe of a long-only method.
	Symbols []string
	// Returns has a row for each symbol, oldest first: finite, equally long, and at least two.
	Returns [][]float64
	// Signals are the signed views that the TRP methods need. They must be finite.
	Signals map[string]float64
	// Groups holds each symbol's labels, coarse to fine, for trp-groups.
	Groups map[string][]string
	// Slider may be nil.
	Slider *Slider
}

// Book is the result of an allocation.
type Book struct {
	// Weights is sorted by symbol and has every symbol that took part, even at weight 0.
	Weights []Weight
	// Tree lists parents before their children. A long-only method that builds a spanning tree
	// gives it rooted at its hub; the others give nil.
	Tree []Node
	// Excluded is sorted by symbol. None of its symbols is in Weights.
	Excluded []Exclusion
	// Notes are warnings for the user.
	Notes []string
}

// Weight is one symbol's share of a book.
type Weight struct {
	Symbol string
	// Raw is the weight before any limit. The absolute values sum to 1.
	Raw float64
	// Signal and Factor are the two terms whose product TRP normalises.
	Signal, Factor float64
	// Anchor is, for trp-sector, the node of depth one at or above the symbol.
	Anchor string
	// Centrality is the eigenvector entry for nrp, and the scaled betweenness rank for
	// erc-centrality. Higher is more central. It is nil for other methods.
	Centrality *float64
	// Peripherality is the score by which hrp-peripheral selects, from 0 to 2, or nil.
	Peripherality *float64
	// RiskContribution is the symbol's share of the book's variance under erc, erc-centrality and
	// min-variance, or nil.
	RiskContribution *float64
}

// Node is a node of a book's tree. The names of nodes that are not symbols begin with "@".
type Node struct {
	Name     string
	Parent   string // Empty for the root.
	Depth    int
	Children int
	// Alpha is the share of its factor that a TRP node passes to each child; 0 for a leaf.
	Alpha float64
	// Factor is the product of the alphas above a TRP node.
	Factor float64
}

// Exclusion says why a symbol took no part.
type Exclusion struct {
	Symbol, Reason string
}

// NeedsSignals reports whether the method is one of the long/short ones, which read Input.Signals.
func NeedsSignals(method string) bool {
	return slices.Contains([]string{trpSector, trpMST, trpGroups}, cmp.Or(method, trpSector))
}

// Allocate builds the book. It never returns an empty one: if no symbol can take part, that is an
// error. It is safe to call from several goroutines.
func Allocate(in Input, opts Options) (*Book, error) {
	book, err := allocate(in, opts)
	if err != nil {
		return nil, fault.Input.Errorf("allocate %s: %w", cmp.Or(opts.Method, trpSector), err)
	}
	return book, nil
}

func allocate(in Input, opts Options) (*Book, error) {
	if err := opts.resolve(); err != nil {
		return nil, err
	}
	if err := in.checkShape(); err != nil {
		return nil, err
	}
	if err := in.sort(); err != nil {
		return nil, err
	}
	series := covar.Describe(in.Returns, opts.Covariance != realized)
	for i, s := range series {
		if math.IsNaN(s.Norm) {
			return nil, badReturn(in.Symbols[i], s.Returns)
		}
	}
	if NeedsSignals(opts.Method) {
		return allocateTRP(in, series, opts)
	}
	return allocateLongOnly(in.Symbols, series, opts)
}

func (in *Input) checkShape() error {
	if len(in.Symbols) == 0 {
		return errors.New("no symbol has returns; check the prices, book.lookback and book.min_coverage")
	}
	if len(in.Returns) != len(in.Symbols) {
		return fmt.Errorf("%d symbols but %d rows of returns; expected one row each", len(in.Symbols), len(in.Returns))
	}
	length := len(in.Returns[0])
	if length < 2 {
		return fmt.Errorf("%q has %d returns; expected at least 2", in.Symbols[0], length)
	}
	for i, symbol := range in.Symbols {
		switch {
		case symbol == "" || strings.HasPrefix(symbol, "@"):
			return fmt.Errorf("%q cannot be a symbol; expected a name that does not begin with @", symbol)
		case len(in.Returns[i]) != length:
			return fmt.Errorf("%q has %d returns; expected %d, like %q",
				symbol, len(in.Returns[i]), length, in.Symbols[0])
		}
	}
	return nil
}

// sort puts the symbols in bytewise order, which settles every tie, and leaves the caller's slices alone.
func (in *Input) sort() error {
	if !slices.IsSorted(in.Symbols) {
		symbols, returns := make([]string, len(in.Symbols)), make([][]float64, len(in.Symbols))
		for k, i := range ascending(in.Symbols) {
			symbols[k], returns[k] = in.Symbols[i], in.Returns[i]
		}
		in.Symbols, in.Returns = symbols, returns
	}
	for i, symbol := range in.Symbols[1:] {
		if symbol == in.Symbols[i] {
			return fmt.Errorf("%q appears twice; expected distinct symbols", symbol)
		}
	}
	return nil
}

// badReturn names the return that made a series unusable: a NaN, or else the largest.
func badReturn(symbol string, returns []float64) error {
	worst := 0
	for t, r := range returns {
		if math.IsNaN(r) || math.Abs(r) > math.Abs(returns[worst]) {
			worst = t
		}
	}
	return fmt.Errorf("return %d of %q is %g; expected a finite number of ordinary size",
		worst+1, symbol, returns[worst])
}

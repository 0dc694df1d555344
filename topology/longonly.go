package topology

import (
	"errors"
	"math"

	"github.com/trpd/trpd/topology/internal/covar"
	"github.com/trpd/trpd/topology/internal/gram"
	"github.com/trpd/trpd/topology/internal/tree"
)

// universe is the symbols of a long-only book, and the book as a method fills it in.
type universe struct {
	symbols []string
	series  []covar.Series
	opts    Options
	book    *Book
}

func allocateLongOnly(symbols []string, series []covar.Series, opts Options) (*Book, error) {
	book := &Book{Weights: make([]Weight, 0, len(symbols))}
	u := &universe{symbols: make([]string, 0, len(symbols)), series: series[:0], opts: opts, book: book}
	for i, s := range series {
		if s.Norm == 0 {
			book.Excluded = append(book.Excluded, Exclusion{Symbol: symbols[i], Reason: "no variance in the window"})
			continue
		}
		u.symbols, u.series = append(u.symbols, symbols[i]), append(u.series, s)
		book.Weights = append(book.Weights, Weight{Symbol: symbols[i]})
	}
	if len(u.symbols) == 0 {
		return nil, errors.New("no symbol has any variance in the window; check that the prices move")
	}
	weights, err := u.weigh()
	if err != nil {
		return nil, err
	}
	total := gram.Sum(weights)
	for i, w := range weights {
		book.Weights[i].Raw = w / total
	}
	return book, nil
}

// weigh returns the method's weights, at any scale.
func (u *universe) weigh() ([]float64, error) {
	switch u.opts.Method {
	case nrp:
		return u.networkRiskParity(), nil
	case erc, ercCentrality:
		return u.equalRisk()
	case hrp, hrpPeripheral:
		return u.hierarchicalRiskParity()
	case minVariance:
		return u.minVariance()
	}
	weights := make([]float64, len(u.symbols))
	for i := range weights {
		weights[i] = 1
	}
	if u.opts.Method == inverseVol {
		for i, variance := range u.model().Variances {
			weights[i] /= math.Sqrt(variance)
		}
	}
	return weights, nil
}

func (u *universe) model() *covar.Model { return covar.Estimate(u.series, u.opts.estimator()) }

// span returns the minimum spanning tree, also rooted at its hub, and puts it in the book.
func (u *universe) span(rows *gram.Matrix, metric tree.Metric) ([]tree.Edge, *tree.Rooted) {
	edges := tree.Spanning(rows, metric)
	rooted := tree.Root(edges, tree.Hub(edges))
	u.book.Tree = hierarchy{rooted, u.symbols}.nodes()
	return edges, rooted
}

func (u *universe) note(text string) { u.book.Notes = append(u.book.Notes, text) }

// recordRisk puts the weights' risk contributions in the book, and reports whether there is any risk.
func (u *universe) recordRisk(model *covar.Model, weights []float64) bool {
	shares := model.Contributions(weights)
	for i := range shares {
		u.book.Weights[i].RiskContribution = &shares[i]
	}
	return shares != nil
}

// equalRisk is erc and erc-centrality. The latter is ERC under diag(c) Σ diag(c), with c the scaled
// rank of betweenness, and substituting cw for w shows that to be ERC under Σ divided by c.
func (u *universe) equalRisk() ([]float64, error) {
	model := u.model()
	defer model.Release()
	weights, err := model.EqualRisk()
	if err != nil {
		return nil, err
	}
	if u.opts.Method == ercCentrality {
		_, rooted := u.span(model.Rows(), tree.Chord)
		n, centrality := float64(len(weights)), ranks(rooted.Betweenness())
		for i, rank := range centrality {
			centrality[i] /= max(1, n-1)
			u.book.Weights[i].Centrality = &centrality[i]
			if u.opts.ERC.Favour == "central" {
				rank = n + 1 - rank
			}
			weights[i] /= rank
		}
	}
	u.recordRisk(model, weights)
	return weights, nil
}

func (u *universe) minVariance() ([]float64, error) {
	model := u.model()
	defer model.Release()
	weights, err := model.MinVariance()
	if err != nil {
		return nil, err
	}
	if !u.recordRisk(model, weights) {
		u.note("these weights have no variance at all in the window, which is unlikely to last, " +
			"and others may do as well; " +
			"use book.covariance ledoit-wolf or a longer book.lookback")
	}
	return weights, nil
}

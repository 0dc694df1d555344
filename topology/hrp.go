package topology

import (
	"errors"
	"fmt"
	"slices"

	"github.com/trpd/trpd/topology/internal/covar"
	"github.com/trpd/trpd/topology/internal/gram"
	"github.com/trpd/trpd/topology/internal/tree"
)

// hierarchicalRiskParity is hrp and hrp-peripheral.
func (u *universe) hierarchicalRiskParity() ([]float64, error) {
	opts, standardize := u.opts.HRP, covar.Standardize
	if opts.Correlation == "gmsc" {
		standardize = covar.WithoutLeadingMode
	}
	rows := standardize(u.series)
	defer rows.Release()

	var edges []tree.Edge
	var rooted *tree.Rooted
	if opts.Linkage == "single" || u.opts.Method == hrpPeripheral {
		edges, rooted = u.span(rows, tree.Chord)
	}
	merges := edges
	switch opts.Linkage {
	case "average":
		merges = tree.Cluster(rows, tree.Average)
	case "complete":
		merges = tree.Cluster(rows, tree.Complete)
	case "ward":
		merges = tree.Cluster(rows, tree.Ward)
	}
	weights := u.model().Bisect(tree.Leaves(merges))
	if u.opts.Method == hrp {
		return weights, nil
	}
	return u.keepPeripheral(weights, peripherality(edges, rooted, opts.Closeness == "reversed"))
}

// keepPeripheral zeroes the weights of all but the hrp.select symbols of the highest score.
func (u *universe) keepPeripheral(weights, scores []float64) ([]float64, error) {
	for i := range scores {
		u.book.Weights[i].Peripherality = &scores[i]
	}
	keep := u.opts.HRP.Select
	if keep > len(weights) {
		u.note(fmt.Sprintf("hrp.select is %d but the universe has only %d, so all are kept", keep, len(weights)))
		return weights, nil
	}
	for _, i := range ascending(negated(slices.Clone(scores)))[keep:] {
		weights[i] = 0
	}
	if gram.Sum(weights) == 0 {
		return nil, errors.New("hrp gives the selected symbols no weight, because others form a riskless mix; " +
			"use book.covariance ledoit-wolf, or raise hrp.select")
	}
	return weights, nil
}

// peripherality is Cho and Song's P: the mean of four ranks of degree and betweenness, plus the mean
// of six of eccentricity, closeness and eigenvector centrality, each rank scaled to run from 0 for
// the most central node to 1.
func peripherality(edges []tree.Edge, t *tree.Rooted, reverseCloseness bool) []float64 {
	scores := make([]float64, len(t.Order))
	// Counting in twelfths keeps the sums exact, so that equal scores tie.
	add := func(twelfths float64, remoteness []float64) {
		for i, rank := range ranks(remoteness) {
			scores[i] += float64(twelfths * (rank - 1))
		}
	}
	add(2*3, negated(t.Betweenness())) // Weighted and unweighted are the same.
	for _, weight := range []tree.Weight{tree.ByUnit, tree.ByAffinity} {
		add(3, negated(t.Degree(weight)))
		add(2, negated(tree.Leading(edges, nil, weight).Vector))
	}
	for _, weight := range []tree.Weight{tree.ByUnit, tree.ByDistance} {
		add(2, t.Eccentricity(weight))
		if farness := t.Farness(weight); reverseCloseness {
			add(2, negated(farness))
		} else {
			add(2, farness)
		}
	}
	gram.Divide(scores, float64(12*max(1, len(scores)-1)))
	return scores
}

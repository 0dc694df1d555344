package topology

import (
	"fmt"
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/covar"
	"github.com/trpd/trpd/topology/internal/gram"
	"github.com/trpd/trpd/topology/internal/tree"
)

// networkRiskParity weighs by y = 1/ζ, where ζ is eigenvector centrality in the tree on 1 - C².
func (u *universe) networkRiskParity() []float64 {
	rows := covar.Standardize(u.series)
	defer rows.Release()
	edges, _ := u.span(rows, tree.Unexplained)
	adjacency := tree.ByDistance
	if u.opts.NRP.Adjacency == "unit" {
		adjacency = tree.ByUnit
	}
	leading := tree.Leading(edges, nil, adjacency)
	for i := range leading.Vector {
		u.book.Weights[i].Centrality = &leading.Vector[i]
	}
	weights := leading.Inverse // y / max y.
	switch u.opts.NRP.Normalize {
	case "proportional":
	case "softmax":
		softmax(weights, min(math.MaxFloat64, 1/slices.Min(leading.Vector)))
		u.note(fmt.Sprintf("nrp.normalize softmax tends to put the whole book in one name, here %.0f%% in %s; "+
			"scaled-softmax spreads it", 100/gram.Sum(weights), u.symbols[strongest(weights)]))
	default:
		softmax(weights, 1)
	}
	return weights
}

// softmax replaces values, the largest of them 1, by numbers in proportion to exp(scale · value).
func softmax(values []float64, scale float64) {
	for i, v := range values {
		values[i] = decay(float64(scale * (1 - v)))
	}
}

// decay returns exp(-x) for x ≥ 0. It stands in for [math.Exp], whose last bit depends on the CPU.
func decay(x float64) float64 {
	const (
		underflow = 746
		terms     = 14 // Enough for half an ulp while |r| ≤ ln(2)/2.
		// ln 2 in two parts, the first so short that its multiples are exact.
		ln2High = 0x1.62e42fp-1
		ln2Low  = math.Ln2 - ln2High
	)
	if x > underflow {
		return 0
	}
	k := math.Round(x / math.Ln2)
	r := (float64(k*ln2High) - x) + float64(k*ln2Low)
	sum := 1.0
	for n := terms; n > 0; n-- {
		sum = 1 + r*sum/float64(n)
	}
	return math.Ldexp(sum, -int(k))
}

package tree_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/graph/network"
	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/mat"

	"github.com/trpd/trpd/topology/internal/tree"
)

// randomTree is, by its seed, a path, a star or neither, with its nodes numbered at random.
func randomTree(seed uint64) ([]tree.Edge, *tree.Rooted) {
	random := rand.New(rand.NewPCG(seed, 0))
	nodes := random.Perm(2 + random.IntN(30))
	var edges []tree.Edge
	for k := 1; k < len(nodes); k++ {
		e := tree.Join(nodes[k], nodes[[]int{k - 1, 0, random.IntN(k)}[min(2, seed%6)]])
		e.Correlation = 1.8*random.Float64() - 0.9
		e.Distance = tree.Chord.Distance(e.Correlation)
		edges = append(edges, e)
	}
	return edges, tree.Root(edges, random.IntN(len(nodes)))
}

var weights = map[string]tree.Weight{"unit": tree.ByUnit, "distance": tree.ByDistance, "affinity": tree.ByAffinity}

func TestMeasures_MatchGonum(t *testing.T) {
	for seed := range uint64(40) {
		edges, rooted := randomTree(seed)
		for name, weight := range weights {
			g := graphOf(edges, weight)
			paths := path.DijkstraAllPaths(g)
			betweenness, farness := network.BetweennessWeighted(g, paths), network.Farness(g, paths)
			for v := range int64(len(rooted.Order)) {
				var degree, eccentricity float64
				for u := range int64(len(rooted.Order)) {
					eccentricity = max(eccentricity, paths.Weight(u, v))
					if e := g.WeightedEdge(u, v); e != nil {
						degree += e.Weight()
					}
				}
				// Gonum counts a pair once in each direction.
				want := []float64{degree, betweenness[v] / 2, farness[v], eccentricity}
				got := []float64{
					rooted.Degree(weight)[v], rooted.Betweenness()[v], rooted.Farness(weight)[v],
					rooted.Eccentricity(weight)[v],
				}
				if !floats.EqualApprox(got, want, 1e-12) {
					t.Fatalf("seed %d, %s, node %d: degree, betweenness, farness, eccentricity = %v, want %v",
						seed, name, v, got, want)
				}
			}
		}
	}
}

func TestLeading_MatchesGonum(t *testing.T) {
	for seed := range uint64(60) {
		edges, rooted := randomTree(seed)
		n := len(rooted.Order)
		for name, weight := range weights {
			diagonal, a := make([]float64, n), mat.NewSymDense(n, nil)
			for v := range diagonal {
				diagonal[v] = float64(seed%5/4) * float64(v) / 10
				a.SetSym(v, v, diagonal[v])
			}
			for _, e := range edges {
				a.SetSym(int(e.I), int(e.J), weight(e))
			}
			var eigen mat.EigenSym
			if !eigen.Factorize(a, true) {
				t.Fatal("gonum did not converge")
			}
			var vectors mat.Dense
			eigen.VectorsTo(&vectors)
			want := mat.Col(nil, n-1, &vectors)
			floats.Scale(math.Copysign(1, floats.Sum(want)), want)
			got := tree.Leading(edges, diagonal, weight)
			if !floats.EqualApprox(append(got.Vector, got.Value), append(want, eigen.Values(nil)[n-1]), 1e-10) {
				t.Fatalf("seed %d, %s: got %v, want %v", seed, name, got, want)
			}
		}
	}
}

// On a star with a long tail, entries shrink by a fixed ratio along the tail, far below what a
// dense solver resolves and then below the smallest float.
func TestLeading_ResolvesTinyEntries(t *testing.T) {
	const tail, spokes = 400, 100
	var edges []tree.Edge
	for v := range tail {
		edges = append(edges, tree.Join(v, v+1))
	}
	for k := range spokes {
		edges = append(edges, tree.Join(tail, tail+1+k))
	}
	got := tree.Leading(edges, nil, tree.ByUnit)
	if got.Vector[0] != 0 || got.Inverse[0] != 1 || slices.Max(got.Inverse) != 1 {
		t.Fatalf("the tip has entry %g and inverse %g; want 0 by underflow, and 1", got.Vector[0], got.Inverse[0])
	}
	// Each row of Aζ = λζ, divided by its own entry of ζ.
	for v := 1; v < 250; v++ {
		u := tail - v
		for _, lambda := range []float64{
			(got.Vector[u-1] + got.Vector[u+1]) / got.Vector[u],
			got.Inverse[v]/got.Inverse[v-1] + got.Inverse[v]/got.Inverse[v+1],
		} {
			if !(math.Abs(lambda/got.Value-1) < 1e-13) {
				t.Fatalf("%d steps from an end, the entries imply λ = %g, want %g", v, lambda, got.Value)
			}
		}
	}
}

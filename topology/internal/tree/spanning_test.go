package tree_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"github.com/trpd/trpd/topology/internal/gram"
	"github.com/trpd/trpd/topology/internal/tree"
)

// cloud fills in row i, given the rows before it.
type cloud func(random *rand.Rand, rows [][]float64, i int)

func scattered(random *rand.Rand, rows [][]float64, i int) {
	for t := range rows[i] {
		rows[i][t] = random.NormFloat64()
	}
}

var clouds = map[string]cloud{
	"scattered": scattered,
	"clustered": func(random *rand.Rand, rows [][]float64, i int) {
		if scattered(random, rows, i); i > 5 {
			floats.AddScaled(rows[i], 8*random.NormFloat64(), rows[random.IntN(i)])
		}
	},
	// Each row is near the one before, so the tree is as deep as it can be.
	"chain": func(random *rand.Rand, rows [][]float64, i int) {
		if scattered(random, rows, i); i > 0 {
			floats.AddScaled(rows[i], 30, rows[i-1])
		}
	},
	// Few distinct distances, with duplicates, opposites and zero rows.
	"tied": func(random *rand.Rand, rows [][]float64, i int) {
		for t := range 4 {
			rows[i][t] = float64(random.IntN(3) - 1)
		}
	},
	// Distinct correlations that round to one distance, or exceed 1.
	"nearly equal": func(random *rand.Rand, rows [][]float64, i int) {
		for t := range rows[i] {
			rows[i][t] = 1 + 1e-8*random.NormFloat64()
		}
	},
	"zero": func(*rand.Rand, [][]float64, int) {},
}

// unitRows returns n rows of length 1 or 0, also packed.
func (fill cloud) unitRows(n, columns int, seed uint64) ([][]float64, *gram.Matrix) {
	random, rows := rand.New(rand.NewPCG(seed, uint64(n))), make([][]float64, n)
	for i := range rows {
		rows[i] = make([]float64, columns)
		fill(random, rows, i)
		floats.Scale(1/cmp.Or(floats.Norm(rows[i], 2), 1), rows[i])
	}
	return rows, gram.Pack(n, columns, func(i int) gram.Row { return gram.Row{Values: rows[i], Scale: 1} })
}

// allEdges sums products in the kernels' order, so that the same distances tie.
func allEdges(rows [][]float64, metric tree.Metric) []tree.Edge {
	var edges []tree.Edge
	for j := range rows {
		for i := range j {
			e, c := tree.Join(i, j), 0.0
			for t := range rows[i] {
				c = math.FMA(rows[i][t], rows[j][t], c)
			}
			e.Distance, e.Correlation = metric.Distance(c), max(-1, min(1, c))
			edges = append(edges, e)
		}
	}
	return edges
}

func TestSpanning_IsKruskalsTreeOnAnyCoreCount(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for name, fill := range clouds {
		for _, n := range []int{1, 2, 3, 8, 25, 60, 330} {
			for _, metric := range []tree.Metric{tree.Chord, tree.Unexplained} {
				rows, packed := fill.unitRows(n, 12, uint64(metric))
				want := allEdges(rows, metric)
				slices.SortFunc(want, tree.Compare)
				want = tree.Acyclic(n, want)
				for _, cores := range []int{1, 2, 7} {
					runtime.GOMAXPROCS(cores)
					if !slices.Equal(tree.Spanning(packed, metric), want) ||
						!slices.Equal(tree.Streamed(packed, metric), want) {
						t.Errorf("%s, %d nodes, metric %d, %d cores: not Kruskal's tree", name, n, metric, cores)
					}
				}
			}
		}
	}
}

func graphOf(edges []tree.Edge, weight tree.Weight) *simple.WeightedUndirectedGraph {
	g := simple.NewWeightedUndirectedGraph(0, math.Inf(1))
	for _, e := range edges {
		g.SetWeightedEdge(simple.WeightedEdge{F: simple.Node(e.I), T: simple.Node(e.J), W: weight(e)})
	}
	return g
}

func TestSpanning_MatchesGonum(t *testing.T) {
	for seed := range uint64(5) {
		rows, packed := clouds["clustered"].unitRows(90, 12, seed)
		want := simple.NewWeightedUndirectedGraph(0, math.Inf(1))
		path.Prim(want, graphOf(allEdges(rows, tree.Chord), tree.ByDistance))
		edges := tree.Spanning(packed, tree.Chord)
		if len(edges) != 89 {
			t.Fatalf("seed %d: %d edges", seed, len(edges))
		}
		for _, e := range edges {
			if !want.HasEdgeBetween(int64(e.I), int64(e.J)) {
				t.Errorf("seed %d: gonum's tree lacks %v", seed, e)
			}
		}
	}
}

func TestCompare_BreaksTiesByLowerThenHigherNode(t *testing.T) {
	edges := []tree.Edge{{I: 8, J: 9, Distance: 1}, {I: 0, J: 5, Distance: 2},
		{I: 0, J: 6, Distance: 2}, {I: 1, J: 2, Distance: 2}}
	for k := 1; k < len(edges); k++ {
		if tree.Compare(edges[k-1], edges[k]) >= 0 || tree.Compare(edges[k], edges[k-1]) <= 0 {
			t.Errorf("%v should precede %v", edges[k-1], edges[k])
		}
	}
}

func TestHub_IsTheFirstOfHighestDegree(t *testing.T) {
	if got := tree.Hub([]tree.Edge{tree.Join(3, 2), tree.Join(0, 2), tree.Join(1, 3)}); got != 2 {
		t.Errorf("hub = %d, want 2", got)
	}
}

package tree_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/trpd/trpd/topology/internal/gram"
	"github.com/trpd/trpd/topology/internal/tree"
)

// The textbook distances between two clusters of points, with no recurrence.
type apart func(a, b [][]float64) float64

func overPairs(summary func([]float64) float64) apart {
	return func(a, b [][]float64) float64 {
		var distances []float64
		for _, p := range a {
			for _, q := range b {
				distances = append(distances, floats.Distance(p, q, 2))
			}
		}
		return summary(distances)
	}
}

func ward(a, b [][]float64) float64 {
	na, nb, gap := float64(len(a)), float64(len(b)), make([]float64, len(a[0]))
	for _, p := range a {
		floats.AddScaled(gap, 1/na, p)
	}
	for _, q := range b {
		floats.AddScaled(gap, -1/nb, q)
	}
	return math.Sqrt(2*na*nb/(na+nb)) * floats.Norm(gap, 2)
}

// agglomerate merges the nearest two clusters until one is left, and returns heights and leaves.
func agglomerate(rows [][]float64, distance apart) ([]float64, []int) {
	type cluster struct {
		leaves []int
		points [][]float64
	}
	var clusters []cluster // In the order of their numbers.
	for i := range rows {
		clusters = append(clusters, cluster{[]int{i}, rows[i : i+1]})
	}
	var heights []float64
	for len(clusters) > 1 {
		left, right, least := 0, 0, math.Inf(1)
		for j := range clusters {
			for i := range j {
				if d := distance(clusters[i].points, clusters[j].points); d < least {
					left, right, least = i, j, d
				}
			}
		}
		a, b := clusters[left], clusters[right]
		clusters = slices.Delete(slices.Delete(clusters, right, right+1), left, left+1)
		clusters = append(clusters, cluster{slices.Concat(a.leaves, b.leaves), slices.Concat(a.points, b.points)})
		heights = append(heights, least)
	}
	return heights, clusters[0].leaves
}

var linkages = map[string]struct {
	merges   func(*gram.Matrix) []tree.Edge
	distance apart
}{
	"single": {func(m *gram.Matrix) []tree.Edge { return tree.Spanning(m, tree.Chord) }, overPairs(floats.Min)},
	"average": {
		func(m *gram.Matrix) []tree.Edge { return tree.Cluster(m, tree.Average) },
		overPairs(func(d []float64) float64 { return floats.Sum(d) / float64(len(d)) }),
	},
	"complete": {func(m *gram.Matrix) []tree.Edge { return tree.Cluster(m, tree.Complete) }, overPairs(floats.Max)},
	"ward":     {func(m *gram.Matrix) []tree.Edge { return tree.Cluster(m, tree.Ward) }, ward},
}

func TestLinkages_MatchTheirDefinitions(t *testing.T) {
	for name, linkage := range linkages {
		for n := 1; n < 45; n += 3 {
			rows, packed := clouds["clustered"].unitRows(n, 12, 1)
			wantHeights, wantLeaves := agglomerate(rows, linkage.distance)
			merges := linkage.merges(packed)
			if !slices.EqualFunc(merges, wantHeights,
				func(e tree.Edge, h float64) bool { return math.Abs(e.Distance-h) < 1e-10 }) {
				t.Errorf("%s, %d rows: merges %v, want heights %v", name, n, merges, wantHeights)
			}
			if got := tree.Leaves(merges); !slices.Equal(got, wantLeaves) {
				t.Errorf("%s, %d rows: leaves %v, want %v", name, n, got, wantLeaves)
			}
		}
	}
}

func TestLinkages_KeepEveryLeafDespiteTies(t *testing.T) {
	const n = 150
	for name, linkage := range linkages {
		for _, kind := range []string{"tied", "nearly equal", "zero"} {
			_, packed := clouds[kind].unitRows(n, 12, 1)
			leaves := tree.Leaves(linkage.merges(packed))
			slices.Sort(leaves)
			if len(slices.Compact(leaves)) != n {
				t.Errorf("%s on %s rows lost a leaf", name, kind)
			}
		}
	}
}

package risk

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSortByKey_IsThePlainSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, draw := range map[string]func() float64{
		"even":  random.Float64,
		"equal": func() float64 { return 1 },
		"tied":  func() float64 { return float64(random.IntN(5)) },
		"close": func() float64 { return 1 + 1e-15*random.Float64() },
		"wide":  func() float64 { return math.Pow(10, 700*random.Float64()-350) },
	} {
		for _, n := range []int{0, 31, 32, 500} {
			got := make([]member, n)
			for i, index := range random.Perm(n) {
				got[i] = member{index: index, full: draw()}
			}
			want := slices.SortedFunc(slices.Values(got), byCapping)
			if memberSorter.byKey(got, (*member).key, byCapping); !slices.Equal(got, want) {
				t.Errorf("%d %s keys are out of order", n, name)
			}
		}
	}
}

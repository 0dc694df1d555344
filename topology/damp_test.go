package topology_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/topology"
)

// bets returns weights of both signs, and three groups.
func bets(names int) (x []float64, groups []string) {
	for i := range names {
		x, groups = append(x, float64(i*7%11)-4.5), append(groups, strconv.Itoa(i%3))
	}
	return x, groups
}

func damp(t testing.TB, x []float64, returns [][]float64, covariance string, k float64, groups []string) []float64 {
	t.Helper()
	y, err := topology.Damp(x, returns, covariance, k, groups)
	must.OK(t, err)
	return y
}

// perPeriod forms the covariance of one period from its definition.
func perPeriod(returns [][]float64, covariance string) *mat.Dense {
	n, periods := len(returns), float64(len(returns[0]))
	x := mat.NewDense(n, len(returns[0]), slices.Concat(returns...))
	if covariance != "realized" {
		x.Apply(func(i, _ int, r float64) float64 { return r - stat.Mean(returns[i], nil) }, x)
	}
	var sigma mat.Dense
	sigma.Mul(x, x.T())
	if covariance == "sample" {
		periods--
	}
	sigma.Scale(1/periods, &sigma)
	if covariance != "ledoit-wolf" {
		return &sigma
	}
	mu, noise := sigma.Trace()/float64(n), 0.0
	for t := range returns[0] {
		var off mat.Dense
		off.Outer(1, x.ColView(t), x.ColView(t))
		off.Sub(&off, &sigma)
		noise += math.Pow(off.Norm(2)/periods, 2)
	}
	share := min(1, noise/(math.Pow(sigma.Norm(2), 2)-float64(n)*mu*mu))
	sigma.Scale(1-share, &sigma)
	for i := range n {
		sigma.Set(i, i, sigma.At(i, i)+share*mu)
	}
	return &sigma
}

// dampDensely solves the conditions for the optimum, with a multiplier for each of three groups.
func dampDensely(t *testing.T, x []float64, sigma *mat.Dense, k float64, groups []string) []float64 {
	t.Helper()
	n, size := len(x), len(x)+min(3, len(groups))
	system, trace := mat.NewDense(size, size, nil), sigma.Trace()
	for i := range n {
		for j := range n {
			system.Set(i, j, k*sigma.At(i, j)/trace)
		}
		system.Set(i, i, 1+system.At(i, i))
	}
	for i, group := range groups {
		system.Set(i, n+int(number(t, group)), 1)
		system.Set(n+int(number(t, group)), i, 1)
	}
	var solved mat.VecDense
	must.OK(t, solved.SolveVec(system, mat.NewVecDense(size, slices.Concat(x, make([]float64, size-n)))))
	y := solved.RawVector().Data[:n]
	for i := range y {
		if y[i]*x[i] < 0 {
			y[i] = 0
		}
	}
	floats.Scale(1/floats.Norm(y, 1), y)
	return y
}

func TestDampAndVariance_MatchDenseAlgebra(t *testing.T) {
	t.Parallel()
	for seed, shape := range [][2]int{{6, 40}, {40, 40}, {90, 25}} {
		returns := ordinary.generate(shape[0], shape[1], uint64(seed))
		x, labels := bets(shape[0])
		for _, covariance := range estimators {
			sigma, w := perPeriod(returns, covariance), mat.NewVecDense(len(x), x)
			variance, err := topology.Variance(x, returns, covariance)
			must.OK(t, err)
			near(t, covariance+" variance", variance/mat.Inner(w, sigma, w), 1, 1e-12)
			for _, groups := range [][]string{nil, labels} {
				for _, k := range []float64{0, 30, 1e6} {
					want := dampDensely(t, x, sigma, k, groups)
					for i, got := range damp(t, x, returns, covariance, k, groups) {
						near(t, fmt.Sprint(shape, covariance, k, len(groups)), got, want[i], 1e-8)
					}
				}
			}
		}
	}
}

func TestDamp_LeavesBetsWithoutVarianceAlone(t *testing.T) {
	t.Parallel()
	got := damp(t, []float64{3, -1}, [][]float64{{0.01, 0.01}, {0, 0}}, "sample", 30, nil)
	if !slices.Equal(got, []float64{0.75, -0.25}) {
		t.Errorf("got %v", got)
	}
}

func TestDamp_RefusesBadInput(t *testing.T) {
	t.Parallel()
	x, returns := []float64{1, -1}, [][]float64{{0.01, 0.02}, {0.03, 0}}
	for want, c := range map[string]struct {
		x          []float64
		returns    [][]float64
		covariance string
		k          float64
		groups     []string
	}{
		"one row each":     {x, returns[:1], "", 1, nil},
		"equally long":     {x, [][]float64{{0, 1}, {0}}, "", 1, nil},
		"weight 2 is NaN":  {[]float64{1, math.NaN()}, returns, "", 1, nil},
		`"row 2" is +Inf`:  {x, [][]float64{{0, 1}, {0, math.Inf(1)}}, "", 1, nil},
		"book.covariance":  {x, returns, "robust", 1, nil},
		"trp.damping is -": {x, returns, "", -1, nil},
		"but 1 groups":     {x, returns, "", 1, []string{"a"}},
	} {
		if _, err := topology.Damp(c.x, c.returns, c.covariance, c.k, c.groups); err == nil ||
			!strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func BenchmarkDamp(b *testing.B) {
	returns := ordinary.generate(5000, 252, 1)
	x, labels := bets(len(returns))
	for _, covariance := range estimators[:2] {
		for _, groups := range [][]string{nil, labels} {
			b.Run(fmt.Sprintf("%s/neutral=%t", covariance, groups != nil), func(b *testing.B) {
				b.ReportAllocs()
				before := usage(b)
				for b.Loop() {
					damp(b, x, returns, covariance, 30, groups)
				}
				reportCPU(b, before)
			})
		}
	}
}

package topology_test

import (
	"cmp"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/trpd/trpd/topology"
)

var estimators = []string{"sample", "ledoit-wolf", "realized"}

// covariance forms Σ in full, from each estimator's definition.
func covariance(returns [][]float64, estimator string) *mat.Dense {
	n, days := len(returns), float64(len(returns[0]))
	x := mat.NewDense(n, len(returns[0]), slices.Concat(returns...))
	if estimator != "realized" {
		x.Apply(func(i, _ int, r float64) float64 { return r - stat.Mean(returns[i], nil) }, x)
	}
	var s, gap mat.Dense
	s.Mul(x, x.T())
	s.Scale(1/map[string]float64{"sample": days - 1, "ledoit-wolf": days, "realized": 1}[estimator], &s)
	// Two centred days mirror each other, so they show no error to shrink.
	if estimator != "ledoit-wolf" || n == 1 || days == 2 {
		return &s
	}
	target, noise := mat.NewDiagDense(n, slices.Repeat([]float64{s.Trace() / float64(n)}, n)), 0.0
	for day := range returns[0] {
		gap.RankOne(&s, -1, x.ColView(day), x.ColView(day))
		noise += math.Pow(gap.Norm(2)/days, 2)
	}
	gap.Sub(target, &s)
	if distance := math.Pow(gap.Norm(2), 2); distance > 0 {
		gap.Scale(min(1, noise/distance), &gap)
	}
	s.Add(&s, &gap)
	return &s
}

// marginal returns Σw and wᵀΣw.
func marginal(sigma *mat.Dense, weights []float64) ([]float64, float64) {
	var v mat.VecDense
	v.MulVec(sigma, mat.NewVecDense(len(weights), weights))
	return v.RawVector().Data, floats.Dot(weights, v.RawVector().Data)
}

func checkEqualRisk(t *testing.T, sigma *mat.Dense, weights []float64) {
	t.Helper()
	risks, _ := marginal(sigma, weights)
	floats.Mul(risks, weights)
	near(t, "the largest contribution over the smallest", slices.Max(risks)/slices.Min(risks), 1, 1e-10)
}

// checkMinVariance checks the Karush-Kuhn-Tucker conditions, which suffice for a convex problem: no
// symbol's marginal variance is below the book's variance, and those held have exactly that.
func checkMinVariance(t *testing.T, sigma *mat.Dense, weights []float64) {
	t.Helper()
	slopes, variance := marginal(sigma, weights)
	vol := 0.0
	for i, w := range weights {
		vol += w * math.Sqrt(sigma.At(i, i))
	}
	for i, slope := range slopes {
		if weights[i] == 0 {
			slope = min(slope, variance)
		}
		near(t, "the marginal variance of "+name(i), slope, variance, 1e-10*vol*max(vol, math.Sqrt(sigma.At(i, i))))
	}
}

func forEstimators(t *testing.T, property func(t *testing.T, in topology.Input, setting string, sigma *mat.Dense)) {
	t.Helper()
	t.Parallel()
	forMarkets(t, 50, func(t *testing.T, in topology.Input, _ *rand.Rand) {
		for _, estimator := range estimators {
			t.Run(estimator, func(t *testing.T) {
				property(t, in, "covariance="+estimator, covariance(in.Returns, estimator))
			})
		}
	})
}

func TestERC_ContributionsAreEqual(t *testing.T) {
	forEstimators(t, func(t *testing.T, in topology.Input, setting string, sigma *mat.Dense) {
		book := allocate(t, in, options("erc", setting))
		checkEqualRisk(t, sigma, raw(book))
		for _, w := range book.Weights {
			near(t, w.Symbol, *w.RiskContribution, 1/float64(len(in.Symbols)), 1e-10)
		}
	})
}

// exactRisks returns wᵢ(Σw)ᵢ to scale, in 256-bit arithmetic. When the book is nearly riskless,
// the rounding of a float64 Σ is as large as the tolerance.
func exactRisks(returns [][]float64, weights []float64) []float64 {
	exact := func(v float64) *big.Float { return big.NewFloat(v).SetPrec(256) }
	addProduct := func(sum, a, b *big.Float) { sum.Add(sum, new(big.Float).Mul(a, b)) }
	book, mean := make([]big.Float, len(returns[0])), new(big.Float)
	for day := range book {
		for i, row := range returns {
			addProduct(&book[day], exact(weights[i]), exact(row[day]))
		}
		mean.Add(mean, &book[day])
	}
	mean.Quo(mean, exact(float64(len(book))))
	risks := make([]float64, len(returns))
	for i, row := range returns {
		sum := new(big.Float)
		for day, r := range row {
			addProduct(sum, exact(r), new(big.Float).Sub(&book[day], mean))
		}
		risks[i], _ = sum.Mul(sum, exact(weights[i])).Float64()
	}
	return risks
}

// Among unrelated series, a riskless long-only mix appears at about twice as many names as days.
// Just short of that, equal contributions are at their hardest to find.
func TestERC_SolvesOrRefusesNearTheLimit(t *testing.T) {
	t.Parallel()
	solved, refused := 0, 0
	for names := 60; names < 180; names += 3 {
		in, opts := inputOf(uncorrelated.generate(names, 60, 1)...), options("erc")
		if book, err := topology.Allocate(in, opts); err != nil {
			checkRefusal(t, in, opts, err)
			refused++
		} else {
			risks := exactRisks(in.Returns, raw(book))
			near(t, "the largest contribution over the smallest", slices.Max(risks)/slices.Min(risks), 1, 1e-10)
			solved++
		}
	}
	if solved < 10 || refused < 10 {
		t.Errorf("%d solved and %d refused; want at least 10 of each", solved, refused)
	}
}

func TestERCCentrality_IsERCOnTheAdjustedCovariance(t *testing.T) {
	forEstimators(t, func(t *testing.T, in topology.Input, setting string, sigma *mat.Dense) {
		n := float64(len(in.Symbols))
		for _, favour := range []string{"peripheral", "central"} {
			book := allocate(t, in, options("erc-centrality,favour="+favour, setting))
			c := make([]float64, len(book.Weights))
			for i, w := range book.Weights {
				if c[i] = *w.Centrality; favour == "central" {
					c[i] = (n+1)/max(1, n-1) - c[i]
				}
			}
			var adjusted mat.Dense
			adjusted.Apply(func(i, j int, v float64) float64 { return c[i] * v * c[j] }, sigma)
			checkEqualRisk(t, &adjusted, raw(book))
		}
	})
}

func TestERCCentrality_RanksBetweenness(t *testing.T) {
	t.Parallel()
	// On a path of five the mean ranks are 1.5, 3.5, 5, 3.5 and 1.5.
	for i, w := range allocate(t, fan(0, 10, 21, 33, 46), options("erc-centrality")).Weights {
		near(t, w.Symbol, *w.Centrality, []float64{1.5, 3.5, 5, 3.5, 1.5}[i]/4, 0)
	}
}

func TestMinVariance_IsOptimal(t *testing.T) {
	forEstimators(t, func(t *testing.T, in topology.Input, setting string, sigma *mat.Dense) {
		checkMinVariance(t, sigma, raw(allocate(t, in, options("min-variance", setting))))
	})
}

func TestBaselines(t *testing.T) {
	forEstimators(t, func(t *testing.T, in topology.Input, setting string, sigma *mat.Dense) {
		equal, inverse := raw(allocate(t, in, options("equal", setting))),
			raw(allocate(t, in, options("inverse-vol", setting)))
		for i := range equal {
			near(t, "equal", equal[i], 1/float64(len(equal)), 1e-15)
			near(t, "inverse-vol", inverse[i]/inverse[0], math.Sqrt(sigma.At(0, 0)/sigma.At(i, i)), 1e-12)
		}
	})
}

func TestHRP_BisectsByClusterVariance(t *testing.T) {
	t.Parallel()
	// Single linkage joins 1 and 3, then 0 and 4, then 2 to the latter: the leaves are 1 3 2 0 4.
	in := fan(50, 0, 70, 2, 55)
	for i, row := range in.Returns {
		floats.Scale(1+float64(i), row)
	}
	for _, estimator := range estimators {
		sigma := covariance(in.Returns, estimator)
		risk := func(cluster []int) float64 {
			w := make([]float64, 5)
			for _, i := range cluster {
				w[i] = 1 / sigma.At(i, i)
			}
			floats.Scale(1/floats.Sum(w), w)
			_, variance := marginal(sigma, w)
			return variance
		}
		got := raw(allocate(t, in, options("hrp,covariance="+estimator)))
		for _, halves := range [][2][]int{{{1, 3}, {2, 0, 4}}, {{1}, {3}}, {{2}, {0, 4}}, {{0}, {4}}} {
			var held [2]float64
			for side, half := range halves {
				for _, i := range half {
					held[side] += got[i]
				}
			}
			near(t, estimator, held[0]/held[1], risk(halves[1])/risk(halves[0]), 1e-12)
		}
	}
}

func TestHRPPeripheral_KeepsTheHighestScoresInProportion(t *testing.T) {
	t.Parallel()
	forMarkets(t, 40, func(t *testing.T, in topology.Input, random *rand.Rand) {
		setting := []string{"linkage=single", "linkage=ward", "correlation=gmsc"}[random.IntN(3)]
		whole, book := rawBySymbol(allocate(t, in, options("hrp", setting))),
			allocate(t, in, anchored("hrp-peripheral", setting))
		slices.SortStableFunc(book.Weights,
			func(a, b topology.Weight) int { return cmp.Compare(*b.Peripherality, *a.Peripherality) })
		kept, total := book.Weights[:min(7, len(whole))], 0.0
		for _, w := range kept {
			total += whole[w.Symbol]
		}
		for _, w := range kept {
			near(t, w.Symbol, w.Raw, whole[w.Symbol]/total, 1e-14)
		}
		if noted := strings.Contains(strings.Join(book.Notes, ""), "hrp.select"); noted != (len(whole) < 7) {
			t.Errorf("%d symbols, notes %q", len(whole), book.Notes)
		}
	})
}

func TestHRPPeripheral_ScoresAPath(t *testing.T) {
	t.Parallel()
	// The ends are alike, so each has rank 2.5 in all ten measures, and the middle has rank 1.
	// Reversing closeness makes its two ranks 1.5 and 3.
	for closeness, want := range map[string][]float64{
		"central-first": {1.5, 0, 1.5},
		"reversed":      {0.75 + (4*2.5+2*1.5-6)/12, (4*1 + 2*3 - 6) / 12.0, 0.75 + (4*2.5+2*1.5-6)/12},
	} {
		for i, w := range allocate(t, fan(0, 20, 40), options("hrp-peripheral,closeness="+closeness)).Weights {
			near(t, closeness, *w.Peripherality, want[i], 1e-15)
		}
	}
}

func TestNRP_WeighsByInverseCentrality(t *testing.T) {
	t.Parallel()
	// 200 is opposite 20, which 1 - C² counts as the same place: the path is 0-1-2, with lengths a and b.
	in := fan(0, 200, 50)
	a, b := math.Pow(math.Sin(math.Pi/9), 2), 0.25
	for adjacency, zeta := range map[string][]float64{
		"distance": {a, math.Hypot(a, b), b}, "unit": {1, math.Sqrt2, 1},
	} {
		floats.Scale(1/floats.Norm(zeta, 2), zeta)
		for normalize, weigh := range map[string]func(y float64) float64{
			"proportional":   func(y float64) float64 { return y },
			"softmax":        math.Exp,
			"scaled-softmax": func(y float64) float64 { return math.Exp(y * zeta[0]) },
		} {
			book := allocate(t, in, options("nrp,adjacency="+adjacency, "normalize="+normalize))
			for i, w := range book.Weights {
				near(t, adjacency, *w.Centrality, zeta[i], 1e-14)
				near(t, adjacency+" "+normalize, w.Raw/book.Weights[0].Raw, weigh(1/zeta[i])/weigh(1/zeta[0]), 1e-13)
			}
			if warned := len(book.Notes) > 0; warned != (normalize == "softmax") {
				t.Errorf("%s: notes %q", normalize, book.Notes)
			}
		}
	}
}

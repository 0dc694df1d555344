package covar

import (
	"math"

	"github.com/trpd/trpd/topology/internal/gram"
)

// Estimator is a way to estimate covariance from T returns.
type Estimator int

const (
	// Sample is the usual estimate, with divisor T-1.
	Sample Estimator = iota
	// LedoitWolf shrinks the estimate with divisor T toward a multiple of the identity.
	LedoitWolf
	// Realized is the plain sum of products. Its series are not centred.
	Realized
)

// Model is the covariance Σ = gain · X Xᵀ + ridge · I, where the rows of X are the series less
// their means. Only one goroutine at a time may use it.
type Model struct {
	// Variances is the diagonal of Σ.
	Variances []float64

	series      []Series
	gain, ridge float64
	rows        *gram.Matrix
}

// Estimate models series that all vary.
func Estimate(series []Series, estimator Estimator) *Model {
	m := &Model{series: series, gain: 1, Variances: make([]float64, len(series))}
	switch length := float64(len(series[0].Returns)); estimator {
	case Sample:
		m.gain = 1 / (length - 1)
	case LedoitWolf:
		share, target := shrinkage(series)
		m.gain, m.ridge = (1-share)/length, float64(share*target)
	case Realized:
	}
	for i, s := range series {
		m.Variances[i] = float64(m.gain*s.Norm*s.Norm) + m.ridge
	}
	return m
}

// Rows returns [Standardize] of the model's series. The model owns the matrix.
func (m *Model) Rows() *gram.Matrix {
	if m.rows == nil {
		m.rows = Standardize(m.series)
	}
	return m.rows
}

// Release frees the model's rows. They are built again if needed.
func (m *Model) Release() {
	if m.rows != nil {
		m.rows.Release()
		m.rows = nil
	}
}

// shrinkage returns the weight of the target and the target's variance, after Ledoit and Wolf,
// "A well-conditioned estimator for large-dimensional covariance matrices". With S the estimate
// and μ its mean variance, the weight is the error of S over the distance from S to μI, at most 1.
func shrinkage(series []Series) (float64, float64) {
	length := len(series[0].Returns)
	n, t := float64(len(series)), float64(length)
	energy := make([]float64, length) // The squared length of each period's returns.
	for _, s := range series {
		for k, r := range s.Returns {
			energy[k] += float64((r - s.Mean) * (r - s.Mean))
		}
	}
	centred := gram.Pack(len(series), length, func(i int) gram.Row {
		return gram.Row{Values: series[i].Returns, Shift: series[i].Mean, Scale: 1}
	})
	defer centred.Release()
	mu := gram.Sum(energy) / (n * t)
	size := centred.SquaredProducts() / (t * t)
	noise := (gram.Dot(energy, energy)/t - size) / t
	distance := size - float64(n*mu*mu)
	// With two periods the error is 0, and what rounding leaves of it could swamp a calm series.
	if noise*t <= 1e-12*size || distance <= 0 {
		return 0, mu
	}
	return min(1, noise/distance), mu
}

// correlation is Σ scaled to a unit diagonal: diag(load) Z Zᵀ diag(load) + diag(own), where Z has
// the standardised rows. Solvers work on it, so that their tolerances hold at any scale.
type correlation struct {
	rows           *gram.Matrix
	vol, load, own []float64
	bySymbol       []float64
	byPeriod       []float64
}

func (m *Model) correlation() *correlation {
	v := vectors(4, len(m.series))
	c := &correlation{rows: m.Rows(), vol: v[0], load: v[1], own: v[2], bySymbol: v[3]}
	c.byPeriod = make([]float64, c.rows.Columns())
	for i, s := range m.series {
		c.vol[i] = math.Sqrt(m.Variances[i])
		c.load[i] = math.Sqrt(m.gain) * s.Norm / c.vol[i]
		c.own[i] = m.ridge / m.Variances[i]
	}
	return c
}

// combine sets dst to Zᵀ diag(load) y.
func (c *correlation) combine(dst, y []float64) {
	for i, load := range c.load {
		c.bySymbol[i] = load * y[i]
	}
	c.rows.Combine(dst, c.bySymbol)
}

// dots sets dst to diag(load) Z u.
func (c *correlation) dots(dst, u []float64) {
	c.rows.Dots(dst, u)
	for i, load := range c.load {
		dst[i] *= load
	}
}

// apply sets dst to the matrix times y.
func (c *correlation) apply(dst, y []float64) {
	c.combine(c.byPeriod, y)
	c.dots(dst, c.byPeriod)
	for i, own := range c.own {
		dst[i] += float64(own * y[i])
	}
}

// weights turns holdings in units of volatility into weights that sum to 1, in place.
func (c *correlation) weights(y []float64) []float64 {
	for i, vol := range c.vol {
		y[i] /= vol
	}
	gram.Divide(y, gram.Sum(y))
	return y
}

// riskless is the variance, as a share of what perfect correlation would give, that counts as none.
const riskless = 1e-12

// Contributions returns each weight's share wᵢ(Σw)ᵢ / wᵀΣw of the variance, or nil if the
// portfolio has none.
func (m *Model) Contributions(weights []float64) []float64 {
	c, y, shares := m.correlation(), make([]float64, len(weights)), make([]float64, len(weights))
	for i, w := range weights {
		y[i] = w * c.vol[i]
	}
	gram.Divide(y, gram.Sum(y))
	c.apply(shares, y)
	for i := range shares {
		shares[i] *= y[i]
		if y[i] == 0 {
			shares[i] = 0 // Never -0.
		}
	}
	variance := gram.Sum(shares)
	if variance < riskless {
		return nil
	}
	gram.Divide(shares, variance)
	return shares
}

// vectors allocates several vectors of length n at once.
func vectors(count, n int) [][]float64 {
	all, v := make([]float64, count*n), make([][]float64, count)
	for k := range v {
		v[k] = all[k*n : (k+1)*n : (k+1)*n]
	}
	return v
}

package portfolio

// The rules of the steps that steady a book. The first three come before the raw weight, at a gross
// of 1, and only in a book that has a half-life or damping.
const (
	TreeStep       = "tree"
	HalfLifeStep   = "trp.half_life"
	DampingStep    = "trp.damping"
	VolatilityStep = "risk.target_volatility"
	BandStep       = "risk.band"
)

// BeforeRaw reports whether the step is one of those that lead to the raw weight.
func (s Step) BeforeRaw() bool {
	return s.Rule == TreeStep || s.Rule == HalfLifeStep || s.Rule == DampingStep
}

// Forecast is the risk that a book's weights would have run over the window, as shares of capital.
type Forecast struct {
	// Volatility is yearly.
	Volatility *float64
	// Beta is nil if backtest.benchmark has too few prices.
	Beta *float64
}

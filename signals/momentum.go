package signals

import (
	"math"
	"slices"

	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
)

// Momentum runs from a year ago to a month ago, in rows.
const (
	momentumFrom = 252
	momentumTo   = 21
)

// MomentumRows is the number of rows of prices that [Momentum] needs.
const MomentumRows = momentumFrom + 1

// Momentum returns the built-in signal at p's last row t: the log return from row t-252 to row
// t-21, standardised over the symbols that have both prices and are not in exclude. A bad tick, as
// [Prices.Window] defines it under WaitOutJumps, is no price.
func Momentum(p *Prices, exclude []string) (map[string]float64, error) {
	if len(p.Times) < MomentumRows {
		return nil, fault.Input.Errorf("momentum needs %d rows of prices, but there are %d%s",
			MomentumRows, len(p.Times), p.upTo())
	}
	t := len(p.Times) - 1
	symbols := make([]string, 0, len(p.Symbols))
	moves := make([]float64, 0, len(p.Symbols))
	// A loop that only loads has many reads from memory under way at once.
	ends := make([][2]float64, len(p.Close))
	for i, prices := range p.Close {
		ends[i] = [2]float64{prices[t-momentumFrom], prices[t-momentumTo]}
	}
	sum := 0.0
	for i, symbol := range p.Symbols {
		prices := p.Close[i]
		if badtick.Sound(prices, t-momentumFrom) && badtick.Sound(prices, t-momentumTo) &&
			!slices.Contains(exclude, symbol) {
			move := logRatio(ends[i][1], ends[i][0])
			symbols, moves, sum = append(symbols, symbol), append(moves, move), sum+move
		}
	}
	if len(moves) < 2 {
		return nil, fault.Input.Errorf(
			"momentum ranks symbols against each other, so it needs two with prices on %s and %s, but there are %d",
			clock.Stamp(p.Times[t-momentumFrom]), clock.Stamp(p.Times[t-momentumTo]), len(moves))
	}
	if slices.Min(moves) == slices.Max(moves) {
		return nil, fault.Input.Errorf("momentum cannot rank %d symbols that all moved alike", len(moves))
	}
	mean, squares := sum/float64(len(moves)), 0.0
	for _, move := range moves {
		squares += float64((move - mean) * (move - mean))
	}
	deviation := math.Sqrt(squares / float64(len(moves)-1))
	scores := make(map[string]float64, len(moves))
	for i, symbol := range symbols {
		scores[symbol] = (moves[i] - mean) / deviation
	}
	return scores, nil
}

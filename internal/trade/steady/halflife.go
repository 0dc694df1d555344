// Package steady has the arithmetic of the steps that steady a book: the half-life of the tree's
// factors, the yearly figures that a volatility target needs, and the band around the targets.
//
// It does no I/O. Products are rounded before they are added, and no function is used that rounds
// differently from one processor to another, so that a run replays to the same bits anywhere.
package steady

import "math"

// Smooth divides the factors by their mean, and moves each symbol's remembered factor toward that,
// by half the distance in every halfLife of the days that have passed. A symbol that is not
// remembered starts at its own factor, and one that is not listed is forgotten.
func Smooth(symbols []string, factors []float64, remembered map[string]float64, days int, halfLife float64,
) map[string]float64 {
	var sum float64
	for _, g := range factors {
		sum += g
	}
	mean, step := sum/float64(len(factors)), 1-halved(float64(max(days, 0))/halfLife)
	smoothed := make(map[string]float64, len(symbols))
	for i, symbol := range symbols {
		g := factors[i] / mean
		if was, ok := remembered[symbol]; ok {
			g = was + float64(step*(g-was))
		}
		smoothed[symbol] = g
	}
	return smoothed
}

// halved returns 0.5^x for x ≥ 0. Each binary digit of x's fraction stands for a repeated square root
// of one half, and square roots, unlike [math.Pow], are the same on every processor.
func halved(x float64) float64 {
	const vanishes = 64
	if x >= vanishes {
		return 0
	}
	whole := int(x)
	power, root := 1/float64(uint64(1)<<whole), 0.5
	for rest, digit := x-float64(whole), 0.5; rest > 0 && digit > 0x1p-54; digit = float64(digit / 2) {
		if root = math.Sqrt(root); rest >= digit {
			power, rest = power*root, rest-digit
		}
	}
	return power
}

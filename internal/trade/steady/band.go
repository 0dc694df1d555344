package steady

import (
	"math"
	"slices"
)

// Cell is a set of names whose gross the band keeps: one side of a neutral group, or a whole book.
// Its slices are parallel, and hold sizes, not signed weights.
type Cell struct {
	// Targets are positive.
	Targets []float64
	// Held is each holding on its target's side, and so 0 if it is on the other.
	Held []float64
}

// Gross sums the targets.
func (c Cell) Gross() float64 {
	var gross float64
	for _, t := range c.Targets {
		gross += t
	}
	return gross
}

// Reach is how far a holding may lie from its target under a band: that share of the mean target.
func (c Cell) Reach(band float64) float64 { return band * c.Gross() / float64(len(c.Targets)) }

// Clip returns the holdings, each clipped into scale·target ± reach, with the scale at which they
// sum to the targets' gross. The band must lie in [0, 1].
func (c Cell) Clip(band float64) []float64 {
	reach, gross := c.Reach(band), c.Gross()
	clipped := make([]float64, len(c.Targets))
	clipAt := func(scale float64) (sum float64) {
		for i, t := range c.Targets {
			centre := float64(scale * t)
			clipped[i] = min(max(c.Held[i], centre-reach), centre+reach)
			sum += clipped[i]
		}
		return sum
	}
	// The sum rises with the scale, and is straight between the scales at which a holding meets an
	// edge. It is at most the gross at 1 - band, and at least the gross at 1 + band.
	low, high := 1-band, 1+band
	corners := []float64{low, high}
	for i, t := range c.Targets {
		for _, corner := range [...]float64{(c.Held[i] - reach) / t, (c.Held[i] + reach) / t} {
			if low < corner && corner < high {
				corners = append(corners, corner)
			}
		}
	}
	slices.Sort(corners)
	from, to := 0, len(corners)-1
	for to-from > 1 {
		if mid := (from + to) / 2; clipAt(corners[mid]) < gross {
			from = mid
		} else {
			to = mid
		}
	}
	if under, over := clipAt(corners[from]), clipAt(corners[to]); over > under {
		along := min(max((gross-under)/(over-under), 0), 1)
		clipAt(corners[from] + float64(along*(corners[to]-corners[from])))
	}
	return clipped
}

// Contains reports whether one scale puts every holding within the band of its target, give or take
// the name's slack. A name may stay out of the book while the band asks for less than minWeight.
func (c Cell) Contains(band, minWeight float64, slack func(i int) float64) bool {
	reach, low, high := c.Reach(band), 0.0, math.Inf(1)
	for i, t := range c.Targets {
		held, room := c.Held[i], reach+slack(i)
		low = max(low, (held-room)/t)
		if held == 0 {
			held = minWeight
		}
		high = min(high, (held+room)/t)
	}
	return low <= high
}

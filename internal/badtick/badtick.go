// Package badtick says which prices are disbelieved, so that the return window, the paper broker
// and the backtest agree.
package badtick

import (
	"math"
	"slices"
)

const (
	// Factor is how many times larger or smaller than the price before it a price must be to be suspect.
	Factor = 4
	// Hold is the number of prices that must follow such a jump before its level is believed.
	Hold = 10
	// near is the factor within which a price is taken to be at a level.
	near = 2
)

// Usable reports whether a price is positive and finite. Any other is missing.
func Usable(price float64) bool { return price > 0 && price <= math.MaxFloat64 }

// Jumps reports whether a move is by more than [Factor], up or down.
func Jumps(from, to float64) bool { return to > Factor*from || to < from/Factor }

// Near reports whether a price is nearer to a level than to any that is a jump away from it.
func Near(level, price float64) bool { return price < near*level && price > level/near }

// Between reports whether a price jumps the same way from both its neighbours.
func Between(previous, price, next float64) bool {
	return price > Factor*max(previous, next) || price < min(previous, next)/Factor
}

// Stretch is the rows from a jump up to, and without, the row To.
type Stretch struct {
	From, To int
	// Before is the price that the jump left.
	Before float64
}

// Verdict is what the jumps in a series come to.
type Verdict struct {
	// Bad lists the stretches of under [Hold] prices that a jump enters and a jump back leaves.
	Bad []Stretch
	// Open lists the jumps, oldest first, that have neither been undone nor held. Their To is unset.
	Open []Stretch
}

// IsBad reports whether a row is in a bad stretch.
func (v Verdict) IsBad(row int) bool {
	return slices.ContainsFunc(v.Bad, func(s Stretch) bool { return s.From <= row && row < s.To })
}

// Judge goes through the rows from first on. A price that drifts back to where it jumped from ends
// the doubt, and leaves no bad ticks.
func Judge(closes []float64, first int) (v Verdict) {
	// For each open jump, ages has the number of prices that came before it.
	var ages []int
	var previous float64
	count := 0
	pop := func() { v.Open, ages = v.Open[:len(ages)-1], ages[:len(ages)-1] }
	for row := first; row < len(closes); row++ {
		price := closes[row]
		if !Usable(price) {
			continue
		}
		for len(ages) > 0 && count-ages[0] >= Hold {
			v.Open, ages = v.Open[1:], ages[1:]
		}
		for count > 0 && Jumps(previous, price) {
			if n := len(ages) - 1; n >= 0 && (closes[v.Open[n].From] > v.Open[n].Before) != (price > previous) {
				previous = v.Open[n].Before
				v.Bad = append(v.Bad, Stretch{v.Open[n].From, row, previous})
				pop()
				continue
			}
			v.Open, ages = append(v.Open, Stretch{From: row, Before: previous}), append(ages, count)
			break
		}
		for len(ages) > 0 && Near(v.Open[len(ages)-1].Before, price) {
			pop()
		}
		previous = price
		count++
	}
	return v
}

// Tradable reports whether a row has a price that can be believed without a look at later rows.
func Tradable(closes []float64, row int) bool {
	if !Usable(closes[row]) {
		return false
	}
	first, calm := calmBefore(closes, row)
	return calm || len(Judge(closes[:row+1], first).Open) == 0
}

// Sound reports whether a row has a price that, with all rows in view, is no bad tick.
func Sound(closes []float64, row int) bool {
	if !Usable(closes[row]) {
		return false
	}
	first, calm := calmBefore(closes, row)
	return calm || !Judge(closes, first).IsBad(row)
}

// calmBefore returns a row from which [Judge] comes to the same verdict on a later row as it would from
// the start, as [Hold] steps without a jump follow it. Calm says that no jump lies between the two.
func calmBefore(closes []float64, row int) (first int, calm bool) {
	later, quiet := closes[row], 0
	for first, calm = row, true; first > 0 && quiet < Hold; {
		if first--; !Usable(closes[first]) {
			continue
		}
		if quiet++; Jumps(closes[first], later) {
			quiet, calm = 0, false
		}
		later = closes[first]
	}
	return first, calm
}

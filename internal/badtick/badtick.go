// Package badtick says which prices are disbelieved, so that the return window, the paper broker
// and the backtest agree.
package badtick

import "math"

// Factor is how many times larger or smaller than its neighbours a price must be to be suspect.
const Factor = 4

// Usable reports whether a price is positive and finite. Any other is missing.
func Usable(price float64) bool { return price > 0 && price <= math.MaxFloat64 }

// Jumps reports whether a move is by more than [Factor], up or down.
func Jumps(from, to float64) bool { return to > Factor*from || to < from/Factor }

// Between reports whether a price jumps the same way from both its neighbours.
func Between(previous, price, next float64) bool {
	return price > Factor*max(previous, next) || price < min(previous, next)/Factor
}

// Tradable reports whether a row has a price that can be believed without a look at later rows.
// A jump cannot, unless it undoes the jump before it, which shows that one to be the bad tick.
func Tradable(closes []float64, row int) bool {
	if !Usable(closes[row]) {
		return false
	}
	prior := previous(closes, row)
	if prior < 0 || !Jumps(closes[prior], closes[row]) {
		return true
	}
	earlier := previous(closes, prior)
	return earlier >= 0 && Jumps(closes[earlier], closes[prior]) && !Jumps(closes[earlier], closes[row])
}

// previous returns the last row before row that has a price, or -1.
func previous(closes []float64, row int) int {
	for row--; row >= 0 && !Usable(closes[row]); {
		row--
	}
	return row
}

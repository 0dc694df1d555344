package topology

import (
	"cmp"
	"slices"
	"strconv"
)

// ranks returns each value's rank, 1 for the lowest. Values equal to ten significant digits tie, so
// that rounding cannot part nodes that are placed alike, and they share their mean rank.
func ranks(values []float64) []float64 {
	order, result := ascending(values), make([]float64, len(values))
	for from := 0; from < len(order); {
		to := from + 1
		for to < len(order) && tied(values[order[from]], values[order[to]]) {
			to++
		}
		for _, i := range order[from:to] {
			result[i] = float64(from+1+to) / 2
		}
		from = to
	}
	return result
}

func tied(a, b float64) bool {
	if a == b {
		return true
	}
	var x, y [24]byte
	return string(strconv.AppendFloat(x[:0], a, 'e', 9, 64)) == string(strconv.AppendFloat(y[:0], b, 'e', 9, 64))
}

// ascending returns the positions of the values from lowest to highest, the earlier first in a tie.
func ascending[T cmp.Ordered](values []T) []int {
	order := make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(values[a], values[b]), cmp.Compare(a, b)) })
	return order
}

// negated negates the values in place.
func negated(values []float64) []float64 {
	for i, v := range values {
		values[i] = -v
	}
	return values
}

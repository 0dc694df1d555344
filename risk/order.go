package risk

import (
	"math"
	"math/bits"
	"slices"
)

// sortByKey sorts by a total order that never puts a greater key before a lesser. It deals the items
// into buckets by key first, which spares most comparisons.
func sortByKey[T any](items []T, key func(*T) uint64, compare func(a, b T) int) {
	const few = 32
	if len(items) < few {
		slices.SortFunc(items, compare)
		return
	}
	keys, least, most := make([]uint64, len(items)), uint64(math.MaxUint64), uint64(0)
	for i := range items {
		keys[i] = key(&items[i])
		least, most = min(least, keys[i]), max(most, keys[i])
	}
	shift := max(0, bits.Len64(most-least)-bits.Len(uint(len(items)))-2)
	next := make([]int32, (most-least)>>shift+2)
	for i := range keys {
		keys[i] = (keys[i] - least) >> shift
		next[keys[i]+1]++
	}
	for b := range next[1:] {
		next[b+1] += next[b]
	}
	for i, item := range slices.Clone(items) {
		items[next[keys[i]]] = item
		next[keys[i]]++
	}
	var start int32
	for _, end := range next {
		if end-start > 1 {
			slices.SortFunc(items[start:end], compare)
		}
		start = end
	}
}

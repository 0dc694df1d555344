package risk

import (
	"math"
	"math/bits"
	"slices"
	"sync"
)

// sorter keeps the memory for sorting, since a backtest sorts many thousand times.
type sorter[T any] struct{ pool sync.Pool }

type sortMemory[T any] struct {
	items []T
	keys  []uint64
	next  []int32
}

var (
	memberSorter    sorter[member]
	remainderSorter sorter[remainder]
)

// byKey sorts by a total order that never puts a greater key before a lesser. It deals the items
// into buckets by key first, which spares most comparisons.
func (s *sorter[T]) byKey(items []T, key func(*T) uint64, compare func(a, b T) int) {
	const few = 32
	if len(items) < few {
		slices.SortFunc(items, compare)
		return
	}
	m, ok := s.pool.Get().(*sortMemory[T])
	if !ok {
		m = new(sortMemory[T])
	}
	defer s.pool.Put(m)
	m.items, m.keys = append(m.items[:0], items...), slices.Grow(m.keys[:0], len(items))
	keys, least, most := m.keys[:len(items)], uint64(math.MaxUint64), uint64(0)
	for i := range items {
		keys[i] = key(&items[i])
		least, most = min(least, keys[i]), max(most, keys[i])
	}
	shift := max(0, bits.Len64(most-least)-bits.Len(uint(len(items)))-1)
	m.next = append(m.next[:0], make([]int32, (most-least)>>shift+2)...)
	next := m.next
	for i := range keys {
		keys[i] = (keys[i] - least) >> shift
		next[keys[i]+1]++
	}
	var total int32
	for b, count := range next {
		total += count
		next[b] = total
	}
	for i, item := range m.items {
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

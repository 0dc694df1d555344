package portfolio

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/signals"
)

// JoinPrices returns one table with every row and symbol of several that agree where they overlap, as
// those of a book's sleeves do. It may share their memory.
func JoinPrices(tables ...*signals.Prices) *signals.Prices {
	if tables = slices.Compact(slices.Clone(tables)); len(tables) == 1 {
		return tables[0]
	}
	all := &signals.Prices{}
	for _, p := range tables {
		all.Times, all.Notes = append(all.Times, p.Times...), append(all.Notes, p.Notes...)
	}
	slices.SortFunc(all.Times, time.Time.Compare)
	all.Times = slices.CompactFunc(all.Times, time.Time.Equal)
	columns := map[string][]float64{}
	for _, p := range tables {
		rows := make([]int, len(p.Times))
		for i, t := range p.Times {
			rows[i], _ = slices.BinarySearchFunc(all.Times, t, time.Time.Compare)
		}
		for i, symbol := range p.Symbols {
			column := columns[symbol]
			if column == nil {
				column = slices.Repeat([]float64{math.NaN()}, len(all.Times))
				columns[symbol] = column
			}
			for row, price := range p.Close[i] {
				if !math.IsNaN(price) {
					column[rows[row]] = price
				}
			}
		}
	}
	all.Symbols = slices.Sorted(maps.Keys(columns))
	for _, symbol := range all.Symbols {
		all.Close = append(all.Close, columns[symbol])
	}
	return all
}

package signals

import (
	"slices"
	"time"

	"github.com/trpd/trpd/internal/badtick"
)

// ReturnTable holds the returns of a table of prices, for the many windows that are cut from it.
// Goroutines may share it.
type ReturnTable struct {
	prices  *Prices
	simple  bool
	returns [][]float64
	// rough lists, for each symbol, the returns that are missing or large enough to need judging.
	rough [][]int
}

// ReturnTable computes all of p's returns, for [WindowOptions.Table]. p must not change afterwards.
func (p *Prices) ReturnTable(simple bool) *ReturnTable {
	n, length := len(p.Symbols), max(0, len(p.Times)-1)
	t := &ReturnTable{prices: p, simple: simple, returns: make([][]float64, n), rough: make([][]int, n)}
	all := make([]float64, n*length)
	for i, closes := range p.Close {
		t.returns[i] = all[i*length:][:length]
		for k := range length {
			if from, to := closes[k], closes[k+1]; badtick.Usable(from) && badtick.Usable(to) && !large(from, to) {
				t.returns[i][k] = change(from, to, simple)
			} else {
				t.rough[i] = append(t.rough[i], k)
			}
		}
	}
	return t
}

// cutter finds a window's returns in a table, for symbols in rising order.
type cutter struct {
	table       *ReturnTable
	row, column int
}

// cutter returns one for the window that begins at a time. It finds nothing if t is nil or no use.
func (t *ReturnTable) cutter(start time.Time, o WindowOptions) cutter {
	if t == nil || t.simple != o.Simple || o.MinCoverage > 1 {
		return cutter{}
	}
	row, _ := slices.BinarySearchFunc(t.prices.Times, start, time.Time.Compare)
	if row+o.Lookback >= len(t.prices.Times) {
		return cutter{}
	}
	return cutter{table: t, row: row}
}

// cut returns the series' returns if its prices are the table's own and none needs judging, or else nil.
func (c *cutter) cut(s *series) []float64 {
	if c.table == nil {
		return nil
	}
	p, end := c.table.prices, c.row+len(s.prices)-1
	for c.column < len(p.Symbols) && p.Symbols[c.column] != s.symbol && p.Symbols[c.column] < s.symbol {
		c.column++
	}
	if c.column == len(p.Symbols) || &p.Close[c.column][c.row] != &s.prices[0] {
		return nil
	}
	rough := c.table.rough[c.column]
	if next, _ := slices.BinarySearch(rough, c.row); next < len(rough) && rough[next] < end {
		return nil
	}
	return c.table.returns[c.column][c.row:end:end]
}

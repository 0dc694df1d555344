package signals

import (
	"slices"
	"sort"
	"time"
)

// Prices is a table of closing prices.
type Prices struct {
	Times   []time.Time // Ascending. A daily row is midnight in New York.
	Symbols []string    // Sorted bytewise.
	Close   [][]float64 // By symbol, then row. NaN is a missing price.
	Notes   []string    // What a user should know about how the table was read.
}

// Until returns the rows at or before t, sharing their memory with p.
func (p *Prices) Until(t time.Time) *Prices {
	return p.rows(0, sort.Search(len(p.Times), func(i int) bool { return p.Times[i].After(t) }))
}

// Tail returns the last rows, or all if there are fewer, sharing their memory with p.
func (p *Prices) Tail(rows int) *Prices {
	n := len(p.Times)
	return p.rows(n-min(max(rows, 0), n), n)
}

func (p *Prices) rows(from, to int) *Prices {
	view := &Prices{
		Times:   p.Times[from:to:to],
		Symbols: slices.Clip(p.Symbols),
		Close:   make([][]float64, len(p.Close)),
		Notes:   slices.Clip(p.Notes),
	}
	for i, column := range p.Close {
		view.Close[i] = column[from:to:to]
	}
	return view
}

// Select returns the columns of those symbols that p has, sharing their memory with p.
// The symbols may come in any order, and repeat.
func (p *Prices) Select(symbols []string) *Prices {
	wanted := make([]bool, len(p.Symbols))
	next := 0
	for _, symbol := range symbols {
		// Symbols often come in the table's own order.
		i, ok := next, next < len(p.Symbols) && p.Symbols[next] == symbol
		if !ok {
			i, ok = slices.BinarySearch(p.Symbols, symbol)
		}
		if ok {
			wanted[i], next = true, i+1
		}
	}
	n := min(len(symbols), len(p.Symbols))
	view := &Prices{
		Times:   slices.Clip(p.Times),
		Symbols: make([]string, 0, n),
		Close:   make([][]float64, 0, n),
		Notes:   slices.Clip(p.Notes),
	}
	for i, symbol := range p.Symbols {
		if wanted[i] {
			view.Symbols = append(view.Symbols, symbol)
			view.Close = append(view.Close, p.Close[i])
		}
	}
	return view
}

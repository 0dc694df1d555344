package backtest

import (
	"slices"
	"sync"
	"time"

	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/topology"
)

// book returns a sleeve's allocation for one rebalance, waiting for it if need be.
type book func() (*plan.Allocation, error)

// maker gives one allocation on each rebalance day, to all the sleeves that want it.
type maker struct {
	part
	// tree is the maker that builds its tree: itself, or an earlier one.
	tree    int
	control bool

	// table, if set, has the returns for the rebalances before the day tableEnd.
	table    func() *signals.ReturnTable
	tableEnd int
	// last is the latest book and slider what it is built with, if the next book starts from there.
	last   book
	slider *topology.Slider
}

type makers []*maker

func (p part) sharesTree(other part) bool {
	return p.Data == other.Data && plan.SameTree(p.Settings, other.Settings)
}

// find returns the number of the maker for a sleeve or its control, which it adds if there is none.
func (all *makers) find(p part, control bool) int {
	trp := topology.NeedsSignals(p.Settings.Book.Method)
	control = control && trp
	tree := slices.IndexFunc(*all, func(m *maker) bool { return p.sharesTree(m.part) })
	if tree < 0 {
		tree, *all = len(*all), append(*all, &maker{part: p, tree: len(*all)})
	}
	i := slices.IndexFunc(*all, func(m *maker) bool {
		return m.tree == tree && m.control == control && (!trp || control || m.Settings.TRP.Rho == p.Settings.TRP.Rho)
	})
	if i < 0 {
		i, *all = len(*all), append(*all, &maker{part: p, tree: tree, control: control})
	}
	return i
}

// books returns each maker's for the first of the days that are due, and those among them that end a
// series of trees. The others are quick, so each account works them out for itself.
func (all makers) books(days []day, due []int) (books, trees []book) {
	books = make([]book, len(all))
	for i, m := range all {
		if m.tree == i {
			if books[i] = m.build(days, due); !m.slides(due) {
				trees = append(trees, books[i])
			}
			continue
		}
		tree := books[m.tree]
		books[i] = func() (*plan.Allocation, error) {
			a, err := tree()
			switch {
			case err != nil:
				return nil, err
			case m.control:
				return a.Control(), nil
			}
			return a.WithRho(m.Settings.TRP.Rho)
		}
	}
	return books, trees
}

// eve is the last moment whose data a day's book may use.
func (d day) eve() time.Time { return d.date.Add(-time.Nanosecond) }

// slides reports whether the tree of the second day that is due starts from that of the first. Each
// stage begins a new series, so that cores can work on several.
func (m *maker) slides(due []int) bool {
	return len(due) > 1 && due[1] == due[0]+1 && due[1]%sheetDays != 0 && topology.NeedsSignals(m.Settings.Book.Method)
}

// build returns the book of the first of the days that are due.
func (m *maker) build(days []day, due []int) book {
	eve, table, before, slider := days[due[0]].eve(), m.returns(days, due), m.last, m.slider
	if slider == nil && m.slides(due) {
		slider = new(topology.Slider)
	}
	built := sync.OnceValues(func() (*plan.Allocation, error) {
		if before != nil {
			_, _ = before() // It has the slider first.
		}
		in, err := m.Data.Inputs(m.Settings, plan.Needs(m.Settings), eve)
		if err != nil {
			return nil, err
		}
		if table != nil {
			in.Table = table()
		}
		return plan.Allocate(in, m.Settings, slider)
	})
	if m.last, m.slider = nil, nil; m.slides(due) {
		m.last, m.slider = built, slider
	}
	return built
}

// returns gives a table for the first of the days that are due, or nil if no other window overlaps that
// day's. One table serves all the windows that do.
func (m *maker) returns(days []day, due []int) func() *signals.ReturnTable {
	if due[0] < m.tableEnd {
		return m.table
	}
	first, last, lookback := days[due[0]], due[0], m.Settings.Book.Lookback
	for _, at := range due {
		if days[at].row-first.row >= lookback {
			break
		}
		last = at
	}
	if m.table, m.tableEnd = nil, last+1; last > due[0] {
		m.table = sync.OnceValue(func() *signals.ReturnTable {
			prices := m.Data.Prices.Until(days[last].eve())
			later := len(prices.Times) - len(prices.Until(first.eve()).Times)
			return prices.Tail(lookback + 1 + later).ReturnTable(m.Settings.Book.Returns == "simple")
		})
	}
	return m.table
}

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

// books returns each maker's for the first of the days that are due, and those among them that build
// a tree. The others are quick, so each account works them out for itself.
func (all makers) books(days []day, due []int) (books, trees []book) {
	books = make([]book, len(all))
	for i, m := range all {
		if m.tree == i {
			books[i] = m.build(days[due[0]], m.returns(days, due))
			trees = append(trees, books[i])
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

func (m *maker) build(d day, table func() *signals.ReturnTable) book {
	return sync.OnceValues(func() (*plan.Allocation, error) {
		in, err := m.Data.Inputs(m.Settings, plan.Needs(m.Settings), d.eve())
		if err != nil {
			return nil, err
		}
		if table != nil {
			in.Table = table()
		}
		return plan.Allocate(in, m.Settings)
	})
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

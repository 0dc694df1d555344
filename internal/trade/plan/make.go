// Package plan turns signals and prices into a book, and a book and an account into trades. Live
// runs, replays and backtests all go through [Weigh] and [Make], which do no I/O and give the same
// answer to the same question.
package plan

import (
	"cmp"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/risk"
)

// Plan is what an account should hold, and the trades that get it there.
type Plan struct {
	Capital decimal.Decimal
	// Targets has every symbol in the feed, tree or universe, or held, in order.
	Targets []portfolio.Target
	// Trades has those that reduce a position first, and is otherwise in order of symbol.
	Trades []portfolio.Trade
	// Notes add to those of the weights.
	Notes []string
	// Gross, Net and Turnover are shares of capital, once the goals are held.
	Gross, Net, Turnover float64
	// Stopped, of class [fault.Stopped], says why the book could not be built. The trades then only
	// reduce, and are still to be made. With no such trade, [Make] returns it as its error instead.
	Stopped error
	// Weights is the book that the plan was made from.
	Weights *Weights

	// steps is the memory of the targets' first steps.
	steps []portfolio.Step
}

// maker is a plan being made. Its targets, lines and entries are parallel.
type maker struct {
	Plan
	weights  *Weights
	account  portfolio.Account
	settings *config.Settings
	labels   labeller
	capital  float64
	// leverage is what the defaults of the limits follow from.
	leverage float64
	// opts are the risk settings, with leverage cut to affordable if that is less.
	opts risk.Options
	// affordable is the most gross exposure that buying power can hold, as a share of capital.
	affordable float64
	// unreserved is the leverage that the account could hold if orders needed no reserve.
	unreserved float64
	// bookCostRate is what trading the ideal book takes out of equity, as a share of its value.
	bookCostRate float64
	// budgets are what the finished plan must be paid from.
	budgets []budget
	lines   []line
	// entries go into the risk step: raw weights for what may be traded, fixed ones for the frozen.
	entries  []risk.Entry
	steadied steadying
}

// line is a target's figures as floats, which are exact enough to decide by and far quicker.
type line struct {
	price, held, qty, goal float64
	// pending is what an unsettled order may still add to held.
	pending float64
	// ideal is the weight that the symbol has in the book without an account.
	ideal float64
	// ceiling is the largest size of its weight.
	ceiling float64
	anchor  string
	asset   broker.Asset
	// badData says that a holding is to be frozen.
	badData bool
	// leaving says that a holding is due to be closed.
	leaving bool
	// barred says that a lock or a rule, not missing data, keeps the symbol from its ideal weight.
	barred bool
	// atMostHeld says that the cap of its entry stands for the holding.
	atMostHeld bool
	// banded says that a band is holding back a trade.
	banded bool
}

// Make fits the book to an account and returns the trades that get there.
//
// It repeats the risk step without what cannot be traded, counting frozen holdings as fixed
// weights, within what buying power can hold and at the ideal book's net. Then it rounds to shares,
// applies the no-trade bands, and takes the difference from the positions. If that would leave
// nothing to hold, it stops instead of selling everything.
func Make(w *Weights, account portfolio.Account, s *config.Settings) (*Plan, error) {
	if account.Equity.Sign() <= 0 {
		return nil, fault.Stopped.Errorf("the account's equity is %s; a book needs more than 0", account.Equity)
	}
	if free := account; account.ReduceOnly {
		// A plan that opens nothing needs no second fit, which would trade away its rounding.
		free.ReduceOnly = false
		if p, err := Make(w, free, s); err == nil &&
			!slices.ContainsFunc(p.Trades, func(t portfolio.Trade) bool { return t.Intent.Opens() }) {
			p.Notes = append(p.Notes, reduceOnlyNote)
			return p, nil
		}
	}
	leverage := Leverage(s)
	if w.shaping != nil {
		s = new(*s)
		s.Risk, s.TRP = w.shaping.Risk, w.shaping.TRP
	}
	labels, err := newLabeller(w, s)
	if err != nil {
		return nil, err
	}
	// The volatility target comes after fitting, which therefore starts from the book at its full size.
	m := &maker{weights: cmp.Or(w.unscaled, w), account: account, settings: s, labels: labels, opts: riskOptions(s)}
	m.Capital, m.leverage = account.Equity, leverage
	if account.Capital.Sign() > 0 {
		m.Capital = account.Capital
	} else if s.Book.Capital.Sign() > 0 {
		m.Capital = s.Book.Capital
	}
	m.capital = money.Float(m.Capital)
	m.gather()
	defer spareLines.give(m.lines)
	defer spareEntries.give(m.entries)
	steps := []func() error{m.screen, m.afford, m.refit, m.size, m.band, m.fund}
	if w.Gross == 0 {
		steps = []func() error{m.screen, m.vacate}
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return nil, err
		}
	}
	m.withhold()
	if m.diff(); m.Stopped != nil && len(m.Trades) == 0 {
		return nil, m.Stopped
	}
	m.credit(w)
	plan := m.Plan
	return &plan, nil
}

// vacate closes all that may be traded. Only sleeves that cancel one another ask for that.
func (m *maker) vacate() error {
	m.takeIdeal()
	return m.round()
}

// ExitDue reports whether a target, fresh or stored, is a holding that is due to be closed and that
// the plan could not trade. Restricted is limits.restricted.
func ExitDue(t portfolio.Target, restricted []string) bool {
	return t.Frozen && !t.Held.IsZero() && (slices.Contains(setting.Canonical(restricted), t.Symbol) ||
		slices.ContainsFunc(t.Steps, func(s portfolio.Step) bool { return s.Rule == portfolio.ExitStep }))
}

// gather lists the rows, the exclusions, the holdings and what is pending as targets, in order.
func (m *maker) gather() {
	w := m.weights
	// Most often nothing is held that the book does not name, and that needs no search.
	if len(m.account.Pending) == 0 && m.list(w.Excluded) == len(m.account.Positions) {
		return
	}
	others := slices.Clone(w.Excluded)
	for _, quantities := range []map[string]decimal.Decimal{m.account.Positions, m.account.Pending} {
		for symbol, qty := range quantities {
			if qty.IsZero() || w.hasRow(symbol) {
				continue
			}
			if _, excluded := slices.BinarySearchFunc(w.Excluded, Exclusion{Symbol: symbol}, bySymbol); !excluded {
				others = append(others, Exclusion{Symbol: symbol, Reason: "not in the feed or universe"})
			}
		}
	}
	slices.SortFunc(others, bySymbol)
	m.list(slices.Compact(others))
}

// list makes the rows and the others the targets, and returns how many of them are held.
func (m *maker) list(others []Exclusion) (holdings int) {
	w := m.weights
	size := len(w.Rows) + len(others)
	m.Targets, m.lines, m.entries = spareTargets.take(size), spareLines.take(size), spareEntries.take(size)
	for rows := w.Rows; len(rows) > 0 || len(others) > 0; {
		var bare Row
		var excluded Exclusion
		row := &bare
		if len(others) == 0 || len(rows) > 0 && rows[0].Symbol <= others[0].Symbol {
			row, rows = &rows[0], rows[1:]
		} else {
			bare.Symbol = others[0].Symbol
		}
		if len(others) > 0 && others[0].Symbol == row.Symbol {
			excluded, others = others[0], others[1:]
		}
		entry := m.labels.entry(row.Symbol, row.Anchor, row.Raw)
		entry.Cap = row.ceiling
		held := m.account.Positions[row.Symbol]
		if !held.IsZero() {
			holdings++
		}
		m.Targets = append(m.Targets, portfolio.Target{
			Symbol: row.Symbol, Signal: row.Signal, Factor: row.Factor, Raw: row.Raw, Group: entry.Group,
			Held: held, Reason: excluded.Reason,
		})
		m.lines = append(m.lines, line{
			held: money.Float(held), pending: money.Float(m.account.Pending[row.Symbol]),
			ideal: row.Final, anchor: row.Anchor, badData: excluded.Freeze, ceiling: cmp.Or(row.ceiling, m.opts.Cap),
		})
		m.entries = append(m.entries, entry)
	}
	return holdings
}

func (w *Weights) hasRow(symbol string) bool {
	lo, hi := 0, len(w.Rows)
	for lo < hi {
		if mid := (lo + hi) / 2; w.Rows[mid].Symbol < symbol {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo < len(w.Rows) && w.Rows[lo].Symbol == symbol
}

// diff lists the trades, and sums the book that they leave.
func (m *maker) diff() {
	m.Trades = portfolio.Trades(m.Targets)
	for i, l := range m.lines {
		m.Gross += math.Abs(m.weight(i, l.goal))
		m.Net += m.weight(i, l.goal)
		m.Turnover += math.Abs(m.weight(i, l.goal-l.held))
	}
}

// weight returns the share of capital that a quantity of target i makes.
func (m *maker) weight(i int, qty float64) float64 { return qty * m.lines[i].price / m.capital }

func (m *maker) setGoal(i int, goal decimal.Decimal) {
	m.Targets[i].Goal, m.lines[i].goal = goal, money.Float(goal)
}

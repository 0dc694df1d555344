package account

import (
	"cmp"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/record/ledger"
)

// sum adds up the book's own lines, and shares out what the account has made since the last mark.
func (v *viewer) sum() {
	m, day := v.Mark(), clock.Date(v.At)
	m.Profit = v.last().Profit.Add(v.o.Unmarked)
	var named decimal.Decimal
	for _, symbol := range v.symbols {
		h := v.holdings[symbol]
		made := h.income
		if h.Own && !h.adopted && len(v.o.Marks) > 0 {
			made = made.Add(h.profit())
		}
		m.Profit = m.Profit.Add(made)
		if symbol != "" && !made.IsZero() {
			short := cmp.Or(h.was.Qty.Sign(), h.Qty.Sign(), h.filled.Sign(), made.Sign()) < 0
			v.Profits, named = append(v.Profits, ledger.Profit{Day: day, Symbol: symbol, Short: short, Amount: made}),
				named.Add(made)
		}
		if h.WrittenOff && h.stored.IsZero() {
			h.Own = false
		}
		switch {
		case !h.Own:
		case h.Value.IsPositive():
			m.LongValue = m.LongValue.Add(h.Value)
		default:
			m.ShortValue = m.ShortValue.Add(h.Value)
		}
		if h.Jump != nil && h.excess.IsPositive() {
			m.AtRisk = m.AtRisk.Add(h.excess)
		}
	}
	// The rest of each change in equity belongs to no symbol, also where a mark has been corrected.
	change := func(marks []ledger.Mark, i int) decimal.Decimal {
		return marks[i].Equity.Sub(marks[i-1].Equity).Sub(marks[i].Flow)
	}
	for i := max(v.revised, 1); i < len(v.Marks); i++ {
		rest := change(v.Marks, i).Sub(named)
		if i < len(v.o.Marks) {
			rest = change(v.Marks, i).Sub(change(v.o.Marks, i))
		}
		if !rest.IsZero() {
			v.Profits = append(v.Profits, ledger.Profit{Day: clock.Date(v.Marks[i].At), Amount: rest})
		}
	}
	if v.Capital = m.Capital; m.Capital.IsZero() {
		v.Capital = m.Equity
	}
	if capital := money.Float(v.Capital); capital > 0 {
		v.Gross, v.Net = money.Float(m.LongValue.Sub(m.ShortValue))/capital,
			money.Float(m.LongValue.Add(m.ShortValue))/capital
	}
}

// ruin stands in for a value of zero or less, which keeps the ratios defined when everything is lost.
const ruin = 1e-9

// derive works out growth, its peak and the day's base for the marks from an index on.
//
// Equity is counted in units, as a fund's is: growth is the value of one, and only a flow changes
// their number. So a reading bears on no mark but its own. With book.capital nothing compounds, and
// growth rises by the book's profit over that capital.
func derive(marks []ledger.Mark, from int) {
	for i := from; i < len(marks); i++ {
		m := &marks[i]
		if i == 0 {
			m.Growth, m.Peak, m.DayBase, m.BaseAt = 1, 1, 1, m.At
			if m.Capital.IsZero() {
				m.Units = max(money.Float(m.Equity), 0)
			}
			continue
		}
		grow(m, marks[i-1])
		// Prices from outside regular hours set no base and no peak.
		base := marks[0]
		for _, earlier := range slices.Backward(marks[:i]) {
			if base = earlier; earlier.Regular {
				break
			}
		}
		rebase(m, base)
		if m.Regular {
			m.Peak = max(m.Peak, worse(*m, m.AtRisk.Add(unaccounted(*m))))
		}
		m.Drawdown, m.DayReturn = max(fall(*m, m.Growth, m.Peak), 0), -fall(*m, m.Growth, m.DayBase)
	}
}

// unaccounted is the part of a mark's gain that nothing explains, which raises no peak by itself.
func unaccounted(m ledger.Mark) decimal.Decimal {
	if m.Capital.IsPositive() {
		return decimal.Zero
	}
	return decimal.Max(m.Gap.Sub(m.Assumed), decimal.Zero)
}

func grow(m *ledger.Mark, previous ledger.Mark) {
	m.Growth, m.Units = previous.Growth, 0
	if m.Capital.IsPositive() {
		m.Growth += money.Float(m.Profit.Sub(previous.Profit)) / money.Float(m.Capital)
		return
	}
	m.Growth, m.Units = max(m.Growth, ruin), previous.Units
	if m.Units == 0 {
		m.Units = max(money.Float(previous.Equity), 0) / m.Growth
	}
	if m.Units > 0 {
		// A floor under growth itself would hide every loss of a book that has once come down to it.
		m.Growth = max(money.Float(m.Equity.Sub(m.Flow)), ruin) / m.Units
	}
	if m.Units == 0 || !m.Flow.IsZero() {
		m.Units = max(money.Float(m.Equity), 0) / m.Growth
	}
}

// rebase carries the peak and the day's base over from the last mark in regular hours.
func rebase(m *ledger.Mark, base ledger.Mark) {
	m.Peak, m.DayBase, m.BaseAt = base.Peak, base.DayBase, base.BaseAt
	// If the way of counting has changed, the losses so far stay the same shares of capital.
	switch adds, added := m.Capital.IsPositive(), base.Capital.IsPositive() && base.Units == 0; {
	case adds && !added:
		m.Peak, m.DayBase = base.Growth+base.Drawdown, base.Growth-base.DayReturn
	case added && !adds:
		growth := max(base.Growth, ruin)
		m.Peak, m.DayBase = growth/max(1-base.Drawdown, ruin), growth/max(1+base.DayReturn, ruin)
	}
	if base.Reset {
		m.Peak = base.Growth
	}
	if base.Reset || base.DayReset || !clock.Day(m.At).Equal(clock.Day(base.At)) {
		m.DayBase, m.BaseAt = base.Growth, base.At
	}
}

// worse is a mark's growth if so many of its dollars were not there.
func worse(m ledger.Mark, dollars decimal.Decimal) float64 {
	if base := cmp.Or(money.Float(m.Capital), m.Units); base > 0 {
		return m.Growth - money.Float(dollars)/base
	}
	return m.Growth
}

// fall is the loss from one growth down to another, as a share of capital.
func fall(m ledger.Mark, to, from float64) float64 {
	if m.Capital.IsPositive() {
		return from - to
	}
	return 1 - to/from
}

package plan

import (
	"fmt"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/trade/guard"
)

const (
	onlyReserve = "only the reserve for new orders would have it sold"
	unfunded    = "there is no money for more"
)

// budget is money that must cover the book and its trading, as a share of capital.
type budget struct {
	most float64
	// carry is how much of it a dollar of costs takes.
	carry float64
	// buying and shorting are what an opening order ties up beyond its value, as a share of that.
	buying, shorting float64
}

// mostHeld is the size of the holding with or without what is pending, whichever is larger.
func (l *line) mostHeld() float64 { return max(math.Abs(l.held), math.Abs(l.held+l.pending)) }

// afford cuts leverage to what the account can hold, leaving room for what the broker reserves for
// an order beyond its value and for what trading takes out of equity.
func (m *maker) afford() error {
	for i := range m.lines {
		m.bookCostRate += m.costRate(i) * math.Abs(m.lines[i].ideal) / m.weights.Gross
	}
	power := m.buyingPower()
	m.affordable = m.holdable(power)
	if m.affordable <= 0 {
		return fault.Stopped.Errorf("the account has no buying power (%s); free some, or add cash",
			m.account.BuyingPower)
	}
	if m.affordable < m.opts.Leverage {
		m.Notes = append(m.Notes, fmt.Sprintf("buying power can hold a gross of %.4g, not the %.4g of risk.leverage",
			m.affordable, m.opts.Leverage))
	}
	if m.account.Rules.FundOrders {
		m.budgets = []budget{power}
		if m.unlevered() {
			cash := budget{most: m.equity(), carry: 1}
			if !m.account.PaperCosts {
				cash.buying = power.buying // A real order may fill anywhere up to its limit.
			}
			m.budgets, m.affordable = append(m.budgets, cash), min(m.affordable, m.holdable(cash))
		}
	}
	m.unreserved = m.opts.Leverage
	for _, b := range m.budgets {
		m.unreserved = min(m.unreserved, b.most)
	}
	m.opts.Leverage = min(m.opts.Leverage, m.affordable)
	return nil
}

// equity is the account's, as a share of capital. A reading that is in doubt is no reason to sell.
func (m *maker) equity() float64 {
	equity := money.Float(m.account.Equity) / m.capital
	if m.account.OpenNothing {
		return max(equity, 1)
	}
	return equity
}

// unlevered reports whether the settings ask for longs only, and for no more of them than equity buys.
func (m *maker) unlevered() bool {
	leverage := m.settings.Risk.Leverage
	return leverage <= 1 && (m.settings.Book.Capital.Sign() <= 0 || leverage <= m.equity()+tolerance) &&
		!slices.ContainsFunc(m.lines, func(l line) bool { return l.ideal < 0 })
}

// buyingPower is the broker's budget. Closing a position frees its value. Buying power never reads
// under zero, so an account that is past its limit shows only in the bound from its equity.
func (m *maker) buyingPower() budget {
	var held float64
	for i := range m.lines {
		// The broker has already taken a working order out of buying power.
		held += m.weight(i, m.lines[i].mostHeld())
	}
	multiplier, collar := money.Float(m.account.Multiplier), m.settings.Execution.CollarBps
	b := budget{
		most: money.Float(m.account.BuyingPower)/m.capital + held, carry: max(multiplier, 1),
		buying: guard.Reserve(0, collar), shorting: guard.Reserve(1, collar),
	}
	if !m.account.Rules.SpreadRoom {
		b.shorting = b.buying + guard.ShortMargin
	}
	if multiplier > 0 {
		b.most = min(b.most, multiplier*m.equity())
	}
	return b
}

// costRate is what trading target i takes out of equity, as a share of the value traded.
func (m *maker) costRate(i int) float64 {
	if !m.account.PaperCosts {
		return 0
	}
	paper := &m.settings.Paper
	rate := (paper.SlippageBps + paper.CommissionBps) / 1e4
	if price := m.lines[i].price; m.account.Rules.FundOrders && price > 0 && paper.Commission.Sign() > 0 {
		rate += money.Float(paper.Commission) / price
	}
	return rate
}

// holdable returns the gross that a budget can hold if all of it has to be opened, and as much closed.
// It hardly depends on what is held, so that trading does not move the targets.
func (m *maker) holdable(b budget) float64 {
	var shorts, selling float64
	for i := range m.lines {
		shorts += max(0, -m.lines[i].ideal)
		selling += m.costRate(i) * math.Abs(m.weight(i, m.lines[i].held))
	}
	reserve, costs := b.buying+shorts/m.weights.Gross*(b.shorting-b.buying), b.carry*m.bookCostRate
	gross := b.most / (1 + reserve + 2*costs)
	if m.account.Rules.FundOrders && selling > 2*m.bookCostRate*gross {
		// What is held costs far more to trade than the book does.
		return min(gross, (b.most-b.carry*selling)/(1+reserve+costs))
	}
	return gross
}

// opened is the quantity that taking target i to a goal opens.
func (l *line) opened(goal float64) float64 {
	if goal*l.held < 0 {
		return math.Abs(goal)
	}
	return max(0, math.Abs(goal)-math.Abs(l.held))
}

// needs returns how much of a budget it takes to bring target i to a goal and hold it there.
func (m *maker) needs(b budget, i int, goal float64) float64 {
	l, reserve := &m.lines[i], b.buying
	if goal == l.held {
		return m.weight(i, l.mostHeld())
	}
	if goal < 0 {
		reserve = b.shorting
	}
	return m.weight(i, math.Abs(goal)+reserve*l.opened(goal)+b.carry*m.costRate(i)*math.Abs(goal-l.held))
}

// shortfall returns the most by which the goals overdraw a budget, or 0.
func (m *maker) shortfall() (most float64) {
	for _, b := range m.budgets {
		over := -b.most
		for i := range m.lines {
			over += m.needs(b, i, m.lines[i].goal)
		}
		if over > tolerance {
			most = max(most, over)
		}
	}
	return most
}

// withinReserve reports whether target i's holding is over its goal only by what is kept back for
// orders. Shares that are already held need no such reserve.
func (m *maker) withinReserve(i int) bool {
	l := &m.lines[i]
	return m.account.Rules.FundOrders && l.goal*l.held > 0 && math.Abs(l.goal) < math.Abs(l.held) &&
		math.Abs(m.weight(i, l.held)) <= m.withoutReserve(i)+tolerance && m.unreserved > m.opts.Leverage
}

// withoutReserve is the size of target i's weight if nothing were kept back for orders.
func (m *maker) withoutReserve(i int) float64 {
	return math.Abs(m.Targets[i].Weight) * max(1, m.unreserved/m.opts.Leverage)
}

// fund cuts the opening trades in proportion if they cannot all be paid for. The room that afford
// leaves is an estimate, made before the book was fitted and rounded.
func (m *maker) fund() error {
	over := m.shortfall()
	if over == 0 {
		return nil
	}
	var opening float64
	for i := range m.lines {
		opening += m.weight(i, m.lines[i].opened(m.lines[i].goal))
	}
	for i := 0; i < len(m.lines) && over > 0; i++ {
		t, l := &m.Targets[i], &m.lines[i]
		opened := l.opened(l.goal)
		if opened == 0 {
			continue
		}
		cut := m.sharesOff(i, opened*min(1, over/opening), math.Ceil)
		over, opening = over-m.weight(i, cut), opening-m.weight(i, opened)
		switch rest := (opened - cut) * l.price; {
		case rest >= minBuy:
			m.setGoal(i, t.Goal.Sub(decimal.NewFromFloat(math.Copysign(cut, l.goal))))
		case l.goal*l.held < 0:
			m.setGoal(i, decimal.Zero)
		default:
			m.setGoal(i, t.Held)
		}
		t.Reason = unfunded
	}
	return nil
}

// sharesOff turns a cut in target i's goal into one that an order can carry. Whole shares are rounded
// by round, and fractions up.
func (m *maker) sharesOff(i int, exact float64, round func(float64) float64) float64 {
	if m.lines[i].goal > 0 && m.holdsFractions(i) {
		return math.Ceil(exact*1e9) / 1e9
	}
	return round(exact)
}

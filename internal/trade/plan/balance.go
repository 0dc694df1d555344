package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/trpd/trpd/internal/view/render"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/risk"
)

const (
	unhedged   = "the other side is too small to hedge it"
	notOpened  = "nothing is opened in this run"
	imbalanced = portfolio.ImbalanceStep
)

// balance shrinks the heavier side of a rounded book until its net is within bounds.
func (m *maker) balance() error {
	if !m.account.Rules.KeepNet || m.account.ReduceOnly || m.Stopped != nil {
		return nil //nolint:nilerr // A stopped plan goes on, to reduce.
	}
	bounds, rounded := m.netBounds(), m.goalNet()
	if bounds.excess(rounded) == 0 {
		return nil
	}
	needed := m.capitalNeeded(bounds)
	// Ending a little inside the bounds keeps costs, or the next tick, from taking net out again.
	shrunk := m.shrink(bounds.narrowed((bounds.hi - bounds.lo) / 20).excess(rounded))
	if err := m.round(); err != nil {
		return err
	}
	cut := m.trim(bounds)
	for _, i := range cut {
		t, l := &m.Targets[i], &m.lines[i]
		t.Qty, l.qty = t.Goal, l.goal
		m.step(i, imbalanced, m.weight(i, l.goal))
	}
	var note string
	ideal := render.Percent(m.idealNet(), 1)
	switch {
	case shrunk || len(cut) > 0:
		note = fmt.Sprintf("net would be %.1f%% against the book's %s, so the heavier side is cut to within %s",
			100*rounded, ideal, imbalanced)
	case needed > 0:
		note = fmt.Sprintf("whole shares leave net at %.1f%% against the book's %s", 100*rounded, ideal)
	default:
		return nil
	}
	if needed > 0 {
		note += fmt.Sprintf("; in whole shares this book needs a capital of about $%.0f", needed)
	}
	m.Notes = append(m.Notes, note)
	return nil
}

// shrink scales down the weights on the side that has the sign of excess, to that much under what the
// side's goals come to. It reports whether there is such a side.
func (m *maker) shrink(excess float64) bool {
	var side []int
	var weights, goals float64
	for i := range m.Targets {
		if t := &m.Targets[i]; !t.Frozen && t.Weight*excess > 0 {
			side, weights, goals = append(side, i), weights+t.Weight, goals+m.weight(i, m.lines[i].goal)
		}
	}
	if goals == 0 {
		return false
	}
	for _, i := range side {
		if scale := (goals - excess) / weights; scale > 0 {
			m.step(i, imbalanced, scale*m.Targets[i].Weight)
		} else {
			m.step(i, imbalanced, 0)
			m.Targets[i].Reason = unhedged
		}
	}
	return true
}

// capitalNeeded returns a round capital from which rounding leaves net within bounds, or 0 if rounding
// is not what takes it out. One capital can be lucky, so the next two must do as well.
func (m *maker) capitalNeeded(bounds span) float64 {
	lots := m.lots()
	var frozen, free float64
	for i, lot := range lots {
		if lots[i].Held = 0; lot.Fixed {
			frozen += m.entries[i].Weight
		} else {
			free += lot.Weight
		}
	}
	if bounds.excess(frozen+free) != 0 {
		return 0
	}
	var enough []float64
	first := math.Floor(math.Log10(m.capital))
	for power := first; power < first+6; power++ {
		for _, digits := range []float64{1, 1.5, 2, 3, 5, 7.5} {
			capital := digits * math.Pow10(int(power))
			if capital <= m.capital {
				continue
			}
			shares, err := risk.Shares(lots, capital, m.opts)
			net := frozen
			for i, qty := range shares {
				net += money.Float(qty) * lots[i].Price / capital
			}
			if enough = append(enough, capital); err != nil || bounds.excess(net) != 0 {
				enough = nil
			} else if len(enough) == 3 {
				return enough[0]
			}
		}
	}
	return 0
}

// trim lowers the goals on the heavier side until net is within bounds or that side is empty, and
// returns the targets that it changed.
func (m *maker) trim(bounds span) (cut []int) {
	// A dear share can carry net past the far bound, and then the other side has its turn.
	for excess := bounds.excess(m.goalNet()); excess != 0; {
		cut = append(cut, m.trimSide(excess, bounds.hi-bounds.lo)...)
		before := excess
		if excess = bounds.excess(m.goalNet()); math.Abs(excess) > math.Abs(before)-tolerance {
			break
		}
	}
	slices.Sort(cut)
	return slices.Compact(cut)
}

// trimSide takes a weight off the side that has its sign, in proportion and by largest remainder.
// Where it can, it overshoots by no more than slack.
func (m *maker) trimSide(excess, slack float64) (cut []int) {
	var side []int
	var total float64
	for i := range m.lines {
		if l := &m.lines[i]; !m.Targets[i].Frozen && l.goal*excess > 0 {
			side, total = append(side, i), total+math.Abs(m.weight(i, l.goal))
		}
	}
	left := math.Abs(excess)
	share := min(1, left/total)
	remainders := make([]float64, len(m.lines))
	take := func(i int, shares float64) {
		t := &m.Targets[i]
		qty := decimal.Min(decimal.NewFromFloat(shares), t.Goal.Abs())
		left -= m.weight(i, money.Float(qty))
		if excess > 0 {
			qty = qty.Neg()
		}
		m.setGoal(i, t.Goal.Add(qty))
		t.Reason, cut = unhedged, append(cut, i)
	}
	for _, i := range side {
		exact := share * math.Abs(m.lines[i].goal)
		shares := m.sharesOff(i, exact, math.Floor)
		if remainders[i] = exact - shares; shares > 0 {
			take(i, shares)
		}
	}
	slices.SortStableFunc(side, func(a, b int) int { return cmp.Compare(remainders[b], remainders[a]) })
	for _, i := range side {
		if left > tolerance && m.lines[i].goal != 0 && m.weight(i, 1) <= left+slack {
			take(i, 1)
		}
	}
	slices.SortStableFunc(side, func(a, b int) int { return cmp.Compare(m.lines[a].price, m.lines[b].price) })
	for _, i := range side {
		// A share that would leave net further out on the other side stays.
		for left > tolerance && m.lines[i].goal != 0 && m.weight(i, 1) < 2*left+slack {
			take(i, max(1, math.Floor(left/m.weight(i, 1))))
		}
	}
	return cut
}

// withhold keeps only the reducing parts of a plan that must open nothing, and cuts the heavier side
// if those alone would unbalance the book.
func (m *maker) withhold() {
	if !m.account.OpenNothing && m.Stopped == nil && (!m.account.ReduceOnly || !m.account.Rules.KeepNet) {
		return
	}
	if m.account.OpenNothing {
		m.Notes = append(m.Notes, "the account is in doubt, so no position is opened or increased")
	}
	// The book may stay as far from its net as it is, since the trades that would bring it there are
	// only put off. A gap that a lock or a rule leaves will not close so, and must be hedged.
	var standing float64
	for i := range m.lines {
		t, l := &m.Targets[i], &m.lines[i]
		if l.barred {
			standing += m.scale() * l.ideal
		} else {
			standing += m.weight(i, l.held+l.pending/2)
		}
		switch {
		case l.goal == l.held:
		case l.goal*l.held < 0:
			m.setGoal(i, decimal.Zero)
			t.Reason = notOpened
		case math.Abs(l.goal) > math.Abs(l.held), m.Stopped != nil && m.onlyRounding(i, 0):
			m.setGoal(i, t.Held)
			t.Reason = notOpened
		}
	}
	bounds := around(m.idealNet(), m.settings.Execution.MaxImbalance)
	cut := m.trim(m.limited(span{min(bounds.lo, standing), max(bounds.hi, standing)}))
	for _, i := range cut {
		if l := &m.lines[i]; m.buysTooLittle(i, l.held, l.goal) {
			m.setGoal(i, m.Targets[i].Held)
		}
	}
	if len(cut) > 0 {
		m.Notes = append(m.Notes, "since nothing is opened, the heavier side is cut to keep net within "+imbalanced)
	}
}

package plan

import (
	"math"

	"github.com/trpd/trpd/internal/money"
)

// rests reports whether risk.band skips target i's trade: the whole book is at rest, or the trade is
// only the error of turning a held fraction into a weight and back.
func (m *maker) rests(i int) bool {
	l := &m.lines[i]
	return m.steadied.resting ||
		m.settings.Risk.Band > 0 && l.goal != 0 && math.Abs(l.goal-l.held) <= 1e-8+float64(sameShare*math.Abs(l.held))
}

// atRest reports whether the holdings are as near to the band as a plan can bring them, given whole
// shares, the smallest trade, and the costs of getting there. Trading such a book would only chase
// its own rounding.
func (m *maker) atRest() bool {
	if len(m.steadied.cells) == 0 || !m.holdsOnlyTargets() || !m.holdsWithinLimits() {
		return false
	}
	band, costs, grains := m.settings.Risk.Band, m.costs(), map[string]float64{}
	for _, c := range m.steadied.cells {
		for _, i := range c.targets {
			grains[c.group] += m.grain(i)
		}
	}
	for _, c := range m.steadied.cells {
		var held float64
		for _, h := range c.Held {
			held += h
		}
		slack := func(k int) float64 { return m.grain(c.targets[k]) + float64(costs*c.Held[k]) }
		if math.Abs(held-c.Gross()) > c.Reach(band)+grains[c.group]+float64(costs*held) ||
			!c.Contains(band, m.opts.MinWeight, slack) {
			return false
		}
	}
	longs, longSlack := m.sideGap(1)
	shorts, shortSlack := m.sideGap(-1)
	if !m.bySide() {
		return math.Abs(longs+shorts) <= longSlack+shortSlack
	}
	return math.Abs(longs) <= longSlack && math.Abs(shorts) <= shortSlack
}

// grain is the smallest change in target i's weight that is sure to be traded.
func (m *maker) grain(i int) float64 {
	least := m.lines[i].price
	if m.Targets[i].Weight > 0 && m.holdsFractions(i) {
		least = minBuy
	}
	return (least + money.Float(m.settings.Execution.MinNotional)) / m.capital
}

// holdsOnlyTargets reports whether each holding that may be traded is on the side of a target.
func (m *maker) holdsOnlyTargets() bool {
	var others int
	for i := range m.lines {
		if !m.Targets[i].Frozen && m.lines[i].held != 0 {
			others++
		}
	}
	for _, c := range m.steadied.cells {
		for _, held := range c.Held {
			if held > 0 {
				others--
			}
		}
	}
	return others == 0
}

// holdsWithinLimits reports whether the holdings meet the caps but for costs, and the minimum weight
// but for rounding.
func (m *maker) holdsWithinLimits() bool {
	groups, shrunk := map[string]float64{}, 1-m.costs()-sameShare
	for i := range m.lines {
		held := math.Abs(m.weight(i, m.lines[i].held))
		if m.Targets[i].Frozen || held == 0 {
			continue
		}
		group := m.Targets[i].Group
		groups[group] += held
		if held*shrunk > m.lines[i].ceiling || held+m.grain(i) < m.opts.MinWeight ||
			m.opts.GroupCap > 0 && groups[group]*shrunk > m.opts.GroupCap {
			return false
		}
	}
	return true
}

// sideGap returns by how much the longs, or for a sign of -1 the shorts, lie outside the span from
// their goals to their weights, and how much of that rounding, skipped trades and costs can explain.
func (m *maker) sideGap(sign float64) (gap, slack float64) {
	// Many skipped trades may add up to this share of a side.
	const skippable = 0.01
	var held, goal, weight, coarsest, names float64
	for i := range m.Targets {
		t, l := &m.Targets[i], &m.lines[i]
		if t.Frozen || l.held*sign <= 0 && t.Weight*sign <= 0 {
			continue
		}
		size := math.Abs(m.weight(i, l.held))
		held, goal, weight = held+size, goal+math.Abs(m.weight(i, l.goal)), weight+math.Abs(t.Weight)
		coarsest, names = max(coarsest, m.grain(i)), names+1
		if size+m.grain(i) > l.ceiling {
			slack += m.grain(i) // It could not be rounded up.
		}
	}
	skipped := min(names*money.Float(m.settings.Execution.MinNotional)/m.capital, skippable*goal)
	return span{min(goal, weight), max(goal, weight)}.excess(held), slack + coarsest + skipped + float64(m.costs()*held)
}

// costs is the most that the last run is taken to have cost, as a share of capital. It has shrunk
// the targets by as much.
func (m *maker) costs() float64 {
	rate := 10 / 1e4 // A wide half spread.
	if m.account.PaperCosts {
		rate = m.bookCostRate
	}
	return 2 * m.opts.Leverage * rate
}

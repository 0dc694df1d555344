package plan

import (
	"cmp"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/trade/guard"
)

const (
	// minBuy is the least that a broker lets one buy, in dollars.
	minBuy = 1
	// tolerance is the excess over a limit, as a share of capital, that is only rounding error.
	tolerance = 1e-12

	underMinBuy      = "a buy under $1 cannot be placed"
	underMinNotional = "the trade is under execution.min_notional"
	underRounding    = "the trade would only round the book another way"
	underBand        = "the trade is within execution.band"
)

// band holds back the trades that are too small to be worth making, except those that the book
// needs to be within its limits.
func (m *maker) band() error {
	minNotional := money.Float(m.settings.Execution.MinNotional)
	banded := spareBanded.take(len(m.lines))
	defer spareBanded.give(banded)
	bounds := m.bandedNet()
	m.steadied.resting = m.atRest()
	reasons := m.skipped(minNotional)
	for i := range m.Targets {
		t, l := &m.Targets[i], &m.lines[i]
		if t.Frozen || l.goal == l.held {
			t.Goal = t.Held
			continue
		}
		if reason := reasons[i]; reason != "" {
			if reason != underMinBuy && l.held*l.goal >= 0 {
				banded = append(banded, heldBack{i, t.Goal, t.Reason, m.weight(i, l.goal), m.weight(i, l.held)})
			}
			t.Reason = reason
			if l.held*l.goal < 0 && !m.buysTooLittle(i, l.held, 0) {
				m.setGoal(i, decimal.Zero)
			} else {
				t.Goal, l.goal, l.banded = t.Held, l.held, true
			}
		}
	}
	m.release(banded, bounds)
	if !m.account.ReduceOnly && m.Stopped == nil && !m.holdsAny(func(i int) bool { return m.lines[i].goal != 0 }) {
		return fault.Stopped.Errorf("every position in the book is too small to open, so nothing is traded; " +
			"raise book.capital or risk.min_weight, or lower execution.min_notional")
	}
	return nil
}

// skipped says, for each target, why its trade is not worth making, if it is not.
func (m *maker) skipped(minNotional float64) []string {
	reasons := make([]string, len(m.lines))
	for i := range m.lines {
		if m.lines[i].goal != m.lines[i].held {
			reasons[i] = m.tooSmall(i, minNotional)
		}
	}
	if m.account.Rules.PreferHeld {
		for _, i := range slices.Concat(m.reshuffled(1, reasons), m.reshuffled(-1, reasons)) {
			reasons[i] = underRounding
		}
	}
	return reasons
}

// reshuffled returns the trades that are left among the longs, or for a sign of -1 the shorts, if all
// that they do is round that side another way because its total has drifted a little.
func (m *maker) reshuffled(sign float64, skipped []string) (trades []int) {
	// A name that is short of its weight by this many more shares than another is to have its share.
	const overdue = 0.5
	var held, goal, weight float64
	neediest, fullest, costs := math.Inf(-1), math.Inf(1), m.costs()
	for i := range m.lines {
		t, l := &m.Targets[i], &m.lines[i]
		if t.Frozen || l.held*sign <= 0 && t.Weight*sign <= 0 {
			continue
		}
		held, goal, weight = held+sign*m.weight(i, l.held), goal+sign*m.weight(i, l.goal), weight+sign*t.Weight
		if l.goal == l.held || skipped[i] != "" {
			continue
		}
		if !m.onlyRounding(i, costs) || m.overCap(i, l.held) {
			return nil
		}
		if lacks := sign * (t.Weight/m.weight(i, 1) - l.held); sign*l.goal > sign*l.held {
			neediest = max(neediest, lacks)
		} else {
			fullest = min(fullest, lacks+1+costs*sign*l.held)
		}
		trades = append(trades, i)
	}
	drift := max(m.settings.Execution.Band, costs) * weight
	if neediest > fullest+overdue || (span{min(goal, weight-drift), weight + drift}).excess(held) != 0 {
		return nil
	}
	return trades
}

// onlyRounding reports whether target i's holding is its weight, rounded one way or the other, give or
// take a share of it.
func (m *maker) onlyRounding(i int, give float64) bool {
	weight, grain := m.Targets[i].Weight, m.weight(i, 1)
	if weight > 0 && m.holdsFractions(i) {
		grain = 0
	}
	held := math.Copysign(1, weight) * m.weight(i, m.lines[i].held)
	return weight != 0 && held >= 0 &&
		held > (1-give)*math.Abs(weight)-grain && held < (1+give)*m.withoutReserve(i)+grain
}

// overCap reports whether a quantity of target i is over risk.cap, by more than the costs of buying it
// would have made it.
func (m *maker) overCap(i int, qty float64) bool {
	size, limit := math.Abs(m.weight(i, qty)), m.lines[i].ceiling
	return size > limit+tolerance && (!m.account.Rules.PreferHeld || size*(1-m.costs()) > limit)
}

func (m *maker) buysTooLittle(i int, from, to float64) bool {
	return to > from && (to-from)*m.lines[i].price < minBuy
}

// tooSmall says why target i's trade, or the opening leg of its flip, should be skipped.
func (m *maker) tooSmall(i int, minNotional float64) (reason string) {
	l := &m.lines[i]
	from := l.held
	if l.held*l.goal < 0 {
		if m.buysTooLittle(i, l.held, 0) {
			return underMinBuy
		}
		from = 0
	}
	change := math.Abs(l.goal - from)
	switch {
	case m.buysTooLittle(i, from, l.goal):
		return underMinBuy
	case m.rests(i):
		return withinRiskBand
	case l.goal == 0, m.overCap(i, from):
		return ""
	case change*l.price < minNotional:
		return underMinNotional
	case m.settings.Risk.Band == 0 && change < m.settings.Execution.Band*math.Abs(l.goal)*(1-tolerance):
		return underBand
	case m.withinReserve(i):
		return onlyReserve
	}
	return ""
}

// heldBack is a trade that a band has skipped, and the weights with and without it.
type heldBack struct {
	target        int
	goal          decimal.Decimal
	reason        string
	traded, stays float64
}

// exposure sums the book at its goals, as shares of capital.
type exposure struct {
	gross, net float64
	groups     map[string]float64
}

func (e *exposure) move(group string, from, to float64) {
	e.gross += math.Abs(to) - math.Abs(from)
	e.net += to - from
	if e.groups != nil {
		e.groups[group] += math.Abs(to) - math.Abs(from)
	}
}

// maxGross is the gross beyond which bands hold back no cut.
func (m *maker) maxGross() float64 {
	limit := guard.Limits(m.settings.Limits, m.leverage, m.Capital).MaxGross
	if m.account.Rules.FundOrders {
		return limit // The budgets see to the rest.
	}
	return min(m.affordable, limit)
}

// bandedNet is where bands may leave net. It is called while the goals are those of rounding.
func (m *maker) bandedNet() span {
	limit := around(0, cmp.Or(m.settings.Limits.MaxNet, m.maxGross()))
	if !m.account.Rules.KeepNet {
		return limit
	}
	bounds := m.netBounds()
	if net := m.goalNet(); bounds.excess(net) != 0 {
		// Bounds that the book cannot reach, as with a long-only book at its caps, must not undo every band.
		bounds = around(net, m.settings.Execution.MaxImbalance)
	}
	return bounds.within(limit)
}

// release lets skipped trades go ahead, largest first, while they bring the book back toward a
// limit that it is over: a group's cap, a budget, limits.max_gross or the bounds on net.
func (m *maker) release(banded []heldBack, net span) {
	var e exposure
	if m.opts.GroupCap > 0 {
		e.groups = map[string]float64{}
	}
	for i := range m.lines {
		if l := &m.lines[i]; l.pending == 0 {
			e.move(m.Targets[i].Group, 0, m.weight(i, l.goal))
		} else {
			e.move(m.Targets[i].Group, 0, m.weight(i, l.mostHeld()))
			e.net += m.weight(i, l.held+l.pending/2-l.mostHeld())
		}
	}
	maxGross, overdrawn := m.maxGross(), m.shortfall() > 0
	needed := func(h heldBack) bool {
		over := overdrawn || e.gross > maxGross+tolerance ||
			e.groups[m.Targets[h.target].Group] > m.opts.GroupCap+tolerance
		return m.lines[h.target].banded && (over && math.Abs(h.traded) < math.Abs(h.stays) ||
			(h.traded-h.stays)*net.excess(e.net) < 0)
	}
	if !slices.ContainsFunc(banded, needed) {
		return
	}
	slices.SortStableFunc(banded, func(a, b heldBack) int {
		return cmp.Compare(math.Abs(b.traded-b.stays), math.Abs(a.traded-a.stays))
	})
	// A trade released for one limit can bring the book over another.
	for at := slices.IndexFunc(banded, needed); at >= 0; at = slices.IndexFunc(banded, needed) {
		h := banded[at]
		m.setGoal(h.target, h.goal)
		m.Targets[h.target].Reason, m.lines[h.target].banded = h.reason, false
		e.move(m.Targets[h.target].Group, h.stays, h.traded)
		overdrawn = m.shortfall() > 0
	}
}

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
	underBand        = "the trade is within execution.band"
)

// band holds back the trades that are too small to be worth making, except those that the book
// needs to be within its limits.
func (m *maker) band() error {
	minNotional := money.Float(m.settings.Execution.MinNotional)
	var banded []heldBack
	bounds := m.bandedNet()
	m.steadied.resting = m.atRest()
	for i := range m.Targets {
		t, l := &m.Targets[i], &m.lines[i]
		if t.Frozen || l.goal == l.held {
			t.Goal = t.Held
			continue
		}
		if reason := m.tooSmall(i, minNotional); reason != "" {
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
	case l.goal == 0, math.Abs(m.weight(i, from)) > m.opts.Cap+tolerance:
		return ""
	case change*l.price < minNotional:
		return underMinNotional
	case m.settings.Risk.Band == 0 && change < m.settings.Execution.Band*math.Abs(l.goal)*(1-tolerance):
		return underBand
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
	return min(m.affordable, guard.Limits(m.settings.Limits, m.settings.Risk.Leverage, m.Capital).MaxGross)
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
// limit that it is over: a group's cap, buying power, limits.max_gross or the bounds on net.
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
	maxGross := m.maxGross()
	needed := func(h heldBack) bool {
		over := e.gross > maxGross+tolerance || e.groups[m.Targets[h.target].Group] > m.opts.GroupCap+tolerance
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
	}
}

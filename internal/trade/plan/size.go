package plan

import (
	"fmt"
	"math"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/risk"
)

const roundsToNothing = "its weight rounds to no shares"

// shares rounds the targets' weights.
func (m *maker) shares(
	round func([]risk.Lot, float64, risk.Options) ([]decimal.Decimal, error),
) ([]decimal.Decimal, error) {
	lots := m.lots()
	defer spareLots.give(lots)
	shares, err := round(lots, m.capital, m.opts)
	if err != nil {
		return nil, fmt.Errorf("size the book: %w", err)
	}
	return shares, nil
}

func (m *maker) lots() []risk.Lot {
	lots := spareLots.take(len(m.Targets))[:len(m.Targets)]
	for i := range lots {
		lots[i] = risk.Lot{Entry: m.entries[i], Price: m.lines[i].price, Fractional: m.holdsFractions(i)}
		// Under reduce-only, targets that followed the holdings down would never come to rest.
		if m.account.Rules.PreferHeld && !m.account.ReduceOnly {
			lots[i].Held = m.lines[i].held
		}
		if lots[i].Weight = m.Targets[i].Weight; m.lines[i].pending != 0 {
			lots[i].Weight = m.weight(i, m.lines[i].mostHeld())
		}
	}
	return lots
}

// sharesByGroup is [risk.Shares] on each neutral group by itself, which leaves it balanced to within
// one share.
func sharesByGroup(lots []risk.Lot, capital float64, opts risk.Options) ([]decimal.Decimal, error) {
	members, groups := map[string][]int{}, map[string][]risk.Lot{}
	for i, lot := range lots {
		members[lot.NeutralGroup], groups[lot.NeutralGroup] = append(members[lot.NeutralGroup], i),
			append(groups[lot.NeutralGroup], lot)
	}
	shares := make([]decimal.Decimal, len(lots))
	for name, group := range groups {
		rounded, err := risk.Shares(group, capital, opts)
		if err != nil {
			return nil, err
		}
		for k, i := range members[name] {
			shares[i] = rounded[k]
		}
	}
	return shares, nil
}

// round gives each target its weight in shares, as its quantity and its goal.
func (m *maker) round() error {
	round := risk.Shares
	if m.account.ReduceOnly {
		round = sharesByGroup
	}
	shares, err := m.shares(round)
	if err != nil {
		return err
	}
	for i, qty := range shares {
		t, l := &m.Targets[i], &m.lines[i]
		if t.Frozen {
			qty = t.Held
		} else if l.atMostHeld && m.entries[i].Cap > 0 && qty.Abs().GreaterThan(t.Held.Abs()) {
			// Such a cap stands for the holding, which rounding error must not carry it past.
			qty = t.Held
		}
		t.Qty, l.qty = qty, money.Float(qty)
		t.Goal, l.goal = t.Qty, l.qty
		if !t.Frozen && t.Weight != 0 {
			m.keepOrderWhole(i)
		}
	}
	return nil
}

// size turns weights into quantities that keep the book's net.
func (m *maker) size() error {
	if err := m.round(); err != nil {
		return err
	}
	if err := m.balance(); err != nil {
		return err
	}
	var wanted, unsized int
	for i := range m.Targets {
		t, l := &m.Targets[i], &m.lines[i]
		if t.Frozen || t.Weight == 0 {
			continue
		}
		if wanted++; l.qty == 0 {
			t.Reason = roundsToNothing
			unsized++
		} else if l.goal != l.qty {
			t.Reason = "the order must be for whole shares"
		}
	}
	if unsized == wanted && !m.account.ReduceOnly && m.Stopped == nil {
		return fault.Stopped.Errorf(
			"a capital of $%s buys no whole share of any name in the book, so nothing is traded; "+
				"raise book.capital or risk.min_weight", m.Capital.StringFixed(2))
	}
	if unsized > 0 {
		m.Notes = append(m.Notes, fmt.Sprintf("the weights of %d of the %d names round to no shares", unsized, wanted))
	}
	return nil
}

// takesFractions reports whether an order in target i may be for part of a share.
func (m *maker) takesFractions(i int) bool {
	return m.lines[i].asset.Fractionable && !m.account.NoFractions &&
		(m.account.Rules.AuctionFractions || m.settings.Execution.Style != "close")
}

// holdsFractions reports whether a long position in target i is to be sized in fractions.
func (m *maker) holdsFractions(i int) bool {
	return m.settings.Execution.Fractional && m.takesFractions(i)
}

// keepOrderWhole moves the goal toward zero, by less than a share, if a holding has a fraction (as a
// split can leave) that an order for the difference could not carry.
func (m *maker) keepOrderWhole(i int) {
	t, l := &m.Targets[i], &m.lines[i]
	if l.held == math.Trunc(l.held) || l.held*l.qty <= 0 || l.held > 0 && m.takesFractions(i) {
		return
	}
	goal := t.Held.Abs().Add(t.Qty.Abs().Sub(t.Held.Abs()).Floor())
	goal = decimal.Max(goal, decimal.Zero)
	if l.held < 0 {
		goal = goal.Neg()
	}
	m.setGoal(i, goal)
}

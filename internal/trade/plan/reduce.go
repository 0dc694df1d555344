package plan

import (
	"cmp"
	"fmt"
	"math"

	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/risk"
)

const (
	reduceOnly     = "reduce-only"
	reduceOnlyNote = reduceOnly + ": no position is opened or increased"
)

// reduce lets each name have no more than both its target and its holding, and then shrinks the
// heavier side of each neutral group that this has unbalanced.
//
// What is sold cannot be bought back, so rounding must never count as a reason to sell, or every
// run would sell a little more. Targets are therefore taken in shares, and a group may keep the net
// that rounding gives it.
func (m *maker) reduce() error {
	m.Notes = append(m.Notes, reduceOnlyNote)
	shares, err := m.shares(risk.Shares)
	if err != nil {
		return err
	}
	rounded := map[string]float64{}
	for i := range m.Targets {
		if t := &m.Targets[i]; !t.Frozen {
			target := m.weight(i, money.Float(shares[i]))
			rounded[m.entries[i].NeutralGroup] += target - t.Weight
			m.capAtHolding(i, target)
		}
	}
	entries, opts := m.placeFrozen(), m.opts
	opts.MinWeight = 0 // It has been applied, and rounding may leave a name under it.
	fitted, err := risk.Fit(entries, opts)
	if err != nil {
		return fmt.Errorf("fit the book within its holdings: %w", err)
	}
	net, dearest := map[string]float64{}, map[string]float64{}
	for i, e := range entries {
		net[e.NeutralGroup] += e.Weight
		if !e.Fixed && e.Weight != 0 {
			dearest[e.NeutralGroup] = max(dearest[e.NeutralGroup], m.weight(i, 1))
		}
	}
	for i, e := range m.entries {
		group := e.NeutralGroup
		switch {
		case e.Fixed:
		case !opts.Neutral || math.Abs(net[group]) <= max(dearest[group], math.Abs(rounded[group]))+tolerance:
			m.step(i, reduceOnly, e.Weight)
		default:
			m.step(i, reduceOnly, fitted.Weights[i])
			m.Targets[i].Reason = cmp.Or(m.Targets[i].Reason, string(fitted.Dropped[i]))
		}
	}
	return nil
}

// capAtHolding makes entry i the lesser of a target weight and its holding.
func (m *maker) capAtHolding(i int, target float64) {
	t, e, held := &m.Targets[i], &m.entries[i], m.weight(i, m.lines[i].held)
	switch e.Weight = 0; {
	case target*held > 0:
		e.Cap, m.lines[i].atMostHeld = min(math.Abs(target), math.Abs(held)), true
		e.Weight = math.Copysign(e.Cap, held)
	case target != 0:
		t.Reason = reduceOnly
	case t.Weight != 0:
		t.Reason = roundsToNothing
	}
}

package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/risk"
)

// refit repeats the risk step on the screened entries, and sets each target's weight.
func (m *maker) refit() error {
	if err := m.traceLimits(); err != nil {
		return err
	}
	if m.Stopped != nil {
		m.takeIdeal()
		return nil //nolint:nilerr // A stopped plan goes on, to reduce.
	}
	fitted, err := m.fit()
	if err != nil {
		return fmt.Errorf("fit the book to the account: %w", err)
	}
	if !m.holdsAny(func(i int) bool { return fitted.Weights[i] != 0 }) {
		m.takeIdeal()
		return m.stop("nothing is left to hold once the book is fitted to the account, so nothing is opened (%s)",
			strings.Join(slices.Concat(m.Notes, fitted.Notes), "; "))
	}
	m.take(fitted)
	if err := m.steady(); err != nil {
		return err
	}
	if m.account.ReduceOnly {
		if err := m.reduce(); err != nil {
			return err
		}
	}
	for _, note := range fitted.Notes {
		if !slices.Contains(m.weights.Notes, note) {
			m.Notes = append(m.Notes, note)
		}
	}
	return nil
}

// holdsAny reports whether has is true of any target that may be traded.
func (m *maker) holdsAny(has func(i int) bool) bool {
	for i := range m.Targets {
		if !m.Targets[i].Frozen && has(i) {
			return true
		}
	}
	return false
}

// fit runs the risk step on what may be traded.
func (m *maker) fit() (*risk.Fitted, error) {
	entries := append(m.placeFrozen(), m.setAside()...)
	fitted, err := risk.Fit(entries, m.opts)
	if err != nil || m.opts.Neutral || !m.account.Rules.KeepNet {
		return fitted, err
	}
	return m.fitSides(entries, fitted)
}

// setAside returns fixed entries for the gross that pending orders may add to the half that is
// hedged. They cancel in pairs, so that they take room and leave net alone.
func (m *maker) setAside() (entries []risk.Entry) {
	for i, e := range m.entries {
		if pending := m.lines[i].pending; pending != 0 {
			e.Weight = m.weight(i, pending/4)
			entries = append(entries, e)
			e.Weight = -e.Weight
			entries = append(entries, e)
		}
	}
	return entries
}

// take sets each target's weight, and records what the account changes.
func (m *maker) take(fitted *risk.Fitted) {
	for i := range m.Targets {
		t := &m.Targets[i]
		if !t.Frozen {
			m.step(i, "account", fitted.Weights[i])
			t.Reason = cmp.Or(t.Reason, string(fitted.Dropped[i]))
			continue
		}
		if m.lines[i].leaving {
			t.Steps, t.Weight = append(t.Steps, portfolio.Step{Rule: portfolio.ExitStep}), 0
		}
		m.step(i, "frozen", m.weight(i, m.lines[i].held))
	}
}

// takeIdeal gives a stopped plan its weights. Nothing makes up for what is left out, or makes way
// for it, so a holding is cut only as far as the book itself asks.
func (m *maker) takeIdeal() {
	ideal := &risk.Fitted{Weights: make([]float64, len(m.entries)), Dropped: make([]risk.Drop, len(m.entries))}
	for i, e := range m.entries {
		if e.Weight != 0 {
			ideal.Weights[i] = m.scale() * m.lines[i].ideal
		}
	}
	m.take(ideal)
}

// placeFrozen returns the entries for the risk step. A frozen holding that is not in the tree has no
// anchor, so under anchor neutrality it is shared out among the anchors that can hedge it, by the
// weight of their other side. The book as a whole then stays neutral.
func (m *maker) placeFrozen() []risk.Entry {
	if !m.labels.byAnchor {
		return slices.Clip(m.entries)
	}
	entries := slices.Clone(m.entries)
	for i, frozen := range m.entries {
		if !frozen.Fixed || frozen.NeutralGroup != "" {
			continue
		}
		var anchors []string
		var total float64
		hedges := map[string]float64{}
		for j, e := range m.entries {
			if size := math.Abs(m.lines[j].ideal); !e.Fixed && e.Weight*frozen.Weight < 0 && size > 0 {
				if hedges[e.NeutralGroup] == 0 {
					anchors = append(anchors, e.NeutralGroup)
				}
				hedges[e.NeutralGroup] += size
				total += size
			}
		}
		for _, anchor := range anchors {
			piece := frozen
			piece.NeutralGroup, piece.Weight = anchor, frozen.Weight*hedges[anchor]/total
			entries = append(entries, piece)
			entries[i].Weight = 0
		}
	}
	return entries
}

// traceLimits gives each target its first steps, by fitting the book under one more limit at a time.
func (m *maker) traceLimits() error {
	// Nearly every target has two steps at most, and one allocation serves them all.
	const usual = 2
	m.steps = spareSteps.take(usual * len(m.Targets))
	all := riskOptions(m.settings)
	var raw, largest float64
	for i := range m.Targets {
		raw += math.Abs(m.Targets[i].Raw)
		largest = max(largest, math.Abs(m.Targets[i].Raw))
	}
	for i := range m.Targets {
		t := &m.Targets[i]
		t.Steps, t.Weight = m.steps[usual*i:usual*i:usual*(i+1)], t.Raw
		m.step(i, "risk.leverage", t.Raw*all.Leverage/raw)
	}

	type stage struct {
		rule string
		opts risk.Options
	}
	var stages []stage
	opts := risk.Options{Leverage: all.Leverage, Cap: all.Cap, ClipOnly: all.ClipOnly}
	if largest*all.Leverage/raw > all.Cap {
		stages = append(stages, stage{"risk.cap", opts})
	}
	if opts.Neutral = all.Neutral; all.Neutral {
		stages = append(stages, stage{"risk.neutral", opts})
	}
	if opts.GroupCap = all.GroupCap; all.GroupCap > 0 {
		stages = append(stages, stage{"risk.group_cap", opts})
	}
	if all.MinWeight > 0 {
		stages = append(stages, stage{"risk.min_weight", all})
	}
	for k, stage := range stages {
		if k == len(stages)-1 {
			// The last stage is the book that Weigh has already fitted.
			for i := range m.lines {
				m.step(i, stage.rule, m.lines[i].ideal)
			}
			break
		}
		if err := m.trace(stage.rule, stage.opts); err != nil {
			return err
		}
	}
	return nil
}

func (m *maker) trace(rule string, opts risk.Options) error {
	entries := make([]risk.Entry, len(m.entries))
	for i, e := range m.entries {
		entries[i] = risk.Entry{Weight: m.Targets[i].Raw, Group: e.Group, NeutralGroup: e.NeutralGroup}
	}
	fitted, err := risk.Fit(entries, opts)
	if err != nil {
		return fmt.Errorf("apply %s: %w", rule, err)
	}
	for i, weight := range fitted.Weights {
		m.step(i, rule, weight)
	}
	return nil
}

// step sets target i's weight, and records the rule if that is a change beyond rounding error.
func (m *maker) step(i int, rule string, weight float64) {
	t := &m.Targets[i]
	if math.Abs(weight-t.Weight) > 1e-9*math.Abs(t.Weight) {
		t.Steps = append(t.Steps, portfolio.Step{Rule: rule, Weight: weight})
	}
	t.Weight = weight
}

package plan

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/steady"
	"github.com/trpd/trpd/risk"
)

const (
	withinRiskBand = "it is within risk.band"
	// sameShare is the relative difference between two weights that is only the risk step's error.
	sameShare = 1e-9
)

// steadying is what the volatility target and risk.band have done to a plan.
type steadying struct {
	// shift is their change in net, which is part of the strategy and so no imbalance.
	shift float64
	// drift is the band's part of shift.
	drift float64
	// cells are the band's, if it applies.
	cells []*cell
	// resting says that the holdings are as near to the band as they can be.
	resting bool
}

// cell is a [steady.Cell] whose names are the targets at the given indices.
type cell struct {
	steady.Cell
	group   string
	targets []int
}

// steady applies risk.target_volatility and then risk.band to the book that the account can hold,
// each followed by the risk step.
func (m *maker) steady() error {
	if m.settings.Risk.TargetVolatility > 0 {
		if err := m.aim(); err != nil {
			return err
		}
	}
	if m.settings.Risk.Band > 0 && m.holdsAny(func(i int) bool { return m.lines[i].held != 0 }) {
		return m.clip()
	}
	return nil
}

// aim scales what may be traded down to the target volatility. The prediction is made afresh, since
// a book that has lost its hedges to the account is riskier than the ideal one.
func (m *maker) aim() error {
	volatility, err := m.weights.history.volatility(
		targeted(m.Targets, func(t *portfolio.Target) float64 { return t.Weight }))
	target := m.settings.Risk.TargetVolatility
	if err != nil || volatility <= target {
		return err
	}
	weights, gross := make([]float64, len(m.Targets)), 0.0
	for i := range weights {
		weights[i] = m.Targets[i].Weight * target / volatility
		gross += math.Abs(weights[i])
	}
	fitted, err := m.fitAgain(weights)
	if err != nil {
		return err
	}
	if !m.holdsAny(func(i int) bool { return fitted.Weights[i] != 0 }) {
		return fault.Stopped.Wrap(scaledTooFar(errors.New("risk.min_weight leaves nothing to hold"), gross))
	}
	m.adjust(portfolio.VolatilityStep, fitted)
	m.Notes = append(m.Notes, scaledDown)
	return nil
}

// fitAgain runs the risk step on new weights for what may be traded, at their own gross.
func (m *maker) fitAgain(weights []float64) (*risk.Fitted, error) {
	entries, fit := slices.Concat(m.placeFrozen(), m.setAside()), fitAtGross
	for i := range entries {
		if !entries[i].Fixed {
			entries[i].Weight = weights[i]
		}
	}
	if m.weights.Method == Netted {
		fit = fitEachSide
	}
	fitted, err := fit(entries, m.opts)
	if err != nil {
		return nil, fmt.Errorf("fit the steadied book: %w", err)
	}
	for i, weight := range weights {
		if math.Abs(fitted.Weights[i]-weight) <= sameShare*math.Abs(weight) {
			fitted.Weights[i] = weight
		}
	}
	return fitted, nil
}

func fitAtGross(entries []risk.Entry, opts risk.Options) (*risk.Fitted, error) {
	opts.Leverage = 0
	for i := range entries {
		opts.Leverage += math.Abs(entries[i].Weight)
	}
	return risk.Fit(entries, opts)
}

// fitEachSide is [fitAtGross] on the longs and on the shorts, so that what a cap cuts off stays on its
// side. It serves a sum of sleeves, whose only limits are on single names.
func fitEachSide(entries []risk.Entry, opts risk.Options) (*risk.Fitted, error) {
	both := &risk.Fitted{Weights: make([]float64, len(entries)), Dropped: make([]risk.Drop, len(entries))}
	for _, sign := range []float64{1, -1} {
		var side []risk.Entry
		var places []int
		for i, e := range entries {
			if e.Weight*sign > 0 {
				side, places = append(side, e), append(places, i)
			}
		}
		if len(side) == 0 {
			continue
		}
		fitted, err := fitAtGross(side, opts)
		if err != nil {
			return nil, err
		}
		for k, i := range places {
			both.Weights[i], both.Dropped[i] = fitted.Weights[k], fitted.Dropped[k]
		}
	}
	return both, nil
}

// adjust gives what may be traded its new weight.
func (m *maker) adjust(rule string, fitted *risk.Fitted) {
	for i := range m.Targets {
		if t := &m.Targets[i]; !t.Frozen {
			m.steadied.shift += fitted.Weights[i] - t.Weight
			m.step(i, rule, fitted.Weights[i])
			t.Reason = cmp.Or(t.Reason, string(fitted.Dropped[i]))
		}
	}
}

// bySide reports whether risk.band keeps the gross of each side, and so net. It does for a book of
// several sleeves, any of which may be neutral.
func (m *maker) bySide() bool { return m.opts.Neutral || m.weights.Method == Netted }

// divide sorts the names that have a target and may be traded into cells.
func (m *maker) divide() (cells []*cell) {
	type side struct {
		group string
		short bool
	}
	found := map[side]*cell{}
	for i := range m.Targets {
		t := &m.Targets[i]
		if t.Frozen || t.Weight == 0 {
			continue
		}
		var key side
		if m.bySide() {
			key = side{m.entries[i].NeutralGroup, t.Weight < 0}
		}
		c := found[key]
		if c == nil {
			c = &cell{group: key.group}
			found[key], cells = c, append(cells, c)
		}
		held := max(0, math.Copysign(1, t.Weight)*m.weight(i, m.lines[i].held))
		c.targets, c.Targets, c.Held = append(c.targets, i), append(c.Targets, math.Abs(t.Weight)), append(c.Held, held)
	}
	return cells
}

// clip takes each holding only to the edge of the band around its target.
//
// Where a limit binds, the risk step moves names again, and may leave some outside the band, for the
// next plan to trade once more. A narrower band is then tried, down to none, which is the targets.
func (m *maker) clip() error {
	m.steadied.cells = m.divide()
	weights := make([]float64, len(m.Targets))
	for _, share := range []float64{1, 63. / 64, 15. / 16, 7. / 8, 3. / 4, 1. / 2, 1. / 4} {
		for _, c := range m.steadied.cells {
			for k, size := range c.Clip(share * m.settings.Risk.Band) {
				i := c.targets[k]
				weights[i] = math.Copysign(size, m.Targets[i].Weight)
			}
		}
		fitted, err := m.fitAgain(weights)
		if err != nil {
			return err
		}
		if !m.inBand(fitted.Weights) {
			continue
		}
		for i := range m.Targets {
			t := &m.Targets[i]
			stays := fitted.Weights[i] == m.weight(i, m.lines[i].held)
			if !t.Frozen && t.Weight != 0 && (weights[i] == 0 || stays && fitted.Weights[i] != 0) {
				t.Reason = withinRiskBand
			}
			if fitted.Weights[i] == 0 {
				fitted.Weights[i] = 0 // Never -0.
			}
		}
		before := m.steadied.shift
		m.adjust(portfolio.BandStep, fitted)
		m.steadied.drift = m.steadied.shift - before
		break
	}
	return nil
}

// inBand reports whether new weights lie within the band, keep the cells' gross, and pass
// limits.max_net if the targets do.
func (m *maker) inBand(weights []float64) bool {
	var net, shift, lost float64
	for i := range m.Targets {
		net += m.Targets[i].Weight
		if t := &m.Targets[i]; !t.Frozen {
			shift, lost = shift+weights[i]-t.Weight, lost+math.Abs(t.Weight)-math.Abs(weights[i])
		}
	}
	limit := m.settings.Limits.MaxNet
	if lost > sameShare || limit > 0 && math.Abs(net+shift) > max(limit, math.Abs(net))+tolerance {
		return false
	}
	band := m.settings.Risk.Band
	for _, c := range m.steadied.cells {
		after, gross := steady.Cell{Targets: c.Targets, Held: make([]float64, len(c.targets))}, 0.0
		for k, i := range c.targets {
			after.Held[k] = math.Abs(weights[i])
			gross += after.Held[k]
		}
		if math.Abs(gross-c.Gross()) > c.Reach(band) ||
			!after.Contains(band, m.opts.MinWeight, func(int) float64 { return sameShare }) {
			return false
		}
	}
	return true
}

// credit ties the plan to its weights, and puts the steps that led to each raw weight before those
// that follow from it.
func (m *maker) credit(w *Weights) {
	m.Weights = w
	if w.unscaled != nil {
		m.Notes = slices.DeleteFunc(m.Notes, func(note string) bool { return slices.Contains(w.Notes, note) })
	}
	rows := w.Rows
	for i := range m.Targets {
		if t := &m.Targets[i]; len(rows) > 0 && rows[0].Symbol == t.Symbol {
			if rows[0].Steps != nil || rows[0].Reason != "" {
				t.Steps, t.Reason = slices.Concat(rows[0].Steps, t.Steps), cmp.Or(t.Reason, rows[0].Reason)
			}
			rows = rows[1:]
		}
	}
}

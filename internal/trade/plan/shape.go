package plan

import (
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/steady"
	"github.com/trpd/trpd/risk"
	"github.com/trpd/trpd/topology"
)

const (
	dampedAway = "damping leaves nothing of it"
	scaledDown = "gross is under risk.leverage, to meet risk.target_volatility"
)

// Allocation is the method's own book. It is the costly part of weighing, and depends on no earlier
// plan and on none of the risk settings, trp.half_life or trp.damping. Goroutines may share it.
type Allocation struct {
	// raw has no rows, since each [Allocation.Weigh] makes its own from the weights.
	raw     Weights
	weights []topology.Weight
	// control says that the signals alone are to be the weights.
	control bool
}

// Weigh takes the allocation through the half-life, damping, the risk step and the volatility
// target. The zero memory is that of a first plan.
func (a *Allocation) Weigh(s *config.Settings, memory portfolio.Memory) (*Weights, error) {
	w := new(a.raw)
	w.Allocation, w.Rows, w.Notes = a, rowsOf(a.weights), slices.Clip(w.Notes)
	if a.control {
		w.ignoreTree()
	}
	if s.TRP.HalfLife > 0 {
		w.smooth(memory, s.TRP.HalfLife)
	}
	if s.TRP.Damping > 0 {
		if err := w.damp(s); err != nil {
			return nil, err
		}
	}
	if err := w.fit(s, func(r *Row) float64 { return r.Raw }); err != nil {
		return nil, err
	}
	if s.Risk.TargetVolatility > 0 {
		return w.aim(s)
	}
	return w, nil
}

// Control returns the allocation that trp.rho = 0 gives on the same inputs: the same symbols and
// tree, weighted by their signals alone. It spares building the tree again, and has no notes.
func (a *Allocation) Control() *Allocation {
	return &Allocation{raw: a.raw, weights: a.weights, control: true}
}

func (w *Weights) ignoreTree() {
	w.Tree, w.Notes = slices.Clone(w.Tree), nil
	var norm float64
	for i := range w.Rows {
		norm += math.Abs(w.Rows[i].Signal)
	}
	for i := range w.Rows {
		row := &w.Rows[i]
		row.Raw, row.Factor = row.Signal/norm, 1
	}
	for i := range w.Tree {
		node := &w.Tree[i]
		if node.Factor = 1; node.Children > 0 {
			node.Alpha = 1
		}
	}
}

// SameTree reports whether two sleeves' settings give the same allocation of the same data, but for what
// [Allocation.WithRho] changes.
func SameTree(a, b *config.Settings) bool {
	bare := func(s config.Settings) config.Settings {
		s.Risk, s.Execution, s.Limits, s.Paper = config.Risk{}, config.Execution{}, config.Limits{}, config.Paper{}
		s.TRP.Rho, s.TRP.HalfLife, s.TRP.Damping, s.Book.Capital = 0, 0, 0, decimal.Decimal{}
		s.Backtest.RiskFree, s.Backtest.DelistAfter = 0, 0
		return s
	}
	return reflect.DeepEqual(bare(*a), bare(*b))
}

// WithRho returns the allocation that another trp.rho gives on the same inputs.
func (a *Allocation) WithRho(rho float64) (*Allocation, error) {
	book, err := (&topology.Book{Tree: a.raw.Tree, Weights: a.weights}).WithRho(rho)
	if err != nil {
		return nil, err
	}
	other := &Allocation{raw: a.raw, weights: book.Weights}
	other.raw.Tree = book.Tree
	return other, nil
}

// active returns the rows that have a signal, which an anchor need not.
func (w *Weights) active() []*Row {
	rows := make([]*Row, 0, len(w.Rows))
	for i := range w.Rows {
		if w.Rows[i].Signal != 0 {
			rows = append(rows, &w.Rows[i])
		}
	}
	return rows
}

// step sets the raw weight, and records the rule that gave it.
func (r *Row) step(rule string, raw float64) {
	if r.Steps == nil {
		r.Steps = append(make([]portfolio.Step, 0, 3), portfolio.Step{Rule: portfolio.TreeStep, Weight: r.Raw})
	}
	r.Steps, r.Raw = append(r.Steps, portfolio.Step{Rule: rule, Weight: raw}), raw
}

// smooth weighs each signal by its smoothed factor, in place of the tree's.
func (w *Weights) smooth(memory portfolio.Memory, halfLife float64) {
	rows := w.active()
	symbols, factors, strongest := make([]string, len(rows)), make([]float64, len(rows)), 0.0
	for i, row := range rows {
		symbols[i], factors[i], strongest = row.Symbol, row.Factor, max(strongest, math.Abs(row.Signal))
	}
	w.Smoothed = steady.Smooth(symbols, factors, memory.Factors, memory.Days, halfLife)
	bets, gross := make([]float64, len(rows)), 0.0
	for i, row := range rows {
		bets[i] = float64(row.Signal / strongest * w.Smoothed[row.Symbol])
		gross += math.Abs(bets[i])
	}
	for i, row := range rows {
		row.step(portfolio.HalfLifeStep, bets[i]/gross)
	}
}

// damp shrinks the raw weights that share a common factor, within the neutral groups if there are any.
func (w *Weights) damp(s *config.Settings) error {
	rows := w.active()
	var groups []string
	if riskOptions(s).Neutral {
		labels, err := newLabeller(w, s)
		if err != nil {
			return err
		}
		if rows, groups = w.twoSided(rows, labels); len(rows) == 0 {
			return nil // The risk step says why there is no book.
		}
	}
	bets, returns := make([]float64, len(rows)), make([][]float64, len(rows))
	for i, row := range rows {
		at, _ := slices.BinarySearch(w.history.Symbols, row.Symbol)
		bets[i], returns[i] = row.Raw, w.history.Returns[at]
	}
	damped, err := topology.Damp(bets, returns, s.Book.Covariance, s.TRP.Damping, groups)
	for i, weight := range damped {
		if rows[i].step(portfolio.DampingStep, weight); weight == 0 {
			rows[i].Reason = dampedAway
		}
	}
	return err
}

// twoSided returns the rows whose neutral group has both longs and shorts, and their groups. If
// there are any, it drops the others.
func (w *Weights) twoSided(rows []*Row, labels labeller) (kept []*Row, groups []string) {
	group := func(r *Row) string { return labels.entry(r.Symbol, r.Anchor, 0).NeutralGroup }
	long, short, dropped := map[string]bool{}, map[string]bool{}, map[string]bool{}
	for _, row := range rows {
		g := group(row)
		long[g], short[g] = long[g] || row.Raw > 0, short[g] || row.Raw < 0
	}
	for _, row := range rows {
		if g := group(row); long[g] && short[g] {
			kept, groups = append(kept, row), append(groups, g)
		} else {
			dropped[g] = true
		}
	}
	if len(kept) == 0 || len(dropped) == 0 {
		return kept, groups
	}
	for _, row := range rows {
		if dropped[group(row)] {
			row.step(portfolio.DampingStep, 0)
			row.Reason = string(risk.OneSided)
		}
	}
	w.Notes = append(w.Notes, "dropped for having only one side, which cannot be neutral: "+
		strings.Join(slices.Sorted(maps.Keys(dropped)), ", "))
	return kept, groups
}

// aim returns the book scaled down to risk.target_volatility, and fitted again at that size.
func (w *Weights) aim(s *config.Settings) (*Weights, error) {
	volatility, err := w.history.volatility(w.finals())
	if err != nil || volatility <= s.Risk.TargetVolatility {
		return w, err
	}
	aimed, smaller := new(*w), *s
	aimed.unscaled, aimed.Rows, aimed.Notes = w, slices.Clone(w.Rows), append(slices.Clip(w.Notes), scaledDown)
	smaller.Risk.Leverage = w.Gross * s.Risk.TargetVolatility / volatility
	if err := aimed.fit(&smaller, func(r *Row) float64 { return r.Final }); err != nil {
		return nil, scaledTooFar(err, smaller.Risk.Leverage)
	}
	return aimed, nil
}

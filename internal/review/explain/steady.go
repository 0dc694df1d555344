package explain

import (
	"fmt"
	"math"
	"slices"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/view/render"
)

// smoothing gives the steps from the tree's weight to the raw weight, and reports whether the run
// had any. Total is the sum of the sizes of each signal times its factor.
func (x *explainer) smoothing(total float64) bool {
	steps, trp := x.Target.Steps[:x.leading()], x.stored.Settings.TRP
	for _, step := range steps {
		switch step.Rule {
		case portfolio.TreeStep:
			x.step("tree_weight", weight(step.Weight), productDetail, total)
		case portfolio.HalfLifeStep:
			x.step(step.Rule, weight(step.Weight), "%s", x.halfLifeDetail())
		case portfolio.DampingStep:
			x.step(step.Rule, weight(step.Weight), "%s", x.dampingDetail(step, trp.Damping))
		}
	}
	if len(steps) > 0 {
		x.step("raw_weight", weight(x.Target.Raw), "what the risk step starts from")
	}
	return len(steps) > 0
}

// leading counts the target's steps that come before its raw weight.
func (x *explainer) leading() int {
	steps := x.Target.Steps
	if at := slices.IndexFunc(steps, func(s portfolio.Step) bool { return !s.BeforeRaw() }); at >= 0 {
		return at
	}
	return len(steps)
}

func (x *explainer) halfLifeDetail() string {
	memory := x.stored.Account.Memories[portfolio.WholeBook]
	was, ok := memory.Factors[x.Symbol]
	if !ok {
		return "weighed by smoothed factors; it has no earlier one, so starts from the tree's"
	}
	return fmt.Sprintf("its factor was %.4g times the mean %s ago, and has moved %.0f%% of the way to the tree's",
		was, render.Count(memory.Days, "trading day"),
		100*(1-math.Exp2(-float64(memory.Days)/x.stored.Settings.TRP.HalfLife)))
}

func (x *explainer) dampingDetail(step portfolio.Step, damping float64) string {
	if step.Weight == 0 {
		return x.Target.Reason
	}
	return fmt.Sprintf("bets that share a common factor shrunk at a strength of %g, and the book rescaled", damping)
}

// bandDetail says what risk.band made of a target.
func (x *explainer) bandDetail(step portfolio.Step) string {
	t, band := x.Target, x.stored.Settings.Risk.Band
	held := t.Held.Mul(t.Price).InexactFloat64() / x.Run.Capital.InexactFloat64()
	if sameWeight(step.Weight, held) {
		return fmt.Sprintf("left as held, within a band of %g of the mean weight", band)
	}
	return fmt.Sprintf("taken from the %s held only to the edge of a band of %g of the mean weight", weight(held), band)
}

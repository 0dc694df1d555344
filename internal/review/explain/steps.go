package explain

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

func (x *explainer) step(name string, value render.Cell, format string, args ...any) {
	x.Steps = append(x.Steps, Step{Name: name, Value: value, Detail: fmt.Sprintf(format, args...)})
}

func weight(w float64) render.Cell { return render.Percent(w, 4).Signed() }

// figure keeps a tiny value readable: factors and centralities fall by orders of magnitude.
func figure(v float64) render.Cell { return render.Number(v, 4).As(fmt.Sprintf("%.4g", v)) }

// allocation gives the steps up to the raw weight.
func (x *explainer) allocation() {
	t := x.Target
	if !topology.NeedsSignals(x.Run.Method) {
		x.ownQuantities()
		x.step("raw_weight", weight(t.Raw), "%s", cmp.Or(x.leftOut(), "from "+x.Run.Method))
		return
	}
	// A symbol that was left out has no signal in its target, though the feed may have had one.
	if signal, ok := x.stored.Inputs[portfolio.WholeBook].Signals[x.Symbol]; ok {
		source := "the feed"
		if x.stored.Settings.Signals.Source == "momentum" {
			source = "momentum"
		}
		x.step("signal", figure(signal), "from %s", source)
	} else {
		x.step("signal", render.Cell{}, "the feed has no value for it")
	}
	if len(x.Path) == 0 {
		x.step("raw_weight", weight(0), "%s", x.leftOut())
		return
	}
	var total float64
	for _, other := range x.targets {
		total += math.Abs(other.Signal * other.Factor)
	}
	x.step("factor", figure(t.Factor), "the product of each α above it; α = 1 - ρ + ρ/children, and ρ = %g",
		x.stored.Settings.TRP.Rho)
	if !x.smoothing(total) {
		x.step("raw_weight", weight(t.Raw), productDetail, total)
	}
}

const productDetail = "signal × factor ÷ %.6g, the sum of all such products' sizes"

func (x *explainer) leftOut() string {
	if x.Target.Raw != 0 || x.Target.Reason == "" {
		return ""
	}
	return "left out: " + x.Target.Reason
}

// ownQuantities recomputes what a long-only method weighs by, which the ledger does not keep.
func (x *explainer) ownQuantities() {
	in, s := x.stored.Inputs, x.stored.Settings
	weights, err := plan.WeighFor(in, s, x.stored.Account)
	if err != nil {
		x.Notes = append(x.Notes, "the method's own quantities cannot be recomputed: "+err.Error())
		return
	}
	i := slices.IndexFunc(weights.Rows, func(r plan.Row) bool { return r.Symbol == x.Symbol })
	if i < 0 {
		return
	}
	row := weights.Rows[i]
	if !sameWeight(row.Raw, x.Target.Raw) {
		x.Notes = append(x.Notes, fmt.Sprintf("recomputing gives a raw weight of %s; trpd replay %d shows what differs",
			weight(row.Raw), x.Run.ID))
	}
	returns := weights.Returns(x.Symbol)
	x.step("volatility", render.Percent(stat.StdDev(returns, nil), 3),
		"the standard deviation of its %d returns, a bar", len(returns))
	own := func(name, meaning string, of func(plan.Row) *float64, cell func(float64) render.Cell) {
		if of(row) == nil {
			return
		}
		rank, among := 1, 0
		for _, other := range weights.Rows {
			if v := of(other); v != nil {
				if among++; *v > *of(row)*(1+1e-6) {
					rank++
				}
			}
		}
		x.step(name, cell(*of(row)), "%s; it ranks %d of %d, from the highest", meaning, rank, among)
	}
	own("centrality", "how central it is in the tree", func(r plan.Row) *float64 { return r.Centrality }, figure)
	own("peripherality", "how far out it is in the tree", func(r plan.Row) *float64 { return r.Peripherality }, figure)
	own("risk_contribution", "its share of the book's variance",
		func(r plan.Row) *float64 { return r.RiskContribution },
		func(v float64) render.Cell { return render.Percent(v, 4) })
}

// limits gives a step for each rule that changed the weight.
func (x *explainer) limits() {
	before := x.Target.Raw
	for _, step := range x.Target.Steps[x.leading():] {
		x.step(step.Rule, weight(step.Weight), "%s", x.ruleDetail(step, before))
		before = step.Weight
	}
}

func (x *explainer) ruleDetail(step portfolio.Step, before float64) string {
	risk, t := x.stored.Settings.Risk, x.Target
	grew := math.Abs(step.Weight) > math.Abs(before)
	switch step.Rule {
	case "risk.leverage":
		return fmt.Sprintf("scaled to a gross of %g", risk.Leverage)
	case "risk.cap":
		if sameWeight(math.Abs(step.Weight), risk.Cap) {
			return fmt.Sprintf("held to the cap of %g", risk.Cap)
		}
		return fmt.Sprintf("given a share of what the cap of %g took from others", risk.Cap)
	case "risk.neutral":
		if risk.Neutral == "market" {
			return "scaled so that the book's longs equal its shorts"
		}
		return fmt.Sprintf("scaled so that longs equal shorts within each %s", risk.Neutral)
	case "risk.group_cap":
		if grew {
			return fmt.Sprintf("given a share of what the cap of %g took from other groups", risk.GroupCap)
		}
		return fmt.Sprintf("fitted to a cap of %g a group; its own is %s", risk.GroupCap, t.Group)
	case "risk.min_weight":
		if step.Weight == 0 {
			return fmt.Sprintf("dropped, for a minimum of %g", risk.MinWeight)
		}
		return fmt.Sprintf("fitted again without the weights under %g", risk.MinWeight)
	case portfolio.VolatilityStep:
		return fmt.Sprintf("the book scaled down to a predicted volatility of %s a year",
			render.Percent(risk.TargetVolatility, 1))
	case portfolio.BandStep:
		return x.bandDetail(step)
	case portfolio.ExitStep:
		return "due to be closed"
	case portfolio.ImbalanceStep:
		return "cut with the rest of its side, since in shares the other side comes to less"
	case "frozen":
		return "kept as held: " + t.Reason
	case "reduce-only":
		return "no position may be opened or increased"
	}
	if step.Weight == 0 && t.Reason != "" {
		return t.Reason
	}
	return "fitted again to buying power, and around what is frozen or cannot be held"
}

// shares gives the steps from the weight to the shares that the run left.
func (x *explainer) shares() {
	t := x.Target
	if x.stored != nil && t.Weight != 0 && !t.Frozen && t.Price.IsPositive() {
		x.step("weight", weight(t.Weight), "of a capital of %s", render.Money(x.Run.Capital))
		exact := t.Weight * x.Run.Capital.InexactFloat64() / t.Price.InexactFloat64()
		x.step("exact_qty", render.Number(exact, 3), "at %s a share", render.Money(t.Price))
		x.step("target_qty", render.Shares(t.Qty),
			"rounded: the book's largest remainders go up, as far as the limits allow")
	}
	x.step("held_qty", render.Shares(t.Held), "before the run")
	detail := "what the run set out to hold"
	if !t.Goal.Equal(t.Qty) && x.stored != nil {
		e := x.stored.Settings.Execution
		e.Band = cmp.Or(x.stored.Settings.Risk.Band, e.Band)
		detail = fmt.Sprintf("%s (band %g, minimum %s)", t.Reason, e.Band, render.Money(e.MinNotional))
	}
	x.step("goal_qty", render.Shares(t.Goal), "%s", detail)
	if !t.Goal.Equal(t.Held) {
		x.step("filled_qty", render.Shares(x.filled()).Signed(), "of %s planned, in %s",
			render.Shares(t.Goal.Sub(t.Held)).Signed(), render.Count(len(x.Fills), "fill"))
		x.step("final_qty", render.Shares(t.Held.Add(x.filled())), "after the run")
	}
}

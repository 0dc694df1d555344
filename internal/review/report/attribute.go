package report

import (
	"math"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
)

// Part is a source of return. The parts add up to the realised return.
type Part int

// The parts, in the order that leads from the ideal book to the account.
const (
	Ideal Part = iota
	HalfLife
	Damping
	Caps
	TargetVolatility
	RiskBand
	Rounding
	Bands
	Refusals
	Slippage
	Costs
	Flattens
	Other
	Uncompared
	partCount
)

var partTexts = [partCount]struct{ key, meaning string }{
	Ideal:            {"ideal", "the allocator's weights at full leverage, traded for nothing"},
	HalfLife:         {"half_life", "smoothing the tree's factors"},
	Damping:          {"damping", "shrinking the bets that share a factor"},
	TargetVolatility: {"target_volatility", "scaling the book down to its target volatility"},
	RiskBand:         {"risk_band", "trading only to the edge of risk.band"},
	Caps:             {"caps", "caps, neutrality and the minimum weight"},
	Rounding:         {"rounding", "whole shares"},
	Bands:            {"bands", "trades skipped as too small"},
	Refusals:         {"refusals", "what could not be held, or was planned and did not fill"},
	Slippage:         {"slippage", "fills against the planned prices"},
	Costs:            {"costs", "commission, and the built-in broker's borrow cost"},
	Flattens:         {"flattens", "being out of flattened positions until the next plan"},
	Other:            {"other", "foreign positions, dividends, interest, fees and timing"},
	Uncompared:       {"uncompared", "before the first plan and after the last, with no ideal"},
}

func (p Part) String() string { return partTexts[p].key }

// steadies reports whether the part is that of a step which most books do not take.
func (p Part) steadies() bool {
	return p == HalfLife || p == Damping || p == TargetVolatility || p == RiskBand
}

// parts holds a figure for each part.
type parts [partCount]float64

const leverageStep = "risk.leverage"

// levered returns a line's raw weight at the leverage of its plan.
func levered(l *ledger.Line) float64 {
	for _, step := range l.Steps {
		if step.Rule == leverageStep {
			return step.Weight
		}
	}
	return l.Raw
}

// partOf returns the part that a step's change in weight belongs to.
func partOf(rule string) Part {
	switch rule {
	case portfolio.TreeStep, leverageStep:
		return Ideal
	case portfolio.HalfLifeStep:
		return HalfLife
	case portfolio.DampingStep:
		return Damping
	case portfolio.VolatilityStep:
		return TargetVolatility
	case portfolio.BandStep:
		return RiskBand
	}
	if strings.HasPrefix(rule, "risk.") {
		return Caps
	}
	return Refusals
}

// hold adds what one line earned at each stage from the ideal weight to the shares held, given
// the plan's leverage and the return on its symbol until the next plan.
func (p *parts) hold(l *ledger.Line, capital, leverage, change float64) {
	var weight float64
	move := func(part Part, to float64) {
		p[part] += capital * (to - weight) * change
		weight = to
	}
	if len(l.Steps) == 0 || !l.Steps[0].BeforeRaw() {
		move(Ideal, l.Raw)
	}
	for _, step := range l.Steps {
		if step.BeforeRaw() {
			step.Weight *= leverage
		}
		move(partOf(step.Rule), step.Weight)
	}
	move(Refusals, l.Weight)
	p[Rounding] += (l.Qty*l.Price - capital*l.Weight) * change
	p[Bands] += (l.Goal - l.Qty) * l.Price * change
	p[Refusals] += (l.Held + l.Filled - l.Goal) * l.Price * change
}

// trade adds what a line's fills cost.
func (p *parts) trade(l *ledger.Line) {
	if l.Price > 0 {
		p[Slippage] += l.Filled*l.Price - l.Paid
	}
	p[Costs] -= l.Commission
}

// Attribution splits the realised return into parts.
type Attribution struct {
	// Returns are compounded, and add up to Realised.
	Returns  parts
	Realised float64
	// Dollars are in whole cents, and add up to Profit.
	Dollars [partCount]decimal.Decimal
	Profit  decimal.Decimal
	// exact is Profit before rounding, which must not add up over the legs.
	exact decimal.Decimal
}

// link appends a leg in which the account made profit on capital. What the parts in dollars leave
// of the profit goes to rest.
//
// A part of the gap is scaled by the account's growth before its leg and the ideal book's after it
// (Frongello's linking), which makes the parts add up over any number of legs.
func (a *Attribution) link(dollars parts, rest Part, profit decimal.Decimal, capital float64) {
	left := profit.InexactFloat64()
	a.exact = a.exact.Add(profit)
	leftCents := a.exact.Round(2).Sub(a.Profit)
	a.Profit = a.Profit.Add(leftCents)
	for part, amount := range dollars {
		cents := decimal.NewFromFloat(amount).Round(2)
		a.Dollars[part] = a.Dollars[part].Add(cents)
		left, leftCents = left-amount, leftCents.Sub(cents)
	}
	dollars[rest] += left
	a.Dollars[rest] = a.Dollars[rest].Add(leftCents)
	if capital <= 0 {
		return
	}
	ideal := dollars[Ideal] / capital
	a.Returns[Ideal] += (1 + a.Returns[Ideal]) * ideal
	for part := Ideal + 1; part < partCount; part++ {
		a.Returns[part] = a.Returns[part]*(1+ideal) + (1+a.Realised)*dollars[part]/capital
	}
	a.Realised += (1 + a.Realised) * profit.InexactFloat64() / capital
}

// TrackingGap is the return lost or gained in carrying out the capped book.
func (a *Attribution) TrackingGap() float64 {
	return a.Returns[Rounding] + a.Returns[Bands] + a.Returns[Refusals] + a.Returns[Slippage] + a.Returns[Costs]
}

// filledValue returns the dollars that a line was to trade, and how many of them it did, both at
// the planned price.
func filledValue(l *ledger.Line) (planned, filled float64) {
	wanted := l.Goal - l.Held
	done := min(max(l.Filled*math.Copysign(1, wanted), 0), math.Abs(wanted))
	return math.Abs(wanted) * l.Price, done * l.Price
}

package guard

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/risk"
)

// Plan tests a plan's trades against the limits, from the positions and not from the planner's own
// sums. parts is the number of orders that each trade is cut into.
//
// Only what opens a position counts as turnover or as too large an order, and a plan that opens nothing
// may reduce a book that is over a limit. If it leaves the book over, that is told apart from a refusal.
func Plan(
	limits risk.Limits, a portfolio.Account, targets []portfolio.Target, trades []portfolio.Trade,
	capital decimal.Decimal, parts int,
) (refusal, stillOver error) {
	var turnover float64
	change := map[string]decimal.Decimal{}
	for _, t := range trades {
		if notional := t.Qty.Mul(t.Price); t.Intent.Opens() {
			refusal = cmp.Or(refusal, limits.CheckOrder(t.Symbol, true, notional.Div(decimal.NewFromInt(int64(parts)))))
			turnover += notional.InexactFloat64()
		}
		if t.Intent.Buys() {
			change[t.Symbol] = change[t.Symbol].Add(t.Qty)
		} else {
			change[t.Symbol] = change[t.Symbol].Sub(t.Qty)
		}
	}
	// The limits must hold whichever of the earlier runs' orders still fill.
	var before, after Exposure
	for _, t := range targets {
		goal := a.Positions[t.Symbol].Add(change[t.Symbol])
		if !goal.Equal(t.Goal) || !t.Held.Equal(a.Positions[t.Symbol]) {
			return fmt.Errorf("the plan's trades take %s to %s, not to its goal of %s", t.Symbol, goal, t.Goal), nil
		}
		before.Hold(t.Held, a.Pending[t.Symbol], t.Price, 1)
		after.Hold(goal, a.Pending[t.Symbol], t.Price, 1)
	}
	dollars := capital.InexactFloat64()
	over := fault.Stopped.Wrap(
		errors.Join(limits.CheckBook(after.Gross/dollars, after.Net()/dollars, turnover/dollars), refusal))
	opens := slices.ContainsFunc(trades, func(t portfolio.Trade) bool { return t.Intent.Opens() })
	if opens || after.Net() > before.Net() && limits.CheckBook(0, after.Net()/dollars, 0) != nil {
		return over, nil
	}
	return nil, over
}

// Exposure is a book's, in dollars. Nobody knows which open orders will fill, so each measure is kept
// for the worst case: net is High if only the buys do, and Low if only the sells.
type Exposure struct{ Gross, High, Low float64 }

// Hold adds a position that an order may change by pending, or with sign -1 takes it out again.
func (e *Exposure) Hold(qty, pending, price decimal.Decimal, sign float64) {
	value := money.Float(qty) * money.Float(price)
	reach := value + money.Float(pending)*money.Float(price)
	e.High += sign * max(value, reach)
	e.Low += sign * min(value, reach)
	e.Gross += sign * max(math.Abs(value), math.Abs(reach))
}

// Net is the furthest that net exposure can be from zero.
func (e *Exposure) Net() float64 { return max(e.High, -e.Low) }

package doctor

import (
	"context"

	"github.com/shopspring/decimal"
)

// checkOrders tells of the kinds of order that the account will or may refuse. It says nothing if
// there are none.
func (e *exam) checkOrders(ctx context.Context) {
	if e.Settings.Execution.Style == "close" && !e.Traits.Simulated {
		e.warn("auction", "closing-auction orders may need a higher account tier on a live account",
			"ask Alpaca whether yours needs its Elite Smart Router, "+
				"or set execution.style to limit and schedule.at to close-20m")
	}
	if e.account == nil {
		return
	}
	if e.account.NoFractions && e.Settings.Execution.Fractional {
		e.warn("fractions", "execution.fractional is on, but the account takes whole shares only",
			"turn on fractional trading at Alpaca, or set execution.fractional to false")
	} else if e.account.NoFractions {
		e.ok("fractions", "the account takes whole shares only, as execution.fractional asks")
	}
	if why := e.closeOnly(ctx); why != "" {
		e.warn("opening", why+", so positions can be reduced but not opened",
			"reduce the largest positions, or ask Alpaca's support")
	}
}

// closeOnly says why the account opens nothing, as far as that shows without sending an order.
func (e *exam) closeOnly(ctx context.Context) string {
	if e.account.CloseOnly {
		return "the account is restricted to liquidation"
	}
	if e.Remote == nil || !e.account.Equity.IsPositive() {
		return ""
	}
	positions, _ := e.Remote.Positions(ctx) // The check of the plan reports a failure to read them.
	for _, p := range positions {
		if p.Qty.Mul(p.Price).Abs().GreaterThan(e.account.Equity.Mul(decimal.NewFromInt(6))) {
			return p.Symbol + " is over 600% of equity"
		}
	}
	return ""
}

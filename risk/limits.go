package risk

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/shopspring/decimal"
)

// Limits are the pre-trade guards. They share no code with the allocators or with [Fit], so that
// a fault there cannot also switch them off. A limit of zero is off. Errors name the setting.
type Limits struct {
	// MaxGross, MaxNet and MaxTurnover are shares of capital.
	MaxGross, MaxNet, MaxTurnover float64
	// MaxOrderNotional is in dollars.
	MaxOrderNotional decimal.Decimal
	// PriceCollar is the largest move from a reference price, as a share of that price.
	PriceCollar float64
	// Restricted symbols may only be reduced.
	Restricted []string
}

// CheckBook tests the exposures that trading would lead to, and the turnover that it would take,
// all as shares of capital. It reports every limit that they break.
func (l Limits) CheckBook(gross, net, turnover float64) error {
	return errors.Join(
		exceeds("gross exposure", gross, "max_gross", l.MaxGross),
		exceeds("net exposure", math.Abs(net), "max_net", l.MaxNet),
		exceeds("turnover", turnover, "max_turnover", l.MaxTurnover))
}

// CheckOrder tests one order, worth notional dollars, that opens or reduces a position.
func (l Limits) CheckOrder(symbol string, opens bool, notional decimal.Decimal) error {
	if opens && slices.Contains(l.Restricted, symbol) {
		return fmt.Errorf("%s is in limits.restricted", symbol)
	}
	if l.MaxOrderNotional.IsPositive() && notional.GreaterThan(l.MaxOrderNotional) {
		return fmt.Errorf("an order for $%s of %s is above limits.max_order_notional ($%s)",
			notional.StringFixed(2), symbol, l.MaxOrderNotional.StringFixed(2))
	}
	return nil
}

// CheckPrice tests a current price against a positive reference price.
func (l Limits) CheckPrice(price, reference decimal.Decimal) error {
	move := math.Abs(price.InexactFloat64()/reference.InexactFloat64() - 1)
	if err := exceeds("the move", move, "price_collar", l.PriceCollar); err != nil {
		return fmt.Errorf("price %s against %s: %w", price, reference, err)
	}
	return nil
}

// exceeds is written so that NaN breaks a limit.
func exceeds(what string, value float64, key string, limit float64) error {
	const roundoff = 1e-9
	if limit == 0 || value <= limit+roundoff {
		return nil
	}
	return fmt.Errorf("%s of %.2f%% is above limits.%s (%.2f%%)", what, 100*value, key, 100*limit)
}

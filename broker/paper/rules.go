package paper

import (
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
)

// Alpaca's rules for an order.
const (
	maxClientID = 128
	qtyPlaces   = 9
	// Orders for the close are refused from closeCutoff before it until reopenHour in New York.
	closeCutoff = 10 * time.Minute
	reopenHour  = 19
)

var (
	one = decimal.NewFromInt(1)
	// minShortEquity is the least equity with which an account may short.
	minShortEquity = decimal.NewFromInt(2000)
	// shortMarkup is how far above the price a short is charged against buying power.
	shortMarkup = decimal.New(103, -2)
	// maxConcentration is the multiple of equity above which one position stops all opening.
	maxConcentration = decimal.NewFromInt(6)
)

func refuse(cause broker.Cause, format string, args ...any) error {
	return &broker.Rejection{Cause: cause, Message: fmt.Sprintf(format, args...)}
}

func validClientID(id string) bool {
	return id != "" && utf8.ValidString(id) && !strings.ContainsRune(id, 0) && utf8.RuneCountInString(id) <= maxClientID
}

func (a *account) onMargin() bool { return a.multiplier.GreaterThan(one) }

func (a *account) canShort() bool { return a.onMargin() && !a.equity().LessThan(minShortEquity) }

// buyingPower is what equity can carry, less what is held and what working orders have reserved.
func (a *account) buyingPower() decimal.Decimal {
	power := a.equity().Mul(a.multiplier).Sub(a.long).Sub(a.short)
	for _, t := range a.working {
		if t.Intent.Opens() {
			power = power.Sub(t.Reserved)
		}
	}
	return decimal.Max(power, decimal.Zero)
}

// cost is the buying power that an order takes at a price, which may be zero if it has a limit.
// A cash account must also have the money for slippage and commission.
func (a *account) cost(req broker.Request, price decimal.Decimal) decimal.Decimal {
	switch {
	case !req.Intent.Opens():
		return decimal.Zero
	case req.Intent == broker.SellToOpen:
		price = decimal.Max(req.Limit, price.Mul(shortMarkup))
	case !req.Limit.IsZero():
		price = req.Limit
	case !a.onMargin():
		price = a.costs.Price(true, price)
	}
	if a.onMargin() {
		return req.Qty.Mul(price)
	}
	return req.Qty.Mul(price).Add(a.costs.Fee(req.Qty, price))
}

// check refuses what Alpaca would, and returns the symbol's price if it has one.
func (a *account) check(req broker.Request, market Market) (Tick, error) {
	if err := checkForm(req); err != nil {
		return Tick{}, err
	}
	if !market.Lists(req.Symbol) {
		return Tick{}, refuse(broker.NotTradable, "asset %q not found", req.Symbol)
	}
	tick, quoted := market.Latest(req.Symbol)
	if !quoted && req.Limit.IsZero() {
		return Tick{}, a.refuseUnpriced(req.Symbol, market)
	}
	if req.OnClose && !a.alwaysOpen && !takesCloseOrders(a.now) {
		return Tick{}, refuse(broker.InvalidOrder,
			"orders for the close are not taken from 10 minutes before it until 19:00")
	}
	if err := a.checkPosition(req); err != nil {
		return Tick{}, err
	}
	price := req.Limit
	if price.IsZero() {
		price = tick.Price
	}
	if req.Intent.Buys() && req.Qty.Mul(price).LessThan(one) {
		return Tick{}, refuse(broker.InvalidOrder, "cost basis must be >= minimal amount of order 1")
	}
	if req.Intent.Opens() {
		return tick, a.checkOpening(req, tick.Price)
	}
	return tick, nil
}

func checkForm(req broker.Request) error {
	limitPlaces := int32(2)
	if req.Limit.LessThan(one) {
		limitPlaces = 4
	}
	switch {
	case !req.Intent.Buys() && req.Intent != broker.SellToOpen && req.Intent != broker.SellToClose:
		return refuse(broker.InvalidOrder, "invalid position intent %q", req.Intent)
	case !req.Qty.IsPositive() || !req.Qty.Equal(req.Qty.Truncate(qtyPlaces)):
		return refuse(broker.InvalidOrder, "qty must be above 0, with at most %d decimals", qtyPlaces)
	case req.Limit.IsNegative() || !req.Limit.Equal(req.Limit.Truncate(limitPlaces)):
		return refuse(broker.InvalidOrder, "invalid limit_price %s: it must be above 0, with at most %d decimals",
			req.Limit, limitPlaces)
	case !req.Qty.IsInteger() && req.Intent == broker.SellToOpen:
		return refuse(broker.NotShortable, "fractional orders cannot be sold short")
	case !req.Qty.IsInteger() && req.OnClose:
		return refuse(broker.InvalidOrder, "fractional orders must be DAY orders")
	}
	return nil
}

func takesCloseOrders(now time.Time) bool {
	session, ok := calendar.SessionOn(now)
	return !ok || now.Before(session.Close.Add(-closeCutoff)) || now.In(clock.NewYork).Hour() >= reopenHour
}

// checkPosition keeps an order from crossing zero, alone or with the orders that are working.
func (a *account) checkPosition(req broker.Request) error {
	held, buy := a.holdings[req.Symbol].Qty, req.Intent.Buys()
	available := held.Abs()
	for _, t := range a.working {
		switch {
		case t.Symbol != req.Symbol:
		case t.Intent.Buys() != buy && (held.IsZero() || !apart(req, t.Request)):
			return refuse(broker.OppositeOrder, "potential wash trade detected: order %s is open on the other side",
				t.ID)
		case !t.Intent.Opens():
			available = available.Sub(t.Qty)
		}
	}
	closes := buy && held.IsNegative() || !buy && held.IsPositive()
	if closes == req.Intent.Opens() {
		return refuse(broker.PositionMismatch, "position intent mismatch: %s with a position of %s", req.Intent, held)
	}
	if closes && req.Qty.GreaterThan(available) {
		return refuse(broker.PositionMismatch, "insufficient qty available for order (requested: %s, available: %s)",
			req.Qty, available)
	}
	return nil
}

// apart reports whether two opposite orders have limits that keep them from meeting.
func apart(buy, sell broker.Request) bool {
	if sell.Intent.Buys() {
		buy, sell = sell, buy
	}
	return !buy.Limit.IsZero() && buy.Limit.LessThan(sell.Limit)
}

func (a *account) checkOpening(req broker.Request, price decimal.Decimal) error {
	if req.Intent == broker.SellToOpen {
		if !a.canShort() {
			return refuse(broker.NotShortable, "account is not allowed to short: that takes margin and $%s of equity",
				minShortEquity)
		}
		if a.hardToBorrow[req.Symbol] {
			return refuse(broker.NotShortable, "asset %q cannot be sold short", req.Symbol)
		}
	}
	if most := a.equity().Mul(maxConcentration); a.long.Add(a.short).GreaterThan(most) {
		for _, symbol := range a.symbols() {
			if a.holdings[symbol].Value().GreaterThan(most) {
				return refuse(broker.AccountBlocked, "account is close-only: %s is over 600%% of equity", symbol)
			}
		}
	}
	if needs, has := a.cost(req, price), a.buyingPower(); needs.GreaterThan(has) {
		return refuse(broker.NoBuyingPower, "insufficient buying power (needs %s, has %s)",
			needs.StringFixed(2), has.StringFixed(2))
	}
	return nil
}

package execute

import (
	"fmt"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/trade/guard"
)

// quote returns the price to trade a candidate at. An exit that has none takes the position's own mark.
func (e *execution) quote(c candidate) (q broker.Quote, ok bool) {
	if q, ok = e.quotes[c.target.Symbol]; !ok {
		if q.Price = e.Lines[c.target.Symbol].Price; !q.Price.IsPositive() {
			q.Price = c.target.Price
		}
		ok = c.target.Goal.IsZero() && q.Price.IsPositive()
	}
	return q, ok
}

// widenings counts the job's limits in a row that have not filled at this very reference price.
func (j *job) widenings(reference decimal.Decimal) int {
	switch {
	case !reference.Equal(j.reference):
		return 0
	case j.rested:
		return j.widened + 1
	}
	return j.widened
}

// limitFor returns a candidate's limit. A reference price that has not moved may be an old trade, so
// each limit that failed at it widens the next by another collar, up to the quote's far side and within
// limits.price_collar.
func (e *execution) limitFor(c candidate) decimal.Decimal {
	q, _ := e.quote(c)
	intent, collar := c.trade.Intent, e.Execution.CollarBps
	bps := collar * float64(1+c.widenings(q.Price))
	if most := 1e4 * e.Limits.PriceCollar; most > 0 {
		bps = max(min(bps, most), collar)
	}
	limit, wide := limitPrice(intent, q.Price, collar), limitPrice(intent, q.Price, bps)
	if intent.Buys() {
		if q.Ask.IsPositive() {
			wide = decimal.Min(wide, limitPrice(intent, q.Ask, 0))
		}
		return decimal.Max(limit, wide)
	}
	if q.Bid.IsPositive() {
		wide = decimal.Max(wide, limitPrice(intent, q.Bid, 0))
	}
	return decimal.Min(limit, wide)
}

// unitCost is the buying power that one share of an opening trade reserves.
func (e *execution) unitCost(c candidate) decimal.Decimal {
	if c.side > 0 {
		return e.limitFor(c)
	}
	q, _ := e.quote(c)
	return q.Price.Mul(decimal.NewFromFloat(1 + guard.Reserve(1, e.Execution.CollarBps)))
}

// sliced cuts a trade down to limits.max_order_notional, but never to less than a share. One that opens is
// cut only in a twap whose even slices keep the limit, where it has grown by what earlier slices have left.
func (e *execution) sliced(c candidate) candidate {
	most := e.Limits.MaxOrderNotional
	q, _ := e.quote(c)
	if !most.IsPositive() || !q.Price.IsPositive() {
		return c
	}
	price := decimal.Max(q.Price, e.limitFor(c))
	if c.trade.Intent.Opens() {
		whole, slices := c.legs[len(c.legs)-1].Qty.Mul(c.target.Price), decimal.NewFromInt(int64(e.Execution.Slices))
		if e.Execution.Style != styleTWAP || whole.GreaterThan(most.Mul(slices)) {
			return c
		}
		price = decimal.Max(price, c.target.Price) // An order that is sent again is checked at that.
	}
	shares, _ := most.QuoRem(price, 0)
	c.trade.Qty = decimal.Min(c.trade.Qty, decimal.Max(shares, decimal.NewFromInt(1)))
	return c
}

// priced returns an order's limit, after the checks that need a current price. An error ends the job.
func (e *execution) priced(c candidate, onClose bool) (limit decimal.Decimal, err error) {
	if e.flatten {
		return decimal.Zero, nil
	}
	q, _ := e.quote(c)
	if err := e.Limits.CheckPrice(q.Price, c.target.Price); err != nil && !c.due {
		return limit, fmt.Errorf("moved since the plan: %w", err)
	}
	if c.trade.Intent.Opens() {
		if err := e.Limits.CheckOrder(c.target.Symbol, true, q.Price.Mul(c.trade.Qty)); err != nil {
			return limit, err
		}
	}
	if e.Execution.Style == styleMarket || onClose {
		return decimal.Zero, nil
	}
	limit = e.limitFor(c)
	c.widened, c.reference, c.rested = c.widenings(q.Price), q.Price, false
	return limit, nil
}

// limitPrice is a marketable limit collarBps beyond price, rounded to the tick toward price so
// that it stays inside the collar, unless that would take it short of price itself.
func limitPrice(intent broker.Intent, price decimal.Decimal, collarBps float64) decimal.Decimal {
	collar := price.Mul(decimal.NewFromFloat(collarBps)).Shift(-4)
	if intent.Buys() {
		return decimal.Max(toTick(price.Add(collar), decimal.Decimal.RoundFloor),
			toTick(price, decimal.Decimal.RoundCeil))
	}
	limit := decimal.Min(toTick(price.Sub(collar), decimal.Decimal.RoundCeil),
		toTick(price, decimal.Decimal.RoundFloor))
	return decimal.Max(limit, decimal.New(1, -4)) // Zero would mean a market order.
}

// toTick rounds to cents, or under a dollar to hundredths of a cent.
func toTick(price decimal.Decimal, round func(decimal.Decimal, int32) decimal.Decimal) decimal.Decimal {
	if price.LessThan(decimal.NewFromInt(1)) {
		return round(price, 4)
	}
	return round(price, 2)
}

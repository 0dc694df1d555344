package alpacasim

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

// ticket is the body of a new order. Null and absent fields are zero.
type ticket struct {
	Symbol      string              `json:"symbol"`
	Qty         decimal.NullDecimal `json:"qty"`
	Notional    decimal.NullDecimal `json:"notional"`
	Side        string              `json:"side"`
	Type        string              `json:"type"`
	TimeInForce string              `json:"time_in_force"`
	Limit       decimal.NullDecimal `json:"limit_price"`
	ClientID    string              `json:"client_order_id"`
	Class       string              `json:"order_class"`
	Intent      broker.Intent       `json:"position_intent"`
}

// PlaceForeign places an order as the account's owner might by hand: good till cancelled if it has
// a limit, else at market. A negative qty sells. It obeys the order rules, but no [Rule] or fault,
// and does not count as a request. It returns the order's id.
func (s *Sim) PlaceForeign(symbol string, qty, limit decimal.Decimal) (string, error) {
	defer s.enter()()
	t := ticket{Symbol: symbol, Qty: decimal.NewNullDecimal(qty.Abs()), Side: "buy", Type: "market", TimeInForce: "day"}
	if qty.IsNegative() {
		t.Side = "sell"
	}
	if !limit.IsZero() {
		t.Type, t.TimeInForce, t.Limit = "limit", "gtc", decimal.NewNullDecimal(limit)
	}
	o, no := s.check(t)
	if no != nil {
		return "", errors.New(string(no.encode()))
	}
	o.foreign = true
	s.accept(o)
	return o.id, nil
}

func (s *Sim) postOrder(body []byte) reply {
	var t ticket
	if err := json.Unmarshal(body, &t); err != nil {
		return refuse(http.StatusBadRequest, 40010000, "request body format is invalid")
	}
	o, no := s.check(t)
	if s.byClient[t.ClientID] != nil && (no == nil || !s.opts.DuplicateCheckLast) {
		return refuse(http.StatusUnprocessableEntity, codeMalformed, "client_order_id must be unique")
	}
	if no != nil {
		return *no
	}
	if o.behavior = s.behaviorFor(o); o.behavior == Refused {
		if o.intent == broker.SellToOpen {
			return invalid(fmt.Sprintf("asset %q cannot be sold short", o.symbol))
		}
		return invalid(fmt.Sprintf("asset %q is not tradable", o.symbol))
	}
	s.accept(o)
	return ok(o.body(s.now))
}

// check turns a ticket into an order, or returns the refusal.
func (s *Sim) check(t ticket) (*order, *reply) {
	if problem := t.malformed(); problem != "" {
		return nil, new(refuse(http.StatusUnprocessableEntity, codeMalformed, problem))
	}
	a := s.bySymbol[t.Symbol]
	if a == nil || (a.price <= 0 && !a.flags.Inactive) {
		return nil, new(invalid(fmt.Sprintf("asset %q not found", t.Symbol)))
	}
	o := &order{
		clientID: t.ClientID, symbol: t.Symbol, asset: a, intent: infer(t.Side == "buy", a.qty),
		qty: t.Qty.Decimal, limit: t.Limit.Decimal, notional: t.Notional.Decimal, timeInForce: t.TimeInForce,
	}
	if t.Notional.Valid && a.price > 0 {
		o.qty = o.notional.DivRound(dollars(s.touch(a, t.Side == "buy")), 9)
	}
	position := func(o *order) *reply { return s.checkPosition(o, t.Intent) }
	for _, rule := range []func(*order) *reply{
		s.checkAccount, checkAsset, checkPrecision, s.checkTime, checkOpposite, position, s.checkShort, s.reserve,
	} {
		if no := rule(o); no != nil {
			return nil, no
		}
	}
	return o, nil
}

func (t ticket) malformed() string {
	switch {
	case t.Symbol == "":
		return "symbol is required"
	case t.Qty.Valid == t.Notional.Valid:
		return "qty or notional is required"
	case !t.Qty.Decimal.IsPositive() && !t.Notional.Decimal.IsPositive():
		return "qty must be > 0"
	case t.Side != "buy" && t.Side != "sell":
		return "invalid side"
	case t.Type != "market" && t.Type != "limit", t.Class != "" && t.Class != "simple":
		return "the simulator takes only simple market and limit orders"
	case t.Type == "limit" && !t.Limit.Decimal.IsPositive():
		return "limit orders require a limit price above 0"
	case t.Type == "market" && t.Limit.Valid:
		return "market orders require no stop or limit price"
	case !slices.Contains([]string{"day", "gtc", "opg", "cls", "ioc", "fok"}, t.TimeInForce):
		return "invalid time_in_force"
	case len(t.ClientID) > 128:
		return "client_order_id must be no more than 128 characters"
	}
	return ""
}

func infer(buy bool, held decimal.Decimal) broker.Intent {
	switch {
	case buy && held.IsNegative():
		return broker.BuyToClose
	case buy:
		return broker.BuyToOpen
	case held.IsPositive():
		return broker.SellToClose
	}
	return broker.SellToOpen
}

func (s *Sim) checkAccount(o *order) *reply {
	switch f := s.flags; {
	case f.SuspendedByUser:
		return forbid("new orders are rejected by user request", nil)
	case f.TradingBlocked, f.AccountBlocked, f.Status != "" && f.Status != "ACTIVE":
		return forbid("account is not authorized to trade", nil)
	case o.intent.Opens() && (f.CloseOnly || s.concentrated()):
		return forbid("account is restricted to liquidation only", nil)
	case f.NoFractions && o.fractional() && (o.intent.Opens() || !o.qty.Equal(o.asset.qty.Abs())):
		return forbid("fractional trading is disabled for this account", nil)
	}
	return nil
}

// concentrated reports whether one position is over 600% of a positive equity.
func (s *Sim) concentrated() bool {
	equity, largest := s.cash.InexactFloat64(), 0.0
	for _, a := range s.assets {
		equity, largest = equity+a.shares*a.price, max(largest, math.Abs(a.shares)*a.price)
	}
	return equity > 0 && largest > 6*equity
}

func checkAsset(o *order) *reply {
	switch f := o.asset.flags; {
	case f.Inactive:
		return new(refuse(http.StatusUnprocessableEntity, codeMalformed, "asset "+o.symbol+" is not active"))
	case f.NotTradable:
		return new(invalid(fmt.Sprintf("asset %q is not tradable", o.symbol)))
	case f.Halted && o.limit.IsZero():
		return new(invalid(fmt.Sprintf(
			"market order rejected due to trading halt on symbol: %q, please place a limit order instead", o.symbol)))
	case f.NotFractionable && o.fractional():
		return forbid(fmt.Sprintf("asset %q is not fractionable", o.symbol), nil)
	}
	return nil
}

func (o *order) fractional() bool { return !o.qty.IsInteger() || !o.notional.IsZero() }

func checkPrecision(o *order) *reply {
	one, tick := decimal.NewFromInt(1), int32(2)
	if o.limit.LessThan(one) {
		tick = 4
	}
	switch {
	case !o.qty.Equal(o.qty.Truncate(9)):
		return new(invalid("qty must be limited to 9 decimal places"))
	case !o.notional.Equal(o.notional.Truncate(2)):
		return new(invalid("notional value must be limited to 2 decimal places"))
	case o.notional.IsPositive() && o.notional.LessThan(one):
		return new(invalid("notional amount must be >= 1.00"))
	case !o.limit.Equal(o.limit.Truncate(tick)):
		return new(invalid(fmt.Sprintf(
			"invalid limit_price %s. sub-penny increment does not fulfill minimum pricing criteria", o.limit)))
	case o.fractional() && o.timeInForce != "day":
		return new(invalid("fractional orders must be DAY orders"))
	}
	return nil
}

// checkTime applies the auctions' cut-offs. On a half day, that for the close is taken to be ten
// minutes before it, as on other days.
func (s *Sim) checkTime(o *order) *reply {
	if s.opts.AlwaysOpen || (o.timeInForce != "opg" && o.timeInForce != "cls") {
		return nil
	}
	today, trades := s.sessionOn(clock.Day(s.now))
	switch {
	case !trades || s.now.In(clock.NewYork).Hour() >= 19:
	case o.timeInForce == "opg" && !s.now.Before(today.Open.Add(-2*time.Minute)):
		return forbid("opg orders must be submitted after 7:00pm and before 9:28am", nil)
	case o.timeInForce == "cls" && !s.now.Before(today.Close.Add(-10*time.Minute)):
		return forbid("cls orders must be submitted after 7:00pm and before 3:50pm", nil)
	}
	return nil
}

func checkOpposite(o *order) *reply {
	for _, other := range o.asset.working {
		if other.intent.Buys() == o.intent.Buys() {
			continue
		}
		buy, sell := o, other
		if other.intent.Buys() {
			buy, sell = other, o
		}
		reason := "opposite side market/stop order exists"
		switch {
		case o.intent == broker.SellToOpen && other.intent == broker.BuyToOpen && !o.fractional():
			return forbid("cannot open a short sell while a long buy order is open", nil)
		case o.intent == broker.BuyToOpen && other.intent == broker.SellToOpen:
			return forbid("cannot open a long buy while a short sell order is open", nil)
		case o.intent == broker.SellToOpen && o.fractional():
			return nil // Refused as a fractional short instead.
		case buy.limit.IsZero() || sell.limit.IsZero():
		case buy.limit.LessThan(sell.limit):
			continue
		default:
			reason = "opposite side limit order exists"
		}
		return forbid("potential wash trade detected. use complex orders",
			object{"existing_order_id": other.id, "reject_reason": reason})
	}
	return nil
}

// checkPosition wants the order to fit both the true position and the settled one.
func (s *Sim) checkPosition(o *order, specified broker.Intent) *reply {
	for _, held := range []decimal.Decimal{o.asset.qty, s.settled(o.asset)} {
		inferred := infer(o.intent.Buys(), held)
		if specified != "" && specified != inferred {
			return new(
				invalid(fmt.Sprintf("position intent mismatch, inferred: %s, specified: %s", inferred, specified)))
		}
		if o.intent.Opens() {
			continue
		}
		reserved := o.asset.heldForOrders()
		if available := held.Abs().Sub(reserved); o.qty.GreaterThan(available) {
			return forbid(fmt.Sprintf("insufficient qty available for order (requested: %s, available: %s)",
				o.qty, available),
				object{
					"available": available, "existing_qty": held.Abs(), "held_for_orders": reserved, "symbol": o.symbol,
				})
		}
	}
	return nil
}

func (s *Sim) checkShort(o *order) *reply {
	switch f := o.asset.flags; {
	case o.intent != broker.SellToOpen:
	case o.fractional():
		return new(invalid("fractional orders cannot be sold short"))
	case s.flags.NoShorting || !s.shortingEnabled():
		return forbid("account is not allowed to short", nil)
	case f.HardToBorrow && o.timeInForce != "day":
		return new(invalid(fmt.Sprintf("only day orders are allowed for hard-to-borrow asset %q", o.symbol)))
	case f.NotShortable || f.HardToBorrow: // There are no locates.
		return new(invalid(fmt.Sprintf("asset %q cannot be sold short", o.symbol)))
	}
	return nil
}

// reserve sets aside the buying power that an opening order needs.
func (s *Sim) reserve(o *order) *reply {
	if !o.intent.Opens() {
		return nil
	}
	price, ask := o.limit.InexactFloat64(), s.touch(o.asset, true)
	if o.intent == broker.SellToOpen {
		price = max(price, ask*1.03)
	} else if price == 0 {
		price = ask
	}
	o.reserved = price * o.qty.InexactFloat64()
	if o.intent == broker.BuyToOpen && o.notional.IsZero() && o.reserved < 1 {
		return forbid("cost basis must be >= minimal amount of order 1", nil)
	}
	available, _ := s.buyingPower()
	if need := o.reserved * s.marginRate(o.asset) * float64(min(s.multiplier(), 2)); need > available+0.005 {
		return forbid("insufficient buying power",
			object{"buying_power": cents(available), "cost_basis": cents(o.reserved)})
	}
	return nil
}

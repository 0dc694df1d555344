package alpaca

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"time"

	sdk "github.com/alpacahq/alpaca-trade-api-go/v3/alpaca"

	"github.com/trpd/trpd/broker"
)

type wireOrder struct {
	ID          string    `json:"id"`
	ClientID    string    `json:"client_order_id"`
	Symbol      string    `json:"symbol"`
	Side        string    `json:"side"`
	Class       string    `json:"order_class"`
	Status      string    `json:"status"`
	Qty         number    `json:"qty"`
	FilledQty   number    `json:"filled_qty"`
	AvgPrice    number    `json:"filled_avg_price"`
	ReplacedBy  string    `json:"replaced_by"`
	SubmittedAt time.Time `json:"submitted_at"`
	CreatedAt   time.Time `json:"created_at"`
}

func (w wireOrder) convert() (broker.Order, error) {
	o := broker.Order{
		ID: w.ID, ClientID: w.ClientID, Symbol: w.Symbol, Buy: w.Side == "buy", Qty: w.Qty.value,
		Status: broker.Working, Detail: w.Status, FilledQty: w.FilledQty.value, AvgPrice: w.AvgPrice.value,
		ReplacedBy: w.ReplacedBy, SubmittedAt: cmp.Or(w.SubmittedAt, w.CreatedAt),
	}
	switch status := broker.Status(w.Status); status {
	case broker.Filled, broker.Canceled, broker.Expired, broker.Rejected, broker.Replaced:
		o.Status = status
	}
	// A busted fill or a slow update can leave this. It is no end to rely on, and must not make the
	// whole list of orders unreadable.
	if o.Status == broker.Filled && o.FilledQty.IsZero() {
		o.Status = broker.Working
	}
	// Someone's option spread has no symbol or side, and may fill for a credit.
	spread, filled := w.Class == string(sdk.MLeg), o.FilledQty.IsPositive()
	if err := require(
		field{"id", w.ID != ""}, field{"client_order_id", w.ClientID != ""}, field{"status", w.Status != ""},
		field{"submitted_at", !o.SubmittedAt.IsZero()},
		field{"symbol", spread || w.Symbol != ""}, field{"side", spread || w.Side == "buy" || w.Side == "sell"},
		field{"filled_qty", filled || (w.FilledQty.set && o.FilledQty.IsZero())},
		field{"filled_avg_price", spread || !filled || o.AvgPrice.IsPositive()},
	); err != nil {
		return broker.Order{}, err
	}
	return o, nil
}

// readOrder returns a reader of the one order that ref names.
func readOrder(order *broker.Order, ref broker.Ref) func([]byte) error {
	return one(order, func(w wireOrder) (broker.Order, error) {
		o, err := w.convert()
		if err == nil && o.ID != ref.ID && o.ClientID != ref.ClientID {
			return broker.Order{}, fmt.Errorf("it describes another order, %q", o.ID)
		}
		return o, err
	})
}

// Submit implements [broker.Broker]. It sends the order once, and again only after a 429.
func (b *Broker) Submit(ctx context.Context, req broker.Request) (broker.Order, error) {
	if problem := malformed(req); problem != "" {
		return broker.Order{}, &broker.Rejection{Cause: broker.InvalidOrder, Message: problem}
	}
	ticket := sdk.PlaceOrderRequest{
		Symbol: req.Symbol, Qty: &req.Qty, Side: sdk.Sell, Type: sdk.Market, TimeInForce: sdk.Day,
		ClientOrderID: req.ClientID, PositionIntent: sdk.PositionIntent(req.Intent),
	}
	if req.Intent.Buys() {
		ticket.Side = sdk.Buy
	}
	if !req.Limit.IsZero() {
		ticket.Type, ticket.LimitPrice = sdk.Limit, &req.Limit
	}
	if req.OnClose {
		ticket.TimeInForce = sdk.CLS
	}
	var order broker.Order
	err := b.trade(ctx, call{read: readOrder(&order, broker.Ref{ClientID: req.ClientID}), sendBy: req.SendBy},
		func(c *sdk.Client) error {
			return sent(c.PlaceOrder(ticket))
		})
	if errors.As(err, new(unsent)) {
		return broker.Order{}, fmt.Errorf("%w: %w", &broker.Rejection{
			Cause: broker.InvalidOrder, Message: "never sent, as the wait for the rate limit was cut short",
		}, err)
	}
	if reply := replyOf(err); reply.refusal() {
		if reply.says("client_order_id", "client order id") && reply.says("unique", "duplicate", "already") {
			return broker.Order{}, broker.ErrDuplicate
		}
		cause := causeOf(reply)
		b.learn(cause, reply)
		return broker.Order{}, &broker.Rejection{Cause: cause, Message: reply.message}
	}
	return order, step("submit an order for "+req.Symbol, err)
}

// malformed catches what Alpaca would fill in or guess at.
func malformed(req broker.Request) string {
	switch {
	case req.ClientID == "" || len(req.ClientID) > 128:
		return "the client id must have 1 to 128 characters"
	case req.Symbol == "":
		return "the symbol is empty"
	case !req.Intent.Buys() && req.Intent != broker.SellToOpen && req.Intent != broker.SellToClose:
		return fmt.Sprintf("unknown intent %q", req.Intent)
	case !req.Qty.IsPositive() || !req.Qty.Equal(req.Qty.Truncate(9)):
		return fmt.Sprintf("the quantity %s must be positive, with at most nine decimals", req.Qty)
	case req.Limit.IsNegative():
		return fmt.Sprintf("the limit %s is negative", req.Limit)
	}
	return ""
}

// wholeAccount matches a refusal of all trading. The word "account" alone proves nothing: it is also
// in refusals of one kind of order, which must not stop the others.
var wholeAccount = regexp.MustCompile(`account.* (blocked|suspended|closed|disabled|inactive|not active|` +
	`not (authorized|allowed|permitted) (to trade|for trading))\.?$|^trading is (blocked|suspended|disabled)`)

func causeOf(reply *replyError) broker.Cause {
	switch {
	case reply.says("liquidation only", "to liquidation", "liquidating", "close-only", "close only", "closing only",
		"closing transactions", "closing orders"):
		return broker.OpeningBarred
	case reply.says("not fractionable"), reply.says("fraction") && reply.says("account", "disabled", "not enabled"):
		return broker.NotFractionable
	case reply.says("buying power", "margin"):
		return broker.NoBuyingPower
	case reply.says("insufficient qty", "intent mismatch"):
		return broker.PositionMismatch
	case reply.says("wash trade", "order is open"):
		return broker.OppositeOrder
	case reply.says("sold short", "not allowed to short", "to-borrow", "to borrow"):
		return broker.NotShortable
	case reply.says("halt"), reply.says("asset") && reply.says("not found", "not active", "not tradable"):
		return broker.NotTradable
	case reply.badKeys(), reply.says("by user request"), wholeAccount.MatchString(strings.ToLower(reply.message)):
		return broker.AccountBlocked
	}
	return broker.InvalidOrder
}

// The SDK pastes an id into the path, where an empty one would stand for every order.
var plainID = regexp.MustCompile(`^[\w-]+$`)

func checkID(id string) error {
	if !plainID.MatchString(id) {
		return fmt.Errorf("%q is not an order id", id)
	}
	return nil
}

// orNotFound tells a missing order from the 404 of a wrong address.
func orNotFound(err error) error {
	if reply := replyOf(err); reply.status == http.StatusNotFound && reply.says("order not found") {
		return broker.ErrNotFound
	}
	return err
}

// Cancel implements [broker.Broker].
func (b *Broker) Cancel(ctx context.Context, id string) error {
	err := checkID(id)
	if err == nil {
		err = b.trade(ctx, call{}, func(c *sdk.Client) error { return c.CancelOrder(id) })
	}
	if reply := replyOf(err); reply.status == http.StatusUnprocessableEntity {
		if reply.says("pending cancel", `"filled"`, `"canceled"`, `"expired"`, `"rejected"`, `"replaced"`) {
			return nil
		}
		// The wording is new to us, so the order itself must show that there is nothing to cancel.
		order, errRead := b.Order(ctx, broker.Ref{ID: id})
		if errRead == nil && (order.Status != broker.Working || order.Detail == "pending_cancel") {
			return nil
		}
	}
	return step("cancel an order", orNotFound(err))
}

// Order implements [broker.Broker].
func (b *Broker) Order(ctx context.Context, ref broker.Ref) (broker.Order, error) {
	var order broker.Order
	err := b.trade(ctx, call{read: readOrder(&order, ref)}, func(c *sdk.Client) error {
		switch {
		case ref == broker.Ref{}:
			return errors.New("no id given")
		case ref.ID == "":
			return sent(c.GetOrderByClientOrderID(ref.ClientID))
		}
		if err := checkID(ref.ID); err != nil {
			return err
		}
		return sent(c.GetOrder(ref.ID))
	})
	return order, step("read an order", orNotFound(err))
}

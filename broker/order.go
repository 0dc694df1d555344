package broker

import (
	"errors"
	"time"

	"github.com/shopspring/decimal"
)

// Intent is what an order does to a position. The broker refuses an order whose intent
// contradicts the position, so a repeated close cannot open the opposite side.
// Shares that a working order would close cannot be closed by another.
type Intent string

// The four intents.
const (
	BuyToOpen   Intent = "buy_to_open"
	BuyToClose  Intent = "buy_to_close"
	SellToOpen  Intent = "sell_to_open"
	SellToClose Intent = "sell_to_close"
)

// Buys reports whether the order adds to the signed position.
func (i Intent) Buys() bool { return i == BuyToOpen || i == BuyToClose }

// Opens reports whether the order moves the position away from zero, using buying power.
func (i Intent) Opens() bool { return i == BuyToOpen || i == SellToOpen }

// Request is an order to be placed. It is good for the day or, if the market is closed, for the next
// session. It is malformed without a ClientID, one of the four intents or a positive Qty, or with a
// negative Limit.
type Request struct {
	// ClientID identifies the order for good. It has at most 128 characters.
	ClientID string
	Symbol   string
	Intent   Intent
	// Qty is positive, with at most nine decimals.
	Qty decimal.Decimal
	// Limit is the worst acceptable price, or zero for a market order.
	Limit decimal.Decimal
	// OnClose sends the order to the closing auction. A broker that has none rejects it.
	OnClose bool
	// SendBy, if set, is when the request becomes too late to send. Beyond it, as after a wait for a
	// rate limit, an adapter rejects the order as an [InvalidOrder].
	SendBy time.Time
}

// Status is the stage that an order has reached at the broker.
type Status string

// Every status but Working is final. A broker's status that trpd does not know is Working.
const (
	Working  Status = "working"
	Filled   Status = "filled"
	Canceled Status = "canceled"
	Expired  Status = "expired"
	Rejected Status = "rejected"
	// Replaced means that the order continues as the one that ReplacedBy names.
	Replaced Status = "replaced"
)

// Order is the broker's record of an order.
type Order struct {
	ID       string
	ClientID string
	Symbol   string
	Buy      bool
	// Qty is zero for an order that someone placed by dollar amount.
	Qty    decimal.Decimal
	Status Status
	// Detail is the broker's own word for the status, such as "pending_cancel".
	Detail string
	// FilledQty, AvgPrice and Commission cover all fills so far, whatever the status.
	FilledQty  decimal.Decimal
	AvgPrice   decimal.Decimal
	Commission decimal.Decimal
	// ReplacedBy is the broker's id of the order that took this one's place.
	ReplacedBy  string
	SubmittedAt time.Time
}

// Ref names an order by the broker's id or, if that is empty, by its client id.
type Ref struct {
	ID       string
	ClientID string
}

// Filter selects orders.
type Filter struct {
	// Since keeps the orders submitted at or after this time, by the broker's clock. The zero
	// time keeps all.
	Since time.Time
	// WorkingOnly leaves out the orders that have ended.
	WorkingOnly bool
}

var (
	// ErrNotFound means that the broker answered, and has no such order.
	ErrNotFound = errors.New("order not found")
	// ErrDuplicate means that the broker already has an order with this client id.
	ErrDuplicate = errors.New("client order id already used")
	// ErrShortingUnknown means that an account was read whole but for CanShort, which only
	// planning needs.
	ErrShortingUnknown = errors.New("cannot tell whether the account may short")
)

// Cause classifies a rejection by what the caller can do about it.
type Cause string

// The causes of a rejection.
const (
	// NoBuyingPower can pass once reducing orders have filled.
	NoBuyingPower Cause = "buying_power"
	// PositionMismatch means that the order does not fit the broker's position, which may lag.
	PositionMismatch Cause = "position"
	// OppositeOrder means that an order on the other side is working.
	OppositeOrder Cause = "opposite_order"
	NotShortable  Cause = "not_shortable"
	NotTradable   Cause = "not_tradable"
	// NotFractionable means that the account or the asset takes only whole shares.
	NotFractionable Cause = "not_fractionable"
	// OpeningBarred means that the account takes only orders that reduce a position.
	OpeningBarred Cause = "opening_barred"
	// AccountBlocked covers bad keys and every account flag that stops orders.
	AccountBlocked Cause = "account"
	// InvalidOrder is any other refusal.
	InvalidOrder Cause = "invalid"
)

// Rejection is the broker's definite refusal of a request.
type Rejection struct {
	Cause Cause
	// Message is the broker's own text.
	Message string
}

func (r *Rejection) Error() string { return "order refused: " + r.Message }

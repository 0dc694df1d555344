// Package broker defines what trpd needs from a brokerage. The adapters are in the packages
// beneath it.
//
// Money and shares are decimals. Symbols are in trpd's spelling, with a dot before the share
// class (BRK.B). Implementations are safe for concurrent use.
package broker

import (
	"context"
	"time"

	"github.com/shopspring/decimal"
)

// Broker holds an account and works its orders.
//
// A read either returns the whole truth or fails: an implementation never turns a failed, empty
// or unreadable reply into a zero value. Errors name the step that failed.
type Broker interface {
	// Account returns the balances and permissions. It also returns them with [ErrShortingUnknown].
	Account(ctx context.Context) (Account, error)
	// Positions returns every holding, whoever created it. A symbol can appear twice after a
	// corporate action.
	Positions(ctx context.Context) ([]Position, error)
	// Assets returns what may be done with each symbol. Unknown symbols are absent.
	Assets(ctx context.Context, symbols []string) (map[string]Asset, error)
	// Quotes returns fresh, unadjusted prices. Symbols without a trustworthy one are absent.
	Quotes(ctx context.Context, symbols []string) (map[string]Quote, error)
	// Clock tells whether the market is open.
	Clock(ctx context.Context) (Clock, error)

	// Submit places an order. A [*Rejection] means that this request created no order, and
	// [ErrDuplicate] that an order with this client id exists. After any other error the outcome
	// is unknown, and the request may only be repeated under the same client id. A malformed request
	// is rejected as an [InvalidOrder], and none is sent once the context has ended.
	Submit(ctx context.Context, req Request) (Order, error)
	// Cancel asks for the order with the broker's id to be cancelled. Success only acknowledges
	// the request, and is also the answer for an order that has ended or is being cancelled.
	// An unknown id gives [ErrNotFound].
	Cancel(ctx context.Context, id string) error
	// Order returns one order, or [ErrNotFound] if the broker says that it has none.
	Order(ctx context.Context, ref Ref) (Order, error)
	// Orders returns all orders that match, whoever placed them, oldest first and each once.
	Orders(ctx context.Context, filter Filter) ([]Order, error)
}

// History is implemented by brokers that report what changes an account apart from fills.
type History interface {
	// Transfers returns the deposits and withdrawals made at or after since, oldest first. One
	// that has been cancelled is left out, though it may have been listed before.
	Transfers(ctx context.Context, since time.Time) ([]Transfer, error)
	// Actions returns the corporate actions on symbols that take effect on the New York dates
	// from from to to, inclusive, oldest first.
	Actions(ctx context.Context, symbols []string, from, to time.Time) ([]Action, error)
}

// Income is implemented by brokers that report the cash that holdings earn and cost.
type Income interface {
	// Payments returns those made at or after since, oldest first.
	Payments(ctx context.Context, since time.Time) ([]Payment, error)
}

// Calendar is implemented by brokers that publish the exchange's sessions.
type Calendar interface {
	// Sessions returns the sessions on the New York dates from from to to, inclusive.
	Sessions(ctx context.Context, from, to time.Time) ([]Session, error)
}

// Traits are the ways in which a broker differs from a real account at a real brokerage, which is
// what the zero value describes.
type Traits struct {
	// Simulated says that the money is not real.
	Simulated bool
	// InProcess is meant for trpd's paper broker, which runs on trpd's clock and never waits. It can
	// trade a past day, makes up its account number, charges what the paper settings say, and changes
	// prices and positions together when a split takes effect.
	InProcess bool
	// AlwaysOpen says that orders fill at any hour of any day.
	AlwaysOpen bool
	// IgnoresActions says that splits and mergers reach the prices but never the positions.
	IgnoresActions bool
}

// Described is implemented by brokers that declare their [Traits].
type Described interface {
	Traits() Traits
}

// TraitsOf returns what a broker declares. One that declares nothing is taken for real money.
func TraitsOf(b Broker) Traits {
	if d, ok := b.(Described); ok {
		return d.Traits()
	}
	return Traits{}
}

// Account is the state of a brokerage account.
type Account struct {
	// ID is the account number, which never changes.
	ID string
	// Equity is cash plus the signed value of all positions.
	Equity decimal.Decimal
	Cash   decimal.Decimal
	// BuyingPower is the value of the positions that can still be opened and held overnight
	// (Regulation T), after what open orders have reserved.
	BuyingPower decimal.Decimal
	// Multiplier is the overnight leverage allowed: 1 for a cash account, 2 on margin.
	Multiplier decimal.Decimal
	CanShort   bool
	// NoFractions says that the account takes orders for whole shares only.
	NoFractions bool
	// CloseOnly says that the account may reduce its positions, but open nothing.
	CloseOnly bool
	// Blocked is the reason why the account takes no orders, or empty.
	Blocked string
}

// Position is a holding.
type Position struct {
	Symbol  string
	AssetID string
	// Qty is negative for a short.
	Qty decimal.Decimal
	// Price is the broker's current mark, or zero if it has none.
	Price decimal.Decimal
}

// Asset says what may be done with a symbol.
type Asset struct {
	Tradable bool `json:"tradable"`
	// Shortable is true only if the asset is also easy to borrow.
	Shortable    bool `json:"shortable"`
	Fractionable bool `json:"fractionable"`
}

// Quote is a price fit for sizing and for setting a limit.
type Quote struct {
	// Price is positive: the midpoint of a sound quote, else a recent trade.
	Price decimal.Decimal
	At    time.Time
	// Bid and Ask are the latest, however far apart, or zero if the broker has none.
	Bid, Ask decimal.Decimal
}

// Clock is the broker's view of the market's hours.
type Clock struct {
	Now       time.Time
	Open      bool
	NextOpen  time.Time
	NextClose time.Time
}

// Session is one day's regular trading hours.
type Session struct {
	Open, Close time.Time
}

// Transfer is money or securities moved into the account, or out of it if Amount is negative.
type Transfer struct {
	// ID is unique within the account.
	ID     string
	At     time.Time
	Amount decimal.Decimal
}

// Payment is a dividend, a fee or interest: cash that is profit, or loss if Amount is negative.
type Payment struct {
	// ID is unique within the account.
	ID string
	At time.Time
	// Symbol is empty if the payment belongs to no holding.
	Symbol string
	Amount decimal.Decimal
}

// ActionKind names a type of corporate action.
type ActionKind string

// The corporate actions that trpd tells apart.
const (
	// Split covers forward and reverse splits.
	Split      ActionKind = "split"
	Rename     ActionKind = "rename"
	CashMerger ActionKind = "cash_merger"
	// SpinOff leaves a holding as it is, and adds shares of NewSymbol.
	SpinOff ActionKind = "spin_off"
	// StockMerger replaces a holding by shares of NewSymbol, and perhaps some cash.
	StockMerger ActionKind = "stock_merger"
	// OtherAction is one that trpd can name as the cause of a difference, but does not book.
	OtherAction ActionKind = "other"
)

// Action is a corporate action.
type Action struct {
	// ID is the same each time that the action is reported.
	ID     string
	Kind   ActionKind
	Symbol string
	// NewSymbol is set if the holding continues under another symbol, or gives rise to one.
	NewSymbol string
	// Date is midnight in New York on the day when the action takes effect.
	Date time.Time
	// OldRate shares become NewRate shares or, in a spin-off, give rise to them.
	OldRate, NewRate decimal.Decimal
	// Cash is what a merger pays for a share.
	Cash decimal.Decimal
	// Description names the action for a person, such as "spin-off of XYZ".
	Description string
}

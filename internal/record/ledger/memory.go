package ledger

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

// Memory is what one view of the account leaves for the next.
type Memory struct {
	// Began is the time of the first mark that this memory goes back to.
	Began time.Time `json:"began"`
	// FillID is the last fill that the lines include.
	FillID int64       `json:"fill_id"`
	Lines  []Valuation `json:"lines"`
	// Actions are the corporate actions whose shares or cash are on their way, and the latest spin-offs
	// to which no share was entitled.
	Actions []Action `json:"actions,omitempty"`
	// Rise and Dip are readings of equity that have not been believed, and Fall is one that a second
	// reading has confirmed.
	Rise *Unexplained `json:"rise,omitempty"`
	Dip  *Unexplained `json:"dip,omitempty"`
	Fall *Unexplained `json:"fall,omitempty"`
	// Revisable, if set, is the time of the first mark that a late report of a split would correct.
	Revisable *time.Time `json:"revisable,omitempty"`
	// Drifted says that an alert has been raised for a gross or net over its limit.
	Drifted bool `json:"drifted,omitempty"`
}

// Valuation is what an account was taken to hold of one symbol.
type Valuation struct {
	Symbol string `json:"symbol"`
	// Own says that the symbol is the book's.
	Own bool `json:"own,omitempty"`
	// Qty and Price are the broker's, unless they are in doubt or the broker's positions lag.
	Qty   decimal.Decimal `json:"qty"`
	Price decimal.Decimal `json:"price"`
	Value decimal.Decimal `json:"value"`
	// Cost is what Qty was bought for, or if negative sold for, at the average price.
	Cost decimal.Decimal `json:"cost"`
	// Outside is how far Qty is above the ledger's, and OutsideCash what that has brought in.
	Outside     decimal.Decimal `json:"outside"`
	OutsideCash decimal.Decimal `json:"outside_cash"`
	// Guess is the part of those two that nothing shows to have been a trade.
	Guess *Guess `json:"guess,omitempty"`
	// Kept says that the line stands in for shares or cash that a corporate action has yet to deliver.
	Kept bool  `json:"kept,omitempty"`
	Jump *Jump `json:"jump,omitempty"`
	// Lapsed is a jump that has counted in full since its Day.
	Lapsed *Jump `json:"lapsed,omitempty"`
	// WrittenOff says that an operator has dropped the holding from the book.
	WrittenOff bool `json:"written_off,omitempty"`
}

// Guess is a change in quantity that no order made, and that a corporate action may yet account for.
type Guess struct {
	Qty  decimal.Decimal `json:"qty"`
	Cash decimal.Decimal `json:"cash"`
	At   time.Time       `json:"at"`
	// Paid says that the whole holding went for cash, which of all actions only a cash merger explains.
	Paid bool `json:"paid,omitempty"`
}

// Jump is a move in price that is taken for a split until its day is over.
type Jump struct {
	// Ratio is the shares that one would have become, and From the price before.
	Ratio decimal.Decimal `json:"ratio"`
	From  decimal.Decimal `json:"from"`
	Day   time.Time       `json:"day"`
}

// Unexplained is a difference between the broker's equity and what the records lead to.
type Unexplained struct {
	Since  time.Time       `json:"since"`
	Amount decimal.Decimal `json:"amount"`
}

// Action is a reported corporate action that is not booked yet.
type Action struct {
	broker.Action
	// Since is what the book has added to the position on the action's day or later.
	Since decimal.Decimal
	// Entitled is what the account held as the action took effect, and Own the ledger's count of that.
	// They are worked out when the action is first seen.
	Entitled, Own decimal.Decimal
	// Parent is the price at the last mark of a spin-off's parent, once it has traded without the child.
	Parent decimal.Decimal
}

// MovementKind says what moved an account's cash.
type MovementKind string

// The kinds of movement. All but a payment are neither profit nor loss.
const (
	Transfer MovementKind = "transfer"
	Payment  MovementKind = "payment"
	WriteOff MovementKind = "write_off"
	// Awaited is a transfer that was listed before the first mark, in case its cash had not arrived by then.
	Awaited MovementKind = "awaited"
)

// Movement is a change in an account's cash that no fill made.
type Movement struct {
	ID     string
	Kind   MovementKind
	At     time.Time
	Amount decimal.Decimal
	// Symbol is the holding that a payment belongs to, if any, and Own says that it is the book's.
	Symbol string
	Own    bool
	// Counted says that the marks include the movement, and Canceled that the broker no longer lists it.
	Counted, Canceled bool
}

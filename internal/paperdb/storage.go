// Package paperdb keeps the accounts of the paper broker, in Postgres or in memory.
package paperdb

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

// Storage keeps one account. Implementations are safe for concurrent use.
type Storage interface {
	// Load returns the account as of one moment, or the zero State if there is none.
	Load(ctx context.Context) (State, error)
	// Balance returns what Load would give as the Balance.
	Balance(ctx context.Context) (Balance, error)
	// Commit stores all of a change or none. It fails with [ErrConflict] unless the change's
	// version is the next of the same account, and with [broker.ErrDuplicate] if it adds an order
	// under a client id that is in use.
	Commit(ctx context.Context, change Change) error
	// Order returns one order, or [broker.ErrNotFound].
	Order(ctx context.Context, ref broker.Ref) (Ticket, error)
	// Orders returns the orders that match, by time of submission and then by id.
	Orders(ctx context.Context, filter broker.Filter) ([]Ticket, error)
	// Splits returns all splits, by date and then by id.
	Splits(ctx context.Context) ([]Split, error)
	// Settlements returns all settlements, by id.
	Settlements(ctx context.Context) ([]Settlement, error)
	// Payments returns those made at or after since, by time and then by id.
	Payments(ctx context.Context, since time.Time) ([]broker.Payment, error)
}

// ErrConflict means that the account has changed since it was read.
var ErrConflict = errors.New("the account was changed by another process")

// Balance is the part of an account that every change replaces.
type Balance struct {
	ID string
	// Version counts the changes, from 1.
	Version int64
	Cash    decimal.Decimal
	// AccruedTo is the New York midnight up to which borrow cost and interest have been booked.
	AccruedTo time.Time
}

// State is all of an account but its past.
type State struct {
	Balance
	Holdings []Holding
	// Working has the orders that have not ended, by id.
	Working []Ticket
	// Watched has the settlements that are, by id.
	Watched []Settlement
}

// Change takes an account from one version to the next.
type Change struct {
	Balance
	// Holdings replace those of the same symbol. One with no shares is removed.
	Holdings []Holding
	// Orders are new, or replace those of the same id.
	Orders []Ticket
	Splits []Split
	// Settlements are new, or replace those of the same id.
	Settlements []Settlement
	Payments    []broker.Payment
}

// Latest returns t as the change leaves it.
func (c Change) Latest(t Ticket) Ticket {
	if i := slices.IndexFunc(c.Orders, func(o Ticket) bool { return o.ID == t.ID }); i >= 0 {
		return c.Orders[i]
	}
	return t
}

// Holding is a position, negative if short, and the last price seen for it.
type Holding struct {
	Symbol string
	Qty    decimal.Decimal
	Mark   Mark
}

// Value is the holding's worth at its mark. It is positive for a short too.
func (h Holding) Value() decimal.Decimal { return h.Qty.Abs().Mul(h.Mark.Price) }

// Mark is a price and its time.
type Mark struct {
	Price decimal.Decimal
	At    time.Time
	// Prior is the price one step earlier, or zero if there is none.
	Prior decimal.Decimal
}

// Ticket is the account's record of an order.
type Ticket struct {
	broker.Request
	ID     string
	Status broker.Status
	// Reserved is the buying power that the order takes while it is working.
	Reserved decimal.Decimal
	// Price and Commission are set once it has filled.
	Price, Commission      decimal.Decimal
	SubmittedAt, ExpiresAt time.Time
}

// Order returns the ticket as a broker reports it.
func (t Ticket) Order() broker.Order {
	o := broker.Order{
		ID: t.ID, ClientID: t.ClientID, Symbol: t.Symbol, Buy: t.Intent.Buys(), Qty: t.Qty,
		Status: t.Status, Detail: string(t.Status), SubmittedAt: t.SubmittedAt,
	}
	if t.Status == broker.Filled {
		o.FilledQty, o.AvgPrice, o.Commission = t.Qty, t.Price, t.Commission
	}
	return o
}

// Split records that a holding's Old shares became New.
type Split struct {
	ID, Symbol string
	Date       time.Time
	Old, New   decimal.Decimal
}

// Settlement records that a holding whose prices had ended became cash, at its mark.
type Settlement struct {
	ID   string
	Date time.Time
	Holding
	// Watched says that the account still answers for the gap, should the symbol trade again.
	Watched bool
}

// Package account works out what a book really holds, what that is worth and what it has made.
//
// The ledger says what trpd did and what is its own. The broker says what is held and at what price.
// [See] takes both and gives the one view that sizing, the hedge, the limits and every report read.
// It does no I/O, and follows three principles:
//
//   - No guess, lock or break hides exposure or loss.
//   - Doubt stops opening. It never stops measuring, reducing or leaving, and every doubt ends.
//   - A wrong reading leaves no trace once it is gone.
package account

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
)

// Observed is what the ledger and the broker said at one time.
type Observed struct {
	*ledger.Past
	At time.Time
	// Regular says that the market is open, so that its prices may halt the book.
	Regular bool
	// Repeat says that the last mark was taken too shortly before for this one to confirm it.
	Repeat bool
	// Trading says that a run is under way, during which the book may stray over its limits.
	Trading bool
	// Shared says that another book is at work in the account, so that the rest of it is in flux.
	Shared bool
	Traits broker.Traits

	Account broker.Account
	Rows    []broker.Position
	// Quotes price the book's symbols for which Rows has no price.
	Quotes map[string]broker.Quote
	// Open lists trpd's open orders, and Working the symbols of all orders working at the broker.
	Open    []*ledger.Order
	Working []string
	// Lagging holds the symbols whose latest fills the broker's positions need not show yet.
	Lagging map[string]bool
	// LastFills has what the book's latest run has lately filled, for the symbols that newly differ.
	LastFills map[string]ledger.Fill

	// Outside has what others' orders have filled since the last mark, as far as that is known.
	Outside []ledger.Fill

	// Listed has the broker's transfers and payments. If TransfersFrom is set, it has every transfer since.
	Listed        []ledger.Movement
	TransfersFrom time.Time
	// Actions are the reported corporate actions that are not booked yet, if ActionsRead.
	Actions     []ledger.Action
	ActionsRead bool
}

// Terms are the settings that bear on a view. A limit of zero is off.
type Terms struct {
	// Capital is book.capital, or zero if capital is the equity.
	Capital                   decimal.Decimal
	MaxDailyLoss, MaxDrawdown float64
	MaxGross, MaxNet          float64
}

// View is the state of a book's account.
type View struct {
	// Measure is what is stored of the view.
	ledger.Measure
	// Account has the equity that can be believed, which is not always the one that was read.
	Account broker.Account
	// Capital is what the book is sized by. Gross and Net are shares of it.
	Capital    decimal.Decimal
	Gross, Net float64
	// Lines has each symbol of the account's, whoever holds it.
	Lines map[string]ledger.Valuation
	// Pending is the signed quantity that trpd's open orders can still add to a line.
	Pending map[string]decimal.Decimal
	// Locked has the symbols that must not be traded, apart from those that only have an open order.
	Locked map[string]portfolio.Lock
	// Restraint, if not nil, says why nothing may be opened. Unconfirmed says that it rests on one
	// reading, which the next will confirm or clear.
	Restraint   error
	Unconfirmed bool
	// Adopted has the breaks that the decision has closed by adopting them.
	Adopted []ledger.Break
	// Reopened has the symbols in which a corporate action has just delivered shares for a closed position.
	Reopened []string
	// Eventful says that more than prices has changed since the last mark.
	Eventful bool
	// Puzzled says that transfers, payments or corporate actions might account for something new.
	Puzzled bool

	listed map[string]decimal.Decimal
}

// Mark returns the view's own mark.
func (v *View) Mark() *ledger.Mark { return &v.Marks[len(v.Marks)-1] }

// BrokerQty returns what the broker lists of a symbol, with no doubt taken into account.
func (v *View) BrokerQty(symbol string) decimal.Decimal { return v.listed[symbol] }

// viewer is a view being worked out.
type viewer struct {
	View
	o     Observed
	terms Terms
	// was is the memory of the last mark.
	was      ledger.Memory
	holdings map[string]*holding
	symbols  []string
	// paid holds the corporate actions whose cash has arrived, and owed the cash of the others.
	paid map[string]bool
	owed []ledger.Movement
	// delivered has the splits and spin-offs that may count for the first time at this mark.
	delivered []delivery
	// unseenCash is the change in cash since the last mark that no known fill accounts for.
	unseenCash decimal.Decimal
	// revised is the index of the first of Marks that is new or has changed.
	revised int
}

// See gives the view of an account, after what an operator has decided about its breaks.
func See(o Observed, terms Terms, decided Decision) *View {
	stored := o.Marks
	corrected, profits := correctLapses(&o)
	v := appraise(o, terms, nil)
	if paid := v.arrived(); len(paid) > 0 {
		v = appraise(o, terms, paid)
	}
	v.revised, v.Profits = corrected, profits
	v.findBreaks()
	v.follow(decided)
	v.mark(stored)
	v.judge()
	v.remember()
	return &v.View
}

// appraise values every holding.
func appraise(o Observed, terms Terms, paid map[string]bool) *viewer {
	v := &viewer{o: o, terms: terms, paid: paid, holdings: map[string]*holding{}}
	v.was = *cmp.Or(o.Memory, &ledger.Memory{Began: o.At})
	v.At, v.Account, v.Eventful = o.At, o.Account, len(o.Fills) > 0
	v.gather()
	v.applyActions()
	v.symbols = slices.Sorted(maps.Keys(v.holdings))
	for _, symbol := range v.symbols {
		v.value(v.holdings[symbol])
	}
	v.priceChanges()
	v.doubtJumps()
	return v
}

// remember keeps what the next view needs.
func (v *viewer) remember() {
	v.Memory.Began, v.Memory.FillID = v.was.Began, v.o.LastFillID
	v.Lines, v.Pending = make(map[string]ledger.Valuation, len(v.symbols)), map[string]decimal.Decimal{}
	v.Positions, v.listed = map[string]ledger.Position{}, map[string]decimal.Decimal{}
	for _, symbol := range v.symbols {
		h := v.holdings[symbol]
		v.listed[symbol] = h.held.Qty
		if h.Outside = h.Qty.Sub(h.stored); h.Outside.IsZero() {
			h.OutsideCash, h.Guess = decimal.Zero, nil
		}
		if j := h.Lapsed; j != nil && (v.Memory.Revisable == nil || j.Day.Before(*v.Memory.Revisable)) {
			v.Memory.Revisable = &j.Day
		}
		if !h.Qty.IsZero() || !h.stored.IsZero() || !h.Value.IsZero() || h.busy || h.Guess != nil {
			v.Lines[symbol], v.Memory.Lines = h.Valuation, append(v.Memory.Lines, h.Valuation)
		}
		if !h.stored.IsZero() {
			asset := cmp.Or(h.held.AssetID, v.o.Positions[symbol].AssetID)
			v.Positions[symbol] = ledger.Position{Symbol: symbol, Qty: h.stored, Price: h.Price, AssetID: asset}
		}
		// The broker may already show some of what an open order has filled.
		if pending := h.pending.Sub(overlap(h.pending, h.Outside)); !pending.IsZero() {
			v.Pending[symbol] = pending
		}
	}
	v.Eventful = v.Eventful || len(v.Events)+len(v.Movements)+len(v.Adjustments) > 0
}

func (v *viewer) tell(e ledger.Event) {
	e.At = v.At
	v.Events = append(v.Events, e)
}

func cents(d decimal.Decimal) decimal.Decimal { return d.Round(2) }

// overlap returns the smaller of two quantities if they have the same sign, else zero.
func overlap(a, b decimal.Decimal) decimal.Decimal {
	switch {
	case a.Sign() != b.Sign():
		return decimal.Zero
	case a.Abs().LessThan(b.Abs()):
		return a
	}
	return b
}

// apart is the distance between two numbers as a logarithm. It is NaN or infinite, and so never
// small, if their signs differ or one is zero.
func apart(a, b decimal.Decimal) float64 { return math.Abs(math.Log(money.Float(a) / money.Float(b))) }

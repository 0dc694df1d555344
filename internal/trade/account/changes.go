package account

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
)

// priceChanges accounts for the changes in quantity that no fill and no reported action does.
//
// The account's cash tells whether they were trades, and whether at about the present prices or the last
// mark's. If they moved no cash, they make no profit either, and are noted as guesses.
func (v *viewer) priceChanges() {
	var changed []*holding
	var atMarket, atLast decimal.Decimal
	for _, symbol := range v.symbols {
		if h := v.holdings[symbol]; !h.acted && !h.valued && !h.was.Kept && h.undoRepeats() {
			change := h.Qty.Sub(h.had)
			changed = append(changed, h)
			atMarket, atLast = atMarket.Sub(change.Mul(h.market)), atLast.Sub(change.Mul(h.lastPrice()))
		}
	}
	off := func(cash decimal.Decimal) decimal.Decimal { return v.unseenCash.Sub(cash).Abs() }
	best := slices.MinFunc([]decimal.Decimal{atMarket, atLast, decimal.Zero},
		func(a, b decimal.Decimal) int { return off(a).Cmp(off(b)) })
	paid := len(v.o.Marks) == 0 || best.Abs().GreaterThan(v.trifle())
	for _, h := range changed {
		change, price := h.Qty.Sub(h.had), h.lastPrice()
		if len(v.o.Marks) == 0 || best.Equal(atMarket) {
			price = h.market
		}
		var cash decimal.Decimal
		if grown := apart(h.Qty, h.had); !paid && grown > leastSplit && !h.Qty.IsZero() &&
			apart(h.Value, h.had.Mul(h.was.Price)) < grown/2 {
			// The quantity has changed a good deal more than the value has.
			h.cause = "probably a split that has not been reported yet"
		} else {
			cash = h.tradeOutside(change, price)
		}
		if !paid {
			before := h.guess(ledger.Action{})
			h.Guess = &ledger.Guess{Qty: before.Qty.Add(change), Cash: before.Cash.Add(cash), At: v.At}
		}
	}
}

// undoRepeats takes back what has been counted twice, and reports whether a change is left. The broker can
// show shares before trpd learns of their fill, and a listing of orders can reach back before the last mark.
func (h *holding) undoRepeats() bool {
	undo := func(counted, qty, cash decimal.Decimal) {
		if twice := overlap(counted, h.had.Sub(h.Qty)); !twice.IsZero() {
			h.tradeOutside(twice.Neg(), cash.Div(qty).Neg())
		}
	}
	undo(overlap(h.was.Outside, h.filled), h.was.Outside, h.was.OutsideCash)
	undo(h.moved, h.moved, h.movedCash)
	return !h.Qty.Equal(h.had)
}

// tradeOutside books a trade that the ledger does not have, and returns its cash.
func (h *holding) tradeOutside(qty, price decimal.Decimal) decimal.Decimal {
	cash := qty.Mul(price).Neg()
	h.trade(qty, price)
	h.OutsideCash = cents(h.OutsideCash.Add(cash))
	return cash
}

func (h *holding) lastPrice() decimal.Decimal {
	if h.was.Price.IsPositive() && !h.traded {
		return h.was.Price
	}
	return h.market
}

// guess returns the guess that an action could account for, or the zero one.
func (h *holding) guess(a ledger.Action) ledger.Guess {
	if h.Guess == nil || h.Guess.At.Before(a.Date) {
		return ledger.Guess{}
	}
	return *h.Guess
}

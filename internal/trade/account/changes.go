package account

import (
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/record/ledger"
)

// priceChanges accounts for the changes in quantity that no fill and no reported action does.
//
// The account's cash tells whether they were trades, and at about which prices. If they moved no cash, they
// make no profit either, and are noted as guesses.
func (v *viewer) priceChanges() {
	var changed []*holding
	for _, symbol := range v.symbols {
		if h := v.holdings[symbol]; !h.acted && !h.valued && !h.was.Kept && h.undoRepeats() {
			changed = append(changed, h)
		}
	}
	if len(changed) == 0 {
		return
	}
	priceOf, paid, proven := v.pricing(changed)
	for _, h := range changed {
		change, price := h.Qty.Sub(h.had), priceOf(h)
		var cash decimal.Decimal
		// In a split, the quantity changes a good deal more than the value does.
		grown := apart(h.Qty, h.had)
		split := !proven && grown > leastSplit && !h.Qty.IsZero() && apart(h.Value, h.had.Mul(h.was.Price)) < grown/2
		if split {
			h.cause = "probably a split that has not been reported yet"
		} else {
			cash = h.tradeOutside(change, price)
		}
		if split || !paid {
			before := h.guess(ledger.Action{})
			h.Guess = &ledger.Guess{Qty: before.Qty.Add(change), Cash: before.Cash.Add(cash), At: v.At}
		} else if h.Qty.IsZero() {
			h.Guess = &ledger.Guess{Qty: change, Cash: cash, At: v.At, Paid: true}
		}
	}
}

// pricing returns the prices at which the changes best account for the cash: the present ones, the last mark's,
// or those of fills that the broker may have taken back. Listed movements may be part of that cash, or not yet.
// paid says that cash has moved their way, and proven that it is also the right amount.
func (v *viewer) pricing(changed []*holding) (priceOf func(*holding) decimal.Decimal, paid, proven bool) {
	market := func(h *holding) decimal.Decimal { return h.market }
	if len(v.o.Marks) == 0 {
		return market, true, true
	}
	undone := func(h *holding) decimal.Decimal {
		if f := v.o.LastFills[h.Symbol]; f.Qty.Sign() == h.had.Cmp(h.Qty) {
			return f.Price
		}
		return h.market
	}
	movements, _ := v.movements()
	off := func(cash decimal.Decimal) decimal.Decimal {
		rest := v.unseenCash.Sub(cash)
		for _, i := range v.shown(rest, movements) {
			rest = rest.Sub(due(movements[i]))
		}
		return rest.Abs()
	}
	priceOf, least := (*holding).lastPrice, off(decimal.Zero)
	for _, prices := range []func(*holding) decimal.Decimal{market, (*holding).lastPrice, undone} {
		var cash decimal.Decimal
		for _, h := range changed {
			cash = cash.Sub(h.Qty.Sub(h.had).Mul(prices(h)))
		}
		if miss := off(cash); miss.LessThan(least) {
			priceOf, least, paid = prices, miss, cash.Abs().GreaterThan(v.trifle())
			proven = paid && v.fits(cash.Add(miss), cash)
		}
	}
	return priceOf, paid, proven
}

// undoRepeats takes back what has been counted twice, and reports whether a change is left. The broker can
// show shares before trpd learns of their fill, and a listing of orders can reach back before the last mark.
func (h *holding) undoRepeats() bool {
	h.undoEarlyFills(h.Qty)
	h.undo(h.moved, h.Qty, h.moved, h.movedCash)
	return !h.Qty.Equal(h.had)
}

// undoEarlyFills takes back the fills that the last mark had already seen, as far as the quantity shows that.
func (h *holding) undoEarlyFills(shown decimal.Decimal) {
	h.early = h.early.Sub(h.undo(h.early, shown, h.was.Outside, h.was.OutsideCash))
}

// undo takes back up to counted shares, at the price of a trade of qty for cash, and returns how many.
func (h *holding) undo(counted, shown, qty, cash decimal.Decimal) decimal.Decimal {
	twice := overlap(counted, h.had.Sub(shown))
	if !twice.IsZero() {
		h.tradeOutside(twice.Neg(), cash.Div(qty).Neg())
	}
	return twice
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
	if h.Guess == nil || h.Guess.At.Before(a.Date) || h.Guess.Paid && a.Kind != broker.CashMerger {
		return ledger.Guess{}
	}
	return *h.Guess
}

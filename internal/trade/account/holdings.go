package account

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/record/ledger"
)

// holding is one symbol's line, and all that bears on it.
type holding struct {
	ledger.Valuation
	// was is the line at the last mark.
	was ledger.Valuation
	// stored is the ledger's quantity, and held the broker's rows, summed, which are worth heldValue.
	stored    decimal.Decimal
	held      broker.Position
	heldValue decimal.Decimal
	rows      []broker.Position
	// market is the best price known, with no doubt taken into account.
	market decimal.Decimal
	// seenAt is the price of the last mark, or of trpd's latest fill since.
	seenAt decimal.Decimal

	// filled is what trpd's fills have added since the last mark, and pending what its open order may.
	filled, pending decimal.Decimal
	traded, busy    bool
	// early is the part of filled that the broker may have shown at the last mark.
	early decimal.Decimal
	// moved is what others' orders have added since the last mark, for movedCash.
	moved, movedCash decimal.Decimal
	// had is the quantity that the last mark and both kinds of fill lead to.
	had decimal.Decimal
	// adopted says that the holding has only now become the book's.
	adopted bool
	// cash is what the holding has brought in since the last mark, and income the same from payments.
	// flow is a change in its value that is neither profit nor loss.
	cash, income, flow decimal.Decimal
	// excess is how far the line's value is above what the broker's equity has for it.
	excess decimal.Decimal

	// acted says that a corporate action accounts for any change in quantity, and valued that one has
	// set the line's value too.
	acted, valued bool
	// awaits is the id of the action that is on its way.
	awaits string
	// code and cause are those of a doubt or of a difference.
	code  ledger.BreakCode
	cause string
}

func (v *viewer) holding(symbol string) *holding {
	h := v.holdings[symbol]
	if h == nil {
		h = &holding{Valuation: ledger.Valuation{Symbol: symbol}}
		v.holdings[symbol] = h
	}
	return h
}

// gather sorts what was observed by symbol.
func (v *viewer) gather() {
	for _, was := range v.was.Lines {
		h := v.holding(was.Symbol)
		h.was, h.market, h.seenAt = was, was.Price, was.Price
		h.Own, h.Cost, h.OutsideCash, h.WrittenOff = was.Own, was.Cost, was.OutsideCash, was.WrittenOff
		if h.had = was.Qty; was.Guess != nil && calendar.DaysBetween(was.Guess.At, v.At) <= transitDays {
			h.Guess = was.Guess
		}
		if was.Jump != nil {
			h.market = was.Price.DivRound(was.Jump.Ratio, priceDigits)
		}
	}
	for symbol, p := range v.o.Positions {
		h := v.holding(symbol)
		h.Own, h.stored = true, p.Qty
	}
	for _, f := range v.o.Fills {
		h := v.holding(f.Symbol)
		h.trade(f.Qty, f.Price)
		h.Own, h.traded, h.market, h.seenAt = true, true, f.Price, f.Price
		h.filled, h.cash = h.filled.Add(f.Qty), h.cash.Sub(f.Commission)
		h.early = overlap(h.was.Outside, h.filled)
	}
	for _, f := range v.o.Outside {
		h := v.holding(f.Symbol)
		h.market, h.moved, h.movedCash = f.Price, h.moved.Add(f.Qty), h.movedCash.Add(h.tradeOutside(f.Qty, f.Price))
	}
	v.unseenCash = v.o.Account.Cash.Sub(v.last().Cash)
	for _, h := range v.holdings {
		v.unseenCash = v.unseenCash.Sub(h.cash)
	}
	for _, o := range v.o.Open {
		h := v.holding(o.Symbol)
		h.Own, h.busy, h.pending = true, true, h.pending.Add(o.Signed(o.Qty.Sub(o.FilledQty)))
		if h.market.IsZero() {
			h.market = o.PlanPrice
		}
	}
	for symbol, quote := range v.o.Quotes {
		v.holding(symbol).market = quote.Price
	}
	for _, row := range v.o.Rows {
		h := v.holding(row.Symbol)
		h.Own = h.Own || h.returned(row.Qty, v.o.LastFills[row.Symbol]) || v.o.Lagging[row.Symbol]
		h.rows, h.heldValue = append(h.rows, row), h.heldValue.Add(row.Qty.Mul(row.Price))
		row.Qty = row.Qty.Add(h.held.Qty)
		if h.held = row; row.Price.IsPositive() {
			h.market = row.Price
		}
	}
}

// returned reports whether a quantity is what the book has just closed, and is back by nobody's order, as it
// is when the broker takes back a fill.
func (h *holding) returned(qty decimal.Decimal, last ledger.Fill) bool {
	return !qty.IsZero() && h.moved.IsZero() && overlap(qty, last.Qty.Neg()).Equal(qty)
}

// priceDigits is the precision of a price that is worked out and not observed.
const priceDigits = 8

// trade pays for a change in a position, and keeps its cost: what is added comes in at its price, and
// what is closed goes out at the average.
func (h *holding) trade(qty, price decimal.Decimal) {
	from := h.had
	h.had, h.cash = from.Add(qty), h.cash.Sub(qty.Mul(price))
	closed := overlap(qty.Neg(), from)
	if !closed.IsZero() {
		h.Cost = h.Cost.Mul(from.Sub(closed)).Div(from)
	}
	h.Cost = cents(h.Cost.Add(qty.Add(closed).Mul(price)))
}

// count sets the line's quantity and price.
func (h *holding) count(qty, price decimal.Decimal) {
	h.Qty, h.Price, h.Value = qty, price, cents(qty.Mul(price))
}

// countInDoubt is count for a line that the broker's equity has wrong.
func (h *holding) countInDoubt(qty, price decimal.Decimal, code ledger.BreakCode, cause string) {
	h.count(qty, price)
	h.excess, h.code, h.cause, h.Kept = h.Value.Sub(h.heldValue), code, cause, true
}

// profit is what the holding has made since the last mark, apart from payments.
func (h *holding) profit() decimal.Decimal {
	return h.Value.Sub(h.was.Value).Add(cents(h.cash)).Sub(h.flow)
}

// value counts what the broker holds of a symbol, at the broker's price.
func (v *viewer) value(h *holding) {
	if h.valued || len(h.rows) > 1 && v.valueListedTwice(h) {
		return
	}
	qty := h.held.Qty
	if v.o.Lagging[h.Symbol] && !qty.Equal(h.stored) {
		if qty = h.stored; v.known(h.Symbol).Code != "" {
			qty = qty.Add(h.was.Outside)
		}
		qty = qty.Add(h.moved)
	}
	h.count(qty, h.market)
	if len(h.rows) > 1 {
		h.Value = cents(h.heldValue)
	}
}

// valueListedTwice counts, of the rows that a corporate action has left, the one that is the book's.
// If none is, the last value stands for as long as it would for an action on its way.
func (v *viewer) valueListedTwice(h *holding) (valued bool) {
	h.code, h.cause = ledger.ListedTwice,
		"the broker lists the symbol more than once, as it can after a corporate action"
	if h.stored.IsZero() {
		return false
	}
	price := h.was.Price
	if i := slices.IndexFunc(h.rows, func(row broker.Position) bool {
		return row.Qty.Equal(h.stored) && row.Price.IsPositive()
	}); i >= 0 {
		price = h.rows[i].Price
	} else if k := v.known(h.Symbol); k.Code == h.code && calendar.DaysBetween(k.OpenedAt, v.At) >= transitDays {
		return false
	}
	h.countInDoubt(h.stored, price, h.code, h.cause)
	h.valued = true
	return true
}

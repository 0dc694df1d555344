package account

import (
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
)

// Decision is what an operator has made of the breaks. The zero value decides nothing.
type Decision struct {
	// Adopt accepts the broker's quantity for each of Symbols, or for every break if none is named.
	Adopt bool
	// WriteOff drops each of Symbols from the book, because a paper account has ignored its merger.
	WriteOff      bool
	Symbols       []string
	Actor, Reason string
}

func (v *viewer) known(symbol string) ledger.Break {
	i, ok := slices.BinarySearchFunc(v.o.Breaks, symbol,
		func(k ledger.Break, symbol string) int { return strings.Compare(k.Symbol, symbol) })
	if !ok {
		return ledger.Break{}
	}
	return v.o.Breaks[i]
}

// findBreaks makes a break of each difference and of each doubt, and locks what must not be traded.
func (v *viewer) findBreaks() {
	v.Locked = map[string]portfolio.Lock{}
	for _, symbol := range v.o.Working {
		if h := v.holdings[symbol]; h == nil || !h.busy {
			v.Locked[symbol] = portfolio.Lock{Code: portfolio.ForeignOrder}
		}
	}
	for symbol, book := range v.o.Neighbours {
		v.Locked[symbol] = portfolio.Lock{Code: portfolio.Neighbour, Detail: book}
	}
	for _, symbol := range v.symbols {
		if k, broken := v.breakIn(v.holdings[symbol]); broken {
			v.Breaks = append(v.Breaks, k)
			v.Locked[symbol] = portfolio.Lock{Code: portfolio.Broken, Detail: k.String()}
		}
	}
	same := func(a, b ledger.Break) bool {
		return a.Symbol == b.Symbol && a.Code == b.Code && a.BrokerQty.Equal(b.BrokerQty)
	}
	if !slices.EqualFunc(v.Breaks, v.o.Breaks, same) {
		v.Eventful, v.Puzzled = true, true
	}
}

func (v *viewer) breakIn(h *holding) (k ledger.Break, broken bool) {
	k = v.known(h.Symbol)
	if h.code == "" {
		switch {
		case h.busy || (v.o.Lagging[h.Symbol] || v.o.Shared && !h.Own) && !h.stored.Equal(h.held.Qty):
			// The quantities cannot be compared yet.
			return k, k.Code != "" && k.Code != ledger.Jumped
		case h.stored.Equal(h.held.Qty), !h.Own && (h.WrittenOff || v.o.Neighbours[h.Symbol] != ""):
			return k, false
		}
		h.code, h.cause = h.difference(k)
	}
	// A jump has an alert of its own, whatever break came before it.
	if k.Code == "" || h.code == ledger.Jumped && k.Code != ledger.Jumped {
		k.OpenedAt = v.At
	}
	k.Symbol, k.StoredQty, k.BrokerQty, k.Code, k.Cause = h.Symbol, h.stored, h.held.Qty, h.code, h.cause
	return k, true
}

// difference gives the likeliest reason why the two sides count a symbol differently.
func (h *holding) difference(known ledger.Break) (ledger.BreakCode, string) {
	code := ledger.Quantity
	if !h.Own {
		code = ledger.Foreign
	}
	switch {
	case h.cause != "":
		return code, h.cause
	case known.Code == code && known.StoredQty.Equal(h.stored) && known.BrokerQty.Equal(h.held.Qty):
		return code, known.Cause
	case !h.Own:
		return code, "a position that trpd did not open"
	case h.held.Qty.IsZero():
		return code, "closed outside trpd, by hand or by the broker"
	}
	return code, "probably traded outside trpd, or a fill that the broker has taken back"
}

// follow carries out an operator's decision.
func (v *viewer) follow(d Decision) {
	v.Breaks = slices.DeleteFunc(v.Breaks, func(k ledger.Break) bool {
		h, named := v.holdings[k.Symbol], slices.Contains(d.Symbols, k.Symbol)
		// In these cases the broker's quantity is not one that this book could trade.
		unsettled := len(h.rows) > 1 || v.o.Neighbours[k.Symbol] != "" || h.busy || !h.held.Qty.Equal(k.BrokerQty) ||
			!h.stored.Equal(k.StoredQty)
		// A gain that is in doubt would size the next run, so it counts only for an operator who names it.
		waits := k.Code == ledger.PendingAction || h.Jump != nil && h.excess.IsNegative()
		if d.Adopt && !unsettled && (named || len(d.Symbols) == 0 && !waits) {
			v.adopt(h, k, d)
			return true
		}
		return d.WriteOff && named
	})
	for _, symbol := range d.Symbols {
		if h := v.holdings[symbol]; d.WriteOff && h != nil {
			v.writeOff(h, d)
		}
	}
}

// adopt changes a quantity, and ends any doubt about a price. It books no flow and erases no loss.
func (v *viewer) adopt(h *holding, k ledger.Break, d Decision) {
	if !h.Own {
		// What the position made before is not the book's.
		h.Own, h.adopted, h.Cost = true, true, h.Value
	}
	if h.Jump != nil {
		v.lapse(h, h.Jump)
	}
	h.count(h.held.Qty, h.market)
	v.settle(h, ledger.Adjustment{Kind: ledger.Adopted, Qty: k.BrokerQty.Sub(k.StoredQty)},
		fmt.Sprintf("%s shares in place of %s", k.BrokerQty, k.StoredQty), d)
	v.Adopted = append(v.Adopted, k)
}

// writeOff drops a holding at its last value. Whenever that leaves the account's equity, it is a flow.
func (v *viewer) writeOff(h *holding, d Decision) {
	value := cents(h.stored.Mul(h.Price))
	if h.Kept {
		h.cash = h.cash.Add(h.Value).Sub(cents(h.held.Qty.Mul(h.market)))
	}
	h.count(h.held.Qty, h.market)
	h.WrittenOff = true
	v.Movements = append(v.Movements, ledger.Movement{
		ID: fmt.Sprintf("write-off %s %d", h.Symbol, v.At.UnixNano()), Kind: ledger.WriteOff,
		At: v.At, Amount: value.Neg(),
	})
	v.settle(h, ledger.Adjustment{Kind: ledger.WrittenOff, Qty: h.stored.Neg()},
		fmt.Sprintf("%s shares, last worth $%s, counted as neither profit nor loss", h.stored, value), d)
}

// settle ends a symbol's break by an operator's adjustment.
func (v *viewer) settle(h *holding, a ledger.Adjustment, message string, d Decision) {
	a.Symbol, a.ActionID = h.Symbol, h.awaits
	v.adjust(h, a)
	h.Jump, h.Kept, h.excess = nil, false, decimal.Zero
	v.Memory.Actions = slices.DeleteFunc(v.Memory.Actions, func(r ledger.Action) bool { return r.ID == h.awaits })
	if delete(v.Locked, h.Symbol); slices.Contains(v.o.Working, h.Symbol) {
		v.Locked[h.Symbol] = portfolio.Lock{Code: portfolio.ForeignOrder}
	}
	if d.Reason != "" {
		message += ": " + d.Reason
	}
	v.tell(ledger.Event{Kind: a.Kind, Actor: d.Actor, Symbol: h.Symbol, Message: message})
}

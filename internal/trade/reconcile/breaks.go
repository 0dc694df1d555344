package reconcile

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
)

// findBreaks makes a break of each remaining difference, and of each corporate action that the
// broker has yet to apply.
func (x *comparison) findBreaks() {
	symbols := slices.AppendSeq(x.gaps(), maps.Keys(x.doubted))
	for symbol := range x.known {
		if x.busy[symbol] {
			symbols = append(symbols, symbol)
		}
	}
	slices.Sort(symbols)
	for _, symbol := range slices.Compact(symbols) {
		k, known := x.known[symbol]
		// A jump is held for the day on which it is seen, so it is a break of its own.
		if !known || x.causes[symbol].Code == ledger.Jump && k.Code != ledger.Jump && !x.busy[symbol] {
			k = ledger.Break{Symbol: symbol, OpenedAt: x.at}
		}
		if !known || !x.busy[symbol] {
			cause := x.cause(symbol)
			k.StoredQty, k.BrokerQty, k.Code, k.Cause = x.Positions[symbol].Qty,
				x.held[symbol].Qty, cause.Code, cause.Text
		}
		x.Breaks = append(x.Breaks, k)
		x.Locked[symbol] = portfolio.Lock{Code: portfolio.Broken, Detail: k.String()}
	}
	for symbol, book := range x.neighbours {
		if x.Locked[symbol].Code == "" {
			x.Locked[symbol] = portfolio.Lock{Code: portfolio.Neighbour, Detail: book}
		}
	}
}

func (x *comparison) cause(symbol string) ledger.Cause {
	stored, held := x.Positions[symbol].Qty, x.held[symbol]
	switch {
	case held.rows > 1:
		return ledger.Cause{
			Code: ledger.ListedTwice,
			Text: "the broker lists the symbol more than once, as it can after a corporate action",
		}
	case x.causes[symbol].Code != "":
		return x.causes[symbol]
	case stored.IsZero():
		return ledger.Cause{Code: ledger.Foreign, Text: "a position that trpd did not open"}
	case held.Qty.IsZero():
		return ledger.Cause{Code: ledger.Quantity, Text: "closed outside trpd, by hand or by the broker"}
	case x.splitGap(symbol):
		return ledger.Cause{Code: ledger.Quantity, Text: "probably a split that has not been reported yet"}
	}
	return ledger.Cause{Code: ledger.Quantity, Text: "probably traded outside trpd"}
}

// splitGap reports whether the broker seems to count the symbol in new shares, and the ledger in old.
func (x *comparison) splitGap(symbol string) bool {
	stored, held := x.Positions[symbol], x.held[symbol]
	return looksSplit(ledger.Other{Qty: stored.Qty, Price: stored.Price},
		ledger.Other{Qty: held.Qty, Price: held.Price})
}

// looksSplit reports whether the quantity has changed a good deal while the value has not.
func looksSplit(was, now ledger.Other) bool {
	ratio := func(a, b decimal.Decimal) float64 { return math.Abs(math.Log(a.InexactFloat64() / b.InexactFloat64())) }
	return ratio(now.Qty, was.Qty) > 0.3 && ratio(now.Qty.Mul(now.Price), was.Qty.Mul(was.Price)) < 0.15
}

// Adopt accepts the broker's quantity for each of the symbols, or for every break if none is
// named, and returns the breaks that it closed. From then on trpd trades those positions as its own.
func (s *State) Adopt(
	ctx context.Context, w *ledger.Writer, symbols []string, actor, reason string,
) ([]ledger.Break, error) {
	for _, symbol := range symbols {
		if !slices.ContainsFunc(s.Breaks, func(k ledger.Break) bool { return k.Symbol == symbol }) {
			return nil, fault.Input.Errorf("%s has no break to adopt; trpd reconcile lists those that do", symbol)
		}
	}
	var adopted []ledger.Break
	for _, k := range s.Breaks {
		held := s.held[k.Symbol]
		// In these cases the broker's quantity is not one that this book could trade.
		unsettled := held.rows > 1 || s.neighbours[k.Symbol] != "" || !k.BrokerQty.Equal(held.Qty) ||
			!k.StoredQty.Equal(s.Positions[k.Symbol].Qty)
		if unsettled || len(symbols) > 0 && !slices.Contains(symbols, k.Symbol) {
			continue
		}
		message := fmt.Sprintf("%s shares in place of %s", k.BrokerQty, k.StoredQty)
		if reason != "" {
			message += ": " + reason
		}
		err := w.Adjust(ctx,
			[]ledger.Adjustment{{
				Symbol: k.Symbol, Kind: ledger.Adopted, Qty: k.BrokerQty.Sub(k.StoredQty), Price: held.Price, At: s.at,
			}},
			s.doubted[k.Symbol].Neg(),
			ledger.Event{At: s.at, Kind: ledger.Adopted, Actor: actor, Symbol: k.Symbol, Message: message})
		if err != nil {
			return adopted, err
		}
		adopted = append(adopted, k)
	}
	return adopted, nil
}

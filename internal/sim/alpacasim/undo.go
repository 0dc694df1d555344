package alpacasim

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

// BuyIn has the broker cover qty shares of a short at the ask, or all of it if qty is zero. It
// cancels the symbol's orders, and shows as a foreign market order that has filled. It reports
// whether there was a short.
func (s *Sim) BuyIn(symbol string, qty decimal.Decimal) bool {
	defer s.enter()()
	a := s.list(symbol)
	if !a.qty.IsNegative() {
		return false
	}
	if qty = qty.Abs(); qty.IsZero() || qty.GreaterThan(a.qty.Neg()) {
		qty = a.qty.Neg()
	}
	s.cancelWorking(a)
	o := &order{symbol: symbol, asset: a, intent: broker.BuyToClose, qty: qty, timeInForce: "day", foreign: true}
	s.accept(o)
	s.fill(o, qty)
	return true
}

// Bust takes back the latest fill of the order with the broker's id. The position and the cash go
// back, the fill leaves [Sim.Fills] and the activities, and the order ends canceled with that much
// less filled. It reports whether there was a fill that no corporate action has overtaken.
func (s *Sim) Bust(orderID string) bool {
	defer s.enter()()
	o, i := s.byID[orderID], len(s.fills)-1
	for i >= 0 && s.fills[i].OrderID != orderID {
		i--
	}
	if i < 0 || o.index < o.asset.actedAt {
		return false
	}
	f := s.fills[i]
	s.fills = slices.Delete(s.fills, i, i+1)
	s.cancelWorking(o.asset) // They were checked against the position that is now gone.
	s.apply(entry{asset: o.asset, qty: f.Qty.Neg(), cash: f.Qty.Mul(f.Price)})
	o.filled, o.cost, o.echoes = o.filled.Sub(f.Qty.Abs()), o.cost.Sub(f.Qty.Abs().Mul(f.Price)), nil
	s.end(o, "canceled")
	for _, a := range slices.Backward(s.activities) {
		if a.order == o && a.canceled == nil {
			a.canceled = new(true)
			break
		}
	}
	return true
}

func (s *Sim) cancelWorking(a *asset) {
	for _, o := range slices.Clone(a.working) {
		s.end(o, "canceled")
	}
}

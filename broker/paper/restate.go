package paper

import (
	"math"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/paperdb"
)

const (
	// minSplit is just under 5-for-4. A smaller fall in old prices is taken for a dividend.
	minSplit = 1.2
	// dividendSlack leaves room for dividends that have restated the same prices as a split.
	dividendSlack = 0.03
	// roundingSlack is how far a vendor's rounding may take a ratio from that of a split.
	roundingSlack = 0.001
	// maxOddShares bounds both sides of a split that is not a whole multiple, such as 7-for-5.
	maxOddShares = 20
	// oddLot is the lot in which a ratio that is no usual split is stated.
	oddLot = 10_000
)

// restated returns what the market's history now makes of a mark, and whether that differs.
//
// A split or a dividend restates the row before the mark alike, which sets it apart from a corrected
// price, and from a day's unfinished row that has moved. row is the mark's row as it now stands.
func restated(symbol string, mark paperdb.Mark, market Market) (price decimal.Decimal, row Tick, ok bool) {
	row, ok = market.At(symbol, mark.At)
	if !ok || mark.Price.Equal(row.Price) {
		return price, row, false
	}
	own := money.Float(mark.Price) / money.Float(row.Price)
	if !mark.Prior.IsPositive() || !row.Prior.IsPositive() {
		latest, quoted := market.Latest(symbol)
		_, _, usual := usualSplit(own)
		return row.Price, row, usual || quoted && latest.At.After(mark.At)
	}
	ratio := money.Float(mark.Prior) / money.Float(row.Prior)
	disagreement := math.Abs(math.Log(own / ratio))
	switch {
	case mark.Prior.Equal(row.Prior), max(ratio, 1/ratio) >= minSplit && disagreement > math.Abs(math.Log(own)):
		return price, row, false
	case disagreement*money.Float(row.Price) <= 0.011: // Both rows may be rounded to cents.
		return row.Price, row, true
	}
	return mark.Price.Mul(row.Prior).DivRound(mark.Prior, 6), row, true
}

// usualSplit finds the simplest split, of before shares into after, that divides old prices by ratio,
// alone or else with dividends.
func usualSplit(ratio float64) (before, after int64, ok bool) {
	size := max(ratio, 1/ratio)
	if size < minSplit {
		return 0, 0, false
	}
	for _, slack := range []float64{roundingSlack, dividendSlack} {
		for lot := 1.0; lot == 1 || size*lot < maxOddShares; lot++ {
			old, shares := lot, math.Round(size*lot)
			if ratio < 1 {
				old, shares = shares, old
			}
			// Dividends only ever lower old prices.
			if rest := ratio*old/shares - 1; rest >= -roundingSlack && rest <= slack {
				return int64(old), int64(shares), true
			}
		}
	}
	return 0, 0, false
}

// splitOf returns the change in shares that goes with a ratio of old prices to new, if any does.
func splitOf(ratio float64) (before, after int64, ok bool) {
	if before, after, ok = usualSplit(ratio); ok || ratio < minSplit && ratio > 1-roundingSlack {
		return before, after, ok
	}
	if ratio < 1 {
		return int64(math.Ceil(oddLot / ratio)), oddLot, true
	}
	return oddLot, int64(oddLot * ratio), true
}

// restate follows a change in a holding's price history, and leaves equity as it was, to the cent.
// A split changes the shares and cancels the symbol's orders. A holding of whole shares stays whole,
// and the odd fraction is settled in cash. The rest of the change is a dividend, which a short pays.
func (a *account) restate(h paperdb.Holding, market Market) paperdb.Holding {
	price, row, ok := restated(h.Symbol, h.Mark, market)
	if !ok {
		return h
	}
	worth := h.Qty.Mul(h.Mark.Price)
	if before, after, ok := splitOf(money.Float(h.Mark.Price) / money.Float(price)); ok {
		s := paperdb.Split{
			ID: a.nextID() + "-" + h.Symbol, Symbol: h.Symbol, Date: clock.Day(a.now),
			Old: decimal.NewFromInt(before), New: decimal.NewFromInt(after),
		}
		exact := h.Qty.Mul(s.New).DivRound(s.Old, qtyPlaces)
		kept := exact
		if h.Qty.IsInteger() {
			kept = exact.Truncate(0)
		}
		if !kept.Equal(h.Qty) { // Else there is only the fraction, which is paid like a dividend.
			inLieu := exact.Sub(kept).Mul(price).Round(2)
			a.Cash, worth, h.Qty = a.Cash.Add(inLieu), worth.Sub(inLieu), kept
			a.splits = append(a.splits, s)
		}
		a.cancel(func(t paperdb.Ticket) bool { return t.Symbol == h.Symbol })
	}
	a.pay("dividend", h.Symbol, worth.Sub(h.Qty.Mul(price)).Round(2))
	h.Mark = paperdb.Mark(row)
	a.hold(h)
	return h
}

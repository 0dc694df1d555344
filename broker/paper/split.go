package paper

import (
	"math"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/paperdb"
)

const (
	// minSplit is just under 5-for-4, the smallest split that is told from a dividend.
	minSplit = 1.2
	// maxSplitLot is the most shares that a split is taken to be stated for, as in 5-for-4.
	maxSplitLot = 4
	// splitSlack leaves room for dividends that have restated the same prices.
	splitSlack = 0.03
)

// splitRatio reports whether a split, of before shares into after, has turned a mark into its
// restatement. A split restates the row before the mark alike, which sets it apart from a
// corrected price, and from a day's unfinished row that has moved.
func splitRatio(mark, restated Tick) (before, after int64, ok bool) {
	if mark.Price.Equal(restated.Price) {
		return 0, 0, false
	}
	own := mark.Price.InexactFloat64() / restated.Price.InexactFloat64()
	ratio := own
	if mark.Prior.IsPositive() && restated.Prior.IsPositive() {
		ratio = mark.Prior.InexactFloat64() / restated.Prior.InexactFloat64()
	}
	size := max(ratio, 1/ratio)
	if size < minSplit || math.Abs(math.Log(own/ratio)) > math.Abs(math.Log(own)) {
		return 0, 0, false
	}
	for lot := 1.0; lot <= maxSplitLot; lot++ {
		if shares := math.Round(size * lot); math.Abs(size*lot/shares-1) <= splitSlack {
			if ratio < 1 {
				return int64(shares), int64(lot), true
			}
			return int64(lot), int64(shares), true
		}
	}
	return 0, 0, false
}

// split applies a split to a holding and cancels the symbol's orders. A holding of whole shares
// stays whole, and the odd fraction is settled in cash.
func (a *account) split(h paperdb.Holding, restated Tick, before, after int64) paperdb.Holding {
	s := paperdb.Split{
		ID: a.nextID() + "-" + h.Symbol, Symbol: h.Symbol, Date: clock.Day(a.now),
		Old: decimal.NewFromInt(before), New: decimal.NewFromInt(after),
	}
	exact := h.Qty.Mul(s.New).DivRound(s.Old, qtyPlaces)
	kept := exact
	if h.Qty.IsInteger() {
		kept = exact.Truncate(0)
	}
	a.Cash = a.Cash.Add(exact.Sub(kept).Mul(restated.Price).Round(2))
	h.Qty, h.Mark = kept, paperdb.Mark(restated)
	a.hold(h)
	a.splits = append(a.splits, s)
	a.cancel(func(t paperdb.Ticket) bool { return t.Symbol == h.Symbol })
	return h
}

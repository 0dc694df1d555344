package account

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/record/ledger"
)

const (
	// leastSplit is under the change, as a logarithm, of the smallest usual split: 5 for 4.
	leastSplit = 0.2
	// splitFit is how far the day's own move may take a price from what a split alone would give.
	splitFit = 0.06
	// recentDays is the age of a stored price, in trading days, beyond which a jump says little.
	recentDays = 3
	// manyJumps at once, with no split reported, are the market's doing.
	manyJumps = 3
)

// doubtJumps discounts a move of just the size of a split, which a broker can show in its prices
// before it applies or reports the split. Moves after it count in full, and the doubt ends on the next
// trading day.
func (v *viewer) doubtJumps() {
	if v.o.Traits.InProcess && !v.o.Traits.IgnoresActions {
		return
	}
	recent := len(v.o.Marks) > 0 && calendar.DaysBetween(v.last().At, v.At) <= recentDays
	var fresh []*holding
	for _, symbol := range v.symbols {
		h := v.holdings[symbol]
		if !h.Own || h.acted || h.Kept || h.was.Kept || h.Qty.IsZero() ||
			!(apart(h.Qty, h.was.Qty.Add(h.filled)) < leastSplit) {
			continue
		}
		if j := h.was.Jump; j != nil {
			// A price that has come back was no split.
			if calendar.DaysBetween(j.Day, v.At) <= 0 &&
				apart(h.market.Mul(j.Ratio), j.From) < apart(h.market, j.From) {
				v.discount(h, j)
			}
		} else if ratio := splitRatio(h.was.Price, h.market, !v.o.ActionsRead); recent && !h.traded && !ratio.IsZero() {
			h.Jump, fresh = &ledger.Jump{Ratio: ratio, From: h.was.Price, Day: v.session()}, append(fresh, h)
		}
	}
	v.Puzzled = v.Puzzled || len(fresh) > 0
	for _, h := range fresh {
		if len(fresh) >= manyJumps && v.o.ActionsRead {
			h.Jump = nil
		} else {
			v.discount(h, h.Jump)
		}
	}
}

// session returns the present time or, while the market is closed, the next opening.
func (v *viewer) session() time.Time {
	if v.o.Regular {
		return v.At
	}
	return calendar.At(v.At).NextOpen
}

func (v *viewer) discount(h *holding, j *ledger.Jump) {
	market := h.Value
	h.count(h.Qty, h.market.Mul(j.Ratio).Round(priceDigits))
	h.Jump, h.excess, h.code = j, h.Value.Sub(market), ledger.Jumped
	unknown := "none has been reported"
	if !v.o.ActionsRead {
		unknown = "corporate actions cannot be read"
	}
	h.cause = "the price has jumped as a split would make it, and " + unknown + "; held until the next trading day"
	if k := v.known(h.Symbol); k.Code == h.code && !v.o.ActionsRead {
		h.cause = cmp.Or(k.Cause, h.cause)
	}
}

// splitRatio returns the shares that one would have become, if a price has moved by about a whole
// factor or fallen by about 3 to 2, and else zero. With small, 4 for 3 and 5 for 4 count too.
func splitRatio(from, to decimal.Decimal, small bool) decimal.Decimal {
	fall := money.Float(from) / money.Float(to)
	if !(fall > 0) || math.IsInf(fall, 0) {
		return decimal.Zero
	}
	ratios := []float64{max(math.Round(fall), 2), 1 / max(math.Round(1/fall), 2), 1.5}
	if small {
		ratios = append(ratios, 4.0/3, 1.25)
	}
	miss := func(ratio float64) float64 { return math.Abs(fall/ratio - 1) }
	if best := slices.MinFunc(ratios,
		func(a, b float64) int { return cmp.Compare(miss(a), miss(b)) }); miss(best) <= splitFit {
		return decimal.NewFromFloat(best)
	}
	return decimal.Zero
}

package account

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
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
		if !h.Own && v.terms.Capital.IsPositive() || h.acted || h.Kept || h.was.Kept || h.Qty.IsZero() ||
			!(apart(h.Qty, h.was.Qty.Add(h.filled)) < leastSplit) {
			continue
		}
		if j := h.was.Lapsed; j != nil && h.Qty.Equal(h.was.Qty) && calendar.DaysBetween(j.Day, v.At) < transitDays {
			h.Lapsed = j
		}
		if j := h.was.Jump; j != nil {
			// A price that has come back was no split.
			if stays := apart(h.market.Mul(j.Ratio), j.From) < apart(h.market, j.From); !stays {
				continue
			} else if calendar.DaysBetween(j.Day, v.At) <= 0 {
				v.discount(h, j)
			} else {
				v.lapse(h, j)
			}
		} else if ratio := splitRatio(h.seenAt, h.market, !v.o.ActionsRead); recent && !ratio.IsZero() {
			h.Jump, fresh = &ledger.Jump{Ratio: ratio, From: h.seenAt, Day: v.session()}, append(fresh, h)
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

// lapse notes that a jump counts in full from this mark on.
func (v *viewer) lapse(h *holding, j *ledger.Jump) {
	h.Lapsed, v.Eventful = &ledger.Jump{Ratio: j.Ratio, From: j.From, Day: v.At}, true
}

// correctLapses corrects the marks that have counted a jump in full, once a report or the broker's quantity
// shows that it was a split. It returns the index of the first, and the profit to be taken back.
func correctLapses(o *Observed) (first int, profits []ledger.Profit) {
	first = len(o.Marks)
	if o.Memory == nil || o.Memory.Revisable == nil {
		return first, nil
	}
	past, memory := *o.Past, *o.Memory
	past.Memory, past.Marks, memory.Lines = &memory, slices.Clone(o.Marks), slices.Clone(memory.Lines)
	o.Past = &past
	for i := range memory.Lines {
		line := &memory.Lines[i]
		if line.Lapsed == nil || !wasSplit(*o, line) {
			continue
		}
		wrong := line.Value
		line.Price = line.Price.Mul(line.Lapsed.Ratio).Round(priceDigits)
		line.Value = cents(line.Qty.Mul(line.Price))
		profit := ledger.Profit{Day: clock.Date(line.Lapsed.Day), Amount: line.Value.Sub(wrong)}
		if line.Own {
			profit.Symbol, profit.Short = line.Symbol, line.Qty.IsNegative()
		}
		profits = append(profits, profit)
		for k := len(past.Marks) - 1; k > 0 && !past.Marks[k].At.Before(line.Lapsed.Day); k-- {
			// The amount is exact only for the last of them, so they raise no peak.
			m := &past.Marks[k]
			first, m.Equity, m.AtRisk = min(first, k), m.Equity.Add(profit.Amount), m.AtRisk.Add(profit.Amount.Abs())
			if line.Own {
				m.Profit = m.Profit.Add(profit.Amount)
			}
		}
		line.Jump, line.Lapsed = line.Lapsed, nil
	}
	return first, profits
}

func wasSplit(o Observed, line *ledger.Valuation) bool {
	ratio := line.Lapsed.Ratio
	return slices.ContainsFunc(o.Actions, func(a ledger.Action) bool {
		return a.Symbol == line.Symbol && a.Kind == broker.Split && couldBe(a, line.Lapsed)
	}) || !slices.ContainsFunc(slices.Concat(o.Fills, o.Outside), func(f ledger.Fill) bool {
		return f.Symbol == line.Symbol
	}) && slices.ContainsFunc(o.Rows, func(row broker.Position) bool {
		return row.Symbol == line.Symbol && apart(row.Qty, line.Qty.Mul(ratio)) < splitFit
	})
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

package reconcile

import (
	"iter"
	"math"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/record/ledger"
)

const (
	// suspectMove is the change in price, as a logarithm, of the smallest usual split: 5 for 4.
	suspectMove = 0.2
	// splitFit is how far the day's own move may take a price from what a split alone would give.
	splitFit = 0.06
	// recentDays is the age of a stored price, in trading days, beyond which a jump says little.
	recentDays = 3

	unreported = "the price has jumped as a split would make it, and none has been reported; " +
		"held until the next trading day"
)

func (x *comparison) doubt(symbol string, code ledger.BreakCode, cause string) {
	x.doubted[symbol], x.causes[symbol] = decimal.Zero, ledger.Cause{Code: code, Text: cause}
}

// falls yields the stored price over the broker's, for each symbol whose quantities agree.
func (x *comparison) falls() iter.Seq2[string, float64] {
	return func(yield func(string, float64) bool) {
		for symbol, p := range x.Positions {
			held := x.held[symbol]
			_, doubted := x.doubted[symbol]
			if !doubted && p.Qty.Equal(held.Qty) && p.Price.IsPositive() && held.Price.IsPositive() &&
				!yield(symbol, p.Price.InexactFloat64()/held.Price.InexactFloat64()) {
				return
			}
		}
	}
}

// doubtJumps stands in for the list of actions: it holds back whatever could be a split.
func (x *comparison) doubtJumps() {
	for symbol, fall := range x.falls() {
		if k, ok := x.known[symbol]; ok && k.StoredQty.Equal(k.BrokerQty) {
			x.doubt(symbol, k.Code, k.Cause)
		} else if math.Abs(math.Log(fall)) > suspectMove {
			x.doubt(symbol, ledger.PendingAction,
				"the price has jumped, and corporate actions cannot be read to rule out a split")
		}
	}
}

// doubtUnreported holds back a jump of just the size of a split. It does so for one trading day,
// after which a real crash counts.
func (x *comparison) doubtUnreported() {
	for symbol, fall := range x.falls() {
		suspect := splitSized(fall) && calendar.DaysBetween(x.markedAt, x.at) <= recentDays
		if k := x.known[symbol]; k.Code == ledger.Jump {
			suspect = math.Abs(math.Log(fall)) > suspectMove && calendar.DaysBetween(k.OpenedAt, x.at) == 0
		}
		if suspect {
			x.doubt(symbol, ledger.Jump, unreported)
		}
	}
}

// splitSized reports whether a price has fallen by about 3 to 2, or moved by about a whole factor.
func splitSized(fall float64) bool {
	near := func(got, want float64) bool { return math.Abs(got/want-1) <= splitFit }
	factor := max(fall, 1/fall)
	return near(fall, 1.5) || near(factor, max(math.Round(factor), 2))
}

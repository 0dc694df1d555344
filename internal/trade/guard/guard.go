// Package guard holds the checks that stand between a book and an order. Each is one pure function,
// which live runs, plans, replays and backtests all call.
package guard

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/risk"
)

// Limits fills in the limits that follow from the book's leverage and capital unless they are set.
func Limits(l config.Limits, leverage float64, capital decimal.Decimal) risk.Limits {
	gross := cmp.Or(l.MaxGross, 1.25*leverage)
	limits := risk.Limits{
		MaxGross: gross, MaxNet: cmp.Or(l.MaxNet, gross), MaxTurnover: cmp.Or(l.MaxTurnover, 2*gross),
		MaxOrderNotional: l.MaxOrderNotional, PriceCollar: l.PriceCollar, Restricted: setting.Canonical(l.Restricted),
	}
	if limits.MaxOrderNotional.IsZero() {
		limits.MaxOrderNotional = capital.Mul(decimal.NewFromFloat(gross))
	}
	return limits
}

// Stale reports whether data of time t is too old. A date without a time stands for that day's close.
func Stale(t, now time.Time, limit config.Age) bool {
	if limit.Duration == 0 {
		return calendar.DaysBetween(t, now) > limit.TradingDays
	}
	if t.Equal(clock.Day(t)) {
		t = t.Add(16 * time.Hour)
	}
	return now.Sub(t) > limit.Duration
}

// Collar locks the symbols whose price is too far from their last close to be believed, and returns
// them in order. If that is most of them, the history is at fault, and it stops the run.
func Collar(a *portfolio.Account, last iter.Seq2[string, float64], limit float64) (outside []string, err error) {
	for symbol, was := range last {
		// Floats spare nearly every symbol the exact test.
		price, quoted := a.Prices[symbol]
		if !quoted || was <= 0 || math.Abs(money.Float(price)-was) <= 0.99*limit*was {
			continue
		}
		if _, locked := a.Locked[symbol]; locked {
			continue
		}
		if err := (risk.Limits{PriceCollar: limit}).CheckPrice(price, money.Decimal(was)); err != nil {
			a.Locked[symbol], outside = portfolio.Lock{
				Code: portfolio.Collared, Detail: err.Error(),
			}, append(outside, symbol)
		}
	}
	slices.Sort(outside)
	if 2*len(outside) > len(a.Prices) {
		err = fault.Stopped.Errorf("%d of %d current prices are further from the last close than "+
			"limits.price_collar allows (%s); check the price history", len(outside),
			len(a.Prices), render.FirstFew(outside))
	}
	return outside, err
}

// FreeExits lifts the collar from each restricted holding whose own mark bears its price out.
func FreeExits(a *portfolio.Account, l config.Limits) {
	for _, symbol := range setting.Canonical(l.Restricted) {
		if a.Locked[symbol].Code == portfolio.Collared && !a.Positions[symbol].IsZero() &&
			(risk.Limits{PriceCollar: l.PriceCollar}).CheckPrice(a.Prices[symbol], a.Marks[symbol]) == nil {
			delete(a.Locked, symbol)
		}
	}
}

// ShortMargin is what Alpaca sets aside for a short sale beyond the ask.
const ShortMargin = 0.03

// Reserve is the buying power that opening orders tie up beyond their value, as a share of it, when
// the given share of them are short sales. A buy needs its limit. A short sale needs the margin, and
// room for half a spread however tight the limit is.
func Reserve(shorts, collarBps float64) float64 {
	const halfSpread = 0.005
	collar := collarBps / 1e4
	return collar + shorts*(ShortMargin+max(halfSpread-collar, 0))
}

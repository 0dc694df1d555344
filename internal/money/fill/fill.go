// Package fill prices simulated trades. The paper broker and the backtest share it, so that the
// same orders cost both the same.
package fill

import (
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/money"
)

const (
	// places is how many decimals a price or a charge keeps: fine enough not to bias the cost of
	// a small order, and bounded so that balances do not grow digits.
	places = 6
	// yearDays is the day count by which loans of stock and cash are quoted (actual/360).
	yearDays = 360
)

// LongestHalt is the most trading days for which a symbol can go without a price and still be the same
// listing. Tickers are reused, so after longer it is a new one.
const LongestHalt = 60

// Model holds the costs of trading. Its zero value is frictionless.
type Model struct {
	// SlippageBps is how much worse than the quote a fill is.
	SlippageBps float64
	// CommissionBps is charged on a fill's value, and Commission on each of its shares.
	CommissionBps float64
	Commission    decimal.Decimal
	// BorrowBps is the yearly cost of a short's value.
	BorrowBps float64
	// MarginRate is the yearly interest on a debt, and CashRate on a credit.
	MarginRate, CashRate float64
}

// Price returns the price at which a market order fills against quote. It is never better than
// the quote.
func (m Model) Price(buy bool, quote decimal.Decimal) decimal.Decimal {
	if m.SlippageBps == 0 {
		return quote
	}
	slip := money.Bps(quote, money.Decimal(m.SlippageBps), places)
	if buy {
		return money.Move(quote, 1, slip)
	}
	return money.Move(quote, -1, slip)
}

// Fee returns the commission on qty shares, bought or sold, at price.
func (m Model) Fee(qty, price decimal.Decimal) decimal.Decimal {
	if m.CommissionBps == 0 && m.Commission.IsZero() {
		return decimal.Zero
	}
	qty = qty.Abs()
	return qty.Mul(m.Commission).Add(share(qty.Mul(price), m.CommissionBps)).Round(places)
}

// Borrow returns the cost of keeping shorts worth shortValue, of either sign, for a number of
// calendar days. The paper broker charges it on the first use of each new date, for the days
// since the last, at the marks that it had before then.
func (m Model) Borrow(shortValue decimal.Decimal, days int) decimal.Decimal {
	if m.BorrowBps == 0 || days <= 0 {
		return decimal.Zero
	}
	return accrued(share(shortValue.Abs(), m.BorrowBps), days)
}

// Interest returns what an account earns, or pays if negative, over a number of calendar days. The
// value of its shorts, of either sign, is collateral and does not count as cash.
func (m Model) Interest(cash, shortValue decimal.Decimal, days int) decimal.Decimal {
	if m.MarginRate == 0 && m.CashRate == 0 || days <= 0 {
		return decimal.Zero
	}
	balance, rate := cash.Sub(shortValue.Abs()), m.CashRate
	if balance.IsNegative() {
		rate = m.MarginRate
	}
	return accrued(balance.Mul(decimal.NewFromFloat(rate)), days)
}

// Settlement returns the price at which a holding whose prices have ended becomes cash. The last
// price differs from the last that was believed only after a jump, which nothing can now confirm, so
// it counts only if it is a loss.
func Settlement(qty, believed, last decimal.Decimal) decimal.Decimal {
	if qty.IsNegative() {
		return decimal.Max(believed, last)
	}
	return decimal.Min(believed, last)
}

func accrued(yearly decimal.Decimal, days int) decimal.Decimal {
	return yearly.Mul(decimal.NewFromInt(int64(days))).DivRound(decimal.NewFromInt(yearDays), places)
}

func share(amount decimal.Decimal, bps float64) decimal.Decimal {
	return amount.Mul(money.Decimal(bps).Shift(-4))
}

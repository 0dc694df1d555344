package backtest

import (
	"sync"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/signals"
)

const sheetDays = 16

// sheet has the quotes of a few days, for all accounts. It works out a symbol's when one
// of them first asks.
type sheet struct {
	prices  *signals.Prices
	days    []day
	columns []sheetColumn
}

type sheetColumn struct {
	once sync.Once
	// quotes are 0 where the paper broker would not trade.
	quotes [sheetDays]float64
}

// newSheet returns the sheet that begins with the first of the days.
func newSheet(prices *signals.Prices, days []day) *sheet {
	return &sheet{prices, days[:min(sheetDays, len(days))], make([]sheetColumn, len(prices.Symbols))}
}

// quote returns a symbol's close on the sheet's kth day, and whether the paper broker would trade at it.
func (s *sheet) quote(column, k int) (decimal.Decimal, bool) {
	c := &s.columns[column]
	c.once.Do(func() {
		for k, d := range s.days {
			if closes := s.prices.Close[column]; badtick.Tradable(closes, d.row) {
				c.quotes[k] = closes[d.row]
			}
		}
	})
	// A fresh decimal is in the cache, which makes it quicker to use than a shared one.
	return money.Decimal(c.quotes[k]), c.quotes[k] > 0
}

package backtest

import (
	"sync"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/signals"
)

const sheetDays = 16

// sheet has the quotes of a few days as decimals, for all accounts. It works out a symbol's when one
// of them first asks.
type sheet struct {
	prices  *signals.Prices
	days    []day
	columns []sheetColumn
}

type sheetColumn struct {
	once   sync.Once
	quotes *[sheetDays]decimal.Decimal
	// quoted has a bit for each day.
	quoted uint32
}

// newSheet returns the sheet that begins with the first of the days.
func newSheet(prices *signals.Prices, days []day) *sheet {
	return &sheet{prices, days[:min(sheetDays, len(days))], make([]sheetColumn, len(prices.Symbols))}
}

// quote returns a symbol's close on the sheet's kth day, and whether the paper broker would trade at it.
func (s *sheet) quote(column, k int) (decimal.Decimal, bool) {
	c := &s.columns[column]
	c.once.Do(func() {
		c.quotes = new([sheetDays]decimal.Decimal)
		for k, d := range s.days {
			if closes := s.prices.Close[column]; badtick.Tradable(closes, d.row) {
				c.quotes[k], c.quoted = money.Decimal(closes[d.row]), c.quoted|1<<k
			}
		}
	})
	return c.quotes[k], c.quoted>>k&1 == 1
}

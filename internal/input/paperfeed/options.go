package paperfeed

import (
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/config"
)

// Options returns the account that the settings describe. The caller adds storage, a clock and prices.
func Options(s *config.Settings) paper.Options {
	p := s.Paper
	return paper.Options{
		AlwaysOpen: p.AlwaysOpen, Cash: p.Cash, Multiplier: p.Multiplier, HardToBorrow: p.HardToBorrow,
		SlippageBps: p.SlippageBps, Commission: p.Commission, CommissionBps: p.CommissionBps, BorrowBps: p.BorrowBps,
		MarginRate: p.MarginRate, CashRate: p.CashRate, DelistAfter: s.Backtest.DelistAfter,
	}
}

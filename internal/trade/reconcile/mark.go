package reconcile

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
)

// ruin is the least growth, which keeps the ratios defined for an account that has lost everything.
const ruin = 1e-9

// Mark records the equity, and halts the book if it has lost more than the limits allow. runID is
// 0 outside a run.
func (s *State) Mark(ctx context.Context, w *ledger.Writer, runID int64, settings *config.Settings) error {
	mark := ledger.Mark{
		RunID: runID, At: s.at, Equity: s.Account.Equity, Cash: s.Account.Cash, Capital: settings.Book.Capital,
	}
	for _, p := range s.Positions {
		if value := p.Qty.Mul(p.Price).Round(2); value.IsPositive() {
			mark.LongValue = mark.LongValue.Add(value)
		} else {
			mark.ShortValue = mark.ShortValue.Add(value)
		}
	}
	if mark.Capital.IsPositive() {
		before, err := w.Others(ctx)
		if err != nil {
			return err
		}
		mark.Others = s.others()
		mark.OthersGain = gain(before, mark.Others)
	}
	return w.Mark(ctx, s.at, s.transfers,
		func(marks []ledger.Mark, transfers []broker.Transfer) ([]ledger.Mark, string) {
			if len(marks) == 0 {
				// Transfers before the first mark are the opening balance.
				mark.Growth, mark.Peak, mark.DayBase = 1, 1, 1
				return []ledger.Mark{mark}, ""
			}
			marks = append(marks, mark)
			first := len(marks) - 1
			for _, t := range transfers {
				i := arrival(marks, t)
				marks[i].Flow, first = marks[i].Flow.Add(t.Amount), min(first, i)
			}
			for i := first; i < len(marks); i++ {
				grow(&marks[i], marks[i-1])
			}
			return marks[first:], overLimit(marks, settings.Limits)
		})
}

// others returns the account's holdings in which the book has no part.
func (s *State) others() map[string]ledger.Other {
	others := map[string]ledger.Other{}
	for symbol, held := range s.held {
		if _, own := s.Positions[symbol]; !own && held.rows == 1 && held.Price.IsPositive() {
			others[symbol] = ledger.Other{Qty: held.Qty, Price: held.Price}
		}
	}
	return others
}

// gain is what holdings have made between two marks. Set against a book.capital that is a small
// part of the account, it would swamp the book's own profit or loss.
func gain(before, after map[string]ledger.Other) (total decimal.Decimal) {
	for symbol, was := range before {
		now, ok := after[symbol]
		switch {
		case !ok:
		case looksSplit(was, now):
			total = total.Add(now.Qty.Mul(now.Price).Sub(was.Qty.Mul(was.Price)))
		default:
			total = total.Add(was.Qty.Mul(now.Price.Sub(was.Price)))
		}
	}
	return total
}

// profit is the book's share of the change in equity from one mark to the next.
func profit(m, previous ledger.Mark) decimal.Decimal {
	return m.Equity.Sub(previous.Equity).Sub(m.Flow).Sub(m.OthersGain)
}

// arrival returns the index of the mark whose equity first included a transfer. Brokers date
// transfers by the day and may report them late, so it is the one whose change the amount explains best.
func arrival(marks []ledger.Mark, t broker.Transfer) int {
	explained := func(i int) decimal.Decimal {
		change := profit(marks[i], marks[i-1])
		return change.Abs().Sub(change.Sub(t.Amount).Abs())
	}
	best := len(marks) - 1
	for i := best - 1; i > 0 && !marks[i].At.Before(clock.Day(t.At)); i-- {
		if explained(i).GreaterThan(explained(best)) {
			best = i
		}
	}
	return best
}

// grow compounds the return on capital since the previous mark.
func grow(m *ledger.Mark, previous ledger.Mark) {
	base := previous.Capital
	if base.IsZero() {
		base = previous.Equity
	}
	m.Growth = previous.Growth
	if base.IsPositive() {
		m.Growth = max(previous.Growth*(1+profit(*m, previous).InexactFloat64()/base.InexactFloat64()), ruin)
	}
	m.Peak, m.DayBase = max(previous.Peak, m.Growth), previous.DayBase
	switch {
	case m.Reset:
		m.Peak, m.DayBase = m.Growth, m.Growth
	case !clock.Day(m.At).Equal(clock.Day(previous.At)):
		m.DayBase = previous.Growth
	}
}

// overLimit says which loss limit the last mark breaks, if any. Where days have passed without a
// mark, the daily limit widens with the square root of their number, as a random walk does.
func overLimit(marks []ledger.Mark, limits config.Limits) string {
	m, days := marks[len(marks)-1], 1
	for _, earlier := range slices.Backward(marks) {
		if earlier.Reset || earlier.At.Before(clock.Day(m.At)) {
			days = max(calendar.DaysBetween(earlier.At, m.At), 1)
			break
		}
	}
	if loss := 1 - m.Growth/m.DayBase; limits.MaxDailyLoss > 0 && loss > limits.MaxDailyLoss*math.Sqrt(float64(days)) {
		return fmt.Sprintf("a loss of %.2f%% since the last day's mark is above limits.max_daily_loss (%.2f%%)",
			100*loss, 100*limits.MaxDailyLoss)
	}
	if drawdown := 1 - m.Growth/m.Peak; limits.MaxDrawdown > 0 && drawdown > limits.MaxDrawdown {
		return fmt.Sprintf("a drawdown of %.2f%% is above limits.max_drawdown (%.2f%%)",
			100*drawdown, 100*limits.MaxDrawdown)
	}
	return ""
}

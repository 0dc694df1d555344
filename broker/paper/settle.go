package paper

import (
	"slices"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money/fill"
	"github.com/trpd/trpd/internal/paperdb"
)

// markUnquoted brings a holding that has no quote to the last price that it had. If its prices have
// ended for long enough, it becomes cash.
func (a *account) markUnquoted(h paperdb.Holding, prices table) {
	if believed, ok := prices.lastBelieved(h.Symbol, h.Mark.At); ok {
		h.Mark = paperdb.Mark(believed)
		a.hold(h)
	}
	last, days := prices.silence(h.Symbol, Tick(h.Mark))
	if a.delistAfter == 0 || days < a.delistAfter {
		return
	}
	if price := fill.Settlement(h.Qty, h.Mark.Price, last.Price); price.Equal(last.Price) {
		h.Mark = paperdb.Mark(last)
	}
	s := paperdb.Settlement{
		ID: a.nextID() + "-end-" + h.Symbol, Date: clock.Day(a.now), Holding: h, Watched: true,
	}
	a.Cash = a.Cash.Add(h.Qty.Mul(h.Mark.Price))
	a.hold(paperdb.Holding{Symbol: h.Symbol})
	a.watched, a.settlements = append(a.watched, s), append(a.settlements, s)
	a.cancel(func(t paperdb.Ticket) bool { return t.Symbol == h.Symbol })
}

// refuseUnpriced refuses a market order, and says how a holding whose prices have ended is closed.
func (a *account) refuseUnpriced(symbol string, market Market) error {
	var cure string
	if _, settles := market.(table); settles && !a.holdings[symbol].Qty.IsZero() {
		cure = "; if its prices have ended, backtest.delist_after=1 settles it at the last one now"
	}
	return refuse(broker.NotTradable, "market order rejected: %s has no price%s", symbol, cure)
}

// watch books the gap of each settled holding that trades again, since it was only halted, and
// forgets those that have been gone for too long.
func (a *account) watch(prices table) {
	a.watched = slices.DeleteFunc(a.watched, func(s paperdb.Settlement) bool {
		reopened, days, trades := prices.reopening(s.Symbol, s.Mark.At)
		if !trades && days <= fill.LongestHalt {
			return false
		}
		if days <= fill.LongestHalt {
			price := reopened.Price
			if was, _, ok := restated(s.Symbol, s.Mark, prices); ok {
				price = price.Mul(s.Mark.Price).DivRound(was, 6)
			}
			a.pay("gap", s.Symbol, s.Qty.Mul(price.Sub(s.Mark.Price)))
		}
		s.Watched = false
		a.settlements = append(
			slices.DeleteFunc(a.settlements, func(o paperdb.Settlement) bool { return o.ID == s.ID }), s)
		return true
	})
}

package paper

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money/fill"
	"github.com/trpd/trpd/internal/paperdb"
	"github.com/trpd/trpd/signals"
)

// terms are the conditions of an account that its options set.
type terms struct {
	costs        fill.Model
	multiplier   decimal.Decimal
	hardToBorrow map[string]bool
	alwaysOpen   bool
	delistAfter  int
}

func symbolSet(symbols []string) map[string]bool {
	set := make(map[string]bool, len(symbols))
	for _, symbol := range symbols {
		set[signals.Symbol(symbol)] = true
	}
	return set
}

// account is an account in memory, with what has changed since it was stored. It does no I/O.
type account struct {
	paperdb.Balance
	terms
	holdings map[string]paperdb.Holding
	working  []paperdb.Ticket
	watched  []paperdb.Settlement
	// long and short are the holdings' values at their marks, both positive. They are kept up
	// with each change, so that an order costs the same however many holdings there are.
	long, short decimal.Decimal

	now      time.Time
	hours    broker.Clock
	revalued bool // Whether all holdings have been marked on now's date.

	accrued     bool
	touched     map[string]bool
	orders      []paperdb.Ticket
	splits      []paperdb.Split
	settlements []paperdb.Settlement
	payments    []broker.Payment
}

func newAccount(state paperdb.State, t terms) *account {
	a := &account{
		Balance: state.Balance, terms: t, working: state.Working, watched: state.Watched,
		holdings: make(map[string]paperdb.Holding, len(state.Holdings)), touched: map[string]bool{},
	}
	for _, h := range state.Holdings {
		a.hold(h)
	}
	clear(a.touched)
	return a
}

// take returns what has changed, and counts it as stored.
func (a *account) take() (paperdb.Change, bool) {
	if !a.accrued && len(a.touched)+len(a.orders)+len(a.settlements) == 0 {
		return paperdb.Change{}, false
	}
	a.Version++
	change := paperdb.Change{
		Balance: a.Balance, Orders: a.orders, Splits: a.splits, Settlements: a.settlements, Payments: a.payments,
	}
	for _, symbol := range slices.Sorted(maps.Keys(a.touched)) {
		h := a.holdings[symbol]
		h.Symbol = symbol
		change.Holdings = append(change.Holdings, h)
	}
	a.accrued, a.touched, a.orders, a.splits = false, map[string]bool{}, nil, nil
	a.settlements, a.payments = nil, nil
	return change, true
}

// nextID names an order, and begins the names of other records. A version has at most one order, and
// one record of each other kind for a symbol. The names sort by age.
func (a *account) nextID() string { return fmt.Sprintf("%s-%010d", a.ID, a.Version+1) }

func (a *account) symbols() []string { return slices.Sorted(maps.Keys(a.holdings)) }

func (a *account) equity() decimal.Decimal { return a.Cash.Add(a.long).Sub(a.short) }

// pay books cash that is profit, or loss if negative.
func (a *account) pay(kind, symbol string, amount decimal.Decimal) {
	if amount.IsZero() {
		return
	}
	p := broker.Payment{ID: a.nextID() + "-" + kind, At: a.now, Symbol: symbol, Amount: amount}
	if symbol != "" {
		p.ID += "-" + symbol
	}
	a.Cash, a.payments = a.Cash.Add(amount), append(a.payments, p)
}

// hold replaces a holding.
func (a *account) hold(h paperdb.Holding) {
	if old := a.holdings[h.Symbol]; old.Qty.IsPositive() {
		a.long = a.long.Sub(old.Value())
	} else if old.Qty.IsNegative() {
		a.short = a.short.Sub(old.Value())
	}
	a.holdings[h.Symbol], a.touched[h.Symbol] = h, true
	switch h.Qty.Sign() {
	case 1:
		a.long = a.long.Add(h.Value())
	case -1:
		a.short = a.short.Add(h.Value())
	default:
		delete(a.holdings, h.Symbol)
	}
}

// advance moves to now, and on a new date books borrow cost and interest at the old marks. A
// clock that goes back refunds nothing, and no day is charged twice.
func (a *account) advance(now time.Time) {
	today := clock.Day(now)
	a.revalued = a.revalued && today.Equal(clock.Day(a.now))
	a.now, a.hours = now, broker.Clock{Now: now, Open: true, NextClose: today.AddDate(0, 0, 1)}
	if !a.alwaysOpen {
		a.hours = calendar.At(now)
	}
	if !today.After(a.AccruedTo) {
		return
	}
	if !a.AccruedTo.IsZero() {
		days := int(math.Round(today.Sub(a.AccruedTo).Hours() / 24)) // A day can have 23 or 25 hours.
		a.pay("interest", "", a.costs.Interest(a.Cash, a.short, days))
		a.pay("borrow", "", a.costs.Borrow(a.short, days).Neg())
	}
	a.AccruedTo, a.accrued = today, true
}

// revalue marks every holding and works every order.
func (a *account) revalue(market Market) {
	for _, symbol := range a.symbols() {
		a.mark(symbol, market)
	}
	if prices, ok := market.(table); ok {
		a.watch(prices)
	}
	a.revalued = true
	a.work(market)
}

// mark brings a holding, if there is one, to the market's price.
func (a *account) mark(symbol string, market Market) {
	h, ok := a.holdings[symbol]
	if !ok {
		return
	}
	if h = a.restate(h, market); h.Qty.IsZero() {
		return
	}
	tick, quoted := market.Latest(symbol)
	if prices, ok := market.(table); ok && !quoted {
		a.markUnquoted(h, prices)
	} else if quoted && !tick.equal(Tick(h.Mark)) && !a.outdated(tick, h.Mark) {
		h.Mark = paperdb.Mark(tick)
		a.hold(h)
	}
}

// outdated reports whether a tick is older than a mark, although the clock has not gone back. It
// may be from a copy of the prices before a split, which as a mark would bring the split on again.
func (a *account) outdated(tick Tick, mark paperdb.Mark) bool {
	return tick.At.Before(mark.At) && !mark.At.After(a.now)
}

// work fills the working orders that can fill, and lets those expire whose day is over.
func (a *account) work(market Market) {
	for _, t := range a.working {
		if !t.OnClose || !a.now.Before(t.ExpiresAt) {
			a.mark(t.Symbol, market) // A split cancels orders, which replaces the list.
		}
	}
	a.end(func(t paperdb.Ticket) paperdb.Ticket { return a.try(t, market) })
}

// cancel cancels the working orders that match, and reports whether there were any.
func (a *account) cancel(match func(paperdb.Ticket) bool) bool {
	before := len(a.working)
	a.end(func(t paperdb.Ticket) paperdb.Ticket {
		if match(t) {
			t.Status = broker.Canceled
		}
		return t
	})
	return len(a.working) < before
}

// end passes each working order through step, and records those that have ended.
func (a *account) end(step func(paperdb.Ticket) paperdb.Ticket) {
	still := make([]paperdb.Ticket, 0, len(a.working)+1)
	for _, t := range a.working {
		if t = step(t); t.Status == broker.Working {
			still = append(still, t)
		} else {
			a.orders = append(a.orders, t)
		}
	}
	a.working = still
}

// place checks a request, and fills it if it can.
func (a *account) place(req broker.Request, market Market) (paperdb.Ticket, error) {
	if a.revalued {
		a.mark(req.Symbol, market)
		a.work(market)
	} else {
		a.revalue(market)
	}
	tick, err := a.check(req, market)
	if err != nil {
		return paperdb.Ticket{}, err
	}
	t := paperdb.Ticket{
		Request: req, ID: a.nextID(), Status: broker.Working, SubmittedAt: a.now, ExpiresAt: a.hours.NextClose,
	}
	if req.OnClose && a.alwaysOpen {
		t.ExpiresAt = a.now
	}
	if t = a.try(t, market); t.Status == broker.Working {
		t.Reserved = a.cost(req, tick.Price)
		a.working = append(a.working, t)
	}
	a.orders = append(a.orders, t)
	return t, nil
}

// try returns a working order as it stands now. Prices between calls are never seen, so an order
// that was sure to fill in a session that is over takes the price at hand.
func (a *account) try(t paperdb.Ticket, market Market) paperdb.Ticket {
	over := !a.now.Before(t.ExpiresAt)
	due := a.hours.Open && !t.OnClose
	if over {
		due = t.OnClose || t.Limit.IsZero()
		t.Status = broker.Expired
	}
	if !due {
		return t
	}
	tick, ok := market.Latest(t.Symbol)
	if !ok {
		return t
	}
	buy := t.Intent.Buys()
	beyondLimit := func(price decimal.Decimal) bool {
		return !t.Limit.IsZero() && (buy && price.GreaterThan(t.Limit) || !buy && price.LessThan(t.Limit))
	}
	if beyondLimit(tick.Price) {
		return t
	}
	price := a.costs.Price(buy, tick.Price)
	if beyondLimit(price) {
		price = t.Limit
	}
	fee := a.costs.Fee(t.Qty, price)
	if t.Intent == broker.BuyToOpen && !a.onMargin() && t.Qty.Mul(price).Add(fee).GreaterThan(a.Cash) {
		t.Status = broker.Canceled // The price has risen beyond what was reserved, and nobody lends.
		return t
	}
	t.Status, t.Price, t.Commission = broker.Filled, price, fee
	change := t.Qty
	if !buy {
		change = change.Neg()
	}
	a.Cash = a.Cash.Sub(change.Mul(t.Price)).Sub(t.Commission)
	h := a.holdings[t.Symbol]
	h.Symbol, h.Qty = t.Symbol, h.Qty.Add(change)
	if !a.outdated(tick, h.Mark) {
		h.Mark = paperdb.Mark(tick)
	}
	a.hold(h)
	return t
}

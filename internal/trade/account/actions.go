package account

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
)

const (
	// transitDays is for how many trading days a holding keeps its value while an action is on its way.
	transitDays = 5
	// unapplied is the kind of adjustment that notes a split which the account ignores.
	unapplied = "split_unapplied"
)

// action is a corporate action on one of the account's holdings.
type action struct {
	ledger.Action
	what string
	// from and to are the same holding unless the action leads to another symbol.
	from, to *holding
	// The account loses given, and gains received.
	given, received decimal.Decimal
}

func (v *viewer) action(r ledger.Action) *action {
	return &action{
		Action: r, from: v.holding(r.Symbol), to: v.holding(cmp.Or(r.NewSymbol, r.Symbol)),
		what: fmt.Sprintf("%s on %s", cmp.Or(r.Description, string(r.Kind)), clock.Date(r.Date)),
	}
}

func (a *action) holdings() []*holding { return slices.Compact([]*holding{a.from, a.to}) }

// before is what the broker holds until it applies the action.
func (a *action) before(h *holding) decimal.Decimal { return h.had.Sub(h.guess(a.Action).Qty) }

// due is what the broker holds once the action has been applied.
func (a *action) due(h *holding) decimal.Decimal { return a.before(h).Add(a.change(h)) }

// gives reports whether the broker holds what is due. A fraction of a share is kept, paid out or rounded
// up, as the issuer decides.
func (a *action) gives(h *holding, due decimal.Decimal) bool {
	return h.held.Qty.Equal(due) || h == a.to && !a.received.IsInteger() && !a.received.Equal(a.Entitled) &&
		h.held.Qty.Sub(due).Abs().LessThan(decimal.NewFromInt(1))
}

// change is what the action adds to a holding.
func (a *action) change(h *holding) (qty decimal.Decimal) {
	if h == a.from {
		qty = qty.Sub(a.given)
	}
	if h == a.to {
		qty = qty.Add(a.received)
	}
	return qty
}

// applyActions books the actions that the broker has carried out, and holds the symbols of the rest.
// Those that were on their way at the last mark are not forgotten when the reports cannot be read.
func (v *viewer) applyActions() {
	reported := v.o.Actions
	if !v.o.ActionsRead {
		reported = v.was.Actions
	}
	for _, r := range v.applyPairs(reported) {
		a := v.action(r)
		v.entitle(a)
		if a.Entitled.IsZero() && a.Kind == broker.SpinOff && calendar.DaysBetween(a.Date, v.At) <= 1 {
			// It is remembered, so that no later fall in the parent is put down to it.
			v.Memory.Actions = append(v.Memory.Actions, a.Action)
		}
		if a.Entitled.IsZero() || a.from.valued || a.from.WrittenOff {
			continue
		}
		for _, h := range a.holdings() {
			h.cause = "probably the " + a.what
		}
		if a.workOut() {
			v.apply(a)
		}
	}
}

// workOut sets what the book gives and receives, if the report says that.
func (a *action) workOut() bool {
	a.given = a.Entitled
	switch a.Kind {
	case broker.Rename:
		a.received = a.Entitled
	case broker.CashMerger:
	case broker.Split, broker.StockMerger, broker.SpinOff:
		if !a.OldRate.IsPositive() || !a.NewRate.IsPositive() || a.Kind != broker.Split && a.to == a.from {
			return false
		}
		if a.received = a.Entitled.Mul(a.NewRate).DivRound(a.OldRate, 9); a.Kind == broker.SpinOff {
			a.given = decimal.Zero
		}
	default:
		return false
	}
	return true
}

func (v *viewer) apply(a *action) {
	matches, untouched := true, true
	for _, h := range a.holdings() {
		matches = matches && a.gives(h, a.due(h)) && !a.trading(v, h) && len(h.rows) <= 1
		untouched = untouched && h.held.Qty.Equal(a.before(h))
	}
	days := calendar.DaysBetween(a.Date, v.At)
	exact := v.o.Traits.InProcess && !v.o.Traits.IgnoresActions
	priced := days >= transitDays || !a.unpricedChild()
	if matches && (exact || priced && (days > 0 || a.received.Equal(a.Entitled) || !untouched && !a.stalePrice())) {
		cash := a.cashDue()
		paid := v.paid[a.ID] || a.from.guess(a.Action).Paid
		if exact || days >= transitDays || paid || cash.Abs().LessThanOrEqual(v.trifle()) {
			v.book(a, cash)
			return
		}
		v.owed = append(v.owed, ledger.Movement{ID: a.ID, At: a.Date, Amount: cash})
	}
	switch {
	case untouched && days > 0 && v.o.Traits.IgnoresActions && a.Kind == broker.Split && !a.from.busy:
		v.bookUnapplied(a)
	case days < transitDays && (matches || untouched || a.trading(v, a.from) || a.inTransit()):
		v.keep(a, untouched)
	}
}

// trading reports whether the broker's quantity may be behind or ahead of trpd's own trades.
func (a *action) trading(v *viewer, h *holding) bool {
	return h.busy || v.o.Lagging[h.Symbol] && h == a.from && !a.before(h).Equal(a.Entitled)
}

// lastValue is what the action's holdings were last worth, before any guess at why shares had come
// or gone, and after what has been traded since.
func (a *action) lastValue() decimal.Decimal {
	value := a.from.was.Value.Add(a.from.guess(a.Action).Cash).Sub(a.from.cash)
	if g := a.to.guess(a.Action); a.to != a.from {
		value = value.Add(g.Qty.Mul(a.to.was.Price)).Add(g.Cash)
	}
	return value
}

// stalePrice reports whether the broker shows a split's new shares at the old price.
func (a *action) stalePrice() bool {
	value, last := a.to.heldValue, a.lastValue()
	return a.Kind == broker.Split && a.from == a.to && apart(a.received, a.Entitled) > leastSplit &&
		apart(value, last.Mul(a.received).Div(a.Entitled)) < apart(value, last)
}

// unpricedChild reports whether the broker has a price for a spin-off's parent and none for its child, as
// before the child's first trade.
func (a *action) unpricedChild() bool {
	return a.Kind == broker.SpinOff && a.from.held.Price.IsPositive() && !a.to.held.Qty.IsZero() &&
		!a.to.market.IsPositive()
}

// inTransit reports whether the broker has done half of the action: taken the old shares, or given the new.
func (a *action) inTransit() bool {
	taken := !a.given.IsZero() && a.from.held.Qty.Equal(a.before(a.from).Sub(a.given))
	return taken || a.to != a.from && a.to.held.Qty.Equal(a.due(a.to)) || len(a.from.rows) > 1
}

// lastPrice is the last price of an old share.
func (a *action) lastPrice() decimal.Decimal {
	if a.before(a.from).IsZero() {
		return a.from.market
	}
	return a.lastValue().DivRound(a.before(a.from), priceDigits)
}

// newPrice is the price of a new share: the broker's, or else what the old shares were worth.
func (a *action) newPrice() decimal.Decimal {
	if a.to.held.Price.IsPositive() || a.received.IsZero() || a.given.IsZero() {
		return a.to.held.Price
	}
	return a.lastPrice().Sub(a.Cash).Mul(a.Entitled).DivRound(a.received, priceDigits)
}

// cashDue is what a merger pays, and what is paid for a fraction of a share.
func (a *action) cashDue() decimal.Decimal {
	if a.Kind == broker.CashMerger && a.Cash.IsZero() {
		return cents(a.Entitled.Mul(a.lastPrice()))
	}
	fraction := overlap(a.due(a.to).Sub(a.to.held.Qty), a.received)
	return cents(a.Entitled.Mul(a.Cash).Add(fraction.Mul(a.newPrice())))
}

// explain takes back the trades that were guessed at while the action was not known.
func (a *action) explain() {
	for _, h := range a.holdings() {
		g := h.guess(a.Action)
		h.had, h.cash, h.OutsideCash = h.had.Sub(g.Qty), h.cash.Sub(g.Cash), h.OutsideCash.Sub(g.Cash)
		h.Guess, h.acted = nil, true
	}
}

// keep holds the symbols at their last value. For a split and for a spin-off's parent, the broker's
// price still says how the holding has moved.
func (v *viewer) keep(a *action, untouched bool) {
	price, raw, quote := a.lastPrice(), a.from.held.Price, v.o.Quotes[a.Symbol].Price
	// Shares that were traded after the action took effect went without what it brings, which is still owed.
	owed := decimal.Zero
	switch {
	case !a.before(a.from).Equal(a.Entitled):
		price, owed = a.from.market, cents(a.lastValue()).Sub(cents(a.before(a.from).Mul(a.from.market)))
	case a.Kind == broker.SpinOff && raw.IsPositive():
		// On the action's own day, a move cannot be told from the fall that the child makes up for.
		if a.Parent.IsPositive() && calendar.DaysBetween(a.Date, v.At) > 0 {
			price = price.Add(raw).Sub(a.Parent)
		}
		if a.Parent.IsPositive() || v.o.Regular {
			a.Parent = raw
		}
	case a.Kind == broker.Split && a.to == a.from && len(a.from.rows) == 0 && quote.IsPositive():
		price = a.perOldShare(quote, price, false)
	case !untouched || !raw.IsPositive():
	case a.Kind == broker.Split:
		// A report can be so late that the new price has already been taken for real.
		late := !a.from.was.Kept && calendar.DaysBetween(a.Date, v.last().At) > 0
		// An ordinary move can undo a stock dividend's fall, so nearness to the last price proves nothing.
		slight := apart(a.NewRate, a.OldRate) < leastSplit && calendar.DaysBetween(a.Date, v.At) > 0
		price = a.perOldShare(raw, price, late || slight)
	default:
		price = raw
	}
	cause := "the broker has not yet applied the " + a.what
	if v.o.Traits.IgnoresActions && a.Kind != broker.Split {
		cause += "; if the paper account never does, trpd reconcile --write-off " + a.Symbol + " removes the holding"
	}
	a.explain()
	if a.to != a.from && (!a.to.had.IsZero() || len(a.to.rows) > 0) {
		a.to.countInDoubt(a.to.had, a.to.market, ledger.PendingAction, cause)
		a.to.Own, a.to.valued = a.to.Own || a.from.Own && a.to.had.IsZero(), true
	}
	a.from.countInDoubt(a.from.had, price, ledger.PendingAction, cause)
	a.from.Value, a.from.excess = a.from.Value.Add(owed), a.from.excess.Add(owed)
	if a.from.valued, a.from.awaits = true, a.ID; a.Kind == broker.Split && !a.from.was.Kept {
		v.noteDelivery(a, a.from.Value.Sub(cents(a.from.had.Mul(a.from.market))))
	}
	v.Memory.Actions = append(v.Memory.Actions, a.Action)
}

// perOldShare turns a price into that of a share before the split. Unless it is known to be of a new share,
// it is taken for whichever is nearer to the last.
func (a *action) perOldShare(price, last decimal.Decimal, isNew bool) decimal.Decimal {
	if old := price.Mul(a.NewRate).DivRound(a.OldRate, priceDigits); isNew || apart(old, last) <= apart(price, last) {
		return old
	}
	return price
}

// book moves the action's symbols to the broker's quantities.
func (v *viewer) book(a *action, cash decimal.Decimal) {
	price := a.newPrice()
	// Shares may come for a position that the book has closed, and that nobody is watching any more.
	unexpected := !a.from.Own && !a.Own.IsZero()
	a.from.Own = a.from.Own || unexpected
	if a.explain(); a.from.Own {
		v.tell(ledger.Event{
			Kind: string(a.Kind), Symbol: a.Symbol, Alert: unexpected,
			Message: fmt.Sprintf("%s: %s %s became %s %s", a.what, a.from.had, a.Symbol, a.to.held.Qty, a.to.Symbol),
		})
	}
	if unexpected && !a.to.held.Qty.IsZero() && !a.to.was.Own {
		v.Reopened = append(v.Reopened, a.to.Symbol)
	}
	v.noteDelivery(a, cents(a.change(a.to).Mul(price)))
	a.from.cash = a.from.cash.Add(cash)
	if a.to != a.from {
		// The old symbol has the profit up to now, and hands over the cost in step with the value.
		moved, cost := cents(a.to.held.Qty.Sub(a.to.had).Mul(price)), a.from.Cost
		if whole := moved.Add(a.from.held.Qty.Mul(a.from.market)); !a.from.held.Qty.IsZero() && !whole.IsZero() {
			cost = cents(cost.Mul(moved).Div(whole))
		}
		if a.to.had.IsZero() {
			a.to.Cost = decimal.Zero
		}
		a.from.cash, a.from.Cost = a.from.cash.Add(moved), a.from.Cost.Sub(cost)
		a.to.cash, a.to.Cost, a.to.Own = a.to.cash.Sub(moved), a.to.Cost.Add(cost), a.to.Own || a.from.Own
	}
	if price.IsPositive() {
		a.to.market = price
	}
	for _, h := range a.holdings() {
		// The ledger gets the book's share of the change.
		adjustment := ledger.Adjustment{
			Symbol:   h.Symbol,
			Kind:     string(a.Kind),
			Qty:      h.held.Qty.Sub(h.had),
			ActionID: a.ID,
		}
		if h.had = h.held.Qty; !a.Own.Equal(a.Entitled) {
			adjustment.Qty = adjustment.Qty.Mul(a.Own).DivRound(a.Entitled, max(-a.Own.Exponent(), 0))
		}
		if h != a.from {
			adjustment.Origin = a.Symbol
		}
		v.adjust(h, adjustment)
	}
}

func (v *viewer) adjust(h *holding, a ledger.Adjustment) {
	a.At = v.At
	v.Adjustments = append(v.Adjustments, a)
	h.stored, h.code, h.cause = h.stored.Add(a.Qty), "", ""
}

// bookUnapplied accepts that the account will never apply a split. What that does to its equity is
// a flow, so that it counts as neither profit nor loss.
func (v *viewer) bookUnapplied(a *action) {
	h := a.from
	h.acted, h.flow = true, cents(a.Entitled.Sub(a.received).Mul(h.market))
	if due := a.due(h); !due.IsZero() {
		h.Cost = cents(h.Cost.Mul(h.had).Div(due))
	}
	v.adjust(h, ledger.Adjustment{Symbol: a.Symbol, Kind: unapplied, ActionID: a.ID})
	v.tell(ledger.Event{
		Kind: unapplied, Symbol: a.Symbol, Alert: true,
		Message: fmt.Sprintf("the paper account ignored the %s; its equity changed by $%s, "+
			"counted as neither profit nor loss", a.what, h.flow),
	})
}

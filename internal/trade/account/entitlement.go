package account

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/record/ledger"
)

// entitle works out how many shares an action applies to, in the account and by the ledger.
//
// An action takes effect before its day's open, so shares traded since are not entitled, unless the account
// shows that it came later. Of shares that are not the book's, only those of an earlier mark are known to be.
func (v *viewer) entitle(a *action) {
	i := slices.IndexFunc(v.was.Actions, func(w ledger.Action) bool { return w.ID == a.ID })
	if i >= 0 && !v.was.Actions[i].Entitled.IsZero() {
		was := v.was.Actions[i]
		a.Entitled, a.Own, a.Parent = was.Entitled, was.Own, was.Parent
		return
	}
	h := a.from
	h.undoEarlyFills(h.held.Qty)
	a.Entitled, a.Own = a.before(h).Sub(a.Since), h.stored.Sub(a.Since)
	switch {
	case v.last().At.Before(a.Date):
		for _, f := range v.o.Outside {
			if f.Symbol == a.Symbol && !f.At.Before(a.Date) {
				a.Entitled = a.Entitled.Sub(f.Qty)
			}
		}
	case a.accountsForChange():
	case v.justShown(a, i >= 0):
		later := overlap(a.Since, h.filled)
		a.Entitled, a.Own = a.before(h).Sub(later), h.stored.Sub(later)
	default:
		a.Entitled = overlap(a.Entitled, a.Own)
	}
}

// accountsForChange reports whether the broker has just the shares that the action would leave it with.
func (a *action) accountsForChange() bool {
	return !a.Entitled.IsZero() && a.workOut() && !a.to.held.Qty.Equal(a.before(a.to)) && a.gives(a.to, a.due(a.to))
}

// justShown reports whether an action shows in a holding's price or quantity, and did not when it was last traded.
// known says that it had been reported by the last mark, and so was in that mark's price.
func (v *viewer) justShown(a *action, known bool) bool {
	// spinOffFall is the least fall in a parent's price that is put down to its spin-off.
	const spinOffFall = 0.08
	h := a.from
	if j := h.was.Jump; j != nil && !known && couldBe(a.Action, j) || a.leadsTo(h.had) ||
		a.to != h && !a.to.guess(a.Action).Qty.IsZero() {
		return true
	}
	if calendar.DaysBetween(a.Date, v.last().At) > 0 || h.busy {
		return false
	}
	switch {
	case !v.o.Lagging[h.Symbol] && a.leadsTo(h.held.Qty), a.to != h && !a.to.held.Qty.Equal(a.to.had):
		return true
	case a.Kind == broker.Split:
		return apart(a.NewRate, a.OldRate) > leastSplit &&
			apart(h.market.Mul(a.NewRate), h.was.Price.Mul(a.OldRate)) < apart(h.market, h.was.Price)
	case a.Kind == broker.SpinOff && !known:
		return money.Float(h.market) < (1-spinOffFall)*money.Float(h.was.Price) &&
			calendar.DaysBetween(a.Date, v.At) <= 0
	}
	return false
}

// couldBe reports whether a jump came when an action would have, and for a split is of its size. The Day of
// one that has lapsed is the next.
func couldBe(a ledger.Action, j *ledger.Jump) bool {
	days := calendar.DaysBetween(a.Date, j.Day)
	if a.Kind == broker.Split {
		return days <= 1 && apart(a.NewRate, a.OldRate.Mul(j.Ratio)) < leastSplit
	}
	return days <= 0
}

// leadsTo reports whether a quantity is nearer to what the action would make of the whole holding than to
// the holding itself. Any other change has another cause.
func (a *action) leadsTo(qty decimal.Decimal) bool {
	before := a.before(a.from)
	if before.IsZero() || qty.IsZero() {
		return !before.IsZero() && a.Kind != broker.SpinOff
	}
	return a.Kind == broker.Split && apart(qty.Mul(a.OldRate), before.Mul(a.NewRate)) < apart(qty, before)
}

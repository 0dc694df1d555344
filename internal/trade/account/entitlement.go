package account

import (
	"slices"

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
	if i := slices.IndexFunc(v.was.Actions, func(w ledger.Action) bool { return w.ID == a.ID }); i >= 0 {
		a.Entitled, a.Own = v.was.Actions[i].Entitled, v.was.Actions[i].Own
		return
	}
	h := a.from
	a.Entitled, a.Own = a.before(h).Sub(a.Since), h.stored.Sub(a.Since)
	switch {
	case v.last().At.Before(a.Date):
		for _, f := range v.o.Outside {
			if f.Symbol == a.Symbol && !f.At.Before(a.Date) {
				a.Entitled = a.Entitled.Sub(f.Qty)
			}
		}
	case v.justShown(a):
		later := overlap(a.Since, h.filled)
		a.Entitled, a.Own = a.before(h).Sub(later), h.stored.Sub(later)
	default:
		a.Entitled = overlap(a.Entitled, a.Own)
	}
}

// justShown reports whether an action shows in a holding's price or quantity, and did not when it was last traded.
func (v *viewer) justShown(a *action) bool {
	// spinOffFall is the least fall in a parent's price that is put down to its spin-off.
	const spinOffFall = 0.08
	h := a.from
	if h.was.Jump != nil || !h.guess(a.Action).Qty.IsZero() || !a.to.guess(a.Action).Qty.IsZero() {
		return true
	}
	if calendar.DaysBetween(a.Date, v.last().At) > 0 || h.busy {
		return false
	}
	switch {
	case !v.o.Lagging[h.Symbol] && !h.held.Qty.Equal(h.had), a.to != h && !a.to.held.Qty.Equal(a.to.had):
		return true
	case a.Kind == broker.Split:
		return apart(a.NewRate, a.OldRate) > leastSplit &&
			apart(h.market.Mul(a.NewRate), h.was.Price.Mul(a.OldRate)) < apart(h.market, h.was.Price)
	case a.Kind == broker.SpinOff:
		return money.Float(h.market) < (1-spinOffFall)*money.Float(h.was.Price) &&
			calendar.DaysBetween(a.Date, v.At) <= 0
	}
	return false
}

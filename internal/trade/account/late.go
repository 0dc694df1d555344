package account

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/record/ledger"
)

// delivery is what a split or a spin-off adds to the book at this mark, in shares or standing in for them.
type delivery struct {
	date     time.Time
	holdings []*holding
	// worth is the value of the new shares, which is negative for a short.
	worth decimal.Decimal
}

// noteDelivery notes the book's new shares, unless the last mark had a fair part of their worth standing in for them.
func (v *viewer) noteDelivery(a *action, worth decimal.Decimal) {
	was := a.from.was
	awaited := was.Kept && a.Parent.IsPositive() &&
		money.Float(was.Value.Sub(was.Qty.Mul(a.Parent)).Abs()) > money.Float(worth.Abs())/4
	if a.from.Own && !awaited && (a.Kind == broker.SpinOff || a.Kind == broker.Split && a.to == a.from) {
		v.delivered = append(v.delivered, delivery{a.Date, a.holdings(), worth})
	}
}

// backdateDeliveries tries the deliveries as one, since those of one day took one step together, and else singly.
func (v *viewer) backdateDeliveries() {
	all := delivery{date: v.At}
	for _, d := range v.delivered {
		all.holdings, all.worth = append(all.holdings, d.holdings...), all.worth.Add(d.worth)
		if d.date.Before(all.date) {
			all.date = d.date
		}
	}
	if !v.backdate(all) {
		for _, d := range v.delivered {
			v.backdate(d)
		}
	}
}

// backdate corrects the marks that counted an action's fall in price without the shares that make up for it,
// as they do while it is unreported. It reports whether there were any.
//
// That has happened if most of the shares' worth is profit or loss only now, and the book's profit took a step of
// about that size the other way since the action's date. Only as much as all three agree on is moved.
func (v *viewer) backdate(d delivery) bool {
	var made decimal.Decimal
	for _, h := range d.holdings {
		made = made.Add(h.profit())
	}
	like := func(a, b decimal.Decimal) bool { return money.Float(a.Sub(b).Abs()) < money.Float(b.Abs())/2 }
	if made = overlap(made, d.worth); !like(made, d.worth) || made.Abs().LessThanOrEqual(v.trifle()) {
		return false
	}
	now, first := len(v.Marks)-1, 0
	var step decimal.Decimal
	for k := now - 1; k > 0 && !v.Marks[k].At.Before(d.date); k-- {
		if s := v.Marks[k-1].Profit.Sub(v.Marks[k].Profit); s.Sub(made).Abs().LessThan(step.Sub(made).Abs()) {
			first, step = k, s
		}
	}
	if !like(step, made) {
		return false
	}
	amount := overlap(step, made)
	for k := first; k < now; k++ {
		v.Marks[k].Profit = v.Marks[k].Profit.Add(amount)
	}
	v.revised = min(v.revised, first)
	// Shares that came before the report have been in the equity since then, as a gap.
	lacking := v.Marks[first:now]
	if i := slices.IndexFunc(lacking, func(m ledger.Mark) bool { return like(m.Gap, amount) }); i >= 0 {
		v.narrowGap(first+i, amount)
		v.Mark().Gap, lacking = v.Mark().Gap.Add(amount), lacking[:i]
	}
	for k := range lacking {
		lacking[k].Equity = lacking[k].Equity.Add(amount)
	}
	return true
}

package account

import (
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/record/ledger"
)

// fits reports whether an amount accounts for a gap.
func (v *viewer) fits(gap, amount decimal.Decimal) bool {
	size := money.Float(amount.Abs())
	return money.Float(gap.Sub(amount).Abs()) <= min(size/2, max(money.Float(v.tolerance()), size/10))
}

// movements returns all that are known, as the broker now lists them, and which of them have changed.
func (v *viewer) movements() (all []ledger.Movement, changed map[string]bool) {
	all, changed = slices.Concat(v.o.Movements, v.Movements), map[string]bool{}
	known, listed := map[string]bool{}, map[string]bool{}
	for _, m := range v.o.Listed {
		listed[m.ID] = true
	}
	for i := range all {
		m := &all[i]
		known[m.ID], changed[m.ID] = true, i >= len(v.o.Movements)
		// A listing goes by the day, so its first day may be incomplete.
		covered := !v.o.TransfersFrom.IsZero() && m.At.After(v.o.TransfersFrom.AddDate(0, 0, 1))
		if m.Kind == ledger.Transfer && covered && m.Canceled == listed[m.ID] {
			m.Canceled, changed[m.ID] = !m.Canceled, true
		}
	}
	for _, m := range v.o.Listed {
		if !known[m.ID] {
			all, changed[m.ID], known[m.ID] = append(all, m), true, true
		}
	}
	return all, changed
}

// due is the change in cash that a movement has yet to be seen to make.
func due(m ledger.Movement) decimal.Decimal {
	switch {
	case m.Counted && m.Canceled:
		return m.Amount.Neg()
	case !m.Counted && !m.Canceled:
		return m.Amount
	}
	return decimal.Zero
}

// shown returns the indexes of the movements that together best account for a gap, if any do.
func (v *viewer) shown(gap decimal.Decimal, movements []ledger.Movement) (best []int) {
	var open []int
	for i, m := range movements {
		overdue := m.Kind == ledger.Awaited && calendar.DaysBetween(m.At, v.At) > transitDays
		if !due(m).IsZero() && !overdue {
			open = append(open, i)
		}
	}
	// Every choice among the largest few is tried, with the rest all in or all out.
	const most = 10
	slices.SortStableFunc(open, func(a, b int) int { return due(movements[b]).Abs().Cmp(due(movements[a]).Abs()) })
	least := gap.Abs()
	for choice := 1; choice < 1<<min(len(open), most+1); choice++ {
		var sum decimal.Decimal
		var chosen []int
		for k, i := range open {
			if choice>>min(k, most)&1 == 1 {
				sum, chosen = sum.Add(due(movements[i])), append(chosen, i)
			}
		}
		if left := gap.Sub(sum).Abs(); left.LessThan(least) && v.fits(gap, sum) {
			best, least = chosen, left
		}
	}
	return best
}

// arrived returns the corporate actions whose cash the equity shows, or showed before they were reported.
func (v *viewer) arrived() map[string]bool {
	if len(v.owed) == 0 {
		return nil
	}
	others, _ := v.movements()
	_, gap := v.reading()
	paid := map[string]bool{}
	for _, i := range v.shown(gap, slices.Concat(v.owed, others)) {
		if i < len(v.owed) {
			paid[v.owed[i].ID] = true
		}
	}
	for _, owed := range v.owed {
		if slices.ContainsFunc(v.o.Marks,
			func(m ledger.Mark) bool { return !m.At.Before(owed.At) && v.fits(m.Gap, owed.Amount) }) {
			paid[owed.ID] = true
		}
	}
	return paid
}

// countMovements counts each movement at the mark where the cash shows it, which may be before it was
// listed or after. One that the cash never shows, as from before the first mark, never counts.
func (v *viewer) countMovements() {
	all, changed := v.movements()
	now := len(v.Marks) - 1
	count := func(m *ledger.Movement, at int) {
		v.count(*m, at)
		m.Counted, changed[m.ID] = !m.Counted, true
	}
	for i := range all {
		m := &all[i]
		if m.Kind == ledger.Payment && changed[m.ID] && !m.At.Before(clock.Day(v.was.Began)) {
			v.earn(*m)
		}
		small := due(*m).Abs().LessThanOrEqual(v.trifle()) || v.o.Traits.InProcess && m.Kind != ledger.WriteOff
		if small && !due(*m).IsZero() && (m.Kind == ledger.Payment || !m.At.Before(v.was.Began)) {
			count(m, now)
		}
	}
	for at := now; at > 0; at-- {
		gap := v.Marks[at].Gap
		if at < now && gap.Abs().LessThanOrEqual(v.trifle().Div(decimal.NewFromInt(2))) {
			continue
		}
		for _, i := range v.shown(gap, all) {
			count(&all[i], at)
		}
	}
	v.Movements = slices.DeleteFunc(all, func(m ledger.Movement) bool { return !changed[m.ID] })
}

// count takes a movement out of a mark's gap. Unless it is a payment, it is a flow.
func (v *viewer) count(m ledger.Movement, at int) {
	amount, mark := due(m), &v.Marks[at]
	if v.narrowGap(at, amount); m.Kind == ledger.Payment {
		return
	}
	mark.Flow = mark.Flow.Add(amount)
	if m.Kind != ledger.WriteOff {
		message := fmt.Sprintf("%s dollars, counted as neither profit nor loss", amount)
		if m.Canceled {
			message = "a cancelled transfer: " + message
		}
		v.tell(ledger.Event{Kind: "transfer", Message: message})
	}
}

// narrowGap takes an amount that has been accounted for out of a mark's gap.
func (v *viewer) narrowGap(at int, amount decimal.Decimal) {
	mark := &v.Marks[at]
	mark.Gap, v.revised = mark.Gap.Sub(amount), min(v.revised, at)
	if !mark.Assumed.IsZero() {
		// What was taken for a deposit is now known for what it is.
		mark.Flow, mark.Assumed = mark.Flow.Sub(amount), mark.Assumed.Sub(amount)
	}
}

// earn gives a payment to the holding that it belongs to, if that is the book's.
func (v *viewer) earn(m ledger.Movement) {
	if !m.Own {
		return
	}
	if v.holdings[m.Symbol] == nil {
		v.symbols = append(v.symbols, m.Symbol)
	}
	h := v.holding(m.Symbol)
	h.income = h.income.Add(cents(m.Amount))
}

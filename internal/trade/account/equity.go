package account

import (
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/record/ledger"
)

// A reading of equity is explained if the last mark, price changes, fills and listed movements of
// cash account for it. What they leave over is its gap.
const (
	// toleranceShare of the equity is the largest gap of an explained reading.
	toleranceShare = 0.02
	// trifleShare of the equity is too little to be told from the noise between two readings.
	trifleShare = 0.001
)

// last returns the last mark, or the zero one.
func (v *viewer) last() ledger.Mark {
	if n := len(v.o.Marks); n > 0 {
		return v.o.Marks[n-1]
	}
	return ledger.Mark{}
}

// share returns a share of the equity as it was before any unexplained fall.
func (v *viewer) share(share float64) decimal.Decimal {
	equity := v.last().Equity.Abs()
	if fall := v.was.Fall; fall != nil {
		equity = equity.Add(fall.Amount.Abs())
	}
	return decimal.Max(equity.Mul(decimal.NewFromFloat(share)), decimal.NewFromInt(1))
}

func (v *viewer) tolerance() decimal.Decimal { return v.share(toleranceShare) }
func (v *viewer) trifle() decimal.Decimal    { return v.share(trifleShare) }

// reading returns the broker's equity, corrected for the holdings that it has wrong, and its gap.
func (v *viewer) reading() (equity, gap decimal.Decimal) {
	equity, expected := v.o.Account.Equity, v.last().Equity.Add(v.o.Unmarked)
	for _, h := range v.holdings {
		equity, expected = equity.Add(cents(h.excess)), expected.Add(h.profit()).Add(h.flow)
	}
	return equity, equity.Sub(expected)
}

// mark takes the equity that can be believed, and derives the figures that follow from it. stored has the
// marks before any correction.
func (v *viewer) mark(stored []ledger.Mark) {
	m := ledger.Mark{
		At: v.At, Regular: v.o.Regular, Reported: v.o.Account.Equity, Cash: v.o.Account.Cash, Capital: v.terms.Capital,
	}
	m.Equity, m.Gap = v.reading()
	read := m.Equity
	var all decimal.Decimal
	for _, h := range v.holdings {
		all, m.Flow = all.Add(h.Value), m.Flow.Add(h.flow)
	}
	v.Marks = append(slices.Clone(v.o.Marks), m)
	if len(v.o.Marks) == 0 {
		v.open(all)
	} else {
		v.backdateDeliveries()
		v.countMovements()
		v.believe()
	}
	mark := v.Mark()
	if !mark.Equity.Equal(read) {
		// The rest of a wrong reading is no better than its equity.
		mark.Cash = mark.Equity.Sub(all)
		var gross decimal.Decimal
		for _, h := range v.holdings {
			gross = gross.Add(h.Value.Abs())
		}
		v.Account.BuyingPower = decimal.Max(mark.Equity.Mul(v.Account.Multiplier).Sub(gross), decimal.Zero)
	}
	v.Account.Equity, v.Account.Cash = mark.Equity, mark.Cash
	v.sum()
	derive(v.Marks, v.revised)
	v.forgetFalseDrawdown(stored)
	v.Marks = v.Marks[v.revised:]
}

// open takes the opening balance, of which every movement listed so far is part. With nothing
// before it, a reading can be checked only against its own cash and positions.
func (v *viewer) open(positions decimal.Decimal) {
	for _, listed := range v.o.Listed {
		listed.Counted = true
		v.Movements = append(v.Movements, listed)
		if listed.Kind == ledger.Transfer && calendar.DaysBetween(listed.At, v.At) < transitDays {
			// Its cash may be still to come.
			listed.ID, listed.Kind, listed.Counted = listed.ID+" awaited", ledger.Awaited, false
			v.Movements = append(v.Movements, listed)
		}
	}
	m := v.Mark()
	m.Gap, m.Flow = decimal.Zero, decimal.Zero
	sum := m.Cash.Add(positions)
	if over := m.Equity.Sub(sum); sum.IsPositive() && money.Float(over) > toleranceShare*money.Float(sum) {
		m.Equity = sum
		v.Memory.Rise = v.unexplained(nil, over)
	}
}

// believe decides how much of an unexplained reading counts.
//
// A rise does not, until it is still there on the next trading day and so is taken for a deposit. A
// fall does once a second reading shows it, and stays in doubt for the rest of the day.
func (v *viewer) believe() {
	m, rise, fall := v.Mark(), v.was.Rise, v.was.Fall
	large := func() bool { return m.Gap.Abs().GreaterThan(v.tolerance()) }
	v.Puzzled = v.Puzzled || m.Gap.Abs().GreaterThan(v.trifle())
	if v.o.Traits.InProcess {
		return
	}
	if large() {
		v.undoWrongReading()
	}
	if fall != nil && v.stillMissing(fall) {
		v.Memory.Fall = fall
	}
	disbelieve := func() { m.Equity, m.Gap = m.Equity.Sub(m.Gap), decimal.Zero }
	switch {
	case !large():
		if rise != nil || v.was.Dip != nil || fall != nil && v.Memory.Fall == nil {
			v.tell(ledger.Event{Kind: "equity_explained", Message: "the broker's equity is no longer in doubt"})
		}
	case m.Gap.IsNegative() && v.was.Dip != nil && !v.o.Repeat:
		v.Memory.Fall = &ledger.Unexplained{Since: v.At, Amount: m.Gap}
		if fall != nil {
			v.Memory.Fall.Since, v.Memory.Fall.Amount = fall.Since, fall.Amount.Add(m.Gap)
		}
		v.tell(ledger.Event{Kind: "equity_fall", Alert: true, Message: describeFall(v.Memory.Fall)})
	case m.Gap.IsNegative():
		v.Memory.Dip = v.unexplained(v.was.Dip, m.Gap)
		disbelieve()
	case rise != nil && v.fits(m.Gap, rise.Amount) && v.o.Regular && calendar.DaysBetween(rise.Since, v.At) > 0:
		m.Flow, m.Assumed = m.Flow.Add(m.Gap), m.Gap
		v.tell(ledger.Event{Kind: "equity_rise", Alert: true, Message: fmt.Sprintf(
			"an unexplained $%s is still in the account, and is now taken for a deposit", m.Gap.StringFixed(2))})
	default:
		v.Memory.Rise = v.unexplained(rise, m.Gap)
		disbelieve()
	}
}

// stillMissing reports whether a confirmed fall is still in doubt. The next trading day ends that, as
// does an operator's resume, or anything that accounts for the money.
func (v *viewer) stillMissing(fall *ledger.Unexplained) bool {
	var missing decimal.Decimal
	for _, m := range v.Marks {
		if !m.At.Before(fall.Since.Truncate(time.Microsecond)) {
			missing = missing.Add(m.Gap)
		}
	}
	return missing.Neg().GreaterThan(v.tolerance()) && calendar.DaysBetween(fall.Since, v.At) <= 0 && !v.o.Resumed
}

// unexplained carries a doubt on, or starts one.
func (v *viewer) unexplained(was *ledger.Unexplained, gap decimal.Decimal) *ledger.Unexplained {
	now := &ledger.Unexplained{Since: v.At, Amount: gap}
	if was != nil && v.fits(gap, was.Amount) {
		now.Since = was.Since
	} else if was == nil {
		v.tell(ledger.Event{Kind: "equity_doubt", Message: describe(now)})
	}
	return now
}

func describe(u *ledger.Unexplained) string {
	if u.Amount.IsPositive() {
		return off(u, "higher") + "that part does not count before the next trading day"
	}
	return off(u, "lower") + "nothing is opened until it has been read again"
}

func describeFall(u *ledger.Unexplained) string {
	return off(u, "lower") + "a second reading agrees, so nothing is opened until the next trading day or trpd resume"
}

func off(u *ledger.Unexplained, way string) string {
	return fmt.Sprintf("the broker's equity is $%s %s than prices, fills and transfers account for; ",
		u.Amount.Abs().StringFixed(2), way)
}

// undoWrongReading looks for earlier gaps that the present one reverses. The readings since then were
// wrong, however long they lasted, so their marks are corrected.
func (v *viewer) undoWrongReading() {
	now := len(v.Marks) - 1
	var sum decimal.Decimal
	for i := now - 1; i > 0; i-- {
		sum = sum.Add(v.Marks[i].Gap)
		if v.Marks[i].Gap.Abs().LessThanOrEqual(v.trifle()) || !v.fits(v.Marks[now].Gap, sum.Neg()) {
			continue
		}
		var shift decimal.Decimal
		for k := i; k < now; k++ {
			m := &v.Marks[k]
			shift = shift.Add(m.Gap)
			m.Equity, m.Cash, m.Flow = m.Equity.Sub(shift), m.Cash.Sub(shift), m.Flow.Sub(m.Assumed)
			m.Gap, m.Assumed = decimal.Zero, decimal.Zero
		}
		v.Marks[now].Gap, v.revised = v.Marks[now].Gap.Add(sum), min(v.revised, i)
		v.tell(ledger.Event{Kind: "equity_explained", Message: fmt.Sprintf(
			"the broker's equity was wrong by $%s from %s; the marks since then are corrected",
			sum.StringFixed(2), clock.Stamp(v.Marks[i].At))})
		return
	}
}

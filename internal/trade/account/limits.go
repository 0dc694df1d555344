package account

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/risk"
)

// forgetFalseDrawdown keeps the peak if a drawdown beyond the limit has been corrected away, whether the book
// has been resumed since or is yet to be.
func (v *viewer) forgetFalseDrawdown(stored []ledger.Mark) {
	deep := func(m ledger.Mark) bool { return v.terms.MaxDrawdown > 0 && m.Drawdown > v.terms.MaxDrawdown }
	first := slices.IndexFunc(stored[v.revised:], deep)
	if v.FalseDrawdown = first >= 0 && !slices.ContainsFunc(v.Marks[v.revised:], deep); !v.FalseDrawdown {
		return
	}
	for i := v.revised + first; i < len(v.Marks); i++ {
		v.Marks[i].Reset = false
	}
	derive(v.Marks, v.revised)
}

// judge holds the view against the limits, and lists its doubts.
func (v *viewer) judge() {
	m := v.Mark()
	if m.Regular && !v.o.Tripped {
		v.Halt = overLimit(*m, m.Growth, v.terms)
	}
	if worst := overLimit(*m, worse(*m, m.AtRisk), v.terms); m.AtRisk.IsPositive() && worst != nil {
		v.restrain(fmt.Sprintf("if the price jumps in doubt are no splits, $%s more is lost, and %s; "+
			"nothing is opened until the doubt ends", m.AtRisk.StringFixed(2), worst.Reason))
	}
	if v.Memory.Fall != nil {
		v.restrain(describeFall(v.Memory.Fall))
	}
	if v.Memory.Dip != nil {
		v.Unconfirmed = v.Restraint == nil
		v.restrain(describe(v.Memory.Dip))
	}
	if v.Memory.Rise != nil {
		v.Doubts = append(v.Doubts, describe(v.Memory.Rise))
	}
	for _, k := range v.Breaks {
		if h := v.holdings[k.Symbol]; h.Kept || h.Jump != nil {
			v.Doubts = append(v.Doubts, fmt.Sprintf("%s is counted at $%s, and at $%s by the broker: %s",
				k.Symbol, h.Value.StringFixed(2), h.heldValue.StringFixed(2), k.Cause))
		}
	}
	v.watchDrift()
}

func (v *viewer) restrain(why string) {
	if v.Doubts = append(v.Doubts, why); v.Restraint == nil {
		v.Restraint = fault.Stopped.Errorf("%s", why)
	}
}

// overLimit says which loss limits a growth breaks, if any. Where days have passed without a mark,
// the daily limit widens with the square root of their number, as a random walk does.
func overLimit(m ledger.Mark, growth float64, t Terms) *ledger.Halt {
	var reasons []string
	days := math.Sqrt(float64(max(calendar.DaysBetween(m.BaseAt, m.At), 1)))
	if loss := fall(m, growth, m.DayBase); t.MaxDailyLoss > 0 && loss > t.MaxDailyLoss*days {
		reasons = append(reasons,
			fmt.Sprintf("a loss of %.2f%% since the last day's mark is above limits.max_daily_loss (%.2f%%)",
				100*loss, 100*t.MaxDailyLoss))
	}
	drawdown := fall(m, growth, m.Peak)
	deep := t.MaxDrawdown > 0 && drawdown > t.MaxDrawdown
	if deep {
		reasons = append(reasons, fmt.Sprintf("a drawdown of %.2f%% is above limits.max_drawdown (%.2f%%)",
			100*drawdown, 100*t.MaxDrawdown))
	}
	if reasons == nil {
		return nil
	}
	return &ledger.Halt{Reason: strings.Join(reasons, ", and "), Drawdown: deep}
}

// watchDrift raises one alert when the book at rest goes over its gross or net limit, and no other
// until it has come well back.
func (v *viewer) watchDrift() {
	const wellBack = 0.95
	over := func(share float64) error {
		return risk.Limits{
			MaxGross: share * v.terms.MaxGross, MaxNet: share * v.terms.MaxNet,
		}.CheckBook(v.Gross, v.Net, 0)
	}
	v.Memory.Drifted = v.was.Drifted
	switch err := over(1); {
	case !v.o.Regular || v.o.Trading:
	case err != nil && !v.was.Drifted:
		v.Memory.Drifted = true
		v.tell(ledger.Event{Kind: "over_limit", Alert: true, Message: strings.ReplaceAll(err.Error(), "\n", ", and ")})
	case over(wellBack) == nil:
		v.Memory.Drifted = false
	}
}

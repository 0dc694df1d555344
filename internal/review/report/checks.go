package report

import (
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/view/render"
)

// Check is a figure beside its threshold.
type Check struct {
	// Name is the key of the setting, without "report." and "min_" or "max_".
	Name string
	// Value is NaN if the period gives none.
	Value, Limit float64
	// Least says that Limit is a lower bound.
	Least  bool
	Passed bool

	cell func(float64) render.Cell
}

// Failed names the checks that did not pass. A period passes if there are none.
func (r *Report) Failed() []string {
	var names []string
	for _, c := range r.Checks {
		if !c.Passed {
			names = append(names, c.Name)
		}
	}
	return names
}

// FillRate is the share of the dollars in the plans cleared to trade that did trade, or NaN.
func (r *Report) FillRate() float64 { return r.filled / r.planned }

// traded returns the dollars traded, and their slippage in basis points or NaN.
func (r *Report) traded() (dollars decimal.Decimal, slippageBps float64) {
	var slippage decimal.Decimal
	for _, run := range r.Runs {
		dollars, slippage = dollars.Add(run.Traded), slippage.Add(run.Slippage)
	}
	return dollars, 1e4 * slippage.InexactFloat64() / dollars.InexactFloat64()
}

// tradedDays holds the days on which a rebalance came to its end.
func (r *Report) tradedDays() map[string]bool {
	days := map[string]bool{}
	for _, run := range r.Runs {
		if run.Kind == ledger.Rebalance && (run.Status == ledger.Done || run.Status == ledger.Short) {
			days[run.TradingDay] = true
		}
	}
	return days
}

func (r *Report) daysTraded() int { return len(r.tradedDays()) }

// countTrouble counts the failed and the missed runs. A guard's refusal is a failure only if it
// cost a trading day its rebalance.
func (r *Report) countTrouble() (failed, missed int) {
	traded := r.tradedDays()
	for _, run := range r.Runs {
		switch run.Status {
		case ledger.Missed:
			missed++
		case ledger.Failed, ledger.Interrupted, ledger.Retired:
			failed++
		case ledger.Stopped, ledger.Expired:
			if _, open := calendar.SessionOn(dayOf(run)); open && !traded[run.TradingDay] {
				failed++
			}
		}
	}
	return failed, missed
}

// troubled returns the runs that did not go as planned, newest first.
func (r *Report) troubled() []ledger.Run {
	runs := slices.DeleteFunc(slices.Clone(r.Runs), func(run ledger.Run) bool {
		return run.Status == ledger.Done || run.Status == ledger.Unchanged
	})
	slices.Reverse(runs)
	return runs
}

// check judges the period. A figure that it lacks fails nothing, since an empty period already
// fails for its number of runs, whose least threshold is 1.
func (r *Report) check(limits config.Report) {
	count := func(v float64) render.Cell { return render.Int(int(v)) }
	percent := func(v float64) render.Cell { return render.Percent(v, 2) }
	failed, missed := r.countTrouble()
	_, slippage := r.traded()
	years := max(1, r.To.Sub(r.From).Hours()/24/365.25)
	r.Checks = []Check{
		{Name: "runs", Value: float64(r.daysTraded()), Limit: float64(limits.MinRuns), Least: true, cell: count},
		{Name: "failed_runs", Value: float64(failed), Limit: float64(limits.MaxFailedRuns), cell: count},
		{Name: "missed_runs", Value: float64(missed), Limit: float64(limits.MaxMissedRuns), cell: count},
		{Name: "breaks", Value: float64(len(r.Breaks)), Limit: float64(limits.MaxBreaks), cell: count},
		{Name: "fill_rate", Value: r.FillRate(), Limit: limits.MinFillRate, Least: true, cell: percent},
		{
			Name: "slippage_bps", Value: slippage, Limit: limits.MaxSlippageBps,
			cell: func(v float64) render.Cell { return render.Number(v, 1) },
		},
		{Name: "tracking_gap", Value: math.Abs(r.TrackingGap()), Limit: limits.MaxTrackingGap * years, cell: percent},
		{Name: "other", Value: math.Abs(r.Returns[Other]), Limit: limits.MaxOther * years, cell: percent},
		{Name: "drawdown", Value: r.MaxDrawdown, Limit: limits.MaxDrawdown, cell: percent},
	}
	const roundingError = 1e-9
	for i, c := range r.Checks {
		excess := c.Value - c.Limit
		if c.Least {
			excess = -excess
		}
		r.Checks[i].Passed = math.IsNaN(c.Value) || excess <= roundingError
	}
}

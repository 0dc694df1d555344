package backtest

import (
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/review/measure"
)

// walk is a case with its calendar. It does not change once made.
type walk struct {
	Case
	parts []part
	days  []day
	// rebalances are indices of days.
	rebalances []int
	// benchmark has a price or NaN for each day, or is nil.
	benchmark []float64
	// read are the remarks from reading the data, which every book repeats.
	read         []string
	frictionless bool
	// magnitude is the power of ten by which the account is larger than it is shown.
	magnitude int32
	keepFills bool
}

// newWalks gives all cases the same first day.
func newWalks(cases []Case, o Options) ([]*walk, error) {
	walks := make([]*walk, len(cases))
	var from time.Time
	for i, c := range cases {
		walks[i] = &walk{
			Case:         c,
			parts:        c.parts(),
			days:         daysOf(c.Data.Prices),
			frictionless: o.Frictionless,
			keepFills:    o.KeepFills,
		}
		for _, p := range walks[i].parts {
			earliest, err := p.earliest(walks[i].days)
			if err != nil {
				return nil, p.sleeve.Blame(err)
			}
			if earliest.After(from) {
				from = earliest
			}
		}
	}
	for _, w := range walks {
		start := from
		if !o.From.IsZero() {
			start = clock.Day(o.From)
		}
		var err error
		if w.days, err = between(w.days, start, o.To); err != nil {
			return nil, err
		}
		w.rebalances, w.benchmark = o.Every.rebalances(w.days), w.prices(w.Settings.Backtest.Benchmark)
		w.read = slices.Concat(w.Data.Prices.Notes, w.Data.Notes)
		for _, p := range w.parts {
			if lack := p.lack(w.days[0].date); lack != "" {
				return nil, fault.Input.Errorf("--from is %s, but %s; the earliest start is %s, which is the default",
					clock.Date(start), p.sleeve.Label(lack), clock.Date(from))
			}
			if p.usesFeed() {
				w.read = append(w.read, p.Data.History.Notes...)
			}
		}
		w.Settings, w.magnitude = simulated(*w.Settings, o.Frictionless)
	}
	return walks, nil
}

// simulated returns the settings of an account at the paper broker. Without friction the account is
// magnified to over $10¹¹, where a share is too small to matter, so that one planner serves both.
func simulated(s config.Settings, frictionless bool) (_ *config.Settings, magnitude int32) {
	if !frictionless {
		return &s, 0
	}
	magnitude = 11 - int32(math.Floor(math.Log10(money.Float(s.Paper.Cash))))
	s.Paper = config.Paper{Cash: s.Paper.Cash.Shift(magnitude), Multiplier: math.MaxInt32}
	s.Book.Capital = s.Book.Capital.Shift(magnitude)
	s.Execution.Band, s.Execution.MinNotional, s.Execution.Fractional = 0, decimal.Zero, false
	s.Limits.PriceCollar = 0
	return &s, magnitude
}

// prices returns a symbol's close on each day, NaN where it has none, or nil if it has under two.
func (w *walk) prices(symbol string) []float64 {
	column, ok := slices.BinarySearch(w.Data.Prices.Symbols, symbol)
	if !ok {
		return nil
	}
	closes, quoted := make([]float64, len(w.days)), 0
	for i, d := range w.days {
		if closes[i] = math.NaN(); badtick.Tradable(w.Data.Prices.Close[column], d.row) {
			closes[i], quoted = w.Data.Prices.Close[column][d.row], quoted+1
		}
	}
	if quoted < 2 {
		return nil
	}
	return closes
}

func (w *walk) dates() []time.Time {
	dates := make([]time.Time, len(w.days))
	for i, d := range w.days {
		dates[i] = d.date
	}
	return dates
}

func (w *walk) holdBenchmark() *Result {
	if w.benchmark == nil {
		return nil
	}
	r := &Result{Method: w.Settings.Backtest.Benchmark, Turnover: math.NaN(), RiskFree: w.Settings.Backtest.RiskFree}
	r.Curve = measure.Held(w.dates(), w.benchmark, money.Float(w.Settings.Paper.Cash.Shift(-w.magnitude)))
	r.Summary = measure.Of(r.Curve, r.RiskFree, r.Curve.Values)
	return r
}

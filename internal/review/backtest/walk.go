package backtest

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"github.com/trpd/trpd/config"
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
		if closes[i], ok = quote(w.Data.Prices.Close[column], d.row); ok {
			quoted++
		} else {
			closes[i] = math.NaN()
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
	r := &Result{Method: w.Settings.Backtest.Benchmark, Turnover: math.NaN()}
	r.Curve = measure.Held(w.dates(), w.benchmark, money.Float(w.Settings.Paper.Cash.Shift(-w.magnitude)))
	r.Summary = measure.Of(r.Curve, w.Settings.Backtest.RiskFree, r.Curve.Values)
	return r
}

// pace is how a walk shares the machine, and tells of its progress.
type pace struct {
	// ahead is the number of books that may be built before an account asks for them.
	ahead int
	step  func()
}

// book returns the sleeves' allocations for one rebalance, waiting for them if need be.
type book func() []allocated

// run returns the case's result, and then its control's. An account must take its days in order,
// but the books, which are most of the work, depend on no account and are built ahead of it.
func (w *walk) run(ctx context.Context, p pace) ([]*Result, error) {
	runs := []*run{newRun(w, false)}
	if w.Control {
		runs = append(runs, newRun(w, true))
	}
	group, ctx := errgroup.WithContext(ctx)
	results, queues := make([]*Result, len(runs)), make([]chan book, len(runs))
	for i, r := range runs {
		queues[i] = make(chan book, p.ahead)
		group.Go(func() (err error) {
			results[i], err = r.follow(ctx, queues[i])
			return err
		})
	}
	for _, at := range w.rebalances {
		next := book(sync.OnceValue(func() []allocated { return w.allocate(w.days[at]) }))
		if ctx.Err() == nil {
			group.Go(func() error {
				next() // The accounts get the outcome when they call it in turn.
				return nil
			})
		}
		for _, queue := range queues {
			select {
			case queue <- next:
			case <-ctx.Done():
			}
		}
		p.step()
	}
	if err := group.Wait(); err != nil {
		return nil, fmt.Errorf("backtest %s: %w", runs[0].Label(), err)
	}
	return results, nil
}

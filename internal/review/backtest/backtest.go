// Package backtest walks through history with the planner of a live run and the accounting of the
// paper broker. On a rebalance day the book is built from what was known before that day began, and
// is traded at its close.
package backtest

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/trade/plan"
)

// Case is one strategy to test.
type Case struct {
	Settings *config.Settings
	Data     *source.Dataset
	// Variant tells apart cases of one method, such as "trp.rho=0.25".
	Variant string
	// Control adds a run with trp.rho = 0. The method must be one of TRP's.
	Control bool
	// Notes are passed on to the result.
	Notes []string

	// sleeves has each named sleeve's data. Data then has the prices of all.
	sleeves map[string]*source.Dataset
	// point has the key=value of each sweep.
	point []string
}

// Options are what all cases have in common.
type Options struct {
	// From and To bound the days, inclusively. By default they are as wide as every case allows.
	From, To time.Time
	Every    Every
	// Frictionless drops costs, whole shares, execution.band, the price collar and the broker's limits.
	Frictionless bool
	Bootstrap    Bootstrap
	// KeepFills fills in [Result.Fills].
	KeepFills bool
	// Progress, if set, is called every few rebalances, by one goroutine at a time.
	Progress func(done, total int)
}

// Report is the outcome of all cases.
type Report struct {
	// Results are in the order of the cases, each control after its own.
	Results []*Result
	// Benchmark is backtest.benchmark, bought and held over those of the first case's days that it
	// spans, or nil. It has only its symbol as Method, a curve and a summary.
	Benchmark *Result
	// Points is the number of cases that a sweep has tried, or 0 if there is no sweep.
	Points int
	// Sample is the number of symbols in each of the bootstrap's universes.
	Sample int
	// Notes are about the data or the sweep, and so about all results.
	Notes []string
}

// Result is the history of one account.
type Result struct {
	Method, Variant string
	Control         bool
	// Curve starts from the opening balance, so the first return bears the cost of getting in.
	Curve measure.Curve
	measure.Summary
	// RiskFree is the yearly rate that the summary is measured against.
	RiskFree float64
	// Market is the benchmark's price on each of the curve's days, or NaN. It is nil without a benchmark.
	Market []float64
	// Gross and Net are the exposures at each of the curve's closes, as shares of equity.
	Gross, Net []float64
	// Turnover is the mean share of equity traded by each rebalance but the first, or NaN.
	Turnover float64
	// Skipped counts the rebalances that could not be planned, and left the book as it was.
	Rebalances, Skipped, Orders int
	// Slippage, Commission, Borrow and Interest are the dollars paid over the whole period. Interest is
	// negative if cash earned more than margin cost.
	Slippage, Commission, Borrow, Interest decimal.Decimal
	// Equity and Positions, shorts negative, are those at the last close.
	Equity    decimal.Decimal
	Positions map[string]decimal.Decimal
	// Book is what the last rebalance aimed at.
	Book  *plan.Weights
	Fills []Fill
	Notes []string
	// Samples has an entry for each of the bootstrap's universes: nil if no book could be started on
	// it, else a result with only the measures and counts.
	Samples []*Result
}

// Fill is a simulated trade.
type Fill struct {
	Day    time.Time
	Symbol string
	Intent broker.Intent
	// Qty is positive, and Price includes slippage.
	Qty, Price, Commission decimal.Decimal
}

// Name returns the method, marked if this is its control.
func (r *Result) Name() string {
	if r.Control {
		return r.Method + " (rho=0)"
	}
	return r.Method
}

// Label returns a name that no other result of the report has.
func (r *Result) Label() string {
	if r.Variant == "" {
		return r.Name()
	}
	return r.Name() + " " + r.Variant
}

// Run tests the cases, of which there must be one at least, on all cores. The report does not
// depend on how many there are. It fails if any case cannot make its first rebalance.
func Run(ctx context.Context, cases []Case, o Options) (*Report, error) {
	walks, err := newWalks(cases, o)
	if err != nil {
		return nil, err
	}
	universes, err := o.Bootstrap.draw(walks)
	if err != nil {
		return nil, err
	}
	total := 0
	for _, w := range walks {
		total += len(w.rebalances) * (1 + len(universes))
	}
	cores, troops := runtime.GOMAXPROCS(0), troops(walks)
	strict := pace{cores: max(1, cores/(len(troops)*(1+len(universes)))), step: counter(total, o.Progress)}
	lenient := pace{cores: strict.cores, step: strict.step, lenient: true}

	results, samples := make([][]*Result, len(walks)), make([][][]*Result, len(walks))
	for i := range walks {
		samples[i] = make([][]*Result, len(universes))
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(cores)
	for _, t := range troops {
		group.Go(func() error {
			all, err := t.run(ctx, strict)
			for i, place := range t.places {
				results[place] = all[i]
			}
			return err
		})
	}
	for _, t := range troops {
		for k, universe := range universes {
			group.Go(func() error {
				all, err := t.narrowed(universe).run(ctx, lenient)
				for i, place := range t.places {
					samples[place][k] = measures(all[i])
				}
				return cmp.Or(err, ctx.Err())
			})
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	report := &Report{
		Benchmark: walks[0].holdBenchmark(), Points: points(cases),
		Notes: append(dataNotes(walks), idleNotes(cases, results)...),
	}
	for i := range walks {
		attach(results[i], samples[i])
		report.Results = append(report.Results, results[i]...)
	}
	if len(universes) > 0 {
		report.Sample = len(universes[0])
	}
	return report, nil
}

// counter returns a function that counts rebalances.
func counter(total int, progress func(done, total int)) func(n int) {
	if progress == nil {
		return func(int) {}
	}
	var mu sync.Mutex
	done := 0
	return func(n int) {
		mu.Lock()
		defer mu.Unlock()
		done += n
		progress(done, total)
	}
}

// dataNotes lists, once each, the remarks from reading and what limits the data's use.
func dataNotes(walks []*walk) []string {
	var notes []string
	for _, w := range walks {
		all := slices.Clone(w.read)
		all = append(all, w.benchmarkNotes()...)
		if w.Settings.Prices.Kind != "prices" && !w.frictionless {
			all = append(all, "a table of returns has no share prices, so whole shares are arbitrary; "+
				"consider --frictionless")
		}
		for _, note := range all {
			if !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	return notes
}

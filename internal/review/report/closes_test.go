package report_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
)

// The truth is the broker's own equity on each day, which the ledger never sees.
func TestClosesBetweenRuns(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		alpaca    *alpacasim.Options
		set       []string
		event     func(*booktest.Desk)
		deposit   float64
		tolerance float64
	}{
		"drift and borrow cost": {set: []string{"paper.borrow_bps=300"}, tolerance: 2e-5},
		"a split":               {event: func(d *booktest.Desk) { d.Split(d.Stocks[0], 5, 7) }, tolerance: 1e-7},
		"a dividend":            {event: func(d *booktest.Desk) { d.Split(d.Stocks[1], 98, 100) }, tolerance: 2e-4},
		"a flatten":             {event: func(d *booktest.Desk) { d.Flatten(d.Stocks[:3]...) }, tolerance: 1e-7},
		"a deposit": {alpaca: &alpacasim.Options{}, deposit: 3e9, tolerance: 2e-5,
			event: func(d *booktest.Desk) { d.Sim.Deposit(decimal.New(3, 9)) }},
		"a split in prices that are never adjusted": {alpaca: &alpacasim.Options{}, tolerance: 2e-5,
			event: func(d *booktest.Desk) {
				closes := d.Closes(d.Stocks[0])
				past := slices.Clone(closes[:d.Row])
				d.Split(d.Stocks[0], 1, 2)
				copy(closes, past)
			}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := frictionless(t, booktest.Options{Alpaca: c.alpaca, Set: c.set})
			truth := measure.Curve{}
			var deposited float64
			for day := range 21 {
				if day == 7 && c.event != nil {
					c.event(d)
					deposited = c.deposit
				}
				if day%20 == 0 {
					d.Rebalance()
				}
				account, err := d.Engine().Broker.Account(t.Context())
				d.Must(err)
				truth.Days = append(truth.Days, d.Today())
				truth.Values = append(truth.Values, (account.Equity.InexactFloat64()-deposited)/1e10)
				d.NextDay()
			}
			r := whole(t, d)
			if len(r.Days) != 21 {
				t.Fatalf("%d days, with the notes %q", len(r.Days), r.Notes)
			}
			for i, day := range r.Days[:20] {
				near(t, fmt.Sprint("growth on day ", i), day.Growth, truth.Values[i], c.tolerance)
				near(t, fmt.Sprint("equity on day ", i), day.Equity.InexactFloat64()/1e10, truth.Values[i], c.tolerance)
			}
			want := measure.Of(truth, 0, nil)
			near(t, "the drawdown", r.MaxDrawdown, want.MaxDrawdown, 2*c.tolerance)
			near(t, "the volatility", r.Performance.AnnualVolatility, want.AnnualVolatility, 20*c.tolerance)

			if late := between(t, d, truth.Days[10], time.Time{}); len(late.Days) != 11 {
				t.Errorf("the second half has %d days", len(late.Days))
			}
		})
	}
}

// The book holds no benchmark, and each run stores only 31 days of it, which a dividend restates.
func TestBenchmark(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{Days: 80, Set: []string{"book.method=equal"}})
	first := d.Row
	for day := range 71 {
		if day == 35 {
			d.Split("SPY", 97, 100)
		}
		if day%10 == 0 {
			d.Rebalance()
		}
		d.NextDay()
	}
	r, spy := whole(t, d), slices.Clone(d.Closes("SPY")[first:first+71])
	spy[70] = math.NaN() // No run has read that close.
	own := measure.Curve{Days: d.Prices.Times[first : first+71]}
	for _, day := range r.Days {
		own.Values = append(own.Values, day.Growth)
	}
	if r.Benchmark == nil {
		t.Fatalf("no benchmark: %q", r.Notes)
	}
	near(t, "the benchmark's return", r.Benchmark.TotalReturn, spy[69]/spy[0]-1, 1e-12)
	near(t, "beta", r.Performance.Beta, measure.Of(own, 0, spy).Beta, 1e-6)
}

package report_test

import (
	"math"
	"testing"

	"github.com/trpd/trpd/internal/review/report"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
)

// Each case trades the same days twice, and has splits only the second time.
func TestSplitsAreNoReturn(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name   string
		alpaca func() *alpacasim.Options
		unheld bool
		parts  []report.Part
	}{
		{name: "built-in broker", alpaca: func() *alpacasim.Options { return nil }},
		{name: "Alpaca", alpaca: func() *alpacasim.Options { return &alpacasim.Options{} }},
		{
			name: "not held", alpaca: func() *alpacasim.Options { return nil }, unheld: true,
			parts: []report.Part{report.Refusals},
		},
		// The symbol is frozen at its old price for a day, in case the account is only late.
		{
			name: "never applied", alpaca: func() *alpacasim.Options { return &alpacasim.Options{Paper: true} },
			parts: []report.Part{report.Refusals},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			period := func(split bool) *report.Report {
				d := frictionless(t, booktest.Options{Alpaca: c.alpaca()})
				if c.unheld {
					d.Set("limits.restricted=" + d.Stocks[0] + "," + d.Stocks[1])
				}
				trade(d, 2)
				d.NextDay()
				if split {
					d.Split(d.Stocks[0], 1, 4)
					d.Split(d.Stocks[1], 3, 2)
				}
				trade(d, 4)
				return whole(t, d)
			}
			plain, split := period(false), period(true)
			only(t, split, c.parts...)
			tolerance := 1e-5 // Alpaca rounds its prices.
			if c.name == "never applied" {
				tolerance = 1e-3
			}
			near(t, "the ideal return", split.Returns[report.Ideal], plain.Returns[report.Ideal], tolerance)
			near(t, "the realised return", split.Realised, plain.Realised, tolerance)
		})
	}
}

func TestASplitInUnadjustedPricesIsKnownByItsShares(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{Alpaca: &alpacasim.Options{}, Set: []string{"limits.price_collar=0"}})
	d.Rebalance()
	d.NextDay()
	d.Sim.Split(d.Stocks[0], 1, 2, alpacasim.Timing{})
	d.Rebalance()
	only(t, whole(t, d))
}

func TestACrashIsNoSplit(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{Set: []string{"trp.rho=0", "limits.price_collar=0"}})
	symbol := d.Stocks[0]
	d.Signals = map[string]float64{symbol: 1, d.Stocks[1]: 9}
	for _, s := range d.Stocks[:2] {
		closes := d.Closes(s)
		closes[d.Row+1] = closes[d.Row]
	}
	d.Rebalance()
	d.Closes(symbol)[d.Row+1] /= 2
	d.NextDay()
	d.Rebalance()
	r := whole(t, d)
	only(t, r)
	near(t, "the ideal return", r.Returns[report.Ideal], -0.05, 1e-12)
	near(t, "the drawdown", r.MaxDrawdown, 0.05, nothing)
}

func TestARenameKeepsItsReturn(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{Alpaca: &alpacasim.Options{}})
	d.Rebalance()
	d.NextDay()
	d.Sim.Rename(d.Stocks[0], "NEW", alpacasim.Timing{})
	trade(d, 1)
	only(t, whole(t, d))
}

func TestFlattensHaveTheirOwnPart(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name                    string
		all, splitFirst, splits bool
	}{{name: "one symbol"}, {name: "whole book", all: true}, {name: "after a split", splitFirst: true},
		{name: "before a split", splits: true}} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			d := frictionless(t, booktest.Options{})
			run, symbol := d.Rebalance(), d.Stocks[0]
			held, err := d.Book.Positions(t.Context())
			d.Must(err)
			var forgone float64
			for s, p := range held {
				if c.all || s == symbol {
					forgone += p.Qty.InexactFloat64() * (d.Closes(s)[d.Row+2] - d.Closes(s)[d.Row+1])
				}
			}
			d.NextDay()
			if c.splitFirst {
				d.Split(symbol, 1, 2)
			}
			if c.all {
				d.Flatten()
			} else {
				d.Flatten(symbol)
			}
			d.NextDay()
			if c.splits {
				d.Split(symbol, 1, 2)
			}
			d.Rebalance()
			r := whole(t, d)
			only(t, r, report.Flattens)
			near(t, "the flatten's part", r.Returns[report.Flattens], -forgone/run.Capital.InexactFloat64(), nothing)
			failsFor(t, r)
		})
	}
}

func TestAFlattenAfterTheLastPlanCostsOnlyItsSlippage(t *testing.T) {
	t.Parallel()
	d := frictionless(t, booktest.Options{})
	trade(d, 2)
	before := whole(t, d)
	d.Set("paper.slippage_bps=10")
	d.Flatten()
	r := whole(t, d)
	only(t, r, report.Slippage)
	near(t, "the slippage", r.Returns[report.Slippage], -0.001, 5e-5)
	if last := r.Days[1]; r.Returns[report.Ideal] != before.Returns[report.Ideal] ||
		math.Abs(last.Long)+math.Abs(last.Short) != 0 {
		t.Errorf("the ideal return went from %g to %g, and the day ends as %+v",
			before.Returns[report.Ideal], r.Returns[report.Ideal], last)
	}
}

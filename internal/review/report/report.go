// Package report judges a period of paper or live trading from the ledger alone. docs/validation.md
// has the formulas.
package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/view/chart"
	"github.com/trpd/trpd/internal/view/render"
)

// Report is the evidence on one period.
type Report struct {
	Book string
	// From and To are the first and last days with any record, or else those asked for.
	From, To time.Time
	Attribution
	// Flows are deposits less withdrawals, which count as no return.
	Flows decimal.Decimal
	// MaxDrawdown is the deepest loss from a high, over all marks and the closes between them.
	MaxDrawdown float64
	Days        []Day
	// Performance measures the growth at each day's end. Benchmark is backtest.benchmark over the same
	// days, or nil if the plans stored no prices for it.
	Performance measure.Summary
	Benchmark   *measure.Summary
	Plans       []Plan
	Runs        []ledger.Run
	Breaks      []ledger.PastBreak
	Checks      []Check
	Notes       []string

	// planned and filled are dollars at the planned prices.
	planned, filled float64
	// unpriced counts the positions that had no price at one end of a leg.
	unpriced int
	// curve is the growth that Performance measures, and market the benchmark's price on its days, or NaN.
	curve  measure.Curve
	market []float64
	terms  config.Backtest
	// tree and sectors are those of the last rebalance that traded, lastRun.
	tree    []render.Node
	sectors chart.Bars
	lastRun ledger.Run
}

// Day is the account at a day's last mark, or at the close of a day that has none.
type Day struct {
	At     time.Time
	Equity decimal.Decimal
	// Growth is the value of a dollar since the period began, net of flows. Drawdown is its loss
	// from the highest mark so far.
	Growth, Drawdown float64
	// Long and Short are shares of capital. Short is negative.
	Long, Short float64
}

// Plan is the return since the period began, as a plan was made.
type Plan struct {
	RunID           int64
	At              time.Time
	Ideal, Realised float64
}

// Build reports on the New York dates from from to to, inclusive. Either may be zero for no bound.
// Its memory grows with the number of days, and not with the number of targets or orders.
func Build(ctx context.Context, book *ledger.Book, from, to time.Time, s *config.Settings) (*Report, error) {
	r := &Report{Book: book.Name(), From: from, To: to, terms: s.Backtest}
	r.Performance = measure.Of(measure.Curve{}, 0, nil)
	from = cmp.Or(from, time.Date(1900, 1, 1, 0, 0, 0, 0, clock.NewYork))
	to = cmp.Or(to, time.Date(9000, 1, 1, 0, 0, 0, 0, clock.NewYork))
	first, last, end := from.Format(time.DateOnly), to.Format(time.DateOnly), to.AddDate(0, 0, 1)

	// Runs are read first, so that each one that a daemon adds meanwhile falls after the last plan.
	var err error
	if r.Runs, err = book.RunsBetween(ctx, first, last); err != nil {
		return nil, err
	}
	openings, err := book.OpeningBalances(ctx, first, last)
	if err != nil {
		return nil, err
	}
	if r.Breaks, err = book.BreaksBetween(ctx, from, end); err != nil {
		return nil, err
	}
	marks, err := book.Marks(ctx, from, end)
	if err != nil {
		return nil, err
	}
	if len(marks) > 0 {
		if before, err := book.MarkBefore(ctx, from); err == nil {
			marks = slices.Insert(marks, 0, before)
		} else if !errors.Is(err, ledger.ErrNotFound) {
			return nil, err
		}
		past := &histories{book: book}
		if err := r.attribute(ctx, past, marks, openings); err != nil {
			return nil, err
		}
		if err := r.follow(ctx, past, marks, from); err != nil {
			return nil, err
		}
	}
	if err := r.readLastBook(ctx, book); err != nil {
		return nil, err
	}
	r.coverRuns(len(marks) > 0)
	r.check(s.Report)
	r.remark()
	return r, nil
}

// coverRuns stretches the period over the runs that left no mark, such as missed ones.
func (r *Report) coverRuns(marked bool) {
	for i, run := range r.Runs {
		day := dayOf(run)
		if day.Before(r.From) || i == 0 && !marked {
			r.From = day
		}
		if day.After(r.To) || i == 0 && !marked {
			r.To = day
		}
	}
}

func dayOf(run ledger.Run) time.Time {
	day, _ := time.ParseInLocation(time.DateOnly, run.TradingDay, clock.NewYork) // Postgres wrote it.
	return day
}

// readLastBook reads the tree and sectors of the last rebalance that traded.
func (r *Report) readLastBook(ctx context.Context, book *ledger.Book) error {
	for _, run := range r.Runs {
		if run.Began && run.Kind == ledger.Rebalance {
			r.lastRun = run
		}
	}
	nodes, treeErr := book.Tree(ctx, r.lastRun.ID)
	lines, linesErr := book.Lines(ctx, r.lastRun.ID)
	sectors, err := book.SectorValues(ctx, r.lastRun.ID)
	weights := make(map[string]float64, len(lines))
	for _, l := range lines {
		weights[l.Symbol] = l.Weight
	}
	for _, n := range nodes {
		r.tree = append(r.tree, render.Node{Name: n.Name, Parent: n.Parent, Weight: weights[n.Name]})
	}
	capital := r.lastRun.Capital.InexactFloat64()
	for _, s := range sectors {
		r.sectors = append(r.sectors,
			chart.Bar{Label: cmp.Or(s.Sector, "unclassified"), Long: s.Long / capital, Short: s.Short / capital})
	}
	return cmp.Or(treeErr, linesErr, err)
}

// remark says what limits the evidence.
func (r *Report) remark() {
	const month = 20
	switch days := r.daysTraded(); {
	case len(r.Runs) == 0:
		r.Notes = append(r.Notes, "there is no run in this period; trpd runs lists those of the book")
	case len(r.Plans) == 1:
		r.Notes = append(r.Notes, "the ideal book is valued from one plan to the next, and this period has only one")
	case days > 0 && days < month:
		r.Notes = append(r.Notes, fmt.Sprintf("%s of trading is little evidence; report.min_runs can ask for more",
			render.Count(days, "day")))
	}
	if r.unpriced > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("%s had no price at the next plan, and earned nothing in the ideal book",
			render.Count(r.unpriced, "target")))
	}
	if slices.ContainsFunc(r.Runs, func(run ledger.Run) bool { return run.AsOf }) {
		r.Notes = append(r.Notes,
			"runs made with --as-of traded at the very close that they were planned from, which no real order can")
	}
}

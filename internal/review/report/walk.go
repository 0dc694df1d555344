package report

import (
	"context"
	"math"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money/fill"
	"github.com/trpd/trpd/internal/record/ledger"
)

// leg is the time from one plan to the next.
type leg struct {
	// index is the plan's among those of the period, or -1 before the first.
	index     int
	start     time.Time
	equity    decimal.Decimal
	capital   float64
	borrowing fill.Model
	// lines are the plan's, and flattened those that flattens traded during the leg.
	lines, flattened []ledger.Line
}

// walker goes through a period leg by leg, holding only a few plans at a time.
type walker struct {
	*Report
	splits *splits
	leg    leg
	// last is the latest mark that a leg has taken, and marks are those after it.
	last  ledger.Mark
	marks []ledger.Mark
	// accrued is the day up to which borrow cost has been counted.
	accrued time.Time
}

// attribute fills in the attribution, the ideal curve and the fill rate. The first of marks is
// what the period starts from.
func (r *Report) attribute(
	ctx context.Context, past *histories, marks []ledger.Mark, openings map[int64]ledger.OpeningBalance,
) error {
	opening := marks[0]
	adjustments, err := past.book.Adjustments(ctx, opening.At)
	if err != nil {
		return err
	}
	w := &walker{
		Report: r, last: opening, marks: marks[1:], accrued: clock.Day(opening.At),
		splits: newSplits(past, r.Runs, openings, adjustments),
		leg:    leg{index: -1, start: opening.At, equity: opening.Equity, capital: capitalOf(opening)},
	}
	var runs []ledger.Run
	var ids []int64
	for _, run := range r.Runs {
		if _, planned := openings[run.ID]; planned || run.Kind == ledger.Flatten {
			runs, ids = append(runs, run), append(ids, run.ID)
		}
	}
	for lines, err := range past.book.EachLines(ctx, ids) {
		if err != nil {
			return err
		}
		if opening, planned := openings[runs[0].ID]; !planned {
			w.flatten(lines)
		} else if err := w.plan(ctx, runs[0], opening, lines); err != nil {
			return err
		}
		runs = runs[1:]
	}
	dollars, flows := w.settle(func(ledger.Mark) bool { return true })
	r.link(dollars, Uncompared, w.last.Equity.Sub(w.leg.equity).Sub(flows), w.leg.capital)
	return nil
}

func capitalOf(m ledger.Mark) float64 {
	if m.Capital.IsZero() {
		return m.Equity.InexactFloat64()
	}
	return m.Capital.InexactFloat64()
}

func (w *walker) flatten(lines []ledger.Line) {
	for _, l := range lines {
		if l.Filled != 0 {
			w.leg.flattened = append(w.leg.flattened, l)
		}
	}
}

// plan ends the current leg at a plan's prices and equity, and starts that plan's.
func (w *walker) plan(ctx context.Context, run ledger.Run, opening ledger.OpeningBalance, lines []ledger.Line) error {
	// On a past day the clock stands still, so only its run tells a later mark from an earlier.
	dollars, flows := w.settle(func(m ledger.Mark) bool { return !m.At.After(run.StartedAt) && m.RunID < run.ID })
	// The mark that was taken just before the plan may have been thinned out since.
	w.accrue(&dollars, run.StartedAt)
	rest := Uncompared
	if w.leg.index >= 0 {
		rest = Other
		if err := w.hold(ctx, &dollars, lines, run.StartedAt); err != nil {
			return err
		}
	}
	w.link(dollars, rest, opening.Equity.Sub(w.leg.equity).Sub(flows), w.leg.capital)
	w.Plans = append(w.Plans, Plan{RunID: run.ID, At: run.StartedAt, Ideal: w.Returns[Ideal], Realised: w.Realised})
	w.leg = leg{
		index: w.leg.index + 1, start: run.StartedAt, equity: opening.Equity, capital: run.Capital.InexactFloat64(),
		borrowing: fill.Model{BorrowBps: opening.BorrowBps}, lines: lines,
	}
	if !run.Began {
		return nil
	}
	for i := range lines {
		planned, filled := filledValue(&lines[i])
		w.planned, w.filled = w.planned+planned, w.filled+filled
	}
	return nil
}

// settle takes the marks that are within the leg, and returns its costs and its flows.
func (w *walker) settle(within func(ledger.Mark) bool) (dollars parts, flows decimal.Decimal) {
	for ; len(w.marks) > 0 && within(w.marks[0]); w.last, w.marks = w.marks[0], w.marks[1:] {
		flows = flows.Add(w.marks[0].Flow)
		w.accrue(&dollars, w.marks[0].At)
	}
	for _, lines := range [][]ledger.Line{w.leg.lines, w.leg.flattened} {
		for i := range lines {
			dollars.trade(&lines[i])
		}
	}
	return dollars, flows
}

// accrue charges for the last mark's shorts up to a day, as the built-in broker does.
func (w *walker) accrue(dollars *parts, at time.Time) {
	if days := math.Round(clock.Day(at).Sub(w.accrued).Hours() / 24); days > 0 {
		dollars[Costs] -= w.leg.borrowing.Borrow(w.last.ShortValue, int(days)).InexactFloat64()
		w.accrued = clock.Day(at)
	}
}

// hold adds what the leg's positions earned up to the prices of the next plan.
func (w *walker) hold(ctx context.Context, dollars *parts, next []ledger.Line, end time.Time) error {
	actions := w.splits.booked(end)
	// elsewhere has the prices of symbols that the next plan may lack.
	elsewhere, ratios := map[string]float64{}, map[string]float64{}
	for _, l := range w.leg.flattened {
		if l.Price > 0 {
			elsewhere[l.Symbol] = l.Price
		}
	}
	priceOf := func(symbol string) float64 {
		for _, name := range []string{actions[symbol].successor, symbol} {
			if name == "" {
				continue
			}
			if l := ledger.FindLine(next, name); l != nil && l.Price > 0 {
				return l.Price
			} else if elsewhere[name] > 0 {
				return elsewhere[name]
			}
		}
		return 0
	}
	var leverage float64
	for i := range w.leg.lines {
		leverage += math.Abs(levered(&w.leg.lines[i]))
	}
	for i := range w.leg.lines {
		l := &w.leg.lines[i]
		price := priceOf(l.Symbol)
		if price == 0 || l.Price == 0 {
			if l.Raw != 0 || l.Held+l.Filled != 0 {
				w.unpriced++
			}
			continue
		}
		ratio, err := w.splits.ratio(ctx, w.leg.index, l, price, actions[l.Symbol])
		if err != nil {
			return err
		}
		if len(w.leg.flattened) > 0 {
			ratios[l.Symbol] = ratio
		}
		dollars.hold(l, w.leg.capital, leverage, price*ratio/l.Price-1)
	}
	for _, l := range w.leg.flattened {
		price, ratio := priceOf(l.Symbol), ratios[l.Symbol]
		if l.Price == 0 || ratio == 0 {
			continue
		}
		if explains(ratio, price/l.Price) {
			price *= ratio // The flatten came before the split.
		}
		dollars[Flattens] += l.Filled * (price - l.Price)
	}
	return nil
}

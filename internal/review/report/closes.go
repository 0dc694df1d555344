package report

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/record/ledger"
)

// marker values a book at the closes of the days on which nothing marked it, from the prices that
// the next plan read.
type marker struct {
	*histories
	decisions   []ledger.Decision
	adjustments []ledger.Adjustment
	// path is the one last worked out.
	path *path
	// unmarked counts the trading days that still have no value, and unpriced the holdings that had no
	// history on the others.
	unmarked, unpriced int
}

// path follows the holdings of one plan to the next. Its first point is the plan, its last the next
// plan, and the others are closes.
type path struct {
	runID int64
	days  []time.Time
	// gain is in dollars since the first point. short is negative.
	gain, long, short []float64
}

// at returns the last point up to a time's day.
func (p *path) at(t time.Time) int {
	i, _ := slices.BinarySearchFunc(p.days, clock.Day(t).Add(time.Hour), time.Time.Compare)
	return max(i-1, 0)
}

// complete returns the marks with one added for each close that they lack.
func (m *marker) complete(ctx context.Context, marks []ledger.Mark) ([]ledger.Mark, error) {
	all := marks[:1:1]
	for i, b := range marks[1:] {
		a := marks[i]
		if due := calendar.DaysBetween(a.At, clock.Day(b.At).AddDate(0, 0, -1)); due > 0 {
			p, err := m.pathFrom(ctx, a.At)
			if err != nil {
				return nil, err
			}
			between := p.between(a, b)
			all, m.unmarked = append(all, between...), m.unmarked+max(due-len(between), 0)
		}
		all = append(all, b)
	}
	return all, nil
}

// between returns marks for the closes between two real ones. What the holdings do not explain of the
// change from one to the other, such as borrow cost, accrues evenly. A flow counts at the later mark.
func (p *path) between(a, b ledger.Mark) []ledger.Mark {
	capital := capitalOf(a)
	if p == nil || capital <= 0 {
		return nil
	}
	perDollar := 1 / capital
	if a.Capital.IsZero() {
		perDollar *= a.Growth
	}
	first, last := p.at(a.At), p.at(b.At)
	whole := p.gain[last] - p.gain[first]
	restDollars := money.Float(b.Equity.Sub(b.Flow).Sub(a.Equity)) - whole
	restGrowth := b.Growth - a.Growth - perDollar*whole
	start, end := clock.Day(a.At), clock.Day(b.At)
	var marks []ledger.Mark
	for i := first + 1; i < len(p.days)-1 && p.days[i].Before(end); i++ {
		gain, elapsed := p.gain[i]-p.gain[first], float64(p.days[i].Sub(start))/float64(end.Sub(start))
		marks = append(marks, ledger.Mark{
			At: p.days[i], Capital: a.Capital, Equity: a.Equity.Add(cents(gain + restDollars*elapsed)),
			Growth:    max(a.Growth+perDollar*gain+restGrowth*elapsed, 1e-9),
			LongValue: cents(p.long[i]), ShortValue: cents(p.short[i]),
		})
	}
	return marks
}

func cents(dollars float64) decimal.Decimal { return decimal.NewFromFloat(dollars).Round(2) }

// pathFrom returns the path that a time lies on, or nil if no plan comes before or after it.
func (m *marker) pathFrom(ctx context.Context, at time.Time) (*path, error) {
	from := len(m.decisions) - 1
	for from >= 0 && (m.decisions[from].Flatten || m.decisions[from].At.After(at)) {
		from--
	}
	to := from + 1
	for to < len(m.decisions) && m.decisions[to].Flatten {
		to++
	}
	if from < 0 || to == len(m.decisions) {
		return nil, nil
	}
	if m.path != nil && m.path.runID == m.decisions[from].RunID {
		return m.path, nil
	}
	s, err := m.read(ctx, m.decisions[from:to+1])
	if err != nil {
		return nil, err
	}
	m.path = s.path
	for _, l := range s.lines[0] {
		if l.Held+l.Filled != 0 && l.Price > 0 && !s.follow(l, m.adjustments) {
			m.unpriced++
		}
	}
	return m.path, nil
}

// stretch is what a path is worked out from.
type stretch struct {
	*path
	// runs are a plan, any flattens, and the next plan. Each has its lines.
	runs          []ledger.Decision
	lines         [][]ledger.Line
	before, after history
	// rows are those of after that close the path's days, but for the last.
	rows []int
}

func (m *marker) read(ctx context.Context, runs []ledger.Decision) (s stretch, err error) {
	from, to := runs[0], runs[len(runs)-1]
	if s.before, err = m.of(ctx, from.InputID); err != nil {
		return s, err
	}
	if s.after, err = m.of(ctx, to.InputID); err != nil {
		return s, err
	}
	for _, run := range runs {
		lines, err := m.book.Lines(ctx, run.RunID)
		if err != nil {
			return s, err
		}
		s.lines = append(s.lines, lines)
	}
	s.runs, s.rows = runs, []int{s.after.lastRow(from.At)}
	s.path = &path{runID: from.RunID, days: []time.Time{clock.Day(from.At)}}
	for row := s.rows[0] + 1; row < len(s.after.Times) && s.after.Times[row].Before(clock.Day(to.At)); row++ {
		row = s.after.lastRow(s.after.Times[row])
		s.rows, s.days = append(s.rows, row), append(s.days, clock.Day(s.after.Times[row]))
	}
	s.days = append(s.days, clock.Day(to.At))
	s.gain, s.long, s.short = make([]float64, len(s.days)), make([]float64, len(s.days)), make([]float64, len(s.days))
	return s, nil
}

// follow adds a holding to the path, and reports whether it has a history. One that has none keeps its
// value.
func (s stretch) follow(l ledger.Line, adjustments []ledger.Adjustment) bool {
	symbol, held, split := l.Symbol, l.Held+l.Filled, 1.0
	for _, a := range adjustments {
		switch {
		case !a.At.After(s.runs[0].At) || a.At.After(s.runs[len(s.runs)-1].At.Add(time.Hour)):
		case a.Origin == l.Symbol && a.Kind == string(broker.Rename) && s.after.column(a.Symbol) != nil:
			symbol = a.Symbol
		case a.Symbol == l.Symbol && a.Kind == string(broker.Split):
			split += money.Float(a.Qty) / held
		}
	}
	prices, value := s.prices(l, symbol, split), held*l.Price
	var gain float64
	for i := range s.days {
		if i > 0 && prices != nil {
			change := value * (prices[i]/prices[i-1] - 1)
			gain, value = gain+change, value+change
		}
		s.gain[i] += gain
		s.long[i], s.short[i] = s.long[i]+max(value, 0), s.short[i]+min(value, 0)
		for k := 1; k < len(s.runs)-1; k++ {
			if f := ledger.FindLine(s.lines[k], symbol); f != nil && f.Held != 0 && s.at(s.runs[k].At) == i {
				value *= (f.Held + f.Filled) / f.Held
			}
		}
	}
	return prices != nil
}

// prices returns a holding's price at each point, in the terms of the later history and so with its
// dividends, or nil. split is what the ledger says that one share became.
func (s stretch) prices(l ledger.Line, symbol string, split float64) []float64 {
	closes := s.after.column(symbol)
	if closes == nil {
		return nil
	}
	// The restatement is exact. The day's own close is the check on it, for a vendor that was late.
	restated, byClose := s.before.restatement(s.after, symbol), l.Price/s.after.price(symbol, s.rows[0])
	if byClose > 0 && !(math.Abs(math.Log(restated/byClose)) < jump) {
		restated = byClose
	} else if math.IsNaN(restated) {
		restated = max(split, 1e-6)
	}
	prices := []float64{l.Price / restated}
	for _, row := range s.rows[1:] {
		if prices = append(prices, prices[len(prices)-1]); badtick.Usable(closes[row]) &&
			(badtick.Tradable(closes, row) || split != 1) {
			prices[len(prices)-1] = closes[row]
		}
	}
	prices = append(prices, prices[len(prices)-1])
	if next := ledger.FindLine(s.lines[len(s.lines)-1], symbol); next != nil && next.Price > 0 {
		prices[len(prices)-1] = next.Price
	}
	// A split that the history was not adjusted for is the one step that it explains.
	if missed := split / restated; split != 1 && math.Abs(math.Log(missed)) > jump {
		for i := 1; i < len(prices); i++ {
			if math.Abs(math.Log(missed*prices[i]/prices[i-1])) < math.Abs(math.Log(missed))/2 {
				for ; i < len(prices); i++ {
					prices[i] *= missed
				}
			}
		}
	}
	return prices
}

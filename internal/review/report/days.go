package report

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/view/render"
)

// follow works out the days from a date on, and measures them. The first of marks is what the period
// starts from.
func (r *Report) follow(ctx context.Context, past *histories, marks []ledger.Mark, from time.Time) (err error) {
	m := &marker{histories: past}
	if m.decisions, err = past.book.Decisions(ctx); err != nil {
		return err
	}
	if m.adjustments, err = past.book.Adjustments(ctx, time.Time{}); err != nil {
		return err
	}
	if marks, err = m.complete(ctx, marks); err != nil {
		return err
	}
	r.trace(marks, from)
	if m.unmarked > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("the curves pass over %s for which no run stored prices",
			render.Count(m.unmarked, "trading day")))
	}
	if m.unpriced > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("%s had no history at the next plan, so the days between share "+
			"its gain evenly", render.Count(m.unpriced, "holding")))
	}
	if days := r.curve.Days; r.terms.Benchmark != "" && len(days) > 2 {
		plans := slices.DeleteFunc(m.decisions, func(d ledger.Decision) bool { return d.Flatten })
		if r.market, err = past.benchmark(ctx, r.terms.Benchmark, days, plans); err != nil {
			return err
		}
		// A live run does not know its own day's close, so the last day may well have none.
		r.Notes = append(r.Notes,
			measure.BenchmarkNotes(r.terms.Benchmark, days[:len(days)-1], r.market[:len(days)-1])...)
		if held := r.benchmarkCurve(); len(held.Days) > 1 {
			r.Benchmark = new(measure.Of(held, r.terms.RiskFree, held.Values))
		}
	}
	r.Performance = measure.Of(r.curve, r.terms.RiskFree, r.market)
	return nil
}

// benchmarkCurve is the growth of a dollar in the benchmark.
func (r *Report) benchmarkCurve() measure.Curve { return measure.Held(r.curve.Days, r.market, 1) }

// trace keeps the last mark of each day. As in a backtest, the curve starts from the opening balance,
// so its first return bears the cost of getting in.
func (r *Report) trace(marks []ledger.Mark, from time.Time) {
	growth := make([]float64, len(marks))
	for i, m := range marks {
		growth[i] = m.Growth / marks[0].Growth
	}
	drawdowns := measure.Drawdowns(growth)
	r.MaxDrawdown, r.curve = slices.Max(drawdowns), measure.Curve{
		Days: []time.Time{clock.Day(marks[0].At)}, Values: []float64{1},
	}
	for i, m := range marks {
		if i > 0 {
			r.Flows = r.Flows.Add(m.Flow)
		}
		date := clock.Day(m.At)
		if i+1 < len(marks) && clock.Day(marks[i+1].At).Equal(date) {
			continue
		}
		if date.After(r.curve.Days[len(r.curve.Days)-1]) {
			r.curve.Days, r.curve.Values = append(r.curve.Days, date), append(r.curve.Values, growth[i])
		}
		if date.Before(from) {
			continue
		}
		day := Day{At: m.At, Equity: m.Equity, Growth: growth[i], Drawdown: drawdowns[i]}
		if capital := capitalOf(m); capital > 0 {
			day.Long, day.Short = money.Float(m.LongValue)/capital, money.Float(m.ShortValue)/capital
		}
		r.Days = append(r.Days, day)
	}
	r.From, r.To = clock.Day(r.Days[0].At), clock.Day(r.Days[len(r.Days)-1].At)
}

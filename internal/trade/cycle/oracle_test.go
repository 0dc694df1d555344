package cycle_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
)

// truthWithin is how far a mark's equity, gross, net and drawdown may be from the truth, as a share of capital.
// It covers dividends that are owed and not yet paid, and trades by others whose price trpd has to guess.
const truthWithin = 0.015

// span is what a figure may be. A mark that was taken in doubt leaves more than one right answer.
type span struct{ low, high float64 }

// jump is what a squeeze has made or lost, in dollars.
type jump struct {
	day    int
	profit float64
}

// oracle keeps the true record of the account, and holds each of trpd's marks against it.
type oracle struct {
	// truth is the account as trpd last read its positions, and unseen the dollars traded too lately to show.
	truth  alpacasim.Truth
	unseen float64
	// opening is the first equity, and flows what has come in since and been counted.
	opening, flows float64
	units, growth  float64
	// latest is the growth at the last mark in regular hours, which was at latestAt.
	latest, dayBase, peak span
	latestAt, baseAt      time.Time
	// tripped says that a loss has halted the book, and deep that the drawdown has.
	tripped, deep bool
	// torn says that prices have jumped since truth was taken, and shaken that they have in the current call.
	// Readings from before and after then disagree, which is a cause for doubt.
	torn, shaken bool
	squeezed     []jump
	// drifted says that the last mark had the alert on gross and net raised.
	drifted bool
	// excusedUntil is the last day on which a doubt may be on show.
	excusedUntil int
	// actedUntil is the day from which a symbol's corporate action is over.
	actedUntil map[string]int
}

func (s *simulation) startOracle() {
	equity, one := s.sim.Truth().Equity, span{1, 1}
	s.oracle = oracle{
		opening: equity, units: equity, growth: 1, latest: one, dayBase: one, peak: one, excusedUntil: -1,
		latestAt: s.clock.Now(), baseAt: s.clock.Now(), actedUntil: map[string]int{},
	}
	s.onMark = s.judgeMark
}

// excuse allows doubts for today and so many trading days more.
func (s *simulation) excuse(days int) { s.excusedUntil = max(s.excusedUntil, s.day+days) }

// inDoubt sums the gains and the losses of the squeezes that may still be taken for splits.
func (s *simulation) inDoubt() (gain, loss float64) {
	for _, j := range s.squeezed {
		if j.day >= s.day-1 {
			gain, loss = gain+max(j.profit, 0), loss+max(-j.profit, 0)
		}
	}
	return gain, loss
}

func (s *simulation) lookAtTheTruth() {
	s.truth, s.unseen, s.torn = s.sim.Truth(), 0, false
	// While a symbol's last fill may not show yet, neither does what others did to it just before.
	fills, lagging := s.sim.Fills(), map[string]bool{}
	for _, f := range slices.Backward(fills) {
		age := s.clock.Now().Sub(f.At)
		if age < time.Minute/2 || age < 2*time.Minute && f.Foreign && lagging[f.Symbol] {
			s.unseen, lagging[f.Symbol] = s.unseen+math.Abs(f.Qty.InexactFloat64()*f.Price.InexactFloat64()), true
		}
	}
}

// own leaves the owner's holding out of the gross and the net.
func (s *simulation) own(t alpacasim.Truth) alpacasim.Truth {
	h := t.Holdings[s.foreign]
	t.Gross, t.Net = t.Gross-h.Qty*h.Price, t.Net-h.Qty*h.Price
	return t
}

func (s *simulation) capitalOf(t alpacasim.Truth) float64 {
	if fixed := s.settings.Book.Capital; fixed.IsPositive() {
		return fixed.InexactFloat64()
	}
	return t.Equity
}

// loss is the fall from one growth to another, as a share of capital.
func (s *simulation) loss(from, to float64) float64 {
	if s.settings.Book.Capital.IsPositive() {
		return from - to
	}
	return 1 - to/from
}

// grow works out the true growth. Money that trpd does not yet believe in earns nothing, so it joins the
// account when trpd counts it: at the discounted prices, if a jump is in doubt.
func (s *simulation) grow(m ledger.Mark, doubted bool) {
	t, believed := s.truth, m.Equity.InexactFloat64()
	if gain, loss := s.inDoubt(); doubted && gain+loss > 0 && s.settings.Book.Capital.IsZero() {
		flow := m.Flow.InexactFloat64()
		s.units, s.flows = s.units+flow/m.Growth, s.flows+flow
		s.growth = (t.Equity - (t.Flows + t.Ignored - s.flows)) / s.units
		return
	}
	fresh := t.Flows + t.Ignored - s.flows
	s.growth = (t.Equity - fresh) / s.units
	if s.settings.Book.Capital.IsPositive() {
		s.growth = 1 + (t.Equity-t.Flows-t.Ignored-s.opening)/s.capitalOf(t)
	} else if math.Abs(believed-t.Equity) < math.Abs(believed-t.Equity+fresh) {
		s.units, s.flows = t.Equity/s.growth, s.flows+fresh
	}
}

func (s *simulation) judgeMark() {
	status, m := s.status(), must(s.book.LastMark(context.Background()))
	doubted := len(status.Doubts) > 0
	s.grow(m, doubted)
	s.log.Debug("mark", "equity", m.Equity, "true", s.truth.Equity, "growth", m.Growth, "true", s.growth,
		"gap", m.Gap, "flow", m.Flow, "doubts", status.Doubts)
	fail := func(format string, figures ...float64) {
		for _, x := range figures {
			format += fmt.Sprintf(" %.4f", x)
		}
		s.t.Fatalf("day %d, %s: %s\nstatus: %+v\noracle: %+v", s.day, clock.Stamp(m.At), format, status, s.oracle)
	}
	if doubted && s.day > s.excusedUntil && !s.shaken {
		fail("a doubt has no cause, or has not ended")
	}
	if m.Regular {
		if !clock.Day(m.At).Equal(clock.Day(s.latestAt)) {
			s.dayBase, s.baseAt = s.latest, s.latestAt
		}
		s.latest, s.latestAt = span{s.growth, s.growth}, m.At
		if s.peak.high = max(s.peak.high, s.growth); doubted {
			s.latest = span{min(s.growth, m.Growth), max(s.growth, m.Growth)}
		} else {
			s.peak.low = max(s.peak.low, s.growth)
		}
	}
	drawdown := span{max(s.loss(s.peak.low, s.growth), 0), max(s.loss(s.peak.high, s.growth), 0)}
	if !doubted {
		s.judgeFigures(status, drawdown, fail)
	}
	s.judgeDrift(status, m.Regular, fail)

	limits := s.settings.Limits
	daily := limits.MaxDailyLoss * math.Sqrt(float64(max(calendar.DaysBetween(s.baseAt, m.At), 1)))
	over := span{
		max(drawdown.low-limits.MaxDrawdown, s.loss(s.dayBase.low, s.growth)-daily),
		max(drawdown.high-limits.MaxDrawdown, s.loss(s.dayBase.high, s.growth)-daily),
	}
	if gain, _ := s.inDoubt(); doubted {
		// A gain that may be a reverse split offsets no loss.
		over.high += gain / s.capitalOf(s.truth)
	}
	switch halts := status.State == ledger.Halted && status.StateBy == ledger.System; {
	case s.tripped:
	case halts && (over.high < -truthWithin || !m.Regular):
		fail("halted with no true loss; it is over a limit by", over.high)
	case halts:
		s.tripped, s.deep = true, m.Drawdown > limits.MaxDrawdown
	case m.Regular && !doubted && over.low > truthWithin:
		fail("not halted, though the true loss is over a limit by", over.low)
	}
}

func (s *simulation) judgeFigures(status ledger.Status, drawdown span, fail func(string, ...float64)) {
	t := s.own(s.truth)
	capital := s.capitalOf(t)
	off := math.Abs(status.Equity.InexactFloat64() - t.Equity)
	if s.torn {
		off = min(off, math.Abs(status.Equity.InexactFloat64()-s.sim.Truth().Equity))
	}
	if off/capital > truthWithin {
		fail("equity is off by", off/capital)
	}
	if status.Drawdown < drawdown.low-truthWithin || status.Drawdown > drawdown.high+truthWithin {
		fail("the drawdown is not between", drawdown.low, drawdown.high)
	}
	within := truthWithin*(1+status.Gross) + s.unseen/capital
	agrees := func() bool {
		return math.Abs(status.Gross-t.Gross/capital) <= within && math.Abs(status.Net-t.Net/capital) <= within
	}
	if agrees() {
		return
	}
	// What someone else has opened is on show as a break, and is not the book's until it is adopted.
	for _, k := range must(s.book.Breaks(context.Background())) {
		if h := t.Holdings[k.Symbol]; k.Code == ledger.Foreign && k.Symbol != s.foreign {
			t.Gross, t.Net = t.Gross-math.Abs(h.Qty*h.Price), t.Net-h.Qty*h.Price
		}
	}
	if !agrees() {
		fail("gross and net are not", t.Gross/capital, t.Net/capital)
	}
}

// judgeDrift sees that a book at rest raises an alert when it is over its gross or net limit, and only then.
func (s *simulation) judgeDrift(status ledger.Status, regular bool, fail func(string, ...float64)) {
	const rounding = 1e-6
	limits := guard.Limits(s.settings.Limits, plan.Leverage(s.settings), decimal.Zero)
	over := max(status.Gross-limits.MaxGross, math.Abs(status.Net)-limits.MaxNet)
	was := s.drifted
	s.must(s.pool.QueryRow(context.Background(), `SELECT memory ? 'drifted' FROM trpd_data.books WHERE name = $1`,
		s.settings.Book.Name).Scan(&s.drifted))
	switch {
	case s.drifted && !was && over < -rounding:
		fail("an alert, though gross and net are within their limits by", -over)
	case !s.drifted && regular && status.LastRunStatus != ledger.Running && over > rounding:
		fail("no alert, though gross or net is over its limit by", over)
	}
}

// resume lifts a halt. After a loss it restarts the day's measure, and after a drawdown the peak too.
func (s *simulation) resume() {
	s.say("resume")
	s.control(ledger.Active)
	if s.tripped {
		s.dayBase, s.baseAt = s.latest, s.latestAt
	}
	if s.deep {
		s.peak = s.latest
	}
	s.tripped, s.deep = false, false
}

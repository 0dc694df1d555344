package cycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/account"
	"github.com/trpd/trpd/internal/trade/execute"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

// greatFall is the share of its capital that a book may lose before an unfinished plan is too large for it.
const greatFall = 0.1

// work is a committed plan, ready to be executed.
type work struct {
	task execute.Task
	// excluded gives the reason for each symbol that the plan had to leave as it was.
	excluded map[string]portfolio.Lock
	// adjusted has the symbols whose positions have been adjusted since.
	adjusted []string
	// lapses says which sleeves kept their last targets, which leaves the run short.
	lapses  string
	started bool
}

// wants reports whether the plan would trade a symbol if it could.
func (w *work) wants(t portfolio.Target) bool {
	return !t.Held.IsZero() || t.Raw != 0 && !slices.Contains(w.task.Limits.Restricted, t.Symbol)
}

// newWork prepares a plan that was made under the given settings. The limits are today's.
func (e *Engine) newWork(
	r *ledger.Run, targets []portfolio.Target, trades []portfolio.Trade,
	excluded map[string]portfolio.Lock, made *config.Settings,
) *work {
	w := &work{
		excluded: excluded, task: execute.Task{Run: r, Targets: targets, Trades: trades, Execution: made.Execution},
	}
	if r.Kind == ledger.Rebalance {
		w.task.Limits = guard.Limits(e.Settings.Limits, plan.Leverage(made), r.Capital)
	}
	return w
}

// equip gives a task the state of the account, and the means to follow it.
func (s *session) equip(w *work) {
	t := &w.task
	if s.market.Open {
		t.Close = s.market.NextClose.Add(-s.desk.Skew)
	}
	t.WatchEvery = s.Settings.Schedule.MarkEvery
	t.Watch = func(ctx context.Context, open []*ledger.Order) (execute.Standing, error) {
		s.open = open
		if err := s.watch(ctx); err != nil || t.Run.Kind == ledger.Flatten {
			return execute.Standing{}, err
		}
		return standing(s.view, open, t.Run.ID), nil
	}
	if t.Run.Kind == ledger.Flatten {
		t.Queue = !s.market.Open
		return
	}
	t.Standing, t.BuyingPower, t.Look = standing(s.view, s.open, t.Run.ID), s.view.Account.BuyingPower, s.lookout(w)
	for _, symbol := range w.adjusted {
		t.Locked[symbol] = portfolio.Lock{Code: portfolio.Adjusted}
	}
}

// reload reads a stored run back, and decides what becomes of it.
func (s *session) reload(ctx context.Context, r *ledger.Run) (*work, course, error) {
	now := s.situation()
	w, err := s.review(ctx, s.ledger.Book, r, s.view, s.open, &now)
	if err != nil {
		return nil, leaveIt, err
	}
	c, err := s.decide(ctx, r, now)
	return w, c, err
}

// review reads a stored run back, and notes how the account has changed since its plan was made.
func (e *Engine) review(
	ctx context.Context, book *ledger.Book, r *ledger.Run, v *account.View, open []*ledger.Order, now *situation,
) (*work, error) {
	basis, err := book.Basis(ctx, r.ID)
	if err != nil {
		return nil, err
	}
	made, madeErr := config.FromSnapshot(basis.Settings)
	targets, targetsErr := book.Targets(ctx, r.ID)
	orders, ordersErr := book.Orders(ctx, r.ID)
	adjustments, err := book.Adjustments(ctx, r.StartedAt)
	if err := errors.Join(madeErr, targetsErr, ordersErr, err); err != nil {
		return nil, err
	}
	w := e.newWork(r, targets, portfolio.Trades(targets), basis.Account.Locked, made)
	w.lapses = basis.Account.Lapses()
	locked := standing(v, open, r.ID).Locked
	for _, t := range targets {
		if lock, was := w.excluded[t.Symbol]; was && w.wants(t) && !lock.ForTheDay() && locked[t.Symbol].Code == "" {
			now.unlocked = t.Symbol
		}
	}
	for _, a := range adjustments {
		if a.At.After(r.StartedAt) {
			w.adjusted, now.adjusted = append(w.adjusted, a.Symbol), a.Symbol
		}
	}
	now.moved = moved(basis.Account.Positions, orders, v, open)
	now.shrunk = r.Kind == ledger.Rebalance && v.Capital.InexactFloat64() < (1-greatFall)*r.Capital.InexactFloat64()
	was, is := guard.Limits(made.Limits, plan.Leverage(made), r.Capital), w.task.Limits
	now.tightened = is.MaxGross < was.MaxGross && v.Gross > is.MaxGross ||
		is.MaxNet < was.MaxNet && math.Abs(v.Net) > is.MaxNet
	return w, nil
}

// moved returns a symbol whose holding is not what a plan's positions and its orders' fills lead to.
func moved(planned map[string]decimal.Decimal, orders []*ledger.Order, v *account.View, open []*ledger.Order) string {
	gaps := map[string]decimal.Decimal{}
	maps.Copy(gaps, planned)
	for _, o := range orders {
		gaps[o.Symbol] = gaps[o.Symbol].Add(o.Signed(o.FilledQty))
	}
	for symbol, line := range v.Lines {
		if line.Own {
			gaps[symbol] = gaps[symbol].Sub(line.Qty)
		}
	}
	for _, o := range open {
		delete(gaps, o.Symbol)
	}
	for _, symbol := range slices.Sorted(maps.Keys(gaps)) {
		if !gaps[symbol].IsZero() {
			return symbol
		}
	}
	return ""
}

// resume executes a stored run, if the guards let it.
func (s *session) resume(ctx context.Context, w *work) error {
	if w.task.Run.Kind != ledger.Flatten && s.remains(w) {
		if _, err := s.clear(ctx, w.task.Execution.Style); err != nil {
			return err
		}
	}
	s.out.Run, s.out.Resumed = w.task.Run, true
	return s.execute(ctx, w)
}

// remains reports whether the work could need a new order.
func (s *session) remains(w *work) bool {
	reach := map[string]decimal.Decimal{}
	for _, o := range s.open {
		if o.RunID == w.task.Run.ID && o.OnClose {
			reach[o.Symbol] = o.Signed(o.Qty.Sub(o.FilledQty))
		}
	}
	return slices.ContainsFunc(w.task.Targets, func(t portfolio.Target) bool {
		return !t.Goal.Equal(t.Held) && !t.Goal.Equal(s.view.Positions[t.Symbol].Qty.Add(reach[t.Symbol]))
	})
}

// describe copies a plan's totals to its run.
func describe(r *ledger.Run, p *plan.Plan) {
	r.Capital, r.Gross, r.Net, r.Turnover = p.Capital, p.Gross, p.Net, p.Turnover
	r.Forecast = p.Forecast()
	for _, t := range p.Trades {
		r.Planned = r.Planned.Add(t.Qty.Mul(t.Price))
	}
}

// execute trades, verifies the result against the broker, and records how the run ended.
func (s *session) execute(ctx context.Context, w *work) error {
	r, planned := w.task.Run, w.task.Trades
	if r.Began {
		s.Log.Info("taking up an unfinished run", "run", r.ID)
	} else {
		s.Log.Info("trading", "run", r.ID, "orders", len(planned))
	}
	w.started = true
	s.equip(w)
	if err := s.ledger.Begin(ctx, r, planned); err != nil {
		return err
	}
	short, err := s.desk.Execute(ctx, w.task)
	s.out.Shortfalls = short
	if errors.Is(err, ledger.ErrLost) || errors.Is(context.Cause(ctx), ledger.ErrLost) {
		return fmt.Errorf("run %d stopped sending, and the next will finish it: %w", r.ID, ledger.ErrLost)
	}
	if errors.Is(err, ledger.ErrHalted) && r.Kind == ledger.Flatten {
		err = fault.Stopped.Errorf("the flatten has been cancelled, and so have its working orders")
	} else if errors.Is(err, ledger.ErrHalted) {
		err = fault.Stopped.Errorf("%w; its working orders were cancelled", err)
	}
	if err == nil || fault.Of(err) == fault.Stopped {
		if verifyErr := s.verify(ctx, w); err == nil {
			err = verifyErr
		}
	}
	if err == nil && r.Restraint != "" {
		err = fault.Stopped.Errorf("only the reducing trades were made: %s", r.Restraint)
	}
	return s.finish(ctx, r, w.lapses, err)
}

// verify measures the account after trading. A wanted symbol that is locked counts as a shortfall, and
// so does an exit that was due and could not be planned.
func (s *session) verify(ctx context.Context, w *work) (err error) {
	r := w.task.Run
	if s.open, err = s.ledger.OpenOrders(ctx); err != nil {
		return err
	}
	if err := s.measure(ctx, r.ID); err != nil {
		return fmt.Errorf("verify the book: %w", err)
	}
	for _, t := range w.task.Targets {
		why := w.excluded[t.Symbol].String()
		if lock := s.view.Locked[t.Symbol]; why == "" && lock.Code == portfolio.Broken &&
			(r.Kind != ledger.Flatten || !t.Goal.Equal(t.Held)) {
			why = lock.String()
		}
		goal := t.Goal
		if r.Kind == ledger.Rebalance && plan.ExitDue(t, w.task.Limits.Restricted) {
			why, goal = cmp.Or(why, "due to be closed, but "+t.Reason), decimal.Zero
		}
		listed := slices.ContainsFunc(s.out.Shortfalls, func(f execute.Shortfall) bool { return f.Symbol == t.Symbol })
		if why != "" && (w.wants(t) || r.Kind == ledger.Flatten) && !listed {
			s.out.Shortfalls = append(s.out.Shortfalls,
				execute.Shortfall{Symbol: t.Symbol, Held: s.view.Positions[t.Symbol].Qty, Goal: goal, Reason: why})
		}
	}
	return s.ledger.RecordExposures(ctx, r.ID)
}

// finish records how a run ended, given why it stopped, and returns the error for its caller.
func (s *session) finish(ctx context.Context, r *ledger.Run, lapses string, stopped error) error {
	why := map[string]string{}
	var symbols []string
	var dollars decimal.Decimal
	for _, f := range s.out.Shortfalls {
		why[f.Symbol], symbols, dollars = f.Reason, append(symbols, f.Symbol), dollars.Add(f.Dollars)
	}
	status := ledger.Interrupted
	r.StoppedByHand = ctx.Err() != nil && r.Slot == nil && !s.tending
	switch {
	case stopped == nil && len(symbols) == 0 && lapses != "":
		status, stopped = ledger.Short, fault.Short.Errorf("%s", lapses)
	case stopped == nil && len(symbols) == 0:
		return s.ledger.Finish(ctx, r, ledger.Done, "", nil, s.Clock.Now())
	case stopped == nil:
		status = ledger.Short
		var amount string
		if !dollars.IsZero() { // The gap of a locked symbol is not known.
			amount = " by $" + dollars.StringFixed(2) + ","
		}
		stopped = fault.Short.Errorf("off the target%s in %s; %s: %s",
			amount, render.FirstFew(symbols), symbols[0], why[symbols[0]])
		if lapses != "" {
			stopped = fmt.Errorf("%w; %s", stopped, lapses)
		}
	case fault.Of(stopped) == fault.Stopped:
		status = ledger.Stopped
	case r.StoppedByHand:
		stopped = errors.New("told to stop; running again finishes the plan")
	case ctx.Err() != nil:
		stopped = errors.New("told to stop; a daemon finishes the plan when it starts")
	case stopped.Error() != r.Message:
		alert := ledger.Event{
			At: s.Clock.Now(), Kind: "run_interrupted", RunID: r.ID, Message: stopped.Error(), Alert: true,
		}
		if err := s.ledger.Record(ctx, alert); err != nil {
			return errors.Join(stopped, err)
		}
	}
	if err := s.ledger.Finish(ctx, r, status, stopped.Error(), why, s.Clock.Now()); err != nil {
		return fmt.Errorf("run %d (%s): %w", r.ID, stopped.Error(), err)
	}
	return fmt.Errorf("run %d: %w", r.ID, stopped)
}

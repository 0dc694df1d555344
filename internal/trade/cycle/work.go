package cycle

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/execute"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

// work is a committed plan, ready to be executed.
type work struct {
	task execute.Task
	// excluded gives the reason for each symbol that the plan had to leave as it was.
	excluded map[string]portfolio.Lock
	started  bool
}

// newWork prepares a plan that was made under the given settings. The limits are today's.
func (s *session) newWork(
	r *ledger.Run, targets []portfolio.Target, trades []portfolio.Trade,
	excluded map[string]portfolio.Lock, made *config.Settings,
) *work {
	w := &work{
		excluded: excluded, task: execute.Task{
			Run: r, Targets: targets, Trades: trades, Execution: made.Execution, Locked: map[string]portfolio.Lock{},
		},
	}
	if s.market.Open {
		w.task.Close = s.market.NextClose.Add(-s.desk.Skew)
	}
	if r.Kind == ledger.Flatten {
		w.task.Queue = !s.market.Open
		return w
	}
	w.task.Locked = lockedSymbols(s.state, s.open, r.ID)
	w.task.Limits = guard.Limits(s.Settings.Limits, made.Risk.Leverage, r.Capital)
	w.task.BuyingPower = s.state.Account.BuyingPower
	w.task.Watch = func(ctx context.Context, open []*ledger.Order) (map[string]portfolio.Lock, error) {
		s.open = open
		if err := s.measure(ctx, 0); err != nil {
			return nil, err
		}
		return s.state.Locked, nil
	}
	return w
}

// reload reads a stored run back, and decides what becomes of it.
func (s *session) reload(ctx context.Context, r *ledger.Run) (*work, course, error) {
	basis, err := s.ledger.Basis(ctx, r.ID)
	if err != nil {
		return nil, leaveIt, err
	}
	made, err := config.FromSnapshot(basis.Settings)
	if err != nil {
		return nil, leaveIt, err
	}
	targets, err := s.ledger.Targets(ctx, r.ID)
	if err != nil {
		return nil, leaveIt, err
	}
	adjustments, err := s.ledger.Adjustments(ctx, r.StartedAt)
	if err != nil {
		return nil, leaveIt, err
	}
	w, now := s.newWork(r, targets, portfolio.Trades(targets), basis.Account.Locked, made), s.situation()
	now.moved = !sameHoldings(basis.Account.Positions, s.state.Positions)
	locked := lockedSymbols(s.state, s.open, r.ID)
	for _, t := range targets {
		if lock, was := w.excluded[t.Symbol]; was && wanted(t) && !lock.ForTheDay() && locked[t.Symbol].Code == "" {
			now.unlocked = t.Symbol
		}
	}
	for _, a := range adjustments {
		if a.At.After(r.StartedAt) {
			w.task.Locked[a.Symbol], now.adjusted = portfolio.Lock{Code: portfolio.Adjusted}, a.Symbol
		}
	}
	c, err := s.decide(ctx, r, now)
	return w, c, err
}

func wanted(t portfolio.Target) bool { return t.Raw != 0 || !t.Held.IsZero() }

func sameHoldings(planned map[string]decimal.Decimal, held map[string]ledger.Position) bool {
	for symbol, qty := range planned {
		if !qty.Equal(held[symbol].Qty) {
			return false
		}
	}
	return len(planned) == len(held)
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
		return !t.Goal.Equal(t.Held) && !t.Goal.Equal(s.state.Positions[t.Symbol].Qty.Add(reach[t.Symbol]))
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
	if err := s.ledger.Begin(ctx, r, planned); err != nil {
		return err
	}
	short, err := s.desk.Execute(ctx, w.task)
	s.out.Shortfalls = short
	if errors.Is(err, ledger.ErrLost) || errors.Is(context.Cause(ctx), ledger.ErrLost) {
		return fmt.Errorf("run %d stopped sending, and the next will finish it: %w", r.ID, ledger.ErrLost)
	}
	if errors.Is(err, ledger.ErrHalted) {
		err = fault.Stopped.Errorf("%w; its working orders were cancelled", err)
	}
	if err == nil || fault.Of(err) == fault.Stopped {
		if verifyErr := s.verify(ctx, w); err == nil {
			err = verifyErr
		}
	}
	return s.finish(ctx, r, err)
}

// verify reconciles after trading. A wanted symbol that is locked counts as a shortfall.
func (s *session) verify(ctx context.Context, w *work) (err error) {
	r := w.task.Run
	if s.open, err = s.ledger.OpenOrders(ctx); err != nil {
		return err
	}
	if err := s.measure(ctx, r.ID); err != nil {
		return fmt.Errorf("verify the book: %w", err)
	}
	reasons := map[string]portfolio.Lock{}
	for _, k := range s.state.Breaks {
		reasons[k.Symbol] = s.state.Locked[k.Symbol]
	}
	for _, t := range w.task.Targets {
		why := w.excluded[t.Symbol]
		if why.Code == "" && (r.Kind != ledger.Flatten || !t.Goal.Equal(t.Held)) {
			why = reasons[t.Symbol]
		}
		listed := slices.ContainsFunc(s.out.Shortfalls, func(f execute.Shortfall) bool { return f.Symbol == t.Symbol })
		barred := t.Held.IsZero() && slices.Contains(w.task.Limits.Restricted, t.Symbol)
		if why.Code != "" && (wanted(t) || r.Kind == ledger.Flatten) && !listed && !barred {
			s.out.Shortfalls = append(s.out.Shortfalls, execute.Shortfall{
				Symbol: t.Symbol, Held: s.state.Positions[t.Symbol].Qty, Goal: t.Goal, Reason: why.String(),
			})
		}
	}
	return s.ledger.RecordExposures(ctx, r.ID)
}

// finish records how a run ended, given why it stopped, and returns the error for its caller.
func (s *session) finish(ctx context.Context, r *ledger.Run, stopped error) error {
	why := map[string]string{}
	var symbols []string
	var dollars decimal.Decimal
	for _, f := range s.out.Shortfalls {
		why[f.Symbol], symbols, dollars = f.Reason, append(symbols, f.Symbol), dollars.Add(f.Dollars)
	}
	status := ledger.Interrupted
	r.StoppedByHand = ctx.Err() != nil && r.Slot == nil && !s.tending
	switch {
	case stopped == nil && len(symbols) == 0:
		return s.ledger.Finish(ctx, r, ledger.Done, "", nil, s.Clock.Now())
	case stopped == nil:
		status = ledger.Short
		var amount string
		if !dollars.IsZero() { // The gap of a locked symbol is not known.
			amount = " by $" + dollars.StringFixed(2) + ","
		}
		stopped = fault.Short.Errorf("short of the target%s in %s; %s: %s",
			amount, render.FirstFew(symbols), symbols[0], why[symbols[0]])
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

package cycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/risk"
)

// giveUp ends a rebalance that has no plan. Unless another try will come, the exits cannot wait for one.
func (s *session) giveUp(ctx context.Context, req Request, cause error) error {
	if ctx.Err() != nil || !req.endsWith(cause) {
		return cause
	}
	return s.exit(ctx, cause)
}

// exit closes the holdings in limits.restricted in a run of their own, which needs no market data. It
// returns the reason why no plan is traded, with what has become of them.
func (s *session) exit(ctx context.Context, cause error) error {
	held, err := s.ledger.Positions(ctx)
	if err != nil {
		return errors.Join(cause, err)
	}
	due := slices.DeleteFunc(slices.Clone(setting.Canonical(s.Settings.Limits.Restricted)),
		func(symbol string) bool { return held[symbol].Qty.IsZero() })
	if len(due) == 0 {
		return cause
	}
	err, s.out = s.closeDue(ctx, due), Outcome{}
	if err != nil {
		// The class of the error stays that of its cause.
		return fmt.Errorf("%w; the restricted holding of %s is due to be closed, and is still held: %s",
			cause, render.FirstFew(due), err.Error())
	}
	return fmt.Errorf("%w; the restricted holding of %s has been closed all the same", cause, render.FirstFew(due))
}

// closeDue flattens the symbols under those guards that hold for any trade which reduces.
func (s *session) closeDue(ctx context.Context, due []string) error {
	if err := s.measure(ctx, 0); err != nil {
		return err
	}
	if _, err := s.clear(ctx, "market"); err != nil {
		return err
	}
	if err := s.unlisted(); err != nil {
		return err
	}
	var free []string
	var left error
	locked, net := standing(s.view, s.open, 0).Locked, s.view.Net
	for _, symbol := range due {
		if lock, is := locked[symbol]; is {
			left = cmp.Or(left, fmt.Errorf("%s: %s", symbol, lock))
		} else {
			free = append(free, symbol)
			net -= s.view.Lines[symbol].Value.InexactFloat64() / s.view.Capital.InexactFloat64()
		}
	}
	if len(free) == 0 {
		return left
	}
	limits := guard.Limits(s.Settings.Limits, plan.Leverage(s.Settings), s.view.Capital)
	if err := limits.CheckBook(0, net, 0); err != nil && math.Abs(net) > math.Abs(s.view.Net) {
		return fmt.Errorf("with nothing to hedge the exit, %w; trpd flatten %s makes it anyway", err, free[0])
	}
	p, account, err := s.closingPlan(ctx, free)
	if err != nil {
		return err
	}
	if s.needsApproval(p) {
		return fmt.Errorf("the exit is above limits.approve_above_turnover; trpd flatten %s makes it", free[0])
	}
	w, err := s.commitFlatten(ctx, p, account, free, Operator{Name: ledger.System, Reason: "in limits.restricted"})
	if err != nil {
		return err
	}
	w.task.Limits = risk.Limits{MaxOrderNotional: s.Settings.Limits.MaxOrderNotional}
	return cmp.Or(s.execute(ctx, w), left)
}

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/view/render"
)

func newHaltCommand(a *app) *cobra.Command {
	var reduceOnly bool
	cmd := &cobra.Command{
		Use:   "halt",
		Short: "Stop trading, and cancel working orders",
		Long: `Stops the book from trading until 'trpd resume'. It takes effect at once, also in the middle
of a run, and cancels the book's working orders. Positions stay as they are.

With --reduce-only, runs go on but only move positions toward zero.`,
		Example: `  trpd halt --reason "the feed looks wrong"
  trpd halt --reduce-only`,
	}
	by := a.operatorFlags(cmd)
	cmd.Flags().BoolVar(&reduceOnly, "reduce-only", false, "allow only orders that reduce a position")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		control, said := ledger.Control{State: ledger.Halted, Actor: by().Name, Reason: by().Reason}, "halted"
		if reduceOnly {
			control.State, said = ledger.ReduceOnly, "reduce-only"
		}
		return a.withRecords(cmd.Context(), func(r *records) error {
			if err := r.SetControl(cmd.Context(), control, a.clock.Now()); err != nil {
				return err
			}
			p := a.printer()
			p.Textf("Book %s is %s. 'trpd resume' lifts that.", r.Name(), said)
			if err := a.cancelOrders(cmd.Context(), r, reduceOnly); err != nil {
				return err
			}
			return errors.Join(p.Err(), a.warnIfNeverTraded(cmd.Context(), r))
		})
	}
	return cmd
}

// warnIfNeverTraded warns of a halt of a book that has never traded. If that is the default book and the
// database has others, the one that was meant is likely still trading, which is an error.
func (a *app) warnIfNeverTraded(ctx context.Context, r *records) error {
	doubt := cycle.CheckTraded(ctx, r.Book)
	if doubt == nil {
		return nil
	}
	if others, _ := r.OtherBooks(ctx); len(others) > 0 && r.Name() == config.Default().Book.Name {
		return doubt
	}
	a.logger(r.settings).Warn(doubt.Error())
	return nil
}

// cancelOrders needs the broker only if there is something to cancel, so a halt works without keys.
func (a *app) cancelOrders(ctx context.Context, r *records, reduceOnly bool) error {
	forbidden := func(orders []*ledger.Order) int {
		return len(slices.DeleteFunc(orders, func(o *ledger.Order) bool { return reduceOnly && !o.Intent.Opens() }))
	}
	open, err := r.OpenOrders(ctx)
	if err != nil || forbidden(open) == 0 {
		return err
	}
	e, err := a.operator(ctx, r, 0)
	if err == nil {
		open, err = e.Cancel(ctx)
	}
	if err != nil {
		return fmt.Errorf("cancel working orders: %w", err)
	}
	if n := forbidden(open); n > 0 {
		return fault.Short.Errorf("%s not ended yet; trpd orders --open lists them", render.Count(n, "order"))
	}
	return nil
}

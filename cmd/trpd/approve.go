package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/cycle"
)

func newApproveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "approve RUN",
		Short: "Let a plan that waits for approval trade",
		Long: `Approves the plan of a run whose turnover is above limits.approve_above_turnover. That exact
plan is traded, by the daemon if one is running and else by this command. If the positions
have changed, or limits.approval_expiry has passed, nothing is traded.`,
		Example: `  trpd orders --run 12
  trpd approve 12 --reason "quarter-end turnover"`,
		Args: cobra.ExactArgs(1),
	}
	by := a.operatorFlags(cmd)
	a.formatFlag(cmd)
	a.allFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		id, err := parseRunID(args[0])
		if err != nil {
			return err
		}
		return a.withRecords(cmd.Context(), func(r *records) error { return a.approve(cmd.Context(), r, id, by()) })
	}
	return cmd
}

func (a *app) approve(ctx context.Context, r *records, id int64, by cycle.Operator) error {
	if _, err := r.findRun(ctx, id); err != nil {
		return err
	}
	if err := cycle.Approve(ctx, r.Book, id, by, a.clock.Now()); err != nil {
		return err
	}
	status, err := r.Status(ctx)
	if err != nil {
		return err
	}
	out := &cycle.Outcome{}
	if status.Led(a.clock.Now()) {
		a.logger(r.settings).Info("the daemon will trade the plan", "leader", status.Leader)
	} else {
		e, err := a.operator(ctx, r, id)
		if err != nil {
			return err
		}
		if out, err = e.Tend(ctx); out.Run != nil || err != nil {
			return a.reportOutcome(ctx, r, out, err)
		}
	}
	run, err := r.Run(ctx, id)
	if err == nil && (run.Status == ledger.Retired || run.Status == ledger.Expired) {
		return fault.Stopped.Wrap(errors.New(run.Message))
	}
	out.Run = &run
	return a.reportOutcome(ctx, r, out, err)
}

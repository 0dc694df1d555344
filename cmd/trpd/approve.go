package main

import (
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
)

func newApproveCommand(c *cli) *cobra.Command {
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
	by := c.operatorFlags(cmd)
	c.formatFlag(cmd)
	c.allFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		id, err := parseRunID(args[0])
		if err != nil {
			return err
		}
		return c.withBook(cmd.Context(), func(book *app.Book) error {
			out, err := c.app.Approve(cmd.Context(), book, id, by())
			return c.reportOutcome(cmd.Context(), book, out, err)
		})
	}
	return cmd
}

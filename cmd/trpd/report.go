package main

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/review/report"
	"github.com/trpd/trpd/internal/view/render"
)

func newReportCommand(c *cli) *cobra.Command {
	var from, to time.Time
	var html string
	cmd := &cobra.Command{
		Use:   "report",
		Short: "Judge a period of paper or live trading",
		Long: `Compares the account's return, net of deposits and withdrawals, with the ideal book's, and
splits the gap into caps, rounding, bands, refusals, slippage and costs. What the ledger
cannot account for has a line of its own. It also gives the fill rate, exposures, failed
and missed runs, breaks, and volatility, Sharpe ratio and beta from every day's close.
It reads only the database.

It exits with 0 if the period meets every report.* threshold, and with 4 if not. An empty
period does not pass.`,
		Example: `  trpd report
  trpd report --from 2024-01-01 --to 2024-03-31 --html first-quarter.html
  trpd report --set report.min_runs=20 --format json`,
		RunE: func(cmd *cobra.Command, _ []string) error { return c.runReport(cmd.Context(), from, to, html) },
	}
	cmd.Flags().Var(dateFlag{&from}, "from", "first `DATE` of the period (default: the book's first)")
	cmd.Flags().Var(dateFlag{&to}, "to", "last `DATE` of the period (default: the book's last)")
	cmd.Flags().Var(textFlag{&html}, "html", "also write a page of charts and tables to `FILE`")
	c.formatFlag(cmd)
	c.allFlag(cmd)
	return cmd
}

func (c *cli) runReport(ctx context.Context, from, to time.Time, html string) error {
	if !to.IsZero() && from.After(to) {
		return fault.Input.Errorf("--from %s is after --to %s", render.Date(from), render.Date(to))
	}
	s, err := c.settings()
	if err != nil {
		return err
	}
	if err := checkOutput(html, c.inputPaths(s)...); err != nil {
		return err
	}
	return c.withDatabase(ctx, s, func(book *app.Book) error {
		period, err := report.Build(ctx, book.Book, from, to, s)
		if err != nil {
			return err
		}
		if err := c.show(s, period.Output()); err != nil {
			return err
		}
		if err := writeOutput(html, period.Page(buildVersion().String()).Write); err != nil {
			return err
		}
		if failed := period.Failed(); len(failed) > 0 {
			return fault.Short.Errorf("the period does not pass, for its %s",
				strings.ReplaceAll(strings.Join(failed, ", "), "_", " "))
		}
		return nil
	})
}

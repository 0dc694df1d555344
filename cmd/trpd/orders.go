package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/render"
)

func newOrdersCommand(c *cli) *cobra.Command {
	var runID int64
	var open bool
	cmd := &cobra.Command{
		Use:   "orders",
		Short: "List the orders of a run",
		Long: `Lists the orders of the last run that traded, or of another. For a plan that waits for
approval, or that a limit refused, it lists the orders that it would send.`,
		Example: `  trpd orders
  trpd orders --run 12 --format csv
  trpd orders --open`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return c.withBook(cmd.Context(), func(book *app.Book) error {
				title, orders, err := selectOrders(cmd.Context(), book, runID, open)
				if err != nil {
					return err
				}
				t := tables.Orders(orders)
				return c.show(book.Settings, render.Output{JSON: t, CSV: t, Text: func(p *render.Printer) {
					p.Titlef("%s: %s", title, render.Count(len(orders), "order"))
					if len(orders) > 0 {
						p.Table(tables.BriefOrders(orders))
					}
				}})
			})
		},
	}
	c.formatFlag(cmd)
	c.allFlag(cmd)
	cmd.Flags().Int64Var(&runID, "run", 0, "list the orders of the run with this `ID`")
	cmd.Flags().BoolVar(&open, "open", false, "list the orders of any run that can still fill")
	cmd.MarkFlagsMutuallyExclusive("run", "open")
	return cmd
}

func selectOrders(
	ctx context.Context, book *app.Book, runID int64, open bool,
) (title string, orders []*ledger.Order, err error) {
	if open {
		orders, err = book.OpenOrders(ctx)
		return "Open", orders, err
	}
	run, err := book.CurrentRun(ctx)
	if runID != 0 {
		run, err = book.FindRun(ctx, runID)
	}
	if errors.Is(err, ledger.ErrNotFound) {
		return "Book " + book.Name(), nil, nil
	}
	if err != nil {
		return "", nil, err
	}
	orders, err = book.RunOrders(ctx, run)
	return fmt.Sprintf("Run %d on %s, %s", run.ID, run.TradingDay, tables.RunStatus(run.Status)), orders, err
}

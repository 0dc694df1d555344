package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/render"
)

func newWeightsCommand(c *cli) *cobra.Command {
	var tree bool
	cmd := &cobra.Command{
		Use:   "weights",
		Short: "Print the book that the signals and prices give",
		Long: `Builds the book and prints it, largest weights first. It needs no database or broker,
and stores and sends nothing.

WEIGHT is the share of capital after the risk step, and RAW WEIGHT the allocator's own.
FACTOR is how much of its signal the tree lets a symbol keep, and PARENT the node that it
hangs under. Long-only methods show their own quantities instead: CENTRALITY in the tree,
PERIPHERALITY (higher is further out), or RISK CONTRIBUTION, a share of the variance.
JSON and CSV hold every row, unrounded.`,
		Example: `  trpd weights --prices prices.csv --signals signals.csv
  trpd weights --prices prices.csv --signals momentum --set risk.neutral=market --tree
  trpd weights --prices prices.csv --method hrp --as-of 2024-03-08 --format csv`,
		RunE: func(cmd *cobra.Command, _ []string) error { return c.runWeights(cmd.Context(), tree) },
	}
	c.bookFlags(cmd)
	c.formatFlag(cmd)
	c.allFlag(cmd)
	cmd.Flags().BoolVar(&tree, "tree", false, "draw the tree in place of the table; in JSON, add it")
	return cmd
}

func (c *cli) runWeights(ctx context.Context, tree bool) error {
	if tree && c.format == render.FormatCSV {
		return fault.Input.Errorf("--tree needs --format table or json; in CSV the tree is the parent column")
	}
	s, err := c.settings()
	if err != nil {
		return err
	}
	w, read, err := c.app.Weigh(ctx, s, c.asOf)
	if err != nil {
		return err
	}
	return c.show(s, tables.WeightsOutput(w, read, tree, c.all))
}

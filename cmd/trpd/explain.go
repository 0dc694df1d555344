package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/explain"
	"github.com/trpd/trpd/signals"
)

func newExplainCommand(c *cli) *cobra.Command {
	var runID string
	cmd := &cobra.Command{
		Use:   "explain SYMBOL",
		Short: "Show why a symbol has its position, or has none",
		Long: `Follows a symbol through a run: its signal, its path from the root of the tree, its raw
weight, each limit that changed it, rounding, bands, orders and fills. Where there is no
position or no trade, it says why. It reads only the database.

The run is the last rebalance that was cleared to trade, or a later flatten of the symbol.`,
		Example: `  trpd explain AAPL
  trpd explain BRK-B --run 12
  trpd explain NVDA --format json`,
		Args: oneArgument("a symbol"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return c.runExplain(cmd.Context(), signals.Symbol(args[0]), runID)
		},
	}
	cmd.Flags().Var(textFlag{&runID}, "run", "explain the run with this `ID`")
	c.formatFlag(cmd)
	return cmd
}

func (c *cli) runExplain(ctx context.Context, symbol, runID string) error {
	if symbol == "" {
		return fault.Input.Errorf("the symbol is empty; name one, as in trpd explain AAPL")
	}
	return c.withBook(ctx, func(book *app.Book) error {
		run, err := runToExplain(ctx, book, symbol, runID)
		if err != nil {
			return err
		}
		x, err := explain.Symbol(ctx, book.Book, run, symbol)
		if err != nil {
			return err
		}
		return c.show(book.Settings, x.Output())
	})
}

func runToExplain(ctx context.Context, book *app.Book, symbol, runID string) (ledger.Run, error) {
	if runID != "" {
		id, err := parseRunID(runID)
		if err != nil {
			return ledger.Run{}, err
		}
		return book.FindRun(ctx, id)
	}
	run, err := book.DecidingRun(ctx, symbol)
	if errors.Is(err, ledger.ErrNotFound) {
		err = fault.Input.Errorf(
			"book %s has no run with a plan to explain; trpd weights shows a book without trading it", book.Name())
	}
	return run, err
}

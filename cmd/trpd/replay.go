package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/review/replay"
)

func newReplayCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay RUN",
		Short: "Recompute a past run from its stored inputs",
		Long: `Recomputes a run from the prices, signals, account and settings that it stored, and compares
the tree, the targets and the planned orders with the run's. It reads only the database,
and stores and sends nothing.

--set and --method apply on top of the run's own settings, to show what others would have
done. Of today's settings, only those that find the run count: database.*, state_dir and
book.name.

It exits with 4 if the run's own settings give a different result. Under other settings
differences are expected, and it exits with 0.`,
		Example: `  trpd replay 12
  trpd replay 12 --set trp.rho=0 --set risk.cap=0.02
  trpd replay 12 --method hrp --format csv`,
		Args: oneArgument("the number of a run; trpd runs lists them"),
		RunE: func(cmd *cobra.Command, args []string) error { return c.runReplay(cmd.Context(), args[0]) },
	}
	c.methodFlag(cmd)
	c.formatFlag(cmd)
	c.allFlag(cmd)
	return cmd
}

func (c *cli) runReplay(ctx context.Context, arg string) error {
	id, err := parseRunID(arg)
	if err != nil {
		return err
	}
	finding, changing := replay.Split(c.sources().Set)
	s, err := config.Load(config.Sources{File: c.configPath(), Env: c.env, Set: finding})
	if err != nil {
		return err
	}
	return c.withDatabase(ctx, s, func(book *app.Book) error {
		run, err := book.FindRun(ctx, id)
		if err != nil {
			return err
		}
		result, err := replay.Run(ctx, book.Book, run, changing)
		if err != nil {
			return err
		}
		if err := c.show(s, result.Output()); err != nil || len(result.Differences) == 0 || len(result.Changes) > 0 {
			return err
		}
		return fault.Short.Errorf("run %d, made by %s, is not what %s makes of its inputs",
			id, run.Version, buildVersion())
	})
}

package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/sim/demo"
)

func newDemoCommand(c *cli) *cobra.Command {
	var keep string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "See trpd trade a made-up market; needs no settings",
		Long: `Generates a small market, rebalances it four times through a throwaway Postgres and the
built-in paper broker, and shows the tree, the book and the orders. It leaves nothing
behind, unless --keep names a folder to go on in.

Your own database, broker, keys, feeds and webhook are never used. Of your settings it takes
only database.bin_dir, database.download and database.mirror, which find Postgres. --method
and --set may change how the book is built and traded.`,
		Example: `  trpd demo
  trpd demo --keep trpd-demo
  trpd demo --set trp.rho=1 --set risk.leverage=1.5
  trpd demo --method hrp`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A closed terminal or pipe must not kill the demo before it has cleaned up.
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
			defer stop()
			signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
			return demo.Run(ctx, c.printer(), demo.Options{
				App: *c.app, Own: c.sources(), Keep: keep,
			})
		},
	}
	c.methodFlag(cmd)
	cmd.Flags().Var(textFlag{&keep}, "keep", "leave the files, the settings and the database in this new `FOLDER`")
	return cmd
}

package main

import (
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/daemon"
)

func newRunCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Rebalance on a schedule, as a daemon",
		Long: `Rebalances at the times that schedule.* gives, by the exchange's calendar. Between runs it
reconciles with the broker and marks the equity. After downtime it catches up once if the
market is still open, and records the other slots as missed.

It serves a status page, /healthz, /readyz and /metrics at http.listen, and sends alerts
to alerts.webhook. Daemons that share a database and a book elect one leader, and the
rest stand by. Other commands work while it runs.

SIGHUP reloads the settings. SIGTERM cancels working orders and stops.`,
		Example: `  trpd run --config /etc/trpd/trpd.yaml
  trpd run --prices prices.csv --signals signals.csv --set schedule.at=close-20m
  trpd run --set paper.always_open=true --set 'schedule.cron=*/30 * * * * *'`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			reload := make(chan os.Signal, 1)
			// Never undone: a SIGHUP that comes while the process winds up must not kill it.
			signal.Notify(reload, syscall.SIGHUP)
			options := c.app.Daemon(c.settings)
			options.Reload, options.RuntimeDir = reload, c.runtimeDir()
			return daemon.Run(cmd.Context(), options)
		},
	}
	c.inputFlags(cmd)
	c.methodFlag(cmd)
	return cmd
}

// runtimeDir returns the first of the folders that systemd has made for the service, or "".
func (c *cli) runtimeDir() string {
	dir, _, _ := strings.Cut(c.getenv("RUNTIME_DIRECTORY"), ":")
	return dir
}

func newReloadCommand(c *cli) *cobra.Command {
	return &cobra.Command{
		Use:     "reload",
		Short:   "Have the service's daemon read its settings again, and fail if it refuses them",
		Example: "  ExecReload=trpd reload",
		Hidden:  true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return daemon.RequestReload(cmd.Context(), c.runtimeDir())
		},
	}
}

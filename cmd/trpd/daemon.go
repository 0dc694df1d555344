package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/daemon"
	"github.com/trpd/trpd/internal/daemon/alert"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/store"
)

func newRunCommand(a *app) *cobra.Command {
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
			host, _ := os.Hostname()
			return daemon.Run(cmd.Context(), daemon.Options{
				Configure: a.daemonSetup, Open: a.openStore, Reload: reload, Clock: a.clock,
				Name: fmt.Sprintf("%s:%d", host, os.Getpid()), Version: buildVersion().String(),
			})
		},
	}
	a.inputFlags(cmd)
	a.methodFlag(cmd)
	return cmd
}

func (a *app) daemonSetup() (*daemon.Setup, error) {
	s, err := a.settings()
	if err != nil {
		return nil, err
	}
	w, err := a.wire(s, time.Time{}, a.daemonLogger(s))
	if err != nil {
		return nil, err
	}
	engine := func(db *store.Store) *cycle.Engine {
		return w.engine(&records{Book: ledger.Open(db.Pool(), s.Book.Name), settings: s, store: db}, false)
	}
	return &daemon.Setup{Settings: s, Log: w.log, Engine: engine, Load: w.load}, w.reader.CheckTradable()
}

func (a *app) openStore(ctx context.Context, s *daemon.Setup) (*store.Store, error) {
	url, err := a.databaseURL(ctx, s.Settings)
	if err != nil {
		return nil, err
	}
	return store.Open(ctx, url)
}

// alerting lists the commands that can raise an alert. Each sends what is queued before it ends,
// since there may be no daemon to do so.
var alerting = []string{"rebalance", "halt", "resume", "flatten", "approve", "reconcile"}

// flushAlerts leaves the command's outcome as it is: what cannot be sent stays queued.
func (a *app) flushAlerts(ctx context.Context, r *records) {
	if !slices.Contains(alerting, a.command) {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 15*time.Second)
	defer cancel()
	webhook, err := alert.New(r.settings.Alerts.Webhook)
	if webhook != nil {
		err = webhook.Flush(ctx, r.Book, a.clock.Now())
	}
	if err != nil {
		a.logger(r.settings).Warn("cannot send alerts, which stay queued", "error", err)
	}
}

package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar/schedule"
	"github.com/trpd/trpd/internal/daemon/alert"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/store"
)

// Setup is one reading of the settings, and the connections that follow from it.
type Setup struct {
	Settings *config.Settings
	Log      *slog.Logger
	// Engine returns an engine for the book in that database.
	Engine func(*store.Store) *cycle.Engine
	// Load reads the inputs of a rebalance afresh.
	Load func(context.Context) *cycle.Inputs
	// Reader, if set, is tried ahead of any run.
	Reader *source.Reader

	schedule *schedule.Schedule
	// webhook and heartbeat are nil if not set.
	webhook   *alert.Webhook
	heartbeat *alert.Heartbeat
}

// fixed lists the settings that say which book this is and where it lives, and what is bound at the start.
var fixed = []string{"state_dir", "database.", "book.name", "broker.kind",
	"broker.account", "broker.url", "http.listen"}

// complete checks what a daemon needs of its settings, beyond what any command does.
func (s *Setup) complete() (err error) {
	for _, f := range setting.Fields[config.Settings]() {
		fromStdin := func(sleeve plan.Sleeve) bool { return f.Get(sleeve.Settings) == "-" }
		if f.Path && slices.ContainsFunc(plan.Sleeves(s.Settings), fromStdin) {
			return fault.Input.Errorf("%s is standard input, which a daemon could read only once; give a file", f.Key)
		}
	}
	when := s.Settings.Schedule
	if s.schedule, err = schedule.Parse(when.At, when.Days, when.Cron); err != nil {
		return fault.Input.Errorf("schedule: %w", err)
	}
	switch db, alerts := s.Settings.Database, s.Settings.Alerts; {
	case db.Listen != "off" && db.URL != "":
		return fault.Input.Errorf(
			"database.listen opens the private Postgres, but database.url names another; unset one")
	case db.Listen != "off" && db.ReaderPassword == "":
		return fault.Input.Errorf("database.listen needs the secret TRPD_DATABASE_READER_PASSWORD")
	case alerts.Summary && alerts.Webhook == "":
		return fault.Input.Errorf("alerts.summary needs the secret TRPD_ALERTS_WEBHOOK")
	}
	if s.heartbeat, err = alert.NewHeartbeat(s.Settings.Alerts.Heartbeat); err != nil {
		return err
	}
	s.webhook, err = alert.New(s.Settings.Alerts.Webhook)
	return err
}

// checkChange refuses to go from one set of settings to another without a restart.
func checkChange(from, to *config.Settings) error {
	var keys []string
	for _, f := range setting.Fields[config.Settings]() {
		isFixed := slices.ContainsFunc(fixed, func(prefix string) bool { return strings.HasPrefix(f.Key, prefix) })
		if isFixed && f.Get(from) != f.Get(to) {
			keys = append(keys, f.Key)
		}
	}
	if len(keys) > 0 {
		return fmt.Errorf("%s cannot change while the daemon runs; restart it", strings.Join(keys, ", "))
	}
	return nil
}

func (d *daemon) configure() (*Setup, error) {
	s, err := d.Configure()
	if err != nil {
		return nil, err
	}
	return s, s.complete()
}

// raise queues an alert, if Postgres is there to take it.
func (d *daemon) raise(ctx context.Context, kind, message string) {
	book := d.book()
	if book == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	if err := book.Record(ctx, ledger.Event{At: d.Clock.Now(), Kind: kind, Message: message, Alert: true}); err != nil {
		d.log().Warn("cannot queue an alert", "error", err)
	}
}

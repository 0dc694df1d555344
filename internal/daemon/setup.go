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
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/trade/cycle"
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

	schedule *schedule.Schedule
	// webhook is nil if none is set.
	webhook *alert.Webhook
}

// fixed lists the settings that say which book this is and where it lives, and what is bound at the start.
var fixed = []string{"state_dir", "database.", "book.name", "broker.kind",
	"broker.account", "broker.url", "http.listen"}

// complete checks what a daemon needs of its settings, beyond what any command does.
func (s *Setup) complete() (err error) {
	for _, f := range setting.Fields[config.Settings]() {
		if f.Path && f.Get(s.Settings) == "-" {
			return fault.Input.Errorf("%s is standard input, which a daemon could read only once; give a file", f.Key)
		}
	}
	when := s.Settings.Schedule
	if s.schedule, err = schedule.Parse(when.At, when.Days, when.Cron); err != nil {
		return fault.Input.Errorf("schedule: %w", err)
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

// reloads reads the settings again on each request. A run in progress keeps those it began with.
func (d *daemon) reloads(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.Reload:
		}
		d.systemd.reloading()
		s, err := d.configure()
		if err == nil {
			err = checkChange(d.setup.Load().Settings, s.Settings)
		}
		d.settingsRefused.Store(err != nil)
		if err == nil {
			d.setup.Store(s)
			s.Log.Info("reloaded the settings", "schedule", s.schedule.String())
		} else {
			d.log().Error("keeping the old settings", "error", err)
		}
		d.systemd.reloaded()
		if err != nil {
			d.raise(ctx, "reload_refused", fmt.Sprintf("%s keeps its old settings: %v", d.Name, err))
		}
	}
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

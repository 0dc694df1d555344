// Package app builds the broker, the sources, the ledger and the engine from settings, for the
// commands and the daemon alike. It never prints or exits.
package app

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/daemon"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/review/doctor"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/store"
)

// App holds what outlasts one reading of the settings. Clock and Logger must be set.
type App struct {
	Clock clock.Clock
	// Logger returns the log that the settings ask for.
	Logger func(*config.Settings) *slog.Logger
	// Version is stored with each run.
	Version string
	// Stdin is read for an input whose path is "-".
	Stdin io.Reader
	// Broker, if set, takes the place of the one that broker.kind names.
	Broker broker.Broker
	// Functions are a Go program's own signals and prices.
	Functions source.Functions
	// Embedded says that the process is another program's, which is then never started a second time
	// to keep the private Postgres, and never spoken for to systemd.
	Embedded bool
	// Salvaged says that the settings are what could be read of faulty ones.
	Salvaged bool
	// Throwaway trades the private Postgres's durability for speed.
	Throwaway bool

	// private is the private Postgres, once it has been needed.
	private *localpg.Server
}

// Close lets go of the private Postgres, if it was started.
func (a *App) Close() error {
	server := a.private
	if a.private = nil; server == nil {
		return nil
	}
	return server.Close()
}

// Prepare wires a book and reads its inputs. Call it before [App.Open], so that a mistake in them
// leaves no trace. Any other failure to read is left in the inputs, for the engine to record.
func (a *App) Prepare(ctx context.Context, s *config.Settings, asOf time.Time) (*Wiring, *cycle.Inputs, error) {
	w, err := a.wire(s, asOf)
	if err != nil {
		return nil, nil, err
	}
	in := w.load(ctx)
	if fault.Of(in.Err) == fault.Input {
		return nil, nil, in.Err
	}
	return w, in, nil
}

// Daemon returns the options of a daemon that calls settings at its start and at each reload.
func (a *App) Daemon(settings func() (*config.Settings, error)) daemon.Options {
	host, _ := os.Hostname()
	return daemon.Options{
		Clock: a.Clock, Name: fmt.Sprintf("%s:%d", host, os.Getpid()), Version: a.Version, Embedded: a.Embedded,
		Configure: func() (*daemon.Setup, error) {
			s, err := settings()
			if err != nil {
				return nil, err
			}
			w, err := a.wire(s, time.Time{})
			if err != nil {
				return nil, err
			}
			engine := func(db *store.Store) *cycle.Engine { return w.Engine(openBook(s, db), false) }
			setup := &daemon.Setup{Settings: s, Log: w.log, Engine: engine, Load: w.load, Reader: &w.reader}
			return setup, w.checkTradable()
		},
		Open: func(ctx context.Context, s *daemon.Setup) (*store.Store, error) {
			book, err := a.Open(ctx, s.Settings)
			if err != nil {
				return nil, err
			}
			return book.store, nil
		},
	}
}

// Examine makes the doctor's checks. origin says where the settings came from.
func (a *App) Examine(ctx context.Context, s *config.Settings, asOf time.Time, origin string) []doctor.Check {
	w, err := a.wire(s, asOf)
	if w == nil {
		// Alpaca's keys or address are unusable, or asOf is, which leaves the files and the database to check.
		keyless := *s
		keyless.Broker.KeyID, keyless.Broker.SecretKey = "", ""
		if w, _ = a.wire(&keyless, asOf); w == nil {
			w, _ = a.wire(&keyless, time.Time{})
		}
	}
	data := w.data
	if account, ok := w.remote.(*alpaca.Broker); ok {
		data = account.MarketData
	}
	return doctor.Run(ctx, doctor.Setup{
		Settings: s, Origin: origin, Clock: w.clock, AsOf: asOf, DatabaseURL: w.reader.OwnDatabase,
		Reader: w.reader, Load: w.load, Traits: a.traits(s), Remote: w.remote, Data: data, BrokerErr: err,
		Engine: func(db *store.Store) *cycle.Engine { return w.Engine(openBook(s, db), true) },
	})
}

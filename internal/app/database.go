package main

import (
	"context"
	"fmt"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/store"
)

// databaseURL returns the address of trpd's database, starting the private Postgres if that is it.
func (a *app) databaseURL(ctx context.Context, s *config.Settings) (string, error) {
	if s.Database.URL != "" {
		return s.Database.URL, nil
	}
	if a.private == nil {
		server, err := localpg.Start(ctx, localpg.Options{
			StateDir: s.StateDir, BinDir: s.Database.BinDir, Download: s.Database.Download,
			Mirror: s.Database.Mirror, Log: a.logger(s),
		})
		if err != nil {
			return "", err
		}
		a.private = server
	}
	return a.private.URL(), nil
}

func (a *app) stopPostgres() {
	if a.private == nil {
		return
	}
	if err := a.private.Close(); err != nil {
		fmt.Fprintf(a.stderr, "trpd: stop the private Postgres: %v\n", err)
	}
	a.private = nil
}

// records is an open database, and the book that the settings name.
type records struct {
	*ledger.Book
	settings *config.Settings
	store    *store.Store
}

// withRecords loads the settings, opens the database and calls f.
func (a *app) withRecords(ctx context.Context, f func(*records) error) error {
	s, err := a.settings()
	if err != nil {
		return err
	}
	return a.withDatabase(ctx, s, f)
}

// withDatabase opens the database of settings that are already loaded, and calls f.
func (a *app) withDatabase(ctx context.Context, s *config.Settings, f func(*records) error) error {
	url, err := a.databaseURL(ctx, s)
	if err != nil {
		return err
	}
	db, err := store.Open(ctx, url)
	if err != nil {
		return err
	}
	defer db.Close()
	r := &records{Book: ledger.Open(db.Pool(), s.Book.Name), settings: s, store: db}
	defer a.flushAlerts(ctx, r)
	return f(r)
}

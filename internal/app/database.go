package app

import (
	"context"
	"errors"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/store"
)

// DatabaseURL returns the address of trpd's database, starting the private Postgres if that is it.
func (a *App) DatabaseURL(ctx context.Context, s *config.Settings) (string, error) {
	if s.Database.URL != "" {
		return s.Database.URL, nil
	}
	if a.private == nil {
		server, err := localpg.Start(ctx, localpg.Options{
			StateDir: s.StateDir, BinDir: s.Database.BinDir, Download: s.Database.Download,
			Mirror: s.Database.Mirror, Throwaway: a.Throwaway, Log: a.Logger(s), InProcess: a.Embedded,
			Listen: s.Database.Listen, ReaderPassword: s.Database.ReaderPassword,
		})
		if err != nil {
			return "", err
		}
		a.private = server
	}
	return a.private.URL(), nil
}

// Book is a book in an open database.
type Book struct {
	*ledger.Book
	Settings *config.Settings
	store    *store.Store
}

func openBook(s *config.Settings, db *store.Store) *Book {
	return &Book{Book: ledger.Open(db.Pool(), s.Book.Name), Settings: s, store: db}
}

// Open connects to the database, migrates it, and returns the book that the settings name.
func (a *App) Open(ctx context.Context, s *config.Settings) (*Book, error) {
	url, err := a.DatabaseURL(ctx, s)
	if err != nil {
		return nil, err
	}
	db, err := store.Open(ctx, url)
	if err != nil {
		return nil, err
	}
	return openBook(s, db), nil
}

// Close closes the connections to the database.
func (b *Book) Close() { b.store.Close() }

// FindRun returns a run that a user has named.
func (b *Book) FindRun(ctx context.Context, id int64) (ledger.Run, error) {
	run, err := b.Run(ctx, id)
	if errors.Is(err, ledger.ErrNotFound) {
		err = fault.Input.Errorf("book %s has no run %d; trpd runs lists them", b.Name(), id)
	}
	return run, err
}

// RunOrders returns the orders of a run or, if it has not begun, those that it would send.
func (b *Book) RunOrders(ctx context.Context, run ledger.Run) (orders []*ledger.Order, err error) {
	if run.Began {
		return b.Orders(ctx, run.ID)
	}
	targets, err := b.Targets(ctx, run.ID)
	for _, t := range portfolio.Trades(targets) {
		orders = append(orders, &ledger.Order{
			ClientID: b.ClientID(&run, t.Symbol, t.Leg, 1), RunID: run.ID, Symbol: t.Symbol, Leg: t.Leg, Attempt: 1,
			Intent: t.Intent, Qty: t.Qty, PlanPrice: t.Price, Status: ledger.Planned,
		})
	}
	return orders, err
}

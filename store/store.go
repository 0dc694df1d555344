// Package store opens trpd's PostgreSQL database and keeps its schema current.
//
// Read the data through the views of schema trpd, which releases keep. The tables behind them are
// private and may change in any release.
package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/trpd/trpd/internal/fault"
)

const (
	connectTimeout = 10 * time.Second
	// minPoolSize leaves connections for queries beside the three that can hold a daemon's locks.
	minPoolSize = 6
)

// Store is an open database whose schema is current.
type Store struct {
	pool *pgxpool.Pool
}

// Open connects to the database at url and applies any migrations that it lacks. A database
// written by a newer trpd is left untouched and gives [ErrNewer].
//
// Of several hosts in url, Open prefers one that accepts writes. It refuses a pooler that does not
// give each connection a session of its own.
func Open(ctx context.Context, url string) (*Store, error) {
	pool, err := connect(ctx, url)
	if err != nil {
		return nil, err
	}
	if _, _, err := migrate(ctx, pool); err != nil {
		pool.Close()
		return nil, err
	}
	return &Store{pool: pool}, nil
}

// Pool returns the store's connections, which stay valid until Close.
func (s *Store) Pool() *pgxpool.Pool { return s.pool }

// Close waits for connections in use, and closes them all.
func (s *Store) Close() { s.pool.Close() }

func connect(ctx context.Context, url string) (*pgxpool.Pool, error) {
	cfg, err := pgxpool.ParseConfig(url)
	if err != nil {
		// pgx's error quotes the string, and cannot always find the password in a malformed one.
		return nil, fault.Input.Wrap(errors.New(
			"database.url is not a Postgres connection string: expected postgres://user:password@host:5432/database"))
	}
	cfg.MaxConns = max(cfg.MaxConns, minPoolSize)
	if cfg.ConnConfig.ConnectTimeout == 0 {
		cfg.ConnConfig.ConnectTimeout = connectTimeout
	}
	if cfg.ConnConfig.RuntimeParams["application_name"] == "" {
		cfg.ConnConfig.RuntimeParams["application_name"] = "trpd"
	}
	pool, err := dial(ctx, cfg)
	if err != nil {
		return nil, fmt.Errorf("connect to Postgres (check database.url, and that the server is up): %w", err)
	}
	if err := checkSessions(ctx, pool); err != nil {
		pool.Close()
		return nil, err
	}
	return pool, nil
}

package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/trpd/trpd/internal/fault"
)

var errSharedSessions = fault.Input.Wrap(errors.New(
	"database.url leads to a pooler in transaction or statement mode, where the locks that keep two trpd " +
		"processes from trading one book protect nothing; use session mode (pool_mode = session in PgBouncer), " +
		"or connect to Postgres directly"))

// dial returns a pool that has reached a server. Of the hosts in the address it takes the first that
// accepts writes, and holds every later connection to that too, so that it follows a failover. Only
// if none does, it settles for a replica, which is enough for a command that reads.
func dial(ctx context.Context, cfg *pgxpool.Config) (*pgxpool.Pool, error) {
	if cfg.ConnConfig.ValidateConnect == nil {
		primary := cfg.Copy()
		primary.ConnConfig.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
		if pool, err := reach(ctx, primary); !errors.Is(err, pgconn.ErrReadOnlyConnection) {
			return pool, err
		}
	}
	return reach(ctx, cfg)
}

func reach(ctx context.Context, cfg *pgxpool.Config) (*pgxpool.Pool, error) {
	pool, err := pgxpool.NewWithConfig(ctx, cfg)
	if err != nil {
		return nil, err
	}
	if err := pool.Ping(ctx); err != nil {
		pool.Close()
		return nil, err
	}
	return pool, nil
}

// checkSessions fails unless each connection has a server process to itself, as an advisory lock
// needs. A pooler that hands them round gives itself away in one of two ways: if it reuses the
// process that was freed last, two connections meet the same one, and if it rotates them, one
// connection meets two.
func checkSessions(ctx context.Context, pool *pgxpool.Pool) error {
	const rounds = 4
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	var met [2]uint32
	var conns [2]*pgxpool.Conn
	for turn := range 4 * rounds {
		i := turn / 2 % 2 // Each asks twice running, which no rotation answers alike.
		var pid uint32
		var err error
		if conns[i] == nil {
			if conns[i], err = pool.Acquire(ctx); err == nil {
				defer conns[i].Release()
			}
		}
		if err == nil {
			// A prepared statement would itself fail behind such a pooler.
			err = conns[i].QueryRow(ctx, `SELECT pg_backend_pid()`, pgx.QueryExecModeExec).Scan(&pid)
		}
		switch {
		case err != nil:
			return fmt.Errorf("open two sessions in Postgres (a pooler must allow trpd %d): %w", minPoolSize, err)
		case pid == conns[i].Conn().PgConn().PID():
			return nil // A pooler would have greeted with a number of its own.
		case pid == met[1-i], met[i] != 0 && pid != met[i]:
			return errSharedSessions
		}
		met[i] = pid
	}
	return nil
}

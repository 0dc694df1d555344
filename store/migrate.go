package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
)

//go:embed migrations/*.sql
var migrations embed.FS

const versionTable = "trpd_data.goose_db_version"

// ErrNewer means that the database was last migrated by a newer release.
var ErrNewer = errors.New("the database is from a newer trpd")

// Migrate brings the database at url up to date, and returns its schema version before and
// after. It also gives the role trpd_reader its access, if that role exists or can be created.
func Migrate(ctx context.Context, url string) (from, to int64, err error) {
	pool, err := connect(ctx, url)
	if err != nil {
		return 0, 0, err
	}
	defer pool.Close()
	if from, to, err = migrate(ctx, pool); err != nil || from != to {
		return from, to, err
	}
	if _, err := pool.Exec(ctx, grantReader); err != nil {
		return from, to, fmt.Errorf("grant trpd_reader: %w", err)
	}
	return from, to, nil
}

func migrate(ctx context.Context, pool *pgxpool.Pool) (from, to int64, err error) {
	dir, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return 0, 0, fmt.Errorf("read migrations: %w", err)
	}
	db := stdlib.OpenDB(*pool.Config().ConnConfig)
	defer func() { _ = db.Close() }()
	provider, err := goose.NewProvider(goose.DialectPostgres, db, dir, goose.WithTableName(versionTable))
	if err != nil {
		return 0, 0, fmt.Errorf("read migrations: %w", err)
	}
	sources := provider.ListSources()
	to = sources[len(sources)-1].Version
	if from, err = version(ctx, pool, to); err != nil || from == to {
		return from, to, err
	}

	// The lock lasts as long as this connection, and makes concurrent first starts take turns.
	conn, err := pgx.ConnectConfig(ctx, pool.Config().ConnConfig)
	if err != nil {
		return from, to, fmt.Errorf("migrate: %w", err)
	}
	defer func() { _ = conn.Close(ctx) }()
	if _, err := conn.Exec(ctx, `SELECT pg_advisory_lock(hashtextextended('trpd migrate', 0))`); err != nil {
		return from, to, fmt.Errorf("lock for migration: %w", err)
	}
	if from, err = version(ctx, pool, to); err != nil || from == to {
		return from, to, err
	}
	if _, err := conn.Exec(ctx, `CREATE SCHEMA IF NOT EXISTS trpd_data`); err != nil {
		return from, to, fmt.Errorf("create trpd's schema (the user needs CREATE on the database): %w", err)
	}
	if _, err := provider.Up(ctx); err != nil {
		return from, to, fmt.Errorf("migrate: %w", err)
	}
	if _, err := conn.Exec(ctx, grantReader); err != nil {
		return from, to, fmt.Errorf("grant trpd_reader: %w", err)
	}
	return from, to, nil
}

// version reads the schema version without writing, and refuses one above latest.
func version(ctx context.Context, pool *pgxpool.Pool, latest int64) (int64, error) {
	var exists bool
	var v int64
	err := pool.QueryRow(ctx, `SELECT to_regclass($1) IS NOT NULL`, versionTable).Scan(&exists)
	if err == nil && exists {
		err = pool.QueryRow(ctx, `SELECT coalesce(max(version_id), 0) FROM `+versionTable).Scan(&v)
	}
	if err != nil {
		return 0, fmt.Errorf("read the schema version: %w", err)
	}
	if v > latest {
		return v, fmt.Errorf(
			"%w: its schema is version %d and this trpd knows %d; nothing was changed, upgrade trpd to use it",
			ErrNewer, v, latest)
	}
	return v, nil
}

// grantReader is no migration, because roles belong to the server rather than the database: a
// restore elsewhere needs it again, and trpd's user may not be allowed to create roles.
const grantReader = `
DO $$ BEGIN
    BEGIN
        CREATE ROLE trpd_reader NOLOGIN;
    EXCEPTION WHEN duplicate_object OR unique_violation OR insufficient_privilege THEN NULL;
    END;
    IF to_regrole('trpd_reader') IS NOT NULL AND to_regnamespace('trpd') IS NOT NULL THEN
        GRANT USAGE ON SCHEMA trpd TO trpd_reader;
        GRANT SELECT ON ALL TABLES IN SCHEMA trpd TO trpd_reader;
    END IF;
END $$`

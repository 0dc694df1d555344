// Package ledger reads and writes one book's records in Postgres.
//
// Anyone may read a [Book] and work its controls. Runs, orders and positions are written only
// through a [Writer], which holds the book's lock on the very connection that it writes with, so
// a process that has lost the lock cannot record an order, and therefore cannot send one.
package ledger

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// ErrNotFound means that the book has no such record.
var ErrNotFound = errors.New("not found")

// database is what a pool and a connection have in common.
type database interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	Begin(ctx context.Context) (pgx.Tx, error)
	SendBatch(ctx context.Context, batch *pgx.Batch) pgx.BatchResults
}

// Book is the records of one book. Its queries take the book's name as $1.
type Book struct {
	name string
	pool *pgxpool.Pool
	// lease, if set, is the connection to use in place of the pool.
	lease *Lease
}

// Open returns the book of that name, which need not exist yet.
func Open(pool *pgxpool.Pool, name string) *Book { return &Book{name: name, pool: pool} }

// Name returns the book's name.
func (b *Book) Name() string { return b.name }

// use runs f on the book's database, and names the step in its error.
func (b *Book) use(ctx context.Context, step string, f func(context.Context, database) error) error {
	var err error
	if b.lease != nil {
		err = b.lease.use(ctx, f)
	} else {
		err = f(ctx, b.pool)
	}
	if errors.Is(err, pgx.ErrNoRows) {
		err = ErrNotFound
	} else if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == readOnlyTransaction {
		err = ErrReadOnly
	}
	if err != nil {
		return fmt.Errorf("%s: %w", step, err)
	}
	return nil
}

func (b *Book) exec(ctx context.Context, step, sql string, args ...any) error {
	return b.use(ctx, step, func(ctx context.Context, db database) error {
		_, err := db.Exec(ctx, sql, append([]any{b.name}, args...)...)
		return err
	})
}

func (b *Book) transact(ctx context.Context, step string, f func(context.Context, pgx.Tx) error) error {
	return b.use(ctx, step, func(ctx context.Context, db database) error {
		return pgx.BeginFunc(ctx, db, func(tx pgx.Tx) error { return f(ctx, tx) })
	})
}

// send runs a batch, which outside a transaction is one transaction, and one round trip.
func (b *Book) send(ctx context.Context, step string, batch *pgx.Batch) error {
	return b.use(ctx, step, func(ctx context.Context, db database) error { return db.SendBatch(ctx, batch).Close() })
}

// collect runs a query and scans each row.
func collect[T any](
	ctx context.Context, b *Book, step string, scan pgx.RowToFunc[T], sql string, args ...any,
) ([]T, error) {
	var out []T
	err := b.use(ctx, step, func(ctx context.Context, db database) error {
		rows, err := db.Query(ctx, sql, append([]any{b.name}, args...)...)
		if err != nil {
			return err
		}
		out, err = pgx.CollectRows(rows, scan)
		return err
	})
	return out, err
}

// list runs a query whose columns are named like T's fields.
func list[T any](ctx context.Context, b *Book, step, sql string, args ...any) ([]T, error) {
	return collect(ctx, b, step, pgx.RowToStructByName[T], sql, args...)
}

// first passes on the first row of a result, or ErrNotFound.
func first[T any](rows []T, err error) (T, error) {
	if err == nil && len(rows) > 0 {
		return rows[0], nil
	}
	if err == nil {
		err = ErrNotFound
	}
	var zero T
	return zero, err
}

func (b *Book) create(ctx context.Context) error {
	return b.exec(ctx, "create the book", `INSERT INTO trpd_data.books (name) VALUES ($1) ON CONFLICT DO NOTHING`)
}

// storable makes outside text fit a text column, which refuses NUL and broken UTF-8.
func storable(s string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(s, "\x00", "\uFFFD"), "\uFFFD")
}

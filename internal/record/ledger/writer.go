package ledger

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/fault"
)

// Writer is a book whose lock is held.
type Writer struct {
	*Book
	*Lease
	// trading ends once the book has been seen halted.
	trading context.Context
}

// Lock makes this process the book's only writer, creating the book if need be. It fails with
// ErrLocked if another still has it after wait.
func (b *Book) Lock(ctx context.Context, wait time.Duration) (*Writer, error) {
	if err := b.create(ctx); err != nil {
		return nil, err
	}
	lease, err := b.acquire(ctx, "book "+b.name, wait)
	if err != nil {
		return nil, err
	}
	trading, halt := context.WithCancel(context.Background())
	w := &Writer{Book: &Book{name: b.name, pool: b.pool, lease: lease}, Lease: lease, trading: trading}
	lease.keep(func(ctx context.Context, conn *pgx.Conn) error {
		var state State
		err := conn.QueryRow(ctx, `SELECT state FROM trpd_data.books WHERE name = $1`, b.name).Scan(&state)
		if state == Halted {
			halt()
		}
		return err
	})
	return w, nil
}

// LockedWithoutRun reports whether some process has the book's lock while no run is trading.
func (b *Book) LockedWithoutRun(ctx context.Context) (bool, error) {
	return first(collect(ctx, b, "look at the book's lock", pgx.RowTo[bool], `
		SELECT NOT EXISTS (SELECT FROM trpd_data.runs WHERE book = $1 AND status = 'running') AND EXISTS (
		    SELECT FROM pg_locks
		    WHERE locktype = 'advisory' AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
		      AND (classid::bigint << 32 | objid::bigint) = hashtextextended('trpd book ' || $1, 0))`))
}

// UntilHalt returns a context that also ends, with the cause ErrHalted, when the book is halted.
// That reaches a request that is waiting for the broker's rate limit.
func (w *Writer) UntilHalt(ctx context.Context) (context.Context, context.CancelFunc) {
	return bind(ctx, w.trading, ErrHalted)
}

// Claim binds the book to a broker account and locks that account against other books. Once the
// book has sent an order, it refuses any other account.
func (w *Writer) Claim(ctx context.Context, kind, account string, wait time.Duration) error {
	bound, err := w.CheckAccount(ctx, kind, account)
	if err != nil {
		return err
	}
	if err := w.lock(ctx, "account "+kind+" "+account, wait); err != nil {
		return fmt.Errorf("account %s: %w", account, err)
	}
	if bound {
		return nil
	}
	// What was noted about an account that the book never traded says nothing about this one.
	return w.exec(ctx, "bind the account", `
		WITH marks AS (DELETE FROM trpd_data.equity WHERE book = $1),
		     flows AS (DELETE FROM trpd_data.transfers WHERE book = $1),
		     profits AS (DELETE FROM trpd_data.profits WHERE book = $1),
		     gaps AS (DELETE FROM trpd_data.breaks WHERE book = $1)
		UPDATE trpd_data.books SET broker_kind = $2, account_id = $3, memory = NULL, doubts = '{}' WHERE name = $1`,
		kind, storable(account))
}

// CheckAccount reports whether the book is bound to this account, and fails if it has traded
// another.
func (b *Book) CheckAccount(ctx context.Context, kind, account string) (bound bool, err error) {
	type binding struct {
		BrokerKind, AccountID string
		Traded                bool
	}
	was, err := first(list[binding](ctx, b, "read the book", `
		SELECT broker_kind, account_id,
		       EXISTS (SELECT FROM trpd_data.runs WHERE book = $1 AND began)
		       OR EXISTS (SELECT FROM trpd_data.positions WHERE book = $1) AS traded
		FROM trpd_data.books WHERE name = $1`))
	if err != nil && !errors.Is(err, ErrNotFound) {
		return false, err
	}
	bound = was.BrokerKind == kind && was.AccountID == storable(account)
	if was.Traded && !bound {
		return false, fault.Input.Errorf(
			"book %s belongs to %s account %s, but the settings lead to %s account %s; "+
				"correct broker.kind and the keys, or give this account a book.name of its own",
			b.name, was.BrokerKind, was.AccountID, kind, account)
	}
	return bound, nil
}

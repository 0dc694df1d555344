package ledger

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
)

var (
	// ErrLocked means that another process holds a lock.
	ErrLocked = errors.New("locked by another trpd process")
	// ErrLost means that the connection that held a lock has gone, and the lock with it.
	ErrLost = errors.New("lost the connection to Postgres, and with it the lock")
	// ErrReadOnly means that the server takes no writes.
	ErrReadOnly = errors.New("the server is read-only, as a replica is; " +
		"list the primary among the hosts of database.url")
)

const (
	// silenceLimit is how long Postgres keeps a lock for a process that has stopped talking,
	// because its host died or it hangs. It bounds the time that a standby needs to take over.
	silenceLimit = "8s"
	pulseEvery   = 250 * time.Millisecond
	// pulseTimeout is under silenceLimit, so a holder gives up before anyone can succeed it.
	pulseTimeout = 6 * time.Second
	queryTimeout = 30 * time.Second
	lockPoll     = 50 * time.Millisecond
	// readOnlyTransaction is the SQLSTATE of a write that a read-only server refuses.
	readOnlyTransaction = "25006"
)

// Lease is a Postgres advisory lock, held on a connection that it has to itself.
type Lease struct {
	mu   sync.Mutex
	conn *pgx.Conn
	// pooled is conn, as the pool lent it.
	pooled *pgxpool.Conn
	// alive ends when the lock is lost or released.
	alive context.Context
	end   context.CancelCauseFunc
	done  sync.WaitGroup
}

// Writable fails unless the server answers and would take a write.
func Writable(ctx context.Context, pool *pgxpool.Pool) error {
	var readOnly bool
	err := pool.QueryRow(ctx, `SELECT current_setting('transaction_read_only')::bool`).Scan(&readOnly)
	if readOnly {
		return ErrReadOnly
	}
	return err
}

// acquire takes the named lock, waiting for it no longer than wait.
func (b *Book) acquire(ctx context.Context, key string, wait time.Duration) (*Lease, error) {
	pooled, err := b.pool.Acquire(ctx)
	if err != nil {
		return nil, fmt.Errorf("connect to Postgres: %w", err)
	}
	l := &Lease{conn: pooled.Conn(), pooled: pooled}
	l.alive, l.end = context.WithCancelCause(context.Background())
	// Servers before version 14 lack idle_session_timeout; keepalives find a dead host there.
	// A commit must be durable before its order is sent, whatever the server's default.
	_, err = l.conn.Exec(ctx, `
		SELECT set_config(name, value, false)
		FROM (VALUES ('idle_session_timeout', $1), ('idle_in_transaction_session_timeout', $1),
		             ('tcp_keepalives_idle', '4'), ('tcp_keepalives_interval', '1'), ('tcp_keepalives_count', '4'),
		             ('synchronous_commit', (SELECT replace(current_setting('synchronous_commit'), 'off', 'on')))
		     ) AS wanted (name, value)
		WHERE current_setting(name, true) IS NOT NULL`, silenceLimit)
	if err == nil {
		err = l.lock(ctx, key, wait)
	}
	if err != nil {
		l.Release()
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	return l, nil
}

func (l *Lease) lock(ctx context.Context, key string, wait time.Duration) error {
	for deadline := time.Now().Add(wait); ; {
		var got bool
		err := l.use(ctx, func(ctx context.Context, _ database) error {
			return l.conn.QueryRow(ctx, `SELECT pg_try_advisory_lock(hashtextextended('trpd ' || $1, 0))`,
				key).Scan(&got)
		})
		if err != nil || got {
			return err
		}
		if !time.Now().Before(deadline) {
			return fault.Stopped.Errorf("%w; try again when that has finished", ErrLocked)
		}
		if err := (clock.Real{}).Sleep(ctx, lockPoll); err != nil {
			return err
		}
	}
}

// use runs f on the lease's connection. It does not pass on the caller's cancellation, because
// pgx closes a connection whose query is cancelled, and a run that is told to stop still has to
// record how it ended.
func (l *Lease) use(ctx context.Context, f func(context.Context, database) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.alive.Err() != nil {
		return ErrLost
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), queryTimeout)
	defer cancel()
	err := f(ctx, l.conn)
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); l.conn.IsClosed() ||
		ok && pgErr.SeverityUnlocalized == "FATAL" {
		l.end(ErrLost)
		return errors.Join(ErrLost, err)
	}
	return err
}

// keep calls pulse until the lease ends, which proves to both sides that the other is there.
func (l *Lease) keep(pulse func(context.Context, *pgx.Conn) error) {
	l.done.Go(func() {
		for (clock.Real{}).Sleep(l.alive, pulseEvery) == nil {
			err := l.use(l.alive, func(ctx context.Context, _ database) error {
				ctx, cancel := context.WithTimeout(ctx, pulseTimeout)
				defer cancel()
				return pulse(ctx, l.conn)
			})
			if err != nil {
				l.end(ErrLost)
			}
		}
	})
}

// Bind returns a context that also ends, with the cause ErrLost, when the lock is lost.
func (l *Lease) Bind(ctx context.Context) (context.Context, context.CancelFunc) {
	return bind(ctx, l.alive, ErrLost)
}

// bind returns a context that ends with ctx, or with the given cause when other ends.
func bind(ctx, other context.Context, cause error) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	if other.Err() != nil {
		cancel(cause)
	}
	stop := context.AfterFunc(other, func() { cancel(cause) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}

// Release gives up the lock.
func (l *Lease) Release() {
	l.end(ErrLost)
	l.done.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.pooled == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if _, err := l.conn.Exec(ctx, `SELECT pg_advisory_unlock_all(); RESET ALL`); err != nil {
		_ = l.conn.Close(ctx) // That unlocks too, and the pool drops a closed connection.
	}
	l.pooled.Release()
	l.pooled = nil
}

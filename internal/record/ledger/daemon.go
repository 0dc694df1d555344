package ledger

import (
	"context"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/clock"
)

// heartbeatEvery leaves room for several lost beats within heartbeatLife.
const heartbeatEvery = 3 * time.Second

// Progress is how far a daemon has come in its schedule.
type Progress struct {
	// HandledTo is a time up to which every slot has been dealt with.
	HandledTo time.Time
	// Next is the next slot, or zero if it is not known.
	Next time.Time
}

// Leader is a daemon's hold on the lead of a book. It is not the book's lock, which the leader
// takes like anyone else, and only while it works.
type Leader struct {
	*Lease
	book  string
	clock clock.Clock

	mu       sync.Mutex
	progress Progress
	// beatAt is when progress was last stored, by the machine's clock.
	beatAt time.Time
}

// Lead makes this process the book's leader under the given name, and keeps up its heartbeat. It
// fails with ErrLocked if another still leads after wait. A book's first leader starts from now.
func (b *Book) Lead(ctx context.Context, name string, clk clock.Clock, wait time.Duration) (*Leader, error) {
	lease, err := b.acquire(ctx, "leader "+b.name, wait)
	if err != nil {
		return nil, err
	}
	l := &Leader{Lease: lease, book: b.name, clock: clk}
	held := &Book{name: b.name, pool: b.pool, lease: lease}
	if err = held.create(ctx); err == nil {
		l.progress.HandledTo, err = first(collect(ctx, held, "take the lead", pgx.RowTo[time.Time], `
			INSERT INTO trpd_data.daemons (book, leader, heartbeat_at, handled_to) VALUES ($1, $2, $3, $3)
			ON CONFLICT (book) DO UPDATE SET leader = $2, heartbeat_at = $3 RETURNING handled_to`,
			storable(name), clk.Now()))
	}
	if err == nil {
		// A slow disk must not cost the lead. Progress that is lost is found again from the runs.
		err = lease.use(ctx, func(ctx context.Context, db database) error {
			_, err := db.Exec(ctx, `SET synchronous_commit = off`)
			return err
		})
	}
	if err != nil {
		lease.Release()
		return nil, err
	}
	lease.keep(l.pulse)
	return l, nil
}

func (l *Leader) pulse(ctx context.Context, conn *pgx.Conn) error {
	l.mu.Lock()
	due := time.Since(l.beatAt) >= heartbeatEvery
	if due {
		l.beatAt = time.Now()
	}
	l.mu.Unlock()
	if !due {
		return conn.Ping(ctx)
	}
	return l.beat(ctx, conn, true)
}

func (l *Leader) beat(ctx context.Context, db database, leading bool) error {
	p := l.Progress()
	var next *time.Time
	if leading && !p.Next.IsZero() {
		next = &p.Next
	}
	_, err := db.Exec(ctx, `
		UPDATE trpd_data.daemons
		SET leader = CASE WHEN $2 THEN leader ELSE '' END, heartbeat_at = $3, next_run_at = $4, handled_to = $5
		WHERE book = $1`, l.book, leading, l.clock.Now(), next, p.HandledTo)
	return err
}

// Progress returns what was last given to Advance, or else where the previous leader left off.
func (l *Leader) Progress() Progress {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.progress
}

// Advance notes progress, which the next heartbeat stores.
func (l *Leader) Advance(p Progress) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !p.Next.Equal(l.progress.Next) {
		l.beatAt = time.Time{}
	}
	l.progress = p
}

// Resign stores the progress and that no daemon leads, if the lease still holds, and releases it.
func (l *Leader) Resign() {
	_ = l.use(context.Background(), func(ctx context.Context, db database) error {
		defer l.end(ErrLost) // No heartbeat may follow.
		ctx, cancel := context.WithTimeout(ctx, pulseTimeout)
		defer cancel()
		return l.beat(ctx, db, false)
	})
	l.Release()
}

// LockAlerts makes this process the only one that sends the book's alerts. It fails with ErrLocked
// if another still does after wait.
func (b *Book) LockAlerts(ctx context.Context, wait time.Duration) (*Lease, error) {
	lease, err := b.acquire(ctx, "alerts "+b.name, wait)
	if err == nil {
		lease.keep(func(ctx context.Context, conn *pgx.Conn) error { return conn.Ping(ctx) })
	}
	return lease, err
}

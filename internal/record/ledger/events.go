package ledger

import (
	"cmp"
	"context"
	"time"
)

// Event is something that an operator may need to know later.
type Event struct {
	ID   int64
	At   time.Time
	Kind string
	// Actor is System if empty.
	Actor   string
	RunID   int64
	Symbol  string
	Message string
	// Alert queues the event for the webhook.
	Alert bool
}

const eventColumns = `id, at, kind, actor, coalesce(run_id, 0) AS run_id, coalesce(symbol, '') AS symbol, ` +
	`message, alert`

// Record stores an event.
func (b *Book) Record(ctx context.Context, e Event) error {
	if err := b.create(ctx); err != nil {
		return err
	}
	return b.use(ctx, "record an event",
		func(ctx context.Context, db database) error { return b.insertEvent(ctx, db, e) })
}

const insertEvent = `
	INSERT INTO trpd_data.events (book, at, kind, actor, run_id, symbol, message, alert)
	VALUES ($1, $2, $3, $4, nullif($5::bigint, 0), nullif($6, ''), $7, $8)`

func (b *Book) eventValues(e Event) []any {
	return []any{
		b.name, e.At, e.Kind, storable(cmp.Or(e.Actor, System)), e.RunID,
		storable(e.Symbol), storable(e.Message), e.Alert,
	}
}

func (b *Book) insertEvent(ctx context.Context, db database, e Event) error {
	_, err := db.Exec(ctx, insertEvent, b.eventValues(e)...)
	return err
}

// Events returns the latest events, newest first.
func (b *Book) Events(ctx context.Context, limit int) ([]Event, error) {
	return list[Event](ctx, b, "read events",
		`SELECT `+eventColumns+` FROM trpd_data.events WHERE book = $1 ORDER BY id DESC LIMIT $2`, limit)
}

// Alerts returns the events that wait for the webhook, oldest first.
func (b *Book) Alerts(ctx context.Context) ([]Event, error) {
	return list[Event](ctx, b, "read alerts",
		`SELECT `+eventColumns+` FROM trpd_data.events WHERE book = $1 AND alert ORDER BY id`)
}

// Alerted takes events off the webhook's queue.
func (b *Book) Alerted(ctx context.Context, ids []int64) error {
	return b.exec(ctx, "clear alerts", `UPDATE trpd_data.events SET alert = false WHERE book = $1 AND id = ANY ($2)`,
		ids)
}

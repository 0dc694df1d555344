package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/broker"
)

// State says what a book may trade.
type State string

// The states of a book.
const (
	Active     State = "active"
	ReduceOnly State = "reduce_only"
	Halted     State = "halted"
)

// System is the actor of what no person did.
const System = "trpd"

// ErrHalted means that the book's state forbids an order.
var ErrHalted = errors.New("the book is halted")

// Control is a book's state and how it came about.
type Control struct {
	State  State
	Reason string
	Actor  string
}

// Control returns the book's state. A book that does not exist yet is active.
func (b *Book) Control(ctx context.Context) (Control, error) {
	c, err := first(list[Control](ctx, b, "read the book's state",
		`SELECT state, state_reason AS reason, state_by AS actor FROM trpd_data.books WHERE name = $1`))
	if errors.Is(err, ErrNotFound) {
		return Control{State: Active}, nil
	}
	return c, err
}

// SetControl changes the book's state and records who did so and why. Making the book active withdraws a
// flatten of all of it. If a loss had halted the book, the day's loss is measured afresh from the
// latest mark, and so is the drawdown if that is what halted it.
func (b *Book) SetControl(ctx context.Context, c Control, at time.Time) error {
	if err := b.create(ctx); err != nil {
		return err
	}
	kind := map[State]string{Active: "resume", ReduceOnly: "reduce_only", Halted: "halt"}[c.State]
	return b.transact(ctx, "change the book's state", func(ctx context.Context, tx pgx.Tx) error {
		_, err := tx.Exec(ctx, `
			UPDATE trpd_data.books
			SET state = $2, state_reason = $3, state_by = $4, state_at = $5, revision = revision + 1
			WHERE name = $1`, b.name, c.State, storable(c.Reason), storable(c.Actor), at)
		if err == nil && c.State == Active {
			err = b.resume(ctx, tx, c, at)
		}
		if err != nil {
			return err
		}
		return b.insertEvent(ctx, tx, Event{At: at, Kind: kind, Actor: c.Actor, Message: c.Reason, Alert: true})
	})
}

func (b *Book) resume(ctx context.Context, tx pgx.Tx, c Control, at time.Time) error {
	var flattening bool
	err := tx.QueryRow(ctx, `
		WITH accepted AS (
		    UPDATE trpd_data.equity e SET day_reset = true, reset = e.reset OR b.tripped_drawdown
		    FROM trpd_data.books b WHERE b.name = $1 AND b.tripped AND e.book = $1
		        AND e.id >= (SELECT max(id) FROM trpd_data.equity WHERE book = $1 AND regular))
		UPDATE trpd_data.books SET tripped = false, tripped_drawdown = false, resumed = true WHERE name = $1
		RETURNING EXISTS (SELECT FROM trpd_data.flattens WHERE book = $1 AND symbols = '{}')`, b.name).Scan(&flattening)
	if err == nil && flattening {
		_, err = b.withdrawFlatten(ctx, tx, c.Actor, c.Reason, at)
	}
	return err
}

// Acknowledge accepts, up to a time by the broker's clock, the orders that another copy of trpd has placed.
func (w *Writer) Acknowledge(ctx context.Context, at time.Time) error {
	return w.exec(ctx, "acknowledge orders", `UPDATE trpd_data.books SET acknowledged_at = $2 WHERE name = $1`, at)
}

// Strangers returns those of the orders that no book in this database has sent, and that nobody has
// acknowledged.
func (b *Book) Strangers(ctx context.Context, orders []broker.Order) ([]broker.Order, error) {
	ids, times := make([]string, len(orders)), make([]time.Time, len(orders))
	for i, o := range orders {
		ids[i], times[i] = storable(o.ClientID), o.SubmittedAt
	}
	return collect(ctx, b, "look for unknown orders", func(row pgx.CollectableRow) (broker.Order, error) {
		n, err := pgx.RowTo[int](row)
		return orders[max(n-1, 0)], err
	}, `
		SELECT n FROM unnest($2::text[], $3::timestamptz[]) WITH ORDINALITY AS o (id, at, n), trpd_data.books b
		WHERE b.name = $1 AND o.at > coalesce(b.acknowledged_at, '-infinity')
		    AND NOT EXISTS (SELECT FROM trpd_data.orders WHERE client_order_id = o.id AND sent_at IS NOT NULL)
		ORDER BY n`, ids, times)
}

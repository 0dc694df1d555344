package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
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

// SetControl changes the book's state and records who did so and why. Lifting the halt of a loss
// guard accepts the loss: drawdown and daily loss are then measured from the latest mark.
func (b *Book) SetControl(ctx context.Context, c Control, at time.Time) error {
	if err := b.create(ctx); err != nil {
		return err
	}
	kind := map[State]string{Active: "resume", ReduceOnly: "reduce_only", Halted: "halt"}[c.State]
	return b.transact(ctx, "change the book's state", func(ctx context.Context, tx pgx.Tx) error {
		var tripped bool
		err := tx.QueryRow(ctx, `
			UPDATE trpd_data.books SET state = $2, state_reason = $3, state_by = $4, state_at = $5
			WHERE name = $1 RETURNING tripped`,
			b.name, c.State, storable(c.Reason), storable(c.Actor), at).Scan(&tripped)
		if err != nil {
			return err
		}
		if tripped && c.State == Active {
			_, err = tx.Exec(ctx, `
				WITH cleared AS (UPDATE trpd_data.books SET tripped = false WHERE name = $1)
				UPDATE trpd_data.equity SET reset = true, peak = growth, day_base = growth
				WHERE id = (SELECT max(id) FROM trpd_data.equity WHERE book = $1)`, b.name)
			if err != nil {
				return err
			}
		}
		return b.insertEvent(ctx, tx, Event{At: at, Kind: kind, Actor: c.Actor, Message: c.Reason, Alert: true})
	})
}

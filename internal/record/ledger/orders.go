package ledger

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/portfolio"
)

// The statuses that an order has before, or instead of, one from the broker.
const (
	Planned broker.Status = "planned"
	// Skipped orders were planned and never sent.
	Skipped broker.Status = "skipped"
	// Unknown orders may or may not have reached the broker.
	Unknown broker.Status = "unknown"
	// Void orders were sent, and long afterwards the broker still had no record of them.
	Void broker.Status = "void"
)

// Order is trpd's record of an order.
type Order struct {
	ClientID     string
	RunID        int64
	Symbol       string
	Leg, Attempt int
	Intent       broker.Intent
	Qty, Limit   decimal.Decimal
	OnClose      bool
	PlanPrice    decimal.Decimal
	Status       broker.Status
	Detail       string
	BrokerID     string
	FilledQty    decimal.Decimal
	AvgPrice     decimal.Decimal
	Commission   decimal.Decimal
	// SentAt and LastSentAt are nil until the order has been sent.
	SentAt, LastSentAt *time.Time
}

// Open reports whether the order can still fill.
func (o *Order) Open() bool { return o.Status == Unknown || o.Status == broker.Working }

// Signed gives a quantity the sign of the order's side.
func (o *Order) Signed(qty decimal.Decimal) decimal.Decimal {
	if o.Intent.Buys() {
		return qty
	}
	return qty.Neg()
}

// Prefix starts the client id of every order that any trpd places.
const Prefix = "trpd-"

// ClientID derives an order's id. The run's token makes it unique across databases.
func (b *Book) ClientID(r *Run, symbol string, leg, attempt int) string {
	return fmt.Sprintf("%s%d-%s-%s-%d-%d", b.IDPrefix(), r.ID, r.Token, symbol, leg, attempt)
}

// IDPrefix is how the client ids of the book's orders begin.
func (b *Book) IDPrefix() string { return fmt.Sprintf(Prefix+"%.32s-", b.name) }

func (b *Book) orders(ctx context.Context, condition string, args ...any) ([]*Order, error) {
	return collect(ctx, b, "read orders", pgx.RowToAddrOfStructByName[Order], `
		SELECT client_order_id AS client_id, run_id, symbol, leg, attempt, intent, qty, limit_price AS "limit",
		    on_close, plan_price, status, detail, broker_id, filled_qty, avg_price, commission, sent_at, last_sent_at
		FROM trpd_data.orders WHERE book = $1 `+condition, args...)
}

// Orders returns a run's orders in the order in which they were planned.
func (b *Book) Orders(ctx context.Context, runID int64) ([]*Order, error) {
	return b.orders(ctx, `AND run_id = $2 ORDER BY id`, runID)
}

// OpenOrders returns the orders of all runs that can still fill.
func (b *Book) OpenOrders(ctx context.Context) ([]*Order, error) {
	return b.orders(ctx, `AND status IN ('unknown', 'working') ORDER BY id`)
}

// VoidOrders returns the void orders that were last sent after since.
func (b *Book) VoidOrders(ctx context.Context, since time.Time) ([]*Order, error) {
	return b.orders(ctx, `AND status = 'void' AND last_sent_at > $2 ORDER BY id`, since)
}

// Begin clears a run to trade, or to go on trading, and writes down its orders under their ids.
func (w *Writer) Begin(ctx context.Context, r *Run, trades []portfolio.Trade) error {
	err := w.transact(ctx, "begin the run", func(ctx context.Context, tx pgx.Tx) error {
		_, err := tx.Exec(ctx, `
			WITH book AS (UPDATE trpd_data.books SET plan_run_id = $2 WHERE name = $1)
			UPDATE trpd_data.runs SET status = 'running', message = '', began = true, finished_at = NULL WHERE id = $2`,
			w.name, r.ID)
		if err != nil || r.Began {
			return err
		}
		_, err = tx.CopyFrom(ctx, pgx.Identifier{"trpd_data", "orders"},
			[]string{"client_order_id", "book", "run_id", "symbol", "leg", "attempt",
				"intent", "qty", "plan_price", "status"},
			pgx.CopyFromSlice(len(trades), func(i int) ([]any, error) {
				t := trades[i]
				return []any{w.ClientID(r, t.Symbol, t.Leg, 1), w.name, r.ID, t.Symbol, t.Leg,
					1, t.Intent, t.Qty, t.Price, Planned}, nil
			}))
		return err
	})
	if err == nil {
		r.Began, r.Status = true, Running
	}
	return err
}

// Sending records that the order is about to be sent, for the first time or again. It must
// succeed before the request is made. It fails with ErrHalted if the book's state forbids the
// order; a flatten's orders are forbidden only once it has been cancelled.
func (w *Writer) Sending(ctx context.Context, o *Order, at time.Time) error {
	// Only a row that was never sent can take new terms, and only an unknown one can be sent again.
	type outcome struct{ Allowed, Written bool }
	got, err := first(list[outcome](ctx, w.Book, "record order "+o.ClientID, `
		WITH gate AS (
		    SELECT CASE r.kind WHEN 'flatten' THEN NOT r.withdrawn
		        ELSE b.state = 'active' OR b.state = 'reduce_only' AND $7 LIKE '%close' END AS allowed
		    FROM trpd_data.books b, trpd_data.runs r WHERE b.name = $1 AND r.id = $3
		), written AS (
		    INSERT INTO trpd_data.orders AS o (book, client_order_id, run_id, symbol, leg, attempt, intent, qty,
		        limit_price, on_close, plan_price, status, sent_at, last_sent_at)
		    SELECT $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, 'unknown', $12, $12 FROM gate WHERE allowed
		    ON CONFLICT (client_order_id) DO UPDATE SET
		        (intent, qty, limit_price, on_close, status, detail, sent_at, last_sent_at) =
		        (excluded.intent, excluded.qty, excluded.limit_price, excluded.on_close, 'unknown', '',
		         coalesce(o.sent_at, excluded.sent_at), excluded.last_sent_at)
		    WHERE o.sent_at IS NULL OR $13 AND o.status = 'unknown'
		        AND (o.intent, o.qty, o.limit_price) = (excluded.intent, excluded.qty, excluded.limit_price)
		    RETURNING 1
		)
		SELECT allowed, EXISTS (SELECT FROM written) AS written FROM gate`,
		o.ClientID, o.RunID, o.Symbol, o.Leg, o.Attempt, o.Intent, o.Qty, o.Limit,
		o.OnClose, o.PlanPrice, at, o.SentAt != nil))
	switch {
	case err != nil:
		return err
	case !got.Allowed:
		return ErrHalted
	case !got.Written:
		return fmt.Errorf("order %s has already been sent", o.ClientID)
	}
	if o.SentAt == nil {
		o.SentAt = &at
	}
	o.Status, o.LastSentAt = Unknown, &at
	return nil
}

// Attempted notes that a request for an unknown order ended at this time without an answer.
func (w *Writer) Attempted(ctx context.Context, o *Order, detail string, at time.Time) error {
	o.Detail, o.LastSentAt = detail, &at
	return w.exec(ctx, "record order "+o.ClientID,
		`UPDATE trpd_data.orders SET detail = $3, last_sent_at = $4 WHERE book = $1 AND client_order_id = $2`,
		o.ClientID, storable(detail), at)
}

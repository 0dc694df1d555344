package ledger

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

// Fill is shares traded by one order.
type Fill struct {
	RunID  int64
	Symbol string
	// Qty is negative for a sale.
	Qty                          decimal.Decimal
	Price, PlanPrice, Commission decimal.Decimal
	At                           time.Time
}

const selectFills = `
	SELECT run_id, symbol, qty, price, plan_price, commission, at FROM trpd_data.fills WHERE book = $1 `

// Fills returns the fills from from to before to, oldest first.
func (b *Book) Fills(ctx context.Context, from, to time.Time) ([]Fill, error) {
	return list[Fill](ctx, b, "read fills", selectFills+`AND at >= $2 AND at < $3 ORDER BY id`, from, to)
}

// LastFilled returns the quantity and average price of what the latest run to trade a symbol has filled
// since a time, or the zero Fill.
func (b *Book) LastFilled(ctx context.Context, symbol string, since time.Time) (Fill, error) {
	fills, err := collect(ctx, b, "read fills", pgx.RowToStructByNameLax[Fill], `
		SELECT sum(qty) AS qty, round(sum(abs(qty) * price) / sum(abs(qty)), 8) AS price
		FROM trpd_data.fills WHERE book = $1 AND symbol = $2 AND at >= $3 AND qty <> 0
		GROUP BY run_id ORDER BY run_id DESC LIMIT 1`, symbol, since)
	if len(fills) == 0 {
		return Fill{}, err
	}
	return fills[0], err
}

// TradedSymbols returns those that have had a fill at or after since.
func (b *Book) TradedSymbols(ctx context.Context, since time.Time) ([]string, error) {
	return collect(ctx, b, "read fills", pgx.RowTo[string],
		`SELECT DISTINCT symbol FROM trpd_data.fills WHERE book = $1 AND at >= $2`, since)
}

// TradedSince returns the signed quantity that the orders sent at or after since have filled.
func (b *Book) TradedSince(ctx context.Context, symbol string, since time.Time) (decimal.Decimal, error) {
	return first(collect(ctx, b, "read fills", pgx.RowTo[decimal.Decimal], `
		SELECT coalesce(sum(f.qty), 0) FROM trpd_data.fills f JOIN trpd_data.orders o ON o.id = f.order_id
		WHERE f.book = $1 AND f.symbol = $2 AND f.at >= $3 AND o.sent_at >= $3`, symbol, since))
}

// Update records the broker's latest word on an order, and changes o to match. Any shares filled
// since the last word become a fill and move the position, all in one transaction, so the same
// report can be applied any number of times. If the order was replaced, successor is the order
// that took its place.
func (w *Writer) Update(ctx context.Context, o *Order, report broker.Order, successor *Order, at time.Time) error {
	next := *o
	next.Status, next.Detail, next.BrokerID = report.Status, storable(report.Detail), storable(report.ID)
	next.FilledQty, next.AvgPrice, next.Commission = report.FilledQty, report.AvgPrice, report.Commission
	shares := next.FilledQty.Sub(o.FilledQty)
	if shares.IsNegative() {
		return fmt.Errorf("order %s: filled quantity fell from %s to %s", o.ClientID, o.FilledQty, next.FilledQty)
	}

	var batch pgx.Batch
	// The division fails the whole batch unless the stored row is the one that o describes.
	batch.Queue(`
		WITH changed AS (
		    UPDATE trpd_data.orders SET status = $2, detail = $3, broker_id = $4, filled_qty = $5, avg_price = $6,
		        commission = $7, ended_at = CASE WHEN $2 NOT IN ('unknown', 'working') THEN $8::timestamptz END
		    WHERE client_order_id = $1 AND filled_qty = $9 RETURNING 1)
		SELECT 1 / count(*) FROM changed`,
		o.ClientID, next.Status, next.Detail, next.BrokerID, next.FilledQty,
		next.AvgPrice, next.Commission, at, o.FilledQty)
	if shares.IsPositive() {
		price := next.FilledQty.Mul(next.AvgPrice).Sub(o.FilledQty.Mul(o.AvgPrice)).DivRound(shares, 8)
		if !price.IsPositive() {
			price = next.AvgPrice // Averages are rounded, which a tiny last fill can magnify.
		}
		batch.Queue(`
			INSERT INTO trpd_data.fills (book, run_id, order_id, symbol, qty, price, plan_price, commission, at)
			SELECT book, run_id, id, symbol, $2, $3, plan_price, $4, $5
			FROM trpd_data.orders WHERE client_order_id = $1`,
			o.ClientID, o.Signed(shares), price, next.Commission.Sub(o.Commission), at)
		w.queueMove(&batch, o.Symbol, o.Signed(shares), price)
	}
	if s := successor; s != nil {
		batch.Queue(`
			INSERT INTO trpd_data.orders (book, client_order_id, run_id, symbol, leg, attempt, intent, qty, limit_price,
			    on_close, plan_price, status, broker_id, sent_at, last_sent_at)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $14)`,
			w.name, storable(s.ClientID), s.RunID, s.Symbol, s.Leg, s.Attempt, s.Intent, s.Qty, s.Limit, s.OnClose,
			s.PlanPrice, s.Status, storable(s.BrokerID), s.SentAt)
	}
	err := w.send(ctx, "record order "+o.ClientID, &batch)
	if err == nil {
		*o = next
	}
	return err
}

// queueMove adds qty to a position and marks it at price.
func (b *Book) queueMove(batch *pgx.Batch, symbol string, qty, price decimal.Decimal) {
	batch.Queue(`
		INSERT INTO trpd_data.positions AS p (book, symbol, qty, price) VALUES ($1, $2, $3, $4)
		ON CONFLICT (book, symbol) DO UPDATE SET qty = p.qty + excluded.qty, price = excluded.price`,
		b.name, symbol, qty, price)
	batch.Queue(`DELETE FROM trpd_data.positions WHERE book = $1 AND symbol = $2 AND qty = 0`, b.name, symbol)
}

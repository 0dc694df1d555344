package ledger

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"
)

// Position is a holding that trpd created or adopted.
type Position struct {
	Symbol string
	// Qty is negative for a short, and never zero.
	Qty     decimal.Decimal
	Price   decimal.Decimal
	AssetID string
}

// Positions returns the book's positions by symbol.
func (b *Book) Positions(ctx context.Context) (map[string]Position, error) {
	rows, err := list[Position](ctx, b, "read positions",
		`SELECT symbol, qty, price, asset_id FROM trpd_data.positions WHERE book = $1`)
	positions := make(map[string]Position, len(rows))
	for _, p := range rows {
		positions[p.Symbol] = p
	}
	return positions, err
}

// Neighbours returns, by symbol, another book that holds it in this book's account.
func (b *Book) Neighbours(ctx context.Context) (map[string]string, error) {
	type holding struct{ Symbol, Book string }
	rows, err := list[holding](ctx, b, "read other books", `
		SELECT p.symbol, p.book FROM trpd_data.books me
		JOIN trpd_data.books other USING (broker_kind, account_id)
		JOIN trpd_data.positions p ON p.book = other.name
		WHERE me.name = $1 AND other.name <> $1`)
	books := make(map[string]string, len(rows))
	for _, h := range rows {
		books[h.Symbol] = h.Book
	}
	return books, err
}

// Reconciled stores the prices and asset ids of marked, and the time of the comparison.
func (w *Writer) Reconciled(ctx context.Context, marked []Position, at time.Time) error {
	var symbols, prices, assets []string
	for _, p := range marked {
		symbols, prices, assets = append(symbols, p.Symbol), append(prices, p.Price.String()),
			append(assets, storable(p.AssetID))
	}
	return w.exec(ctx, "mark positions", `
		WITH book AS (UPDATE trpd_data.books SET reconciled_at = $5 WHERE name = $1)
		UPDATE trpd_data.positions p SET price = m.price::numeric, asset_id = m.asset_id
		FROM unnest($2::text[], $3::text[], $4::text[]) AS m (symbol, price, asset_id)
		WHERE p.book = $1 AND p.symbol = m.symbol AND (p.price, p.asset_id) <> (m.price::numeric, m.asset_id)`,
		symbols, prices, assets, at)
}

// AgreedAt returns the last time when the book is known to have matched the broker in every
// symbol, or now if it has never been compared.
func (b *Book) AgreedAt(ctx context.Context, now time.Time) (time.Time, error) {
	return first(collect(ctx, b, "read the last reconciliation", pgx.RowTo[time.Time], `
		SELECT least($2, (SELECT reconciled_at FROM trpd_data.books WHERE name = $1),
		             (SELECT min(opened_at) FROM trpd_data.breaks WHERE book = $1 AND closed_at IS NULL
		    AND stored_qty <> 0))`, now))
}

// Adopted is the kind of adjustment by which an operator accepts the broker's quantity. The other
// kinds are those of corporate actions.
const Adopted = "adopt"

// Adjustment is a change to a position that is not a fill.
type Adjustment struct {
	Symbol string
	Kind   string
	Qty    decimal.Decimal
	// ActionID, if set, can be booked only once for a symbol.
	ActionID string
	// Origin is the symbol that the shares came from, after a change of name.
	Origin string
	At     time.Time
	// Price is the position's mark afterwards. It is not stored with the adjustment.
	Price decimal.Decimal `db:"-"`
}

// Adjustments returns those made at or after since, oldest first.
func (b *Book) Adjustments(ctx context.Context, since time.Time) ([]Adjustment, error) {
	return list[Adjustment](ctx, b, "read adjustments", `
		SELECT symbol, kind, qty, coalesce(action_id, '') AS action_id, origin, at
		FROM trpd_data.adjustments WHERE book = $1 AND at >= $2 ORDER BY id`, since)
}

// Adjust books adjustments together with the event that explains them. A flow that is not zero is
// a change in equity that they cause and that is neither profit nor loss.
func (w *Writer) Adjust(ctx context.Context, adjustments []Adjustment, flow decimal.Decimal, e Event) error {
	return w.transact(ctx, "adjust "+e.Symbol, func(ctx context.Context, tx pgx.Tx) error {
		var batch pgx.Batch
		for _, a := range adjustments {
			batch.Queue(`
				INSERT INTO trpd_data.adjustments (book, symbol, kind, qty, action_id, origin, at)
				VALUES ($1, $2, $3, $4, nullif($5, ''), $6, $7)`,
				w.name, a.Symbol, a.Kind, a.Qty, storable(a.ActionID), a.Origin, a.At)
			w.queueMove(&batch, a.Symbol, a.Qty, a.Price)
			if a.Kind == Adopted {
				batch.Queue(closeBreak, w.name, a.Symbol, a.At, "adopted")
			}
		}
		if !flow.IsZero() {
			batch.Queue(`INSERT INTO trpd_data.transfers (book, id, at, amount) VALUES ($1, gen_random_uuid(), $2, $3)`,
				w.name, adjustments[0].At, flow)
		}
		if err := tx.SendBatch(ctx, &batch).Close(); err != nil {
			return err
		}
		return w.insertEvent(ctx, tx, e)
	})
}

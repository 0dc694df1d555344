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

// The kinds of adjustment that an operator makes. The others are those of corporate actions.
const (
	Adopted    = "adopt"
	WrittenOff = "write_off"
)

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
}

// Adjustments returns those made at or after since, oldest first.
func (b *Book) Adjustments(ctx context.Context, since time.Time) ([]Adjustment, error) {
	return list[Adjustment](ctx, b, "read adjustments", `
		SELECT symbol, kind, qty, coalesce(action_id, '') AS action_id, origin, at
		FROM trpd_data.adjustments WHERE book = $1 AND at >= $2 ORDER BY id`, since)
}

// queuePositions books a measure's adjustments, and stores its prices.
func (w *Writer) queuePositions(batch *pgx.Batch, m Measure) {
	for _, a := range m.Adjustments {
		batch.Queue(`
			INSERT INTO trpd_data.adjustments (book, symbol, kind, qty, action_id, origin, at)
			VALUES ($1, $2, $3, $4, nullif($5, ''), $6, $7)`,
			w.name, a.Symbol, a.Kind, a.Qty, storable(a.ActionID), a.Origin, a.At)
		w.queueMove(batch, a.Symbol, a.Qty, m.Positions[a.Symbol].Price)
		w.queueFlattenOf(batch, a)
	}
	var symbols, prices, assets []string
	for _, p := range m.Positions {
		symbols, prices = append(symbols, p.Symbol), append(prices, p.Price.String())
		assets = append(assets, storable(p.AssetID))
	}
	batch.Queue(`
		UPDATE trpd_data.positions p SET price = m.price::numeric, asset_id = m.asset_id
		FROM unnest($2::text[], $3::text[], $4::text[]) AS m (symbol, price, asset_id)
		WHERE p.book = $1 AND p.symbol = m.symbol AND (p.price, p.asset_id) <> (m.price::numeric, m.asset_id)`,
		w.name, symbols, prices, assets)
}

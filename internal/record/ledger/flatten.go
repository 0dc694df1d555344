package ledger

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/broker"
)

// Flattening is an operator's order to close positions, which stands until they are closed.
type Flattening struct {
	// Symbols is empty for the whole book.
	Symbols       []string
	Actor, Reason string
	// Tries counts the attempts on the day of the last, which was at TriedAt, or zero if there has been none.
	Tries   int
	TriedAt time.Time
}

// Covers reports whether a symbol is to be closed.
func (f *Flattening) Covers(symbol string) bool {
	return f != nil && (len(f.Symbols) == 0 || slices.Contains(f.Symbols, symbol))
}

// Overtakes reports whether the order was given after a run had started, and has not been pursued yet.
func (f *Flattening) Overtakes(r *Run) bool {
	return f != nil && f.Tries == 0 && (f.TriedAt.IsZero() || f.TriedAt.After(r.StartedAt))
}

// Flattening returns the order that stands, or nil.
func (b *Book) Flattening(ctx context.Context) (*Flattening, error) {
	f, err := first(collect(ctx, b, "read the flatten", pgx.RowToAddrOfStructByName[Flattening],
		`SELECT symbols, actor, reason, tries, tried_at FROM trpd_data.flattens WHERE book = $1`))
	if errors.Is(err, ErrNotFound) {
		err = nil
	}
	return f, err
}

// OrderFlatten stores an order to close positions, on top of any that stands.
func (b *Book) OrderFlatten(ctx context.Context, f Flattening) error {
	return b.exec(ctx, "store the flatten", `
		INSERT INTO trpd_data.flattens AS f (book, symbols, actor, reason, since, tries, tried_at)
		VALUES ($1, coalesce($2::text[], '{}'), $3, $4, $5, 0, $5)
		ON CONFLICT (book) DO UPDATE SET actor = $3, reason = $4, tries = 0, tried_at = $5, symbols = CASE
		    WHEN '{}' IN (f.symbols, excluded.symbols) THEN '{}'
		    ELSE ARRAY(SELECT DISTINCT unnest(f.symbols || excluded.symbols) ORDER BY 1) END`,
		f.Symbols, storable(f.Actor), storable(f.Reason), f.TriedAt)
}

// LeaveFlatten marks the order that stands as never tried, so that a daemon takes it up without a pause.
func (b *Book) LeaveFlatten(ctx context.Context) error {
	return b.exec(ctx, "store the flatten", `UPDATE trpd_data.flattens SET tried_at = $2 WHERE book = $1`, time.Time{})
}

// TriedFlatten stores the count and the time of an attempt.
func (w *Writer) TriedFlatten(ctx context.Context, f *Flattening) error {
	return w.exec(ctx, "store the flatten", `UPDATE trpd_data.flattens SET tries = $2, tried_at = $3 WHERE book = $1`,
		f.Tries, f.TriedAt)
}

// queueFlattenOf lets a flatten follow its symbol to a new name, and try afresh for shares that have come.
func (w *Writer) queueFlattenOf(batch *pgx.Batch, a Adjustment) {
	was := a.Symbol
	if a.Origin != "" && (a.Kind == string(broker.Rename) || a.Kind == string(broker.Split)) {
		was = a.Origin
	}
	batch.Queue(`
		UPDATE trpd_data.flattens SET tries = 0,
		    symbols = CASE WHEN symbols = '{}' OR $2 = ANY (symbols) THEN symbols ELSE symbols || $2::text END
		WHERE book = $1 AND (symbols = '{}' OR $3 = ANY (symbols))`, w.name, a.Symbol, was)
}

// Flattened ends an order that has been carried out, unless it has been widened meanwhile.
func (w *Writer) Flattened(ctx context.Context, f *Flattening) error {
	return w.exec(ctx, "end the flatten",
		`DELETE FROM trpd_data.flattens WHERE book = $1 AND symbols = coalesce($2::text[], '{}')`, f.Symbols)
}

// CancelFlatten withdraws the order, and forbids the runs that it has led to so far to send or keep
// any order. It reports whether there was anything to withdraw.
func (b *Book) CancelFlatten(ctx context.Context, actor, reason string, at time.Time) (stood bool, err error) {
	err = b.transact(ctx, "cancel the flatten", func(ctx context.Context, tx pgx.Tx) error {
		stood, err = b.withdrawFlatten(ctx, tx, actor, reason, at)
		return err
	})
	return stood, err
}

func (b *Book) withdrawFlatten(ctx context.Context, tx pgx.Tx, actor, reason string, at time.Time) (bool, error) {
	var stood bool
	err := tx.QueryRow(ctx, `
		WITH ended AS (DELETE FROM trpd_data.flattens WHERE book = $1 RETURNING 1),
		runs AS (
		    UPDATE trpd_data.runs r SET withdrawn = true WHERE book = $1 AND kind = 'flatten' AND NOT withdrawn
		        AND (status IN ('running', 'interrupted') OR EXISTS (
		            SELECT FROM trpd_data.orders WHERE run_id = r.id AND status IN ('unknown', 'working')))
		    RETURNING 1)
		SELECT EXISTS (SELECT FROM ended) OR EXISTS (SELECT FROM runs)`, b.name).Scan(&stood)
	if err != nil || !stood {
		return false, err
	}
	return true, b.insertEvent(ctx, tx,
		Event{At: at, Kind: "flatten_canceled", Actor: actor, Message: reason, Alert: true})
}

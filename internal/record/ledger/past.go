package ledger

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"
)

// MovementWindow is how long after its date a movement of cash may still be listed or cancelled.
const MovementWindow = 30 * 24 * time.Hour

// Past is all that the ledger has to say to a new view of the account.
type Past struct {
	Positions map[string]Position
	// Breaks are sorted by symbol.
	Breaks []Break
	// Neighbours gives, by symbol, another book that holds it in this book's account.
	Neighbours map[string]string
	// Memory is nil before the first mark.
	Memory *Memory
	// Marks end with the latest. They start at one in regular hours that comes before every mark that
	// may yet be corrected.
	Marks     []Mark
	Movements []Movement
	// Fills are those that Memory does not include, up to LastFillID.
	Fills      []Fill
	LastFillID int64
	// Unmarked is what the stored positions made between the first release's last mark and the upgrade.
	Unmarked decimal.Decimal
	// Filled gives the time of each symbol's latest fill, if that is recent.
	Filled map[string]time.Time
	// AgreedAt is the last time when the book is known to have matched the broker in every symbol.
	AgreedAt time.Time
	// Tripped says that a loss has halted the book, and nobody has resumed it. Resumed says that
	// someone has resumed the book since the last mark.
	Tripped, Resumed bool

	revision int64
}

// Past reads the past in one round trip. A fill is recent if it is younger than lag.
func (b *Book) Past(ctx context.Context, now time.Time, lag time.Duration) (*Past, error) {
	p := &Past{
		Positions:  map[string]Position{},
		Neighbours: map[string]string{},
		Filled:     map[string]time.Time{},
		AgreedAt:   now,
	}
	var batch pgx.Batch
	queue := func(sql string, args ...any) *pgx.QueuedQuery {
		return batch.Queue(sql, append([]any{b.name}, args...)...)
	}
	queue(`
		SELECT memory, unmarked, tripped, resumed, revision,
		       coalesce((SELECT max(id) FROM trpd_data.fills WHERE book = $1), 0),
		       least($2, reconciled_at, (SELECT min(opened_at) FROM trpd_data.breaks
		                                 WHERE book = $1 AND closed_at IS NULL AND stored_qty <> 0))
		FROM trpd_data.books WHERE name = $1`, now).Query(each(
		[]any{&p.Memory, &p.Unmarked, &p.Tripped, &p.Resumed, &p.revision, &p.LastFillID, &p.AgreedAt}, func() {}))
	var position Position
	queue(`SELECT symbol, qty, price, asset_id FROM trpd_data.positions WHERE book = $1`).Query(each(
		[]any{&position.Symbol, &position.Qty, &position.Price, &position.AssetID},
		func() { p.Positions[position.Symbol] = position }))
	var symbol, book string
	queue(`
		SELECT p.symbol, p.book FROM trpd_data.books me
		JOIN trpd_data.books other USING (broker_kind, account_id)
		JOIN trpd_data.positions p ON p.book = other.name
		WHERE me.name = $1 AND other.name <> $1`).Query(
		each([]any{&symbol, &book}, func() { p.Neighbours[symbol] = book }))
	var at time.Time
	queue(`SELECT symbol, max(at) FROM trpd_data.fills WHERE book = $1 AND at >= $2 AND at < $3 GROUP BY symbol`,
		now.Add(-lag), now.Add(lag+time.Second)).Query(each([]any{&symbol, &at}, func() { p.Filled[symbol] = at }))
	queue(selectBreaks).Query(into(&p.Breaks))
	queue(selectFills + `AND id > (SELECT (memory ->> 'fill_id')::bigint FROM trpd_data.books WHERE name = $1)
		ORDER BY id`).
		Query(into(&p.Fills))
	queue(`
		SELECT id, kind, at, amount, symbol, false AS own, counted, canceled FROM trpd_data.transfers
		WHERE book = $1 AND (kind = 'write_off' AND NOT counted OR at >= (
		    SELECT at - $2::interval - interval '2 days' FROM trpd_data.equity WHERE book = $1
		    ORDER BY id DESC LIMIT 1))
		ORDER BY at, id`, MovementWindow).Query(into(&p.Movements))
	queue(selectMarks+`AND id >= (
		    SELECT coalesce(max(id), 0) FROM trpd_data.equity WHERE book = $1 AND regular AND id < coalesce((
		        SELECT min(id + 0) FROM trpd_data.equity
		        WHERE book = $1 AND at > $2::timestamptz - interval '10 days' AND (`+suspect+` OR at >= (
		            SELECT (memory ->> 'revisable')::timestamptz FROM trpd_data.books WHERE name = $1))),
		        9223372036854775807))
		ORDER BY id`, now).Query(into(&p.Marks))
	return p, b.send(ctx, "read the book", &batch)
}

// ReachBack makes the past's marks start at one in regular hours before a time, so that all since can be corrected.
func (b *Book) ReachBack(ctx context.Context, p *Past, to time.Time) error {
	if len(p.Marks) == 0 || p.Marks[0].At.Before(to) {
		return nil
	}
	earlier, err := list[Mark](ctx, b, "read earlier marks", selectMarks+`AND id < $2 AND id >= (
		    SELECT coalesce(max(id), 0) FROM trpd_data.equity WHERE book = $1 AND regular AND at < $3)
		ORDER BY id`, p.Marks[0].ID, to)
	p.Marks = append(earlier, p.Marks...)
	return err
}

func each(scans []any, f func()) func(pgx.Rows) error {
	return func(rows pgx.Rows) error {
		_, err := pgx.ForEachRow(rows, scans, func() error { f(); return nil })
		return err
	}
}

func into[T any](out *[]T) func(pgx.Rows) error {
	return func(rows pgx.Rows) (err error) {
		*out, err = pgx.CollectRows(rows, pgx.RowToStructByName[T])
		return err
	}
}

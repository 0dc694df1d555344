package ledger

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// Vitals is what monitoring needs beyond [Status].
type Vitals struct {
	// ReconciledAt is when the book was last compared with the broker, or nil.
	ReconciledAt *time.Time
	// DailyReturn is the latest mark's, since the last mark of an earlier day, net of flows.
	DailyReturn float64
	// Own counts the breaks in symbols that the book holds, and Foreign the rest.
	Own, Foreign int
	// Outcome is the status of the latest run that was not unchanged, or empty.
	Outcome RunStatus
	// Runs counts all runs by status.
	Runs map[RunStatus]int
}

// Vitals returns the book's vitals, or ErrNotFound if nothing has been stored for it.
func (b *Book) Vitals(ctx context.Context) (Vitals, error) {
	return first(list[Vitals](ctx, b, "read the book's vitals", `
		SELECT reconciled_at,
		    coalesce((SELECT CASE WHEN reset OR day_reset THEN 0 ELSE day_return END
		              FROM trpd_data.marks WHERE book = $1 ORDER BY id DESC LIMIT 1), 0) AS daily_return,
		    (SELECT count(*) FROM trpd_data.breaks WHERE book = $1 AND closed_at IS NULL AND code <> 'foreign') AS own,
		    (SELECT count(*) FROM trpd_data.breaks
		     WHERE book = $1 AND closed_at IS NULL AND code = 'foreign') AS "foreign",
		    coalesce((SELECT status FROM trpd_data.runs
		              WHERE book = $1 AND status <> 'unchanged' ORDER BY id DESC LIMIT 1), '') AS outcome,
		    (SELECT coalesce(json_object_agg(status, n), '{}')
		     FROM (SELECT status, count(*) AS n FROM trpd_data.runs WHERE book = $1 GROUP BY status) counts) AS runs
		FROM trpd_data.books WHERE name = $1`))
}

// CurvePoint is the part of a mark that a chart needs.
type CurvePoint struct {
	At               time.Time
	Equity, Drawdown float64
}

// Curve samples the marks at up to points evenly spaced times, the first and last mark included.
// It probes an index once a point, so its cost does not grow with the number of marks.
func (b *Book) Curve(ctx context.Context, points int) ([]CurvePoint, error) {
	return list[CurvePoint](ctx, b, "read the equity curve", `
		SELECT DISTINCT mark.*
		FROM (SELECT min(at) AS oldest, max(at) AS newest FROM trpd_data.equity WHERE book = $1) span,
		    generate_series(0, $2::int - 1) AS i,
		    LATERAL (
		        SELECT at, equity::float8 AS equity, drawdown FROM trpd_data.marks
		        WHERE book = $1 AND at <= oldest + (newest - oldest) * (i::float8 / ($2::int - 1)) + interval '1 ms'
		        ORDER BY at DESC, id DESC LIMIT 1) mark
		ORDER BY at`, points)
}

// LastOrders returns orders that the latest few runs sent: the newest run's first, and within a
// run those that did not fill first.
func (b *Book) LastOrders(ctx context.Context, limit int) ([]*Order, error) {
	return b.orders(ctx, `
		AND sent_at IS NOT NULL AND run_id = ANY (ARRAY(
		    SELECT id FROM trpd_data.runs WHERE book = $1 AND (orders > 0 OR status = 'running')
		    ORDER BY id DESC LIMIT 5))
		ORDER BY run_id DESC, status = 'filled', sent_at DESC, id DESC LIMIT $2`, limit)
}

// LastTreeRun returns the id of the latest run that was cleared to trade and has a tree.
func (b *Book) LastTreeRun(ctx context.Context) (int64, error) {
	return first(collect(ctx, b, "find the last tree", pgx.RowTo[int64], `
		SELECT r.id FROM trpd_data.runs r, LATERAL (SELECT FROM trpd_data.tree WHERE run_id = r.id LIMIT 1) node
		WHERE r.book = $1 AND r.began ORDER BY r.id DESC LIMIT 1`))
}

package ledger

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"
)

// DayLine is a symbol that the book holds or aims at, or that made or lost money on the day of the last mark.
type DayLine struct {
	Symbol, Sector string
	// Held is what the broker holds.
	Target, Held              decimal.Decimal
	Profit, Value, Unrealised decimal.Decimal
	Weight                    float64
	Locked                    bool
}

// DayLines returns the lines that have made or lost most first, and then the largest.
func (b *Book) DayLines(ctx context.Context) ([]DayLine, error) {
	return list[DayLine](ctx, b, "read the day's positions", `
		WITH s AS (SELECT plan_run_id, (marked_at AT TIME ZONE 'America/New_York')::date AS day
		           FROM trpd.status WHERE book = $1)
		SELECT symbol, coalesce(nullif(t.sector, ''), nullif(p.sector, ''), d.sector, '') AS sector,
		       coalesce(t.target_qty, 0) AS target, coalesce(broker_qty, 0) AS held, coalesce(d.pnl, 0) AS profit,
		       coalesce(value, 0) AS value, coalesce(unrealised, 0) AS unrealised, coalesce(p.weight, 0) AS weight,
		       coalesce(locked, false) AS locked
		FROM (SELECT * FROM trpd.positions WHERE book = $1) p
		FULL JOIN (SELECT * FROM trpd.targets WHERE run_id = (SELECT plan_run_id FROM s) AND target_qty <> 0) t
		    USING (symbol)
		FULL JOIN (SELECT symbol, max(sector) AS sector, sum(pnl) AS pnl FROM trpd.pnl
		           WHERE book = $1 AND day = (SELECT day FROM s) AND symbol IS NOT NULL GROUP BY 1) d USING (symbol)
		ORDER BY abs(coalesce(d.pnl, 0)) DESC, abs(coalesce(value, 0)) DESC, symbol COLLATE "C"`)
}

// Streak is a run, or the last of Count unchanged runs in a row, of which the first started at Since.
type Streak struct {
	Run
	Count int
	Since time.Time
}

// Streaks returns the latest runs, newest first, with unchanged ones that follow each other as one.
func (b *Book) Streaks(ctx context.Context, limit int) ([]Streak, error) {
	var ids []int64
	streaks, err := collect(ctx, b, "read runs", func(row pgx.CollectableRow) (s Streak, err error) {
		err = row.Scan(&s.ID, &s.Count, &s.Since)
		ids = append(ids, s.ID)
		return s, err
	}, `
		SELECT max(id), count(*), min(started_at) FROM (
		    SELECT id, started_at, status,
		           count(*) FILTER (WHERE status <> 'unchanged') OVER (ORDER BY id DESC) AS later
		    FROM trpd_data.runs WHERE book = $1 AND id >= coalesce((
		        SELECT id FROM trpd_data.runs WHERE book = $1 AND status <> 'unchanged'
		        ORDER BY id DESC OFFSET $2::int LIMIT 1), 0)) recent
		GROUP BY later, status ORDER BY 1 DESC LIMIT $2::int`, limit)
	if err != nil {
		return nil, err
	}
	runs, err := b.runs(ctx, `AND id = ANY ($2) ORDER BY id DESC`, ids)
	for i, run := range runs {
		streaks[i].Run = run
	}
	return streaks, err
}

// Summarise queues a summary for the webhook, unless its day has had one.
func (b *Book) Summarise(ctx context.Context, at time.Time, message string) error {
	e := Event{At: at, Kind: "daily_summary", Message: message, Alert: true}
	return b.exec(ctx, "queue the daily summary", insertEvent+` ON CONFLICT DO NOTHING`, b.eventValues(e)[1:]...)
}

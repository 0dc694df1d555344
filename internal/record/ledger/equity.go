package ledger

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"
)

// Mark is the account's value at one time.
type Mark struct {
	// ID is 0 until the mark is stored.
	ID    int64
	RunID int64
	At    time.Time
	// Regular says that the market was open.
	Regular bool
	// Reported is the broker's equity as it was read, and Equity what could be believed of it.
	Reported, Equity, Cash decimal.Decimal
	// LongValue and ShortValue, which is negative, are of the book's own symbols.
	LongValue, ShortValue decimal.Decimal
	// Capital is book.capital, or zero when capital is the equity.
	Capital decimal.Decimal
	// Flow is deposits less withdrawals since the previous mark.
	Flow decimal.Decimal
	// Gap is the change in equity since the previous mark that no record accounts for. Assumed is
	// the part of it that Flow includes.
	Gap, Assumed decimal.Decimal
	// Profit is all that the book's own holdings have made so far. AtRisk is how much of it rests on a doubt.
	Profit, AtRisk decimal.Decimal
	// Reset says that an operator accepted the drawdown up to here, and DayReset the day's loss.
	Reset, DayReset bool

	// The rest is derived. Growth is the value of one dollar of capital, net of flows, and Units the
	// number of such dollars, if they compound. Peak is its high-water mark, and DayBase its value at
	// BaseAt, from which the day's loss is measured.
	Growth, Units, Peak, DayBase float64
	BaseAt                       time.Time
	Drawdown, DayReturn          float64
}

const selectMarks = `
	SELECT id, coalesce(run_id, 0) AS run_id, at, regular, reported, equity, cash, long_value, short_value, capital,
	       flow, gap, assumed, profit, at_risk, reset, day_reset, growth, units, peak, day_base, base_at, drawdown,
	       day_return
	FROM trpd_data.marks WHERE book = $1 `

// LastMark returns the latest mark.
func (b *Book) LastMark(ctx context.Context) (Mark, error) {
	return first(list[Mark](ctx, b, "read the last mark", selectMarks+`ORDER BY id DESC LIMIT 1`))
}

// Marks returns the marks from from to before to, oldest first.
func (b *Book) Marks(ctx context.Context, from, to time.Time) ([]Mark, error) {
	return list[Mark](ctx, b, "read marks", selectMarks+`AND at >= $2 AND at < $3 ORDER BY id`, from, to)
}

func (w *Writer) queueMarks(batch *pgx.Batch, marks []Mark) {
	for _, m := range marks {
		values := []any{
			w.name, m.Equity, m.Cash, m.Flow, m.Gap, m.Assumed, m.Growth, m.Units, m.Peak, m.DayBase, m.BaseAt,
			m.Drawdown, m.DayReturn, m.Profit, m.AtRisk, m.Reset,
		}
		const revisable = `equity, cash, flow, gap, assumed, ` +
			`growth, units, peak, day_base, base_at, drawdown, day_return, profit, at_risk, reset`
		const slots = `$2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16`
		if m.ID != 0 {
			batch.Queue(`UPDATE trpd_data.equity SET (`+revisable+`) = (`+slots+`) WHERE book = $1 AND id = $17`,
				append(values, m.ID)...)
			continue
		}
		batch.Queue(`
			INSERT INTO trpd_data.equity (book, `+revisable+`,
			    run_id, at, regular, reported, long_value, short_value, capital)
			VALUES ($1, `+slots+`, nullif($17::bigint, 0), $18, $19, $20, $21, $22, $23)`,
			append(values, m.RunID, m.At, m.Regular, m.Reported, m.LongValue, m.ShortValue, m.Capital)...)
	}
}

// thinMarks drops the intraday marks that are over a week old, but for those that carry something
// and each day's last.
const thinMarks = `
	DELETE FROM trpd_data.equity WHERE id IN (
	    SELECT id FROM (
	        SELECT id, run_id IS NULL AND flow = 0 AND NOT reset AND NOT day_reset AND NOT ` + suspect + ` AS plain,
	               (at AT TIME ZONE 'America/New_York')::date AS day, regular,
	               lag(id) OVER (ORDER BY id) AS previous, lead(regular) OVER (ORDER BY id) AS next_regular,
	               lead((at AT TIME ZONE 'America/New_York')::date) OVER (ORDER BY id) AS next_day
	        FROM trpd_data.equity WHERE book = $1 AND at < $2::timestamptz - interval '7 days'
	    ) marks WHERE plain AND day = next_day AND regular = next_regular AND previous IS NOT NULL)`

// suspect picks the marks with a gap that a later listing or reading may yet account for.
const suspect = `(abs(gap) > abs(equity) / 2000)`

// RecordExposures stores what the book holds in each sector as the outcome of a run.
func (w *Writer) RecordExposures(ctx context.Context, runID int64) error {
	return w.transact(ctx, "record exposures", func(ctx context.Context, tx pgx.Tx) error {
		var batch pgx.Batch
		batch.Queue(`DELETE FROM trpd_data.exposures WHERE run_id = $1`, runID)
		batch.Queue(`
			INSERT INTO trpd_data.exposures (run_id, sector, long_value, short_value)
			SELECT $2, coalesce(t.sector, ''), sum(greatest(h.value, 0)), sum(least(h.value, 0))
			FROM trpd_data.holdings h LEFT JOIN trpd_data.targets t ON t.run_id = $2 AND t.symbol = h.symbol
			WHERE h.book = $1 GROUP BY 2`, w.name, runID)
		return tx.SendBatch(ctx, &batch).Close()
	})
}

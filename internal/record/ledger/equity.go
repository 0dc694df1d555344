package ledger

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

// Mark is the account's value at one time.
type Mark struct {
	// ID is 0 until the mark is stored.
	ID    int64
	RunID int64
	At    time.Time
	// ShortValue is negative.
	Equity, Cash, LongValue, ShortValue decimal.Decimal
	// Capital is book.capital, or zero when capital is the equity.
	Capital decimal.Decimal
	// Flow is deposits less withdrawals since the previous mark.
	Flow decimal.Decimal
	// OthersGain is what holdings that are not the book's have made since the previous mark.
	OthersGain decimal.Decimal
	// Others are those holdings. Only the latest mark's are kept, for [Book.Others].
	Others map[string]Other `db:"-"`
	// Growth is the value of one dollar of capital, net of flows. Peak is its high-water mark,
	// and DayBase its value at the last mark of an earlier day.
	Growth, Peak, DayBase float64
	// Reset says that an operator accepted the losses up to here.
	Reset bool
}

// Other is a holding in the book's account that is not the book's.
type Other struct {
	Qty   decimal.Decimal `json:"qty"`
	Price decimal.Decimal `json:"price"`
}

// Others returns what else the account held at the latest mark, by symbol.
func (b *Book) Others(ctx context.Context) (map[string]Other, error) {
	return first(collect(ctx, b, "read other holdings", pgx.RowTo[map[string]Other],
		`SELECT others FROM trpd_data.books WHERE name = $1`))
}

const selectMarks = `
	SELECT id, coalesce(run_id, 0) AS run_id, at, equity, cash, long_value, short_value, capital, flow, others_gain,
	       growth, peak, day_base, reset
	FROM trpd_data.equity WHERE book = $1 `

// LastMark returns the latest mark.
func (b *Book) LastMark(ctx context.Context) (Mark, error) {
	return first(list[Mark](ctx, b, "read the last mark", selectMarks+`ORDER BY id DESC LIMIT 1`))
}

// Marks returns the marks from from to before to, oldest first.
func (b *Book) Marks(ctx context.Context, from, to time.Time) ([]Mark, error) {
	return list[Mark](ctx, b, "read marks", selectMarks+`AND at >= $2 AND at < $3 ORDER BY id`, from, to)
}

// Revise is given the recent marks, starting before today and before any of the transfers, and
// the transfers that no mark accounts for yet. It returns the marks to store, new or changed,
// and the reason to halt the book, if there is one.
type Revise func(marks []Mark, transfers []broker.Transfer) (changed []Mark, halt string)

// Mark stores the transfers that are new, and then what revise makes of the marks. It holds the
// book's row meanwhile, so that a resume cannot slip in between the measure and the halt.
//
// A loss halts the book once. Until someone resumes it, an operator can therefore move it to
// reduce-only and unwind it.
func (w *Writer) Mark(ctx context.Context, at time.Time, reported []broker.Transfer, revise Revise) error {
	return w.transact(ctx, "mark equity", func(ctx context.Context, tx pgx.Tx) error {
		var tripped bool
		err := tx.QueryRow(ctx, `SELECT tripped FROM trpd_data.books WHERE name = $1 FOR NO KEY UPDATE`,
			w.name).Scan(&tripped)
		if err != nil {
			return err
		}
		transfers, err := w.uncounted(ctx, tx, reported)
		if err != nil {
			return err
		}
		from := at
		if len(transfers) > 0 && transfers[0].At.Before(from) {
			from = transfers[0].At
		}
		rows, _ := tx.Query(ctx, selectMarks+`
			AND id >= coalesce((SELECT id FROM trpd_data.equity WHERE book = $1 AND at < $2
			    ORDER BY id DESC LIMIT 1), 0)
			ORDER BY id`, w.name, clock.Day(from))
		marks, err := pgx.CollectRows(rows, pgx.RowToStructByName[Mark])
		if err != nil {
			return err
		}
		newDay := len(marks) > 0 && !clock.Day(marks[len(marks)-1].At).Equal(clock.Day(at))
		changed, halt := revise(marks, transfers)

		var batch pgx.Batch
		w.queueMarks(&batch, changed)
		if newDay {
			batch.Queue(thinMarks, w.name, at)
		}
		if halt != "" && !tripped {
			batch.Queue(`
				UPDATE trpd_data.books SET state = 'halted', state_reason = $2, state_by = $3, state_at = $4, tripped =
				    true
				WHERE name = $1`, w.name, halt, System, at)
			if err := w.insertEvent(ctx, tx, Event{At: at, Kind: "halt", Message: halt, Alert: true}); err != nil {
				return err
			}
		}
		return tx.SendBatch(ctx, &batch).Close()
	})
}

// uncounted stores the new ones among reported, and claims all that are uncounted, oldest first.
func (w *Writer) uncounted(ctx context.Context, tx pgx.Tx, reported []broker.Transfer) ([]broker.Transfer, error) {
	for _, t := range reported {
		tag, err := tx.Exec(ctx,
			`INSERT INTO trpd_data.transfers (book, id, at, amount) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`,
			w.name, storable(t.ID), t.At, t.Amount)
		if err == nil && tag.RowsAffected() > 0 {
			err = w.insertEvent(ctx, tx, Event{
				At: t.At, Kind: "transfer",
				Message: fmt.Sprintf("%s dollars, counted as neither profit nor loss", t.Amount),
			})
		}
		if err != nil {
			return nil, err
		}
	}
	rows, _ := tx.Query(ctx, `
		WITH claimed AS (UPDATE trpd_data.transfers SET counted = true WHERE book = $1 AND NOT counted
		    RETURNING id, at, amount)
		SELECT * FROM claimed ORDER BY at, id`, w.name)
	return pgx.CollectRows(rows, pgx.RowToStructByName[broker.Transfer])
}

func (w *Writer) queueMarks(batch *pgx.Batch, marks []Mark) {
	for _, m := range marks {
		if m.ID != 0 {
			batch.Queue(`UPDATE trpd_data.equity SET flow = $2, growth = $3, peak = $4, day_base = $5 WHERE id = $1`,
				m.ID, m.Flow, m.Growth, m.Peak, m.DayBase)
			continue
		}
		batch.Queue(`
			INSERT INTO trpd_data.equity (book, run_id, at, equity, cash, long_value, short_value, capital, flow,
			    others_gain, growth, peak, day_base)
			VALUES ($1, nullif($2::bigint, 0), $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)`,
			w.name, m.RunID, m.At, m.Equity, m.Cash, m.LongValue, m.ShortValue, m.Capital, m.Flow, m.OthersGain,
			m.Growth, m.Peak, m.DayBase)
		batch.Queue(`UPDATE trpd_data.books SET others = coalesce($2::json, '{}') WHERE name = $1`, w.name, m.Others)
	}
}

// thinMarks drops the intraday marks that are over a week old, but for those that carry something
// and each day's last.
const thinMarks = `
	DELETE FROM trpd_data.equity WHERE id IN (
	    SELECT id FROM (
	        SELECT id, run_id, flow, reset, (at AT TIME ZONE 'America/New_York')::date AS day,
	               lag(id) OVER (ORDER BY id) AS previous,
	               lead((at AT TIME ZONE 'America/New_York')::date) OVER (ORDER BY id) AS next_day
	        FROM trpd_data.equity WHERE book = $1 AND at < $2::timestamptz - interval '7 days'
	    ) marks WHERE run_id IS NULL AND flow = 0 AND NOT reset AND day = next_day AND previous IS NOT NULL)`

// RecordExposures stores what the book holds in each sector as the outcome of a run.
func (w *Writer) RecordExposures(ctx context.Context, runID int64) error {
	return w.transact(ctx, "record exposures", func(ctx context.Context, tx pgx.Tx) error {
		var batch pgx.Batch
		batch.Queue(`DELETE FROM trpd_data.exposures WHERE run_id = $1`, runID)
		batch.Queue(`
			INSERT INTO trpd_data.exposures (run_id, sector, long_value, short_value)
			SELECT $2, coalesce(t.sector, ''), sum(greatest(p.qty, 0) * p.price), sum(least(p.qty, 0) * p.price)
			FROM trpd_data.positions p LEFT JOIN trpd_data.targets t ON t.run_id = $2 AND t.symbol = p.symbol
			WHERE p.book = $1 GROUP BY 2`, w.name, runID)
		return tx.SendBatch(ctx, &batch).Close()
	})
}

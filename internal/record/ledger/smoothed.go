package ledger

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// Remembered is the smoothed factors that a run left for the next.
type Remembered struct {
	// Sleeve is the part of the book that they belong to, or empty for the whole.
	Sleeve  string
	Factors map[string]float64
	// At is a time within the run's trading day.
	At time.Time
}

// Remembered returns what the latest rebalance that was cleared to trade has left.
func (b *Book) Remembered(ctx context.Context) ([]Remembered, error) {
	return list[Remembered](ctx, b, "read the smoothed factors", `
		SELECT sleeve, factors, (trading_day + time '12:00') AT TIME ZONE 'America/New_York' AS at
		FROM trpd_data.smoothed JOIN (
		    SELECT id, trading_day FROM trpd_data.runs
		    WHERE book = $1 AND began AND kind = 'rebalance' ORDER BY id DESC LIMIT 1) r ON r.id = run_id`)
}

func saveSmoothed(ctx context.Context, tx pgx.Tx, runID int64, smoothed map[string]map[string]float64) error {
	for sleeve, factors := range smoothed {
		if len(factors) == 0 {
			continue
		}
		_, err := tx.Exec(ctx, `INSERT INTO trpd_data.smoothed (run_id, sleeve, factors) VALUES ($1, $2, $3)`,
			runID, sleeve, factors)
		if err != nil {
			return err
		}
	}
	return nil
}

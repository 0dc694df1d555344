package ledger

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"
)

// Sleeve is what a plan stores of a named sleeve.
type Sleeve struct {
	Name string
	// Share is 0 in the plan that closes it.
	Share float64
	// Profit is what it made from the plan before to this one.
	Profit decimal.Decimal
	State  SleeveState
}

// SleeveState is what the next plan needs of a sleeve.
type SleeveState struct {
	// WeighedAt is the time of the plan that its weights are from, and Feed what was read then.
	WeighedAt time.Time `json:"weighed_at"`
	Feed      Feed      `json:"feed"`
	Source    Source    `json:"source"`
	// Stakes are its weights, by symbol, and Frozen the holdings that it could not weigh.
	Stakes map[string]Stake `json:"stakes"`
	Frozen []string         `json:"frozen"`
	// Row is the time of the stakes' closes.
	Row time.Time `json:"row"`
}

// Source tells a sleeve's inputs in one plan from those in another.
type Source struct {
	// Digest is the hash of the inputs that were last weighed. Lapsed says that this plan had none.
	Digest string `json:"digest"`
	Lapsed bool   `json:"lapsed"`
	// Turns counts how often the feed has failed or returned.
	Turns int `json:"turns"`
}

// Feed is what the guards compare the next feed with.
type Feed struct {
	Symbols   []string `json:"symbols"`
	BothSigns bool     `json:"both_signs"`
}

// Stake is a sleeve's weight in a symbol, before its share.
type Stake struct {
	Weight float64 `json:"w"`
	// Price is the plan's, or 0. Close, or 0, is from the price history. A later history that has another
	// close in the same row shows the splits and dividends since.
	Price float64 `json:"p"`
	Close float64 `json:"c"`
}

// Sleeved is the sleeves of a plan.
type Sleeved struct {
	At      time.Time
	Capital decimal.Decimal
	// Flattened lists the symbols in which flattens have closed any shares since.
	Flattened []string
	Sleeves   []Sleeve `db:"-"`
}

// LastSleeves returns the sleeves that have a share in the latest rebalance that was cleared to trade.
func (b *Book) LastSleeves(ctx context.Context) (last Sleeved, err error) {
	const latest = `(SELECT id FROM trpd_data.runs WHERE book = $1 AND began AND kind = 'rebalance'
		ORDER BY id DESC LIMIT 1)`
	sleeves, err := list[Sleeve](ctx, b, "read the sleeves", `
		SELECT sleeve AS name, share, profit, state FROM trpd_data.sleeves
		WHERE share > 0 AND run_id = `+latest+` ORDER BY sleeve COLLATE "C"`)
	if err != nil || len(sleeves) == 0 {
		return last, err
	}
	last, err = first(list[Sleeved](ctx, b, "read the sleeves' run", `
		SELECT started_at AS at, capital, ARRAY(
		    SELECT DISTINCT o.symbol FROM trpd_data.runs f JOIN trpd_data.orders o ON o.run_id = f.id
		    WHERE f.book = $1 AND f.id > r.id AND f.kind = 'flatten' AND o.filled_qty > 0
		) AS flattened
		FROM trpd_data.runs r WHERE id = `+latest))
	last.Sleeves = sleeves
	return last, err
}

func (w *Writer) saveSleeves(ctx context.Context, tx pgx.Tx, runID int64, sleeves []Sleeve) error {
	if len(sleeves) == 0 {
		return nil
	}
	var total decimal.Decimal
	err := tx.QueryRow(ctx, `SELECT coalesce(sum(amount), 0) FROM trpd_data.monthly_profits WHERE book = $1`,
		w.name).Scan(&total)
	if err != nil {
		return err
	}
	var batch pgx.Batch
	for _, s := range sleeves {
		batch.Queue(`
			INSERT INTO trpd_data.sleeves (run_id, sleeve, share, profit, book_profit, state)
			VALUES ($1, $2, $3, $4, $5, $6)`, runID, s.Name, s.Share, s.Profit, total, s.State)
	}
	return tx.SendBatch(ctx, &batch).Close()
}

// sleeveEarnings is [Book.Earnings] by sleeve. A period counts on the day that it ends, and the
// remainder is what that leaves of the days' profit.
func (b *Book) sleeveEarnings(ctx context.Context, from, to string) ([]Earning, error) {
	const within = `book = $1 AND day BETWEEN coalesce(nullif($2, '')::date, '-infinity')
		AND coalesce(nullif($3, '')::date, 'infinity')`
	return list[Earning](ctx, b, "read the sleeves' profit", `
		WITH made AS (
		    SELECT sleeve, sum(pnl) AS pnl FROM trpd.sleeves WHERE sleeve IS NOT NULL AND `+within+` GROUP BY 1)
		SELECT sleeve COLLATE "C" AS key, pnl AS amount FROM made
		UNION ALL
		SELECT NULL, sum(pnl)
		FROM (SELECT -pnl AS pnl FROM made UNION ALL SELECT pnl FROM trpd.pnl WHERE `+within+`) rest
		HAVING count(*) > 0
		ORDER BY key`, from, to)
}

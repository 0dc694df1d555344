package ledger

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"
)

// Profit is dollars to add to a day's. Symbol is empty for what belongs to none.
type Profit struct {
	Day, Symbol string
	Short       bool
	Amount      decimal.Decimal
}

// queueProfits adds to each day's profit and to its month's. A symbol goes under the sector that the
// latest plan gives it, or else the one that it last had, or had under its former name.
func (w *Writer) queueProfits(batch *pgx.Batch, profits []Profit) {
	if len(profits) == 0 {
		return
	}
	var days, symbols, amounts []string
	var shorts []bool
	for _, p := range profits {
		days, symbols = append(days, p.Day), append(symbols, storable(p.Symbol))
		shorts, amounts = append(shorts, p.Short), append(amounts, p.Amount.String())
	}
	batch.Queue(`
		WITH made AS (
		    SELECT day::date, symbol, short, sum(amount::numeric) AS amount, coalesce(
		        (SELECT sector FROM trpd_data.profits p
		         WHERE (p.book, p.day, p.symbol, p.short) = ($1, n.day::date, n.symbol, n.short)),
		        (SELECT nullif(sector, '') FROM trpd_data.targets t
		         WHERE run_id = (SELECT plan_run_id FROM trpd_data.books WHERE name = $1) AND t.symbol = n.symbol),
		        (SELECT sector FROM trpd_data.monthly_profits m WHERE book = $1 AND m.symbol = n.symbol AND sector <> ''
		         ORDER BY month DESC LIMIT 1),
		        (SELECT sector FROM trpd_data.adjustments a JOIN trpd_data.monthly_profits m USING (book)
		         WHERE book = $1 AND a.symbol = n.symbol AND a.origin <> '' AND m.symbol = a.origin AND sector <> ''
		         ORDER BY month DESC LIMIT 1), '') AS sector
		    FROM unnest($2::text[], $3::text[], $4::bool[], $5::text[]) AS n (day, symbol, short, amount)
		    GROUP BY n.day, symbol, short
		), daily AS (
		    INSERT INTO trpd_data.profits AS p (book, day, symbol, short, sector, amount)
		    SELECT $1, day, symbol, short, sector, amount FROM made
		    ON CONFLICT (book, day, symbol, short) DO UPDATE SET amount = p.amount + excluded.amount)
		INSERT INTO trpd_data.monthly_profits AS m (book, symbol, month, short, sector, amount)
		SELECT $1, symbol, date_trunc('month', day)::date, short, sector, sum(amount) FROM made GROUP BY 2, 3, 4, 5
		ON CONFLICT (book, symbol, month, short, sector) DO UPDATE SET amount = m.amount + excluded.amount`,
		w.name, days, symbols, shorts, amounts)
}

// ProfitKey is a column by which profit can be added up.
type ProfitKey string

// The columns of the views trpd.pnl and trpd.sleeves.
const (
	BySymbol ProfitKey = "symbol"
	BySector ProfitKey = "sector"
	BySide   ProfitKey = "side"
	ByDay    ProfitKey = "day"
	BySleeve ProfitKey = "sleeve"
)

// Earning is the profit of all that has one value of a key. Key is nil for what has none.
type Earning struct {
	Key    *string
	Amount decimal.Decimal
}

// Earnings adds up the profit of the days from from to to, inclusive, in order of the key. Either date
// may be empty, for no limit.
func (b *Book) Earnings(ctx context.Context, by ProfitKey, from, to string) ([]Earning, error) {
	if by == BySleeve {
		return b.sleeveEarnings(ctx, from, to)
	}
	column := pgx.Identifier{string(by)}.Sanitize()
	// As JSON, a date is in ISO's form whatever the server's DateStyle.
	return list[Earning](ctx, b, "read the profit", `
		SELECT (to_json(`+column+`) #>> '{}') COLLATE "C" AS key, sum(pnl) AS amount FROM trpd.pnl
		WHERE book = $1 AND day BETWEEN coalesce(nullif($2, '')::date, '-infinity')
		    AND coalesce(nullif($3, '')::date, 'infinity')
		GROUP BY `+column+` ORDER BY key`, from, to)
}

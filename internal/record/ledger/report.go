package ledger

import (
	"context"
	"time"

	"github.com/shopspring/decimal"
)

// OpeningBalance is where a rebalance's plan started from.
type OpeningBalance struct {
	RunID, InputID int64
	Equity         decimal.Decimal
	// BorrowBps is what the built-in broker charged for shorts. It is 0 with any other.
	BorrowBps float64
}

// OpeningBalances returns, by run, the opening balance of each rebalance that came to a plan on the trading days
// from from to to, inclusive.
func (b *Book) OpeningBalances(ctx context.Context, from, to string) (map[int64]OpeningBalance, error) {
	rows, err := list[OpeningBalance](ctx, b, "read plans", `
		SELECT id AS run_id, input_id, opening_equity AS equity,
		       coalesce(CASE WHEN paper_costs THEN (settings->'paper'->>'borrow_bps')::float8 END, 0) AS borrow_bps
		FROM trpd_data.runs
		WHERE book = $1 AND input_id IS NOT NULL AND trading_day BETWEEN $2::text::date AND $3::text::date`, from, to)
	balances := make(map[int64]OpeningBalance, len(rows))
	for _, f := range rows {
		balances[f.RunID] = f
	}
	return balances, err
}

// Decision is a run that set the book's positions: a rebalance that came to a plan, or a flatten.
type Decision struct {
	// InputID is 0 for a flatten.
	RunID, InputID int64
	At             time.Time
	Flatten        bool
}

// Decisions returns all of them, oldest first.
func (b *Book) Decisions(ctx context.Context) ([]Decision, error) {
	return list[Decision](ctx, b, "read plans", `
		SELECT id AS run_id, coalesce(input_id, 0) AS input_id, started_at AS at, input_id IS NULL AS flatten
		FROM trpd_data.runs WHERE book = $1 AND (input_id IS NOT NULL OR kind = 'flatten') ORDER BY id`)
}

// MarkBefore returns the last mark before a time.
func (b *Book) MarkBefore(ctx context.Context, at time.Time) (Mark, error) {
	return first(list[Mark](ctx, b, "read marks", selectMarks+`AND at < $2 ORDER BY at DESC, id DESC LIMIT 1`, at))
}

// PastBreak is a break that may have ended.
type PastBreak struct {
	Break
	// ClosedAt is nil, and Resolution empty, while it is open.
	ClosedAt   *time.Time
	Resolution string
}

// BreaksBetween returns the breaks that were open at any time from from to before to, oldest first.
func (b *Book) BreaksBetween(ctx context.Context, from, to time.Time) ([]PastBreak, error) {
	return list[PastBreak](ctx, b, "read breaks", `
		SELECT symbol, stored_qty, broker_qty, code, cause, opened_at, closed_at, coalesce(resolution, '') AS resolution
		FROM trpd_data.breaks WHERE book = $1 AND opened_at < $3 AND coalesce(closed_at >= $2, true) ORDER BY id`,
		from, to)
}

// SectorValue is what a book held in a sector. Short is negative.
type SectorValue struct {
	Sector      string
	Long, Short float64
}

// SectorValues returns the dollars that a run left in each sector, largest first.
func (b *Book) SectorValues(ctx context.Context, runID int64) ([]SectorValue, error) {
	return list[SectorValue](ctx, b, "read exposures", `
		SELECT sector, long_value::float8 AS long, short_value::float8 AS short
		FROM trpd_data.exposures WHERE run_id = (SELECT id FROM trpd_data.runs WHERE book = $1 AND id = $2)
		ORDER BY long_value - short_value DESC, sector`, runID)
}

// SymbolFills returns a run's fills in one symbol, oldest first.
func (b *Book) SymbolFills(ctx context.Context, runID int64, symbol string) ([]Fill, error) {
	return list[Fill](ctx, b, "read fills", `
		SELECT run_id, symbol, qty, price, plan_price, commission, at
		FROM trpd_data.fills WHERE book = $1 AND run_id = $2 AND symbol = $3 ORDER BY id`, runID, storable(symbol))
}

// DecidingRun returns the run that last decided a symbol's position: the latest rebalance that was
// cleared to trade, or a later flatten of the symbol. Failing those, it is the latest with a plan.
func (b *Book) DecidingRun(ctx context.Context, symbol string) (Run, error) {
	return first(b.runs(ctx, `
		AND account IS NOT NULL AND (kind = 'rebalance' OR EXISTS (
		    SELECT FROM trpd_data.targets WHERE run_id = runs.id AND symbol = $2 AND reason <> ''))
		ORDER BY began DESC, id DESC LIMIT 1`, storable(symbol)))
}

// Span is the time between two runs. An end is nil where there is no such run.
type Span struct{ Previous, Next *time.Time }

// Around returns when the rebalances that traded before and after a run started.
func (b *Book) Around(ctx context.Context, runID int64) (Span, error) {
	return first(list[Span](ctx, b, "read runs", `
		SELECT max(started_at) FILTER (WHERE id < $2) AS previous, min(started_at) FILTER (WHERE id > $2) AS next
		FROM trpd_data.runs WHERE book = $1 AND began AND kind = 'rebalance'`, runID))
}

package ledger

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
)

// Status is the book's row of the view trpd.status. Pointers are nil for what has not happened yet.
type Status struct {
	State                  State
	StateReason, StateBy   string
	StateAt                *time.Time
	Broker, Account        string
	Leader                 string
	HeartbeatAt, NextRunAt *time.Time
	LastRunID, PlanRunID   int64
	LastRunStatus          RunStatus
	LastRunAt, LastDoneAt  *time.Time
	MarkedAt               *time.Time
	Equity                 decimal.Decimal
	Gross, Net, Drawdown   float64
	Positions              int
	OpenOrders, OpenBreaks int
	// Forecast is that of the latest plan that was cleared to trade.
	portfolio.Forecast
	// DayProfit is in dollars, on the day of the last mark.
	DayProfit decimal.Decimal
	// Doubts says what the last mark could not be sure of.
	Doubts []string
	// FlattenSince is when a flatten that is not finished was ordered.
	FlattenSince *time.Time
}

// Status returns the state of the book, or ErrNotFound if nothing has been stored for it.
func (b *Book) Status(ctx context.Context) (Status, error) {
	return first(list[Status](ctx, b, "read the status", `
		SELECT state, state_reason, state_by, state_at, broker, account, coalesce(leader, '') AS leader, heartbeat_at,
		       next_run_at, coalesce(last_run_id, 0) AS last_run_id, coalesce(plan_run_id, 0) AS plan_run_id,
		       coalesce(last_run_status, '') AS last_run_status, last_run_at, last_done_at, marked_at,
		       coalesce(equity, 0) AS equity, coalesce(gross, 0) AS gross, coalesce(net, 0) AS net,
		       coalesce(drawdown, 0) AS drawdown, positions, open_orders, open_breaks,
		       predicted_volatility AS volatility, beta, coalesce(day_profit, 0) AS day_profit, doubts, flatten_since
		FROM trpd.status WHERE book = $1`))
}

// OtherBooks returns the names of the database's other books.
func (b *Book) OtherBooks(ctx context.Context) ([]string, error) {
	return collect(ctx, b, "list the books", pgx.RowTo[string],
		`SELECT name FROM trpd_data.books WHERE name <> $1 ORDER BY name`)
}

// Holding is a row of the view trpd.positions. The targets are zero if the plan has none.
type Holding struct {
	Symbol, Sector               string
	Qty, Price, Value, TargetQty decimal.Decimal
	// BrokerQty is the quantity that Value counts.
	BrokerQty, CostBasis, Unrealised decimal.Decimal
	Weight, TargetWeight             float64
	Locked                           bool
}

// Holdings returns the positions beside their targets, sorted by symbol.
func (b *Book) Holdings(ctx context.Context) ([]Holding, error) {
	return list[Holding](ctx, b, "read positions", `
		SELECT symbol, sector, qty, price, value, coalesce(target_qty, 0) AS target_qty, coalesce(weight, 0) AS weight,
		       coalesce(target_weight, 0) AS target_weight, locked, broker_qty, cost_basis, unrealised
		FROM trpd.positions WHERE book = $1 ORDER BY symbol COLLATE "C"`)
}

// heartbeatLife is how long after its last heartbeat a daemon is taken to be gone.
const heartbeatLife = 15 * time.Second

// Led reports whether a daemon leads the book.
func (s Status) Led(now time.Time) bool {
	return s.Leader != "" && s.HeartbeatAt != nil && now.Sub(*s.HeartbeatAt) < heartbeatLife
}

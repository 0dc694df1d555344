package ledger

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
)

// RunStatus is the stage that a run has reached.
type RunStatus string

// The statuses of a run.
const (
	// Running is also the status of a run whose process was killed, until the next takes over.
	Running RunStatus = "running"
	Done    RunStatus = "done"
	// Short runs ended with part of the plan not traded.
	Short RunStatus = "short"
	// Stopped runs were refused, or ended early, by a guard.
	Stopped     RunStatus = "stopped"
	Failed      RunStatus = "failed"
	Interrupted RunStatus = "interrupted"
	// Retired runs were left unfinished, and their plan has been overtaken.
	Retired RunStatus = "retired"
	Missed  RunStatus = "missed"
	// Unchanged is a scheduled run whose inputs had already been traded that day.
	Unchanged        RunStatus = "unchanged"
	AwaitingApproval RunStatus = "awaiting_approval"
	Approved         RunStatus = "approved"
	Expired          RunStatus = "expired"
)

// Words is the status as a person reads it. To a trader, short would mean a short position.
func (s RunStatus) Words() string {
	if s == Short {
		return "incomplete"
	}
	return strings.ReplaceAll(string(s), "_", " ")
}

// needsAttention reports whether a run that ends so is worth an alert.
func (s RunStatus) needsAttention() bool {
	switch s {
	case Short, Stopped, Failed, Retired, Missed, AwaitingApproval, Expired:
		return true
	}
	return false
}

// The kinds of run.
const (
	Rebalance = "rebalance"
	Flatten   = "flatten"
)

// Run is one attempt to move the book.
type Run struct {
	ID      int64
	Kind    string
	Status  RunStatus
	Message string
	Method  string
	// TradingDay is the New York date, as 2006-01-02.
	TradingDay string
	Slot       *time.Time
	// AsOf marks a run that pretended to be at the close of its trading day.
	AsOf       bool
	StartedAt  time.Time
	FinishedAt *time.Time
	// Began is true once the plan has been cleared to trade.
	Began bool
	// StoppedByHand says that the person who started an interrupted run has stopped it.
	StoppedByHand bool
	// Withdrawn marks a flatten that an operator has cancelled.
	Withdrawn bool
	// Restraint, if not empty, says why the plan only reduces and so is not the whole of the target.
	Restraint   string
	Fingerprint string
	Token       string
	Version     string
	Notes       []string
	Capital     decimal.Decimal
	// Gross, Net and Turnover are the plan's, as shares of capital.
	Gross, Net, Turnover float64
	ExpiresAt            *time.Time
	ApprovedBy           string
	// Planned, Traded, Slippage and Commission are in dollars.
	Planned, Traded, Slippage, Commission decimal.Decimal
	// Orders is the number of orders sent.
	Orders int
	// Forecast is the plan's, if it was made from weights.
	portfolio.Forecast
}

func (b *Book) runs(ctx context.Context, condition string, args ...any) ([]Run, error) {
	return list[Run](ctx, b, "read runs", `
		SELECT id, kind, status, message, method, to_char(trading_day, 'YYYY-MM-DD') AS trading_day, slot, as_of,
		    started_at, finished_at, began, fingerprint, token, version, notes, capital, gross, net, turnover,
		    expires_at, approved_by, volatility, beta, planned, traded, slippage, commission, orders, stopped_by_hand,
		    withdrawn, restraint
		FROM trpd_data.runs WHERE book = $1 `+condition, args...)
}

// Run returns one run.
func (b *Book) Run(ctx context.Context, id int64) (Run, error) {
	return first(b.runs(ctx, `AND id = $2`, id))
}

// Runs returns the latest runs, newest first; all of them if limit is 0.
func (b *Book) Runs(ctx context.Context, limit int) ([]Run, error) {
	return b.runs(ctx, `ORDER BY id DESC LIMIT nullif($2::int, 0)`, limit)
}

// RunsBetween returns the runs on the trading days from from to to, inclusive, oldest first.
func (b *Book) RunsBetween(ctx context.Context, from, to string) ([]Run, error) {
	return b.runs(ctx, `AND trading_day BETWEEN $2::text::date AND $3::text::date ORDER BY id`, from, to)
}

// CurrentRun returns the latest run that was cleared to trade.
func (b *Book) CurrentRun(ctx context.Context) (Run, error) {
	return first(b.runs(ctx, `AND id = (SELECT plan_run_id FROM trpd_data.books WHERE name = $1)`))
}

// SlotRun returns the run that a slot of the schedule gave rise to.
func (b *Book) SlotRun(ctx context.Context, slot time.Time) (Run, error) {
	return first(b.runs(ctx, `AND slot = $2 ORDER BY id DESC LIMIT 1`, slot))
}

// Unfinished returns the runs that could still go on to trade by themselves, oldest first.
func (b *Book) Unfinished(ctx context.Context) ([]Run, error) {
	return b.runs(ctx, `AND status IN ('running', 'interrupted', 'awaiting_approval', 'approved') ORDER BY id`)
}

// RecordRun stores a run that has no plan, and so needs no lock.
func (b *Book) RecordRun(ctx context.Context, r *Run) error {
	if err := b.create(ctx); err != nil {
		return err
	}
	return b.transact(ctx, "record the run", func(ctx context.Context, tx pgx.Tx) error {
		return b.insertRun(ctx, tx, r, nil, nil, nil)
	})
}

func (b *Book) insertRun(ctx context.Context, tx pgx.Tx, r *Run, inputID *int64, settings, account []byte) error {
	notes := make([]string, len(r.Notes))
	for i, note := range r.Notes {
		notes[i] = storable(note)
	}
	err := tx.QueryRow(ctx, `
		INSERT INTO trpd_data.runs (book, kind, status, message, method, trading_day, slot, started_at, finished_at,
		    fingerprint, token, version, input_id, settings, account, notes, capital, gross, net, turnover, planned,
		    expires_at, as_of, volatility, beta, restraint)
		VALUES ($1, $2, $3, $4, $5, $6::text::date, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20,
		    $21, $22, $23, $24, $25, $26)
		RETURNING id`,
		b.name, r.Kind, r.Status, storable(r.Message), r.Method, r.TradingDay, r.Slot, r.StartedAt, r.FinishedAt,
		r.Fingerprint, r.Token, r.Version, inputID, settings, account, notes, r.Capital, r.Gross, r.Net, r.Turnover,
		r.Planned, r.ExpiresAt, r.AsOf, r.Volatility, r.Beta, storable(r.Restraint)).Scan(&r.ID)
	if err != nil {
		return err
	}
	return b.announce(ctx, tx, r.ID, r.Status, r.Message, r.StartedAt)
}

// announce queues an alert if the status calls for one.
func (b *Book) announce(
	ctx context.Context, tx pgx.Tx, id int64, status RunStatus, message string, at time.Time,
) error {
	if !status.needsAttention() {
		return nil
	}
	return b.insertEvent(ctx, tx,
		Event{At: at, Kind: "run_" + string(status), RunID: id, Message: message, Alert: true})
}

// Finish sets a run's status, and brings r up to date. Its orders that were never sent become
// skipped, each with the reason that why gives for its symbol, else with the run's message.
// A run that was taken up again and ends as it did before raises no second alert.
func (w *Writer) Finish(
	ctx context.Context, r *Run, status RunStatus, message string, why map[string]string, at time.Time,
) error {
	symbols, reasons := make([]string, 0, len(why)), make([]string, 0, len(why))
	for symbol, reason := range why {
		symbols, reasons = append(symbols, symbol), append(reasons, storable(reason))
	}
	message = storable(message)
	err := w.transact(ctx, "finish the run", func(ctx context.Context, tx pgx.Tx) error {
		var batch pgx.Batch
		batch.Queue(`
			UPDATE trpd_data.runs SET status = $2, message = $3, finished_at = $4, stopped_by_hand = $5 WHERE id = $1`,
			r.ID, status, message, at, r.StoppedByHand && status == Interrupted)
		batch.Queue(`
			UPDATE trpd_data.orders o SET status = 'skipped',
			    detail = coalesce(($3::text[])[array_position($2::text[], o.symbol)], $4)
			WHERE run_id = $1 AND status IN ('planned', 'skipped')`, r.ID, symbols, reasons, message)
		batch.Queue(totalRun, r.ID)
		if err := tx.SendBatch(ctx, &batch).Close(); err != nil || message == r.Message {
			return err
		}
		return w.announce(ctx, tx, r.ID, status, message, at)
	})
	if err != nil {
		return err
	}
	finished, err := w.Run(ctx, r.ID)
	if err == nil {
		*r = finished
	}
	return err
}

// Total brings a run's totals up to date, for orders that filled after it had ended.
func (w *Writer) Total(ctx context.Context, id int64) error {
	return w.Book.use(ctx, "total the run", func(ctx context.Context, db database) error {
		_, err := db.Exec(ctx, totalRun, id)
		return err
	})
}

const totalRun = `
	UPDATE trpd_data.runs SET
	    orders = (SELECT count(*) FROM trpd_data.orders WHERE run_id = $1 AND sent_at IS NOT NULL),
	    (traded, slippage, commission) = (
	        SELECT coalesce(sum(abs(qty) * price), 0),
	               coalesce(sum(qty * (price - plan_price)) FILTER (WHERE plan_price > 0), 0),
	               coalesce(sum(commission), 0)
	        FROM trpd_data.fills WHERE run_id = $1)
	WHERE id = $1`

// Approve lets a waiting plan go ahead. It fails with ErrNotFound unless the run is waiting and
// has not expired.
func (b *Book) Approve(ctx context.Context, id int64, actor, reason string, at time.Time) error {
	return b.transact(ctx, fmt.Sprintf("approve run %d", id), func(ctx context.Context, tx pgx.Tx) error {
		err := tx.QueryRow(ctx, `
			UPDATE trpd_data.runs SET status = 'approved', approved_by = $3, message = ''
			WHERE book = $1 AND id = $2 AND status = 'awaiting_approval' AND expires_at > $4 RETURNING id`,
			b.name, id, storable(actor), at).Scan(&id)
		if err != nil {
			return err
		}
		return b.insertEvent(ctx, tx, Event{At: at, Kind: "approve", Actor: actor, RunID: id, Message: reason})
	})
}

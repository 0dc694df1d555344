package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/trpd/trpd/internal/clock"
)

// ErrOvertaken means that an operator changed the book's state while a measure was being taken.
var ErrOvertaken = errors.New("the book's state has changed meanwhile")

// Measure is what is stored of one view of the account.
type Measure struct {
	At time.Time
	// Marks has the earlier marks that are corrected, and then the new one.
	Marks  []Mark
	Memory Memory
	// Positions are trpd's own, after the adjustments, at the prices that the view counts them at.
	Positions   map[string]Position
	Adjustments []Adjustment
	// Breaks are all that are open, sorted by symbol.
	Breaks []Break
	// Movements are those that are new or have changed.
	Movements []Movement
	Profits   []Profit
	Events    []Event
	// Doubts says, for a person, what the view cannot be sure of.
	Doubts []string
	// Halt is nil unless a loss limit is broken.
	Halt *Halt
	// FalseDrawdown says that the drawdown which halted the book has been corrected away, so that
	// resuming must keep the peak.
	FalseDrawdown bool
}

// Halt is a broken loss limit.
type Halt struct {
	Reason string
	// Drawdown says that limits.max_drawdown is broken, and not only the daily limit.
	Drawdown bool
}

// Store writes a measure, all or nothing. It fails with ErrOvertaken if the book's state is no longer
// that of the past which the measure was made from, so that no halt undoes a resume.
//
// A loss halts the book once. Until someone resumes it, an operator can therefore move it to
// reduce-only and unwind it.
func (w *Writer) Store(ctx context.Context, from *Past, m Measure) error {
	var batch pgx.Batch
	doubts := make([]string, len(m.Doubts))
	for i, doubt := range m.Doubts {
		doubts[i] = storable(doubt)
	}
	// The division fails the whole batch unless the row is as it was read.
	batch.Queue(`
		WITH changed AS (
		    UPDATE trpd_data.books SET memory = $2, unmarked = 0, resumed = false, doubts = $3, reconciled_at = $4
		    WHERE name = $1 AND revision = $5 RETURNING 1)
		SELECT 1 / count(*) FROM changed`, w.name, m.Memory, doubts, m.At, from.revision)
	w.queuePositions(&batch, m)
	m.Events = append(m.Events, w.queueBreaks(&batch, from.Breaks, m)...)
	w.queueMarks(&batch, m.Marks)
	if n := len(from.Marks); n > 0 && !clock.Day(from.Marks[n-1].At).Equal(clock.Day(m.At)) {
		batch.Queue(thinMarks, w.name, m.At)
	}
	for _, t := range m.Movements {
		batch.Queue(`
			INSERT INTO trpd_data.transfers (book, id, kind, at, amount, symbol, counted, canceled)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (book, id) DO UPDATE SET counted = $7, canceled = $8`,
			w.name, storable(t.ID), t.Kind, t.At, t.Amount, storable(t.Symbol), t.Counted, t.Canceled)
	}
	w.queueProfits(&batch, m.Profits)
	if m.FalseDrawdown {
		batch.Queue(`UPDATE trpd_data.books SET tripped_drawdown = false WHERE name = $1`, w.name)
	}
	if m.Halt != nil {
		batch.Queue(`
			UPDATE trpd_data.books SET state = 'halted', state_reason = $2, state_by = $3, state_at = $4,
			    tripped = true, tripped_drawdown = $5
			WHERE name = $1`, w.name, m.Halt.Reason, System, m.At, m.Halt.Drawdown)
		m.Events = append(m.Events, Event{At: m.At, Kind: "halt", Message: m.Halt.Reason, Alert: true})
	}
	for _, e := range m.Events {
		batch.Queue(insertEvent, w.eventValues(e)...)
	}
	err := w.send(ctx, "store the mark", &batch)
	const divisionByZero = "22012"
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && pgErr.Code == divisionByZero {
		return ErrOvertaken
	}
	return err
}

// Reconciled notes a comparison that found nothing to store.
func (w *Writer) Reconciled(ctx context.Context, at time.Time) error {
	return w.exec(ctx, "note the reconciliation", `UPDATE trpd_data.books SET reconciled_at = $2 WHERE name = $1`, at)
}

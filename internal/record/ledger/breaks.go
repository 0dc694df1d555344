package ledger

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"
)

// BreakCode is the stored kind of a break.
type BreakCode string

// The kinds of break.
const (
	// Quantity is a holding of the book's that the broker counts differently.
	Quantity BreakCode = "quantity"
	// Foreign is a position that the book has no part in.
	Foreign BreakCode = "foreign"
	// ListedTwice has more than one row at the broker.
	ListedTwice BreakCode = "listed_twice"
	// PendingAction is a corporate action whose shares or cash have not arrived.
	PendingAction BreakCode = "action"
	// Jumped is a price that has moved as a split would move it, though none is reported.
	Jumped BreakCode = "jump"
)

// Break is a symbol on which the ledger and the broker disagree.
type Break struct {
	Symbol               string
	StoredQty, BrokerQty decimal.Decimal
	Code                 BreakCode
	Cause                string
	OpenedAt             time.Time
}

func (k Break) String() string {
	return fmt.Sprintf("trpd has %s, the broker %s: %s", k.StoredQty, k.BrokerQty, k.Cause)
}

const selectBreaks = `
	SELECT symbol, stored_qty, broker_qty, code, cause, opened_at
	FROM trpd_data.breaks WHERE book = $1 AND closed_at IS NULL ORDER BY symbol COLLATE "C"`

// Breaks returns the open breaks, sorted by symbol.
func (b *Book) Breaks(ctx context.Context) ([]Break, error) {
	return list[Break](ctx, b, "read breaks", selectBreaks)
}

// queueBreaks makes a measure's breaks the open ones: it opens the new, updates those that persist
// and lifts the rest. It returns the events that tell of that. A break is known by its symbol and the
// time of its opening.
func (w *Writer) queueBreaks(batch *pgx.Batch, open []Break, m Measure) (events []Event) {
	has := func(breaks []Break, like Break) bool {
		return slices.ContainsFunc(breaks,
			func(k Break) bool { return k.Symbol == like.Symbol && k.OpenedAt.Equal(like.OpenedAt) })
	}
	for _, k := range open {
		if has(m.Breaks, k) {
			continue
		}
		resolution := "agreed"
		if slices.ContainsFunc(m.Adjustments, func(a Adjustment) bool {
			return a.Symbol == k.Symbol && (a.Kind == Adopted || a.Kind == WrittenOff)
		}) {
			resolution = "adopted"
		} else {
			events = append(events,
				Event{At: m.At, Kind: "break_lifted", Symbol: k.Symbol, Message: "trpd and the broker agree again"})
		}
		batch.Queue(`
			UPDATE trpd_data.breaks SET closed_at = $3, resolution = $4
			WHERE book = $1 AND symbol = $2 AND closed_at IS NULL`, w.name, k.Symbol, m.At, resolution)
	}
	for _, k := range m.Breaks {
		batch.Queue(`
			INSERT INTO trpd_data.breaks AS k (book, symbol, stored_qty, broker_qty, cause, code, opened_at)
			VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (book, symbol) WHERE closed_at IS NULL
			DO UPDATE SET stored_qty = $3, broker_qty = $4, cause = $5, code = $6
			WHERE (k.stored_qty, k.broker_qty, k.cause, k.code) <> ($3, $4, $5, $6)`,
			w.name, storable(k.Symbol), k.StoredQty, k.BrokerQty, storable(k.Cause), k.Code, m.At)
		if !has(open, k) {
			events = append(events, Event{At: m.At, Kind: "break", Symbol: k.Symbol, Message: k.String(), Alert: true})
		}
	}
	return events
}

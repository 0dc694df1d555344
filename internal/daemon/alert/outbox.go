package alert

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
)

const (
	// shelfLife is the age at which an alert is history. It keeps a new webhook from replaying months.
	shelfLife = 24 * time.Hour
	// perKind bounds the lines for one kind of event, so that a flood of one cannot bury another.
	perKind = 5
	// turnWait is how long to wait for another process that is sending.
	turnWait = 2 * time.Second
)

// Flush sends the book's queued alerts as one message, and takes them off the queue. After a failure
// they stay on it. Processes take turns, so an alert is sent twice only if its sender dies, or loses
// Postgres or the reply, just after posting.
func (w *Webhook) Flush(ctx context.Context, book *ledger.Book, now time.Time) error {
	if queued, err := book.Alerts(ctx); err != nil || len(queued) == 0 {
		return err
	}
	turn, err := book.LockAlerts(ctx, turnWait)
	if errors.Is(err, ledger.ErrLocked) {
		return nil
	}
	if err != nil {
		return err
	}
	defer turn.Release()
	queued, err := book.Alerts(ctx)
	if err != nil {
		return err
	}
	ids := make([]int64, len(queued))
	for i, e := range queued {
		ids[i] = e.ID
	}
	fresh := slices.DeleteFunc(queued, func(e ledger.Event) bool { return now.Sub(e.At) > shelfLife })
	if len(fresh) > 0 {
		if err := w.Send(ctx, book.Name(), digest(fresh, now)...); err != nil {
			return err
		}
	}
	return book.Alerted(ctx, ids)
}

// digest gives a line for each of the latest events of each kind, in order, and counts the rest.
func digest(events []ledger.Event, now time.Time) []string {
	left := map[string]int{}
	for _, e := range events {
		left[e.Kind]++
	}
	var lines []string
	counted := map[string]bool{}
	for _, e := range events {
		switch {
		case left[e.Kind] <= perKind:
			lines = append(lines, describe(e, now))
		case !counted[e.Kind]:
			counted[e.Kind] = true
			lines = append(lines, fmt.Sprintf("%s: %d more than are listed here", words(e.Kind), left[e.Kind]-perKind))
		}
		left[e.Kind]--
	}
	return lines
}

func words(kind string) string { return strings.ReplaceAll(kind, "_", " ") }

// describe gives a line such as "run 12 failed: ..." or "halt by ops@desk: ...".
func describe(e ledger.Event, now time.Time) string {
	line := words(e.Kind)
	if status, ok := strings.CutPrefix(line, "run "); ok && e.RunID != 0 {
		line = fmt.Sprintf("run %d %s", e.RunID, ledger.RunStatus(status).Words())
	}
	if e.Symbol != "" {
		line += " in " + e.Symbol
	}
	if e.Actor != ledger.System {
		line += " by " + e.Actor
	}
	if now.Sub(e.At) > time.Minute {
		line += " at " + e.At.In(clock.NewYork).Format("Mon 15:04 MST")
	}
	if e.Message != "" {
		line += ": " + e.Message
	}
	return line
}

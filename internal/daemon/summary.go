package daemon

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/render"
)

// summaryRetry is the pause after a summary could not be made.
const summaryRetry = time.Minute

// summarise queues the day's summary once the market has closed, and sets when to look again. Postgres
// takes one a day, so a leader need not know what the last one did. It fails only as tend does.
func (t *term) summarise(ctx context.Context) error {
	now := t.Clock.Now()
	tomorrow := clock.Day(now).AddDate(0, 0, 1)
	sessions, err := t.calendar.Sessions(ctx, now, now)
	if err != nil {
		// A day on which the broker is down needs its summary most.
		sessions, err = calendar.NYSE{}.Sessions(ctx, now, now)
	}
	switch {
	case err != nil:
	case len(sessions) == 0:
		t.summaryAt = tomorrow
	case now.Before(sessions[0].Close):
		t.summaryAt = sessions[0].Close
	default:
		if err := t.tend(ctx); err != nil {
			return err
		}
		t.summaryAt, err = tomorrow, t.queueSummary(ctx, now)
	}
	if err != nil && ctx.Err() == nil {
		t.log().Warn("cannot make the daily summary", "error", err)
		t.summaryAt = now.Add(summaryRetry)
	}
	return nil
}

func (t *term) queueSummary(ctx context.Context, now time.Time) error {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	book, today := t.engine.Book, clock.Date(now)
	status, err := book.Status(ctx)
	if err != nil {
		return err
	}
	vitals, err := book.Vitals(ctx)
	if err != nil {
		return err
	}
	runs, err := book.RunsBetween(ctx, today, today)
	if err != nil {
		return err
	}
	needs := "nothing needs attention"
	if concerns := t.concerns(status, vitals, runs); len(concerns) > 0 {
		needs = "needs attention: " + strings.Join(concerns, ", ")
	}
	return book.Summarise(ctx, now, figures(status, today)+"; "+trading(runs)+"; "+needs)
}

func figures(s ledger.Status, today string) string {
	if s.MarkedAt == nil {
		return "the account has not been marked yet"
	}
	text := fmt.Sprintf("equity %s, profit %s, gross %s, net %s", render.Money(s.Equity),
		render.Money(s.DayProfit).Signed(), render.Percent(s.Gross, 1), render.Percent(s.Net, 1))
	if day := clock.Date(*s.MarkedAt); day != today {
		return "not marked today; on " + day + ", " + text
	}
	return text
}

func trading(runs []ledger.Run) string {
	var traded decimal.Decimal
	var orders int
	for _, r := range runs {
		traded, orders = traded.Add(r.Traded), orders+r.Orders
	}
	if orders == 0 {
		return "traded nothing"
	}
	return fmt.Sprintf("traded %s in %s", render.Money(traded), render.Count(orders, "order"))
}

// concerns names in a few words each what still needs a person. The alerts have given the details.
func (t *term) concerns(s ledger.Status, v ledger.Vitals, runs []ledger.Run) (concerns []string) {
	add := func(holds bool, concern string) {
		if holds {
			concerns = append(concerns, concern)
		}
	}
	add(s.State != ledger.Active, "the book is "+tables.State(s).String())
	add(s.FlattenSince != nil, "a flatten is not finished")
	add(v.Own > 0, render.Count(v.Own, "break"))
	add(len(s.Doubts) > 0, render.Count(len(s.Doubts), "doubt")+" about the account")
	add(s.OpenOrders > 0, render.Count(s.OpenOrders, "open order"))
	for _, r := range slices.Backward(runs) {
		if r.Status != ledger.Unchanged {
			add(r.Status != ledger.Done, fmt.Sprintf("run %d %s", r.ID, tables.RunStatus(r.Status)))
			break
		}
	}
	for _, l := range []*link{&t.broker, &t.inputs, &t.heartbeat} {
		add(l.problem() != "", "cannot use "+l.name)
	}
	add(t.settingsRefused.Load(), "a reload was refused")
	return concerns
}

// Package statuspage draws the daemon's status page from the ledger.
package statuspage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/chart"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

const (
	refreshEvery = 30 * time.Second
	// These bound the page, whatever the book's size and age.
	curvePoints = 600
	shownOrders = 100
	shownRuns   = 10
	shownEvents = 10
)

// Daemon is what the process that serves the page knows of itself.
type Daemon struct {
	Name, Version, Schedule string
	Settings                *config.Settings
	Now                     time.Time
	// Problems are shown first.
	Problems []string
}

// facts is all that the page reads from the ledger.
type facts struct {
	status   ledger.Status
	vitals   ledger.Vitals
	curve    []ledger.CurvePoint
	holdings []ledger.Holding
	breaks   []ledger.Break
	orders   []*ledger.Order
	lines    []ledger.DayLine
	runs     []ledger.Streak
	events   []ledger.Event
	treeRun  int64
	tree     []topology.Node
}

func read(ctx context.Context, book *ledger.Book) (*facts, error) {
	f := &facts{}
	for _, step := range []func() error{
		func() (err error) { f.status, err = book.Status(ctx); return },
		func() (err error) { f.vitals, err = book.Vitals(ctx); return },
		func() (err error) { f.curve, err = book.Curve(ctx, curvePoints); return },
		func() (err error) { f.holdings, err = book.Holdings(ctx); return },
		func() (err error) { f.breaks, err = book.Breaks(ctx); return },
		func() (err error) { f.orders, err = book.LastOrders(ctx, shownOrders); return },
		func() (err error) { f.lines, err = book.DayLines(ctx); return },
		func() (err error) { f.runs, err = book.Streaks(ctx, shownRuns); return },
		func() (err error) { f.events, err = book.Events(ctx, shownEvents); return },
		func() (err error) { f.treeRun, err = book.LastTreeRun(ctx); return },
		func() (err error) { f.tree, err = book.Tree(ctx, f.treeRun); return },
	} {
		if err := step(); err != nil && !errors.Is(err, ledger.ErrNotFound) {
			return nil, err
		}
	}
	return f, nil
}

// Build returns the page of a book, which is nil if Postgres has not been reached. If the ledger
// cannot be read, the page says only that, and complete is false.
func Build(ctx context.Context, book *ledger.Book, d Daemon) (page chart.Page, complete bool) {
	s := d.Settings
	page = chart.Page{
		Title:    "trpd · " + s.Book.Name,
		Subtitle: fmt.Sprintf("%s · %s broker · %s", plan.Method(s), s.Broker.Kind, d.Schedule),
		Badge:    render.Text("no database").In(render.Bad),
		Refresh:  refreshEvery,
		Footer:   fmt.Sprintf("Served by %s, %s, at %s. Times are New York's.", d.Name, d.Version, render.Time(d.Now)),
	}
	if book == nil {
		page.Sections = attention(d.Problems)
		return page, false
	}
	f, err := read(ctx, book)
	if err != nil {
		page.Sections = attention(slices.Concat(d.Problems, []string{err.Error()}))
		return page, false
	}
	orders := tables.Orders(f.orders).Select("symbol", "intent as side", "status", "qty", "filled_qty as filled",
		"avg_price as price", "run_id as run", "sent_at as sent", "detail")
	events := tables.Events(f.events).Select("event", "symbol", "message", "at", "by")
	page.Badge = tables.State(f.status)
	page.Sections = append(attention(slices.Concat(d.Problems, f.concerns())),
		chart.Section{ID: "state", Block: f.stateStats(d)},
		chart.Section{ID: "book", Block: f.bookStats(), Empty: "The account has not been marked yet."},
		chart.Section{ID: "equity", Title: "Equity", Block: f.equity(), Empty: "No marks yet."},
		chart.Section{
			ID: "drawdown", Title: "Drawdown", Note: "Net of deposits and withdrawals.", Half: true,
			Block: f.drawdown(), Empty: "No marks yet.",
		},
		chart.Section{
			ID: "sectors", Title: "Exposure by sector", Half: true, Block: f.sectors(), Empty: "No positions.",
		},
		f.positionsSection(),
		chart.Section{
			ID: "breaks", Title: "Breaks", Block: breaksTable(f.breaks), Empty: "None at the last reconciliation.",
		},
		f.treeSection(),
		chart.Section{ID: "runs", Title: "Last runs", Block: runsTable(f.runs)},
		chart.Section{ID: "orders", Title: "Last orders", Block: chart.Table{Table: orders}},
		chart.Section{ID: "events", Title: "Last events", Block: chart.Table{Table: events}},
	)
	return page, true
}

// attention is a section for what needs a person, or none.
func attention(concerns []string) []chart.Section {
	if len(concerns) == 0 {
		return nil
	}
	list := make(chart.List, len(concerns))
	for i, concern := range concerns {
		list[i] = render.Clean(strings.ReplaceAll(concern, "\n", " "))
	}
	return []chart.Section{{ID: "attention", Title: "Needs attention", Block: list}}
}

func (f *facts) concerns() []string {
	var concerns []string
	if s := f.status; s.State == ledger.Halted || s.State == ledger.ReduceOnly {
		concerns = append(concerns, fmt.Sprintf("the book is %s, by %s at %s: %s",
			tables.State(s), s.StateBy, render.Moment(s.StateAt), cmp.Or(s.StateReason, "no reason given")))
	}
	if since := f.status.FlattenSince; since != nil {
		concerns = append(concerns, fmt.Sprintf(
			"the flatten ordered at %s is not finished; trpd flatten --cancel ends it", render.Time(*since)))
	}
	concerns = append(concerns, f.status.Doubts...)
	if i := slices.IndexFunc(f.runs, func(r ledger.Streak) bool { return r.Status != ledger.Unchanged }); i >= 0 &&
		f.runs[i].Message != "" {
		concerns = append(concerns,
			fmt.Sprintf("run %d, %s: %s", f.runs[i].ID, tables.RunStatus(f.runs[i].Status), f.runs[i].Message))
	}
	if f.vitals.Own > 0 {
		concerns = append(concerns,
			"the broker disagrees on "+render.Count(f.vitals.Own, "position")+"; see the breaks below")
	}
	return concerns
}

func (f *facts) stateStats(d Daemon) chart.Stats {
	s := f.status
	next := render.Stat{Label: "Next run", Value: render.Text("unknown").In(render.Warn)}
	leader := render.Stat{Label: "Leader", Value: render.Text("none").In(render.Bad)}
	if s.Led(d.Now) {
		leader.Value, leader.Detail = render.Text(s.Leader), "this daemon"
		if s.Leader != d.Name {
			leader.Detail = "this daemon stands by"
		}
		if s.NextRunAt != nil {
			next.Value, next.Detail = render.Time(*s.NextRunAt), until(s.NextRunAt.Sub(d.Now))
		}
	}
	last := render.Stat{Label: "Last run", Value: render.Text("none yet")}
	if s.LastRunID != 0 {
		last.Value, last.Detail = tables.RunStatus(s.LastRunStatus),
			fmt.Sprintf("run %d, %s", s.LastRunID, render.Moment(s.LastRunAt))
	}
	reconciled := render.Stat{Label: "Reconciled", Value: render.Text("not yet")}
	if at := f.vitals.ReconciledAt; at != nil {
		reconciled.Value, reconciled.Detail = render.Time(*at), render.Count(len(f.breaks), "break")+
			", "+render.Count(s.OpenOrders, "open order")
	}
	return chart.Stats{next, last, reconciled, leader}
}

func until(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d < 0:
		return "due"
	case d < time.Minute:
		return "within a minute"
	case d < time.Hour:
		return fmt.Sprintf("in %d min", d/time.Minute)
	case d < 2*day:
		return fmt.Sprintf("in %d h %d min", d/time.Hour, d%time.Hour/time.Minute)
	}
	return fmt.Sprintf("in %d days", d/day)
}

func (f *facts) bookStats() chart.Stats {
	s := f.status
	if s.MarkedAt == nil {
		return nil
	}
	var shorts int
	for _, h := range f.holdings {
		if cmp.Or(h.BrokerQty.Sign(), h.Qty.Sign()) < 0 {
			shorts++
		}
	}
	return append(chart.Stats{
		{
			Label: "Equity", Value: render.Money(s.Equity),
			Detail: s.MarkedAt.In(clock.NewYork).Format("at 15:04 on 2 Jan"),
		},
		{
			Label: "Day's profit", Value: render.Money(s.DayProfit).Signed(),
			Detail: "a return of " + render.Percent(f.vitals.DailyReturn, 2).Signed().String(),
		},
		{Label: "Drawdown", Value: render.Percent(s.Drawdown, 2)},
		{Label: "Gross", Value: render.Percent(s.Gross, 1)},
		{Label: "Net", Value: render.Percent(s.Net, 1).Signed()},
		{
			Label: "Positions", Value: render.Int(len(f.holdings)),
			Detail: fmt.Sprintf("%d long, %d short", len(f.holdings)-shorts, shorts),
		},
	}, tables.Forecast(s.Forecast)...)
}

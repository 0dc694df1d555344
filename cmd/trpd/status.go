package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/view/render"
)

func newStatusCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the state of the book",
		Long: `Shows whether the book is halted, its equity and exposure at the last mark, the last and
the next run, and any breaks. It reads only Postgres.`,
		Example: `  trpd status
  trpd status --set book.name=europe --format json`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withRecords(cmd.Context(), func(r *records) error { return a.printStatus(cmd.Context(), r) })
		},
	}
	a.formatFlag(cmd)
	return cmd
}

func (a *app) printStatus(ctx context.Context, r *records) error {
	s, err := r.Status(ctx)
	if errors.Is(err, ledger.ErrNotFound) {
		s.State = ledger.Active
	} else if err != nil {
		return err
	}
	switch a.format {
	case render.FormatJSON:
		return render.JSON(a.stdout, statusDocument(r.Name(), s))
	case render.FormatCSV:
		return render.CSV(a.stdout, statusTable(r.Name(), s))
	}
	breaks, err := r.Breaks(ctx)
	if err != nil {
		return err
	}
	last, err := r.Run(ctx, s.LastRunID)
	if err != nil && !errors.Is(err, ledger.ErrNotFound) {
		return err
	}
	others, err := r.OtherBooks(ctx)
	if err != nil {
		return err
	}
	p := a.printer()
	p.Titlef("Book %s", r.Name())
	stats := []render.Stat{stateStat(s)}
	if s.Account != "" {
		stats = append(stats, render.Stat{
			Label: "Broker", Value: render.Text(s.Broker), Detail: "account " + s.Account,
		})
	}
	stats = append(stats, a.daemonStat(s))
	if last.ID != 0 {
		stats = append(stats, render.Stat{
			Label: "Last run", Value: runStatus(last.Status),
			Detail: fmt.Sprintf("run %d, %s", last.ID, render.Time(last.StartedAt)),
		})
	}
	if s.OpenOrders > 0 {
		stats = append(stats, render.Stat{Label: "Open orders", Value: render.Int(s.OpenOrders).In(render.Warn)})
	}
	p.Summary(stats...)
	if s.MarkedAt != nil {
		p.Titlef("At %s", render.Time(*s.MarkedAt))
		p.Summary(append(bookStats(s), render.Stat{Label: "Drawdown", Value: render.Percent(s.Drawdown, 1)})...)
	}
	if last.ID == 0 {
		p.Textf("No run yet. 'trpd plan' shows what the first would trade.")
	} else if last.Message != "" {
		p.List(fmt.Sprintf("Run %d", last.ID), strings.Split(last.Message, "\n"))
	}
	printBreaks(p, breaks)
	if len(others) > 0 {
		p.Textf("Other books in this database: %s. --set book.name=NAME picks one.", render.FirstFew(others))
	}
	return p.Err()
}

func stateStat(s ledger.Status) render.Stat {
	if s.State == ledger.Active {
		return render.Stat{Label: "State", Value: render.Text("active").In(render.Good)}
	}
	detail := strings.TrimSuffix(fmt.Sprintf("by %s at %s: %s", s.StateBy, render.Moment(s.StateAt), s.StateReason),
		": ")
	return render.Stat{
		Label: "State", Value: render.Text(strings.ReplaceAll(string(s.State), "_", "-")).In(render.Bad),
		Detail: detail,
	}
}

func (a *app) daemonStat(s ledger.Status) render.Stat {
	switch {
	case s.Led(a.clock.Now()):
		return render.Stat{
			Label: "Daemon", Value: render.Text("running"),
			Detail: fmt.Sprintf("%s; next run %s", s.Leader, render.Moment(s.NextRunAt)),
		}
	case s.HeartbeatAt != nil:
		return render.Stat{
			Label: "Daemon", Value: render.Text("not running").In(render.Warn),
			Detail: "last seen " + render.Moment(s.HeartbeatAt).String(),
		}
	}
	return render.Stat{Label: "Daemon", Value: render.Text("not running")}
}

func bookStats(s ledger.Status) []render.Stat {
	return []render.Stat{
		{Label: "Equity", Value: render.Money(s.Equity)},
		{Label: "Gross", Value: render.Percent(s.Gross, 1), Detail: render.Count(s.Positions, "position")},
		{Label: "Net", Value: render.Percent(s.Net, 1).Signed()},
	}
}

// statusTable has the columns of the view trpd.status, in one row.
func statusTable(book string, s ledger.Status) *render.Table {
	t := &render.Table{Rows: [][]render.Cell{nil}}
	add := func(column string, known bool, cell render.Cell) {
		if !known {
			cell = render.Cell{}
		}
		t.Columns, t.Rows[0] = append(t.Columns, column), append(t.Rows[0], cell)
	}
	ran, marked := s.LastRunID != 0, s.MarkedAt != nil
	add("book", true, render.Text(book))
	add("state", true, render.Text(string(s.State)))
	add("state_reason", true, render.Text(s.StateReason))
	add("state_by", true, render.Text(s.StateBy))
	add("state_at", true, render.Moment(s.StateAt))
	add("broker", true, render.Text(s.Broker))
	add("account", true, render.Text(s.Account))
	add("leader", s.Leader != "", render.Text(s.Leader))
	add("heartbeat_at", true, render.Moment(s.HeartbeatAt))
	add("next_run_at", true, render.Moment(s.NextRunAt))
	add("last_run_id", ran, render.ID(s.LastRunID))
	add("last_run_status", ran, render.Text(string(s.LastRunStatus)))
	add("last_run_at", true, render.Moment(s.LastRunAt))
	add("last_done_at", true, render.Moment(s.LastDoneAt))
	add("plan_run_id", s.PlanRunID != 0, render.ID(s.PlanRunID))
	add("marked_at", true, render.Moment(s.MarkedAt))
	add("equity", marked, render.Money(s.Equity))
	add("gross", marked, render.Percent(s.Gross, 1))
	add("net", marked, render.Percent(s.Net, 1))
	add("drawdown", marked, render.Percent(s.Drawdown, 1))
	add("positions", true, render.Int(s.Positions))
	add("open_orders", true, render.Int(s.OpenOrders))
	add("open_breaks", true, render.Int(s.OpenBreaks))
	return t
}

// statusDocument is the status as one JSON object.
func statusDocument(book string, s ledger.Status) map[string]render.Cell {
	t, document := statusTable(book, s), map[string]render.Cell{}
	for i, column := range t.Columns {
		document[column] = t.Rows[0][i]
	}
	return document
}

package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/render"
)

func newStatusCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the state of the book",
		Long: `Shows whether the book is halted, its equity and exposure at the last mark, the last and
the next run, and any breaks. It reads only Postgres.`,
		Example: `  trpd status
  trpd status --set book.name=europe --format json`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return c.withBook(cmd.Context(), func(book *app.Book) error { return c.printStatus(cmd.Context(), book) })
		},
	}
	c.formatFlag(cmd)
	return cmd
}

func (c *cli) printStatus(ctx context.Context, book *app.Book) error {
	s, err := book.Status(ctx)
	if errors.Is(err, ledger.ErrNotFound) {
		s.State = ledger.Active
	} else if err != nil {
		return err
	}
	if t := tables.Status(book.Name(), s); c.format != render.FormatTable {
		return c.show(book.Settings, render.Output{JSON: t.Record(), CSV: t})
	}
	breaks, err := book.Breaks(ctx)
	if err != nil {
		return err
	}
	last, err := book.Run(ctx, s.LastRunID)
	if err != nil && !errors.Is(err, ledger.ErrNotFound) {
		return err
	}
	others, err := book.OtherBooks(ctx)
	if err != nil {
		return err
	}
	p := c.printer()
	p.Titlef("Book %s", book.Name())
	stats := []render.Stat{stateStat(s)}
	if s.Account != "" {
		stats = append(stats, render.Stat{
			Label: "Broker", Value: render.Text(s.Broker), Detail: "account " + s.Account,
		})
	}
	stats = append(stats, c.daemonStat(s))
	if last.ID != 0 {
		stats = append(stats, render.Stat{
			Label: "Last run", Value: tables.RunStatus(last.Status),
			Detail: fmt.Sprintf("run %d, %s", last.ID, render.Time(last.StartedAt)),
		})
	}
	if s.FlattenSince != nil {
		stats = append(stats, render.Stat{
			Label: "Flatten", Value: render.Text("not finished").In(render.Warn),
			Detail: "since " + render.Time(*s.FlattenSince).String() + "; trpd flatten --cancel ends it",
		})
	}
	if s.OpenOrders > 0 {
		stats = append(stats, render.Stat{Label: "Open orders", Value: render.Int(s.OpenOrders).In(render.Warn)})
	}
	p.Summary(stats...)
	if s.MarkedAt != nil {
		p.Titlef("At %s", render.Time(*s.MarkedAt))
		p.Summary(append(bookStats(s), render.Stat{Label: "Drawdown", Value: render.Percent(s.Drawdown, 1)},
			render.Stat{Label: "Day's profit", Value: render.Money(s.DayProfit).Signed()})...)
		p.List("In doubt", s.Doubts)
	}
	if last.ID == 0 {
		p.Textf("No run yet. 'trpd plan' shows what the first would trade.")
	} else if last.Message != "" {
		p.List(fmt.Sprintf("Run %d", last.ID), strings.Split(last.Message, "\n"))
	}
	p.Section("Breaks", tables.Breaks(breaks))
	if len(others) > 0 {
		p.Textf("Other books in this database: %s. --set book.name=NAME picks one.", render.FirstFew(others))
	}
	return p.Err()
}

func stateStat(s ledger.Status) render.Stat {
	stat := render.Stat{Label: "State", Value: tables.State(s)}
	if s.State != ledger.Active {
		stat.Detail = strings.TrimSuffix(
			fmt.Sprintf("by %s at %s: %s", s.StateBy, render.Moment(s.StateAt), s.StateReason), ": ")
	}
	return stat
}

func (c *cli) daemonStat(s ledger.Status) render.Stat {
	switch {
	case s.Led(c.clock.Now()):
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
	return append([]render.Stat{
		{Label: "Equity", Value: render.Money(s.Equity)},
		{Label: "Gross", Value: render.Percent(s.Gross, 1), Detail: render.Count(s.Positions, "position")},
		{Label: "Net", Value: render.Percent(s.Net, 1).Signed()},
	}, tables.Forecast(s.Forecast)...)
}

package main

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/view/render"
)

func newRunsCommand(a *app) *cobra.Command {
	var limit uint16
	cmd := &cobra.Command{
		Use:   "runs",
		Short: "List the runs, newest first",
		Example: `  trpd runs
  trpd runs --limit 1 --format json`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withRecords(cmd.Context(), func(r *records) error {
				runs, err := r.Runs(cmd.Context(), int(limit))
				if err != nil {
					return err
				}
				p := a.printer()
				switch {
				case a.format != render.FormatTable:
					return p.Rows(a.format, runsTable(runs))
				case len(runs) == 0:
					p.Textf("Book %s has no runs.", r.Name())
				default:
					p.All = p.All || limit > 0
					p.Table(briefRunsTable(runs))
				}
				return p.Err()
			})
		},
	}
	a.formatFlag(cmd)
	a.allFlag(cmd)
	cmd.Flags().Uint16Var(&limit, "limit", 0, "list the latest `N` runs")
	return cmd
}

func runsTable(runs []ledger.Run) *render.Table {
	t := render.NewTable("id", "kind", "status", "method", "trading_day", "slot",
		"started_at", "finished_at", "capital",
		"gross", "net", "turnover", "planned", "traded", "orders", "message")
	for _, r := range runs {
		t.Add(render.ID(r.ID), render.Text(r.Kind), runStatus(r.Status), render.Text(r.Method),
			render.Text(r.TradingDay), render.Moment(r.Slot),
			render.Time(r.StartedAt), render.Moment(r.FinishedAt), render.Money(r.Capital),
			render.Percent(r.Gross, 1), render.Percent(r.Net, 1),
			render.Percent(r.Turnover, 1), render.Money(r.Planned), render.Money(r.Traded),
			render.Int(r.Orders), render.Text(r.Message))
	}
	return t
}

func briefRunsTable(runs []ledger.Run) *render.Table {
	t := render.NewTable("run", "started", "what", "status", "orders", "traded", "message")
	for _, r := range runs {
		what := r.Method
		if r.Kind != ledger.Rebalance {
			what = r.Kind
		}
		cause, _, _ := strings.Cut(r.Message, "; ")
		t.Add(render.ID(r.ID), render.Time(r.StartedAt), render.Text(what), runStatus(r.Status), render.Int(r.Orders),
			render.Money(r.Traded), render.Text(cause))
	}
	return t
}

func runStatus(status ledger.RunStatus) render.Cell {
	tone := render.Warn
	switch status {
	case ledger.Done, ledger.Unchanged:
		tone = render.Good
	case ledger.Failed, ledger.Missed:
		tone = render.Bad
	}
	return render.Text(string(status)).As(strings.ReplaceAll(string(status), "_", " ")).In(tone)
}

// findRun returns a run that a user has named.
func (r *records) findRun(ctx context.Context, id int64) (ledger.Run, error) {
	run, err := r.Run(ctx, id)
	if errors.Is(err, ledger.ErrNotFound) {
		err = fault.Input.Errorf("book %s has no run %d; trpd runs lists them", r.Name(), id)
	}
	return run, err
}

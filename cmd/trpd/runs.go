package main

import (
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/render"
)

func newRunsCommand(c *cli) *cobra.Command {
	var limit uint16
	cmd := &cobra.Command{
		Use:   "runs",
		Short: "List the runs, newest first",
		Example: `  trpd runs
  trpd runs --limit 1 --format json`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return c.withBook(cmd.Context(), func(book *app.Book) error {
				runs, err := book.Runs(cmd.Context(), int(limit))
				if err != nil {
					return err
				}
				t := tables.Runs(runs)
				return c.show(book.Settings, render.Output{JSON: t, CSV: t, Text: func(p *render.Printer) {
					if len(runs) == 0 {
						p.Textf("Book %s has no runs.", book.Name())
						return
					}
					p.All = p.All || limit > 0
					p.Table(tables.BriefRuns(runs))
				}})
			})
		},
	}
	c.formatFlag(cmd)
	c.allFlag(cmd)
	cmd.Flags().Uint16Var(&limit, "limit", 0, "list the latest `N` runs")
	return cmd
}

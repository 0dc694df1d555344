package main

import (
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/store"
)

func newMigrateCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "migrate",
		Short: "Bring the database up to date",
		Long: `Applies the migrations that the database lacks, and gives the role trpd_reader its access
to the views. Every command that uses the database migrates it; this one does nothing else.
A database from a newer trpd is refused untouched.`,
		Example: `  trpd migrate
  TRPD_DATABASE_URL=postgres://trpd@db.example.com/trpd trpd migrate`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := c.settings()
			if err != nil {
				return err
			}
			url, err := c.app.DatabaseURL(cmd.Context(), s)
			if err != nil {
				return err
			}
			from, to, err := store.Migrate(cmd.Context(), url)
			if err != nil {
				return err
			}
			t := render.NewTable("from", "to")
			t.Add(render.ID(from), render.ID(to))
			return c.show(s, render.Output{JSON: t.Record(), CSV: t, Text: func(p *render.Printer) {
				if from == to {
					p.Textf("The database is up to date, at schema version %d.", to)
				} else {
					p.Textf("Migrated the database from schema version %d to %d.", from, to)
				}
			}})
		},
	}
	c.formatFlag(cmd)
	return cmd
}

package main

import (
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/store"
)

func newMigrateCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "migrate",
		Short: "Bring the database up to date",
		Long: `Applies the migrations that the database lacks, and gives the role trpd_reader its access
to the views. Every command that uses the database migrates it; this one does nothing else.
A database from a newer trpd is refused untouched.`,
		Example: `  trpd migrate
  TRPD_DATABASE_URL=postgres://trpd@db.example.com/trpd trpd migrate`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := a.settings()
			if err != nil {
				return err
			}
			url, err := a.databaseURL(cmd.Context(), s)
			if err != nil {
				return err
			}
			from, to, err := store.Migrate(cmd.Context(), url)
			if err != nil {
				return err
			}
			p := a.printer()
			switch {
			case a.format == render.FormatJSON:
				return render.JSON(a.stdout, struct {
					From int64 `json:"from"`
					To   int64 `json:"to"`
				}{from, to})
			case a.format == render.FormatCSV:
				return render.CSV(a.stdout, &render.Table{
					Columns: []string{"from", "to"}, Rows: [][]render.Cell{{render.ID(from), render.ID(to)}},
				})
			case from == to:
				p.Textf("The database is up to date, at schema version %d.", to)
			default:
				p.Textf("Migrated the database from schema version %d to %d.", from, to)
			}
			return p.Err()
		},
	}
	a.formatFlag(cmd)
	return cmd
}

package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/review/doctor"
)

func newDoctorCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check the settings, database, feeds, broker and clock",
		Long: `Checks all that a rebalance depends on, goes on after a failure, and says how to cure each.
It sends no order and prints no secret. It changes no database, except to set up a new
private one.

Each check is ok, warn, fail, or skip if it needs something that is not there. The exit
code is 0 if none failed, and otherwise that of the first failure: 2 for settings or
input, 3 for a guard, else 1. A closed market is no failure.`,
		Example: `  trpd doctor
  trpd doctor --config /etc/trpd/trpd.yaml --format json
  trpd doctor --prices prices.csv --signals signals.csv --as-of 2024-03-08`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var checks []doctor.Check
			s, err := c.settings()
			if err != nil {
				checks = doctor.BadSettings(err)
			} else {
				checks = c.app.Examine(cmd.Context(), s, c.asOf, cmp.Or(c.configPath(), "no file"))
			}
			if err := cmd.Context().Err(); err != nil {
				return err
			}
			return errors.Join(doctor.Verdict(checks), c.show(s, doctor.Output(checks)))
		},
	}
	c.bookFlags(cmd)
	c.formatFlag(cmd)
	return cmd
}

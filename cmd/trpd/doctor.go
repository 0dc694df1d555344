package main

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/doctor"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/store"
)

func newDoctorCommand(a *app) *cobra.Command {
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
			checks := a.examine(cmd.Context())
			if err := cmd.Context().Err(); err != nil {
				return err
			}
			verdict := doctor.Verdict(checks)
			return errors.Join(verdict, a.printChecks(checks, verdict == nil))
		},
	}
	a.bookFlags(cmd)
	a.formatFlag(cmd)
	return cmd
}

func (a *app) examine(ctx context.Context) []doctor.Check {
	s, err := a.settings()
	if err != nil {
		return doctor.BadSettings(err)
	}
	w, err := a.wire(s, a.asOf, a.logger(s))
	if w == nil {
		// Alpaca's keys or address are unusable, which leaves the files and the database to check.
		keyless := *s
		keyless.Broker.KeyID, keyless.Broker.SecretKey = "", ""
		w, _ = a.wire(&keyless, a.asOf, a.logger(s))
	}
	return doctor.Run(ctx, doctor.Setup{
		Settings: s, Origin: cmp.Or(a.configPath(), "no file"), Clock: w.clock, AsOf: a.asOf,
		DatabaseURL: w.reader.OwnDatabase, Reader: w.reader, Load: w.load,
		Alpaca: w.account, Data: w.data, BrokerErr: err,
		Engine: func(db *store.Store) *cycle.Engine {
			return w.engine(&records{Book: ledger.Open(db.Pool(), s.Book.Name), settings: s, store: db}, true)
		},
	})
}

func (a *app) printChecks(checks []doctor.Check, passed bool) error {
	t := render.NewTable("name", "status", "detail", "cure")
	for _, c := range checks {
		t.Add(render.Text(c.Name), render.Text(string(c.Status)), render.Text(c.Detail), render.Text(c.Cure))
	}
	switch a.format {
	case render.FormatJSON:
		return render.JSON(a.stdout, struct {
			OK     bool          `json:"ok"`
			Checks *render.Table `json:"checks"`
		}{passed, t})
	case render.FormatCSV:
		return render.CSV(a.stdout, t)
	}
	tones := map[doctor.Status]render.Tone{
		doctor.OK: render.Good, doctor.Warn: render.Warn, doctor.Fail: render.Bad, doctor.Skip: render.Faint,
	}
	t, blank := render.NewTable("check", "status", "detail"), render.Text("").As(" ")
	for _, c := range checks {
		first, rest, _ := strings.Cut(c.Detail, "\n")
		t.Add(render.Text(c.Name), render.Text(string(c.Status)).In(tones[c.Status]), render.Text(first))
		for line := range strings.Lines(rest) {
			t.Add(blank, blank, render.Text(strings.TrimSpace(line)))
		}
		if c.Cure != "" {
			t.Add(blank, blank, render.Text("→ "+c.Cure).In(render.Strong))
		}
	}
	p := a.printer()
	p.WholeTable(t)
	if passed {
		p.Textf("No check failed.")
	}
	return p.Err()
}

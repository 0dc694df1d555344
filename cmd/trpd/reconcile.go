package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/view/render"
)

func newReconcileCommand(c *cli) *cobra.Command {
	var adopt, writeOff bool
	cmd := &cobra.Command{
		Use:   "reconcile [--adopt [SYMBOL...] | --write-off SYMBOL...]",
		Short: "Compare the stored positions with the broker's",
		Long: `Books splits, renames, mergers and spin-offs, and shows every other difference as a break. A break
locks its symbol until the two sides agree. It places no order, and exits with 4 if a break remains.

--adopt accepts the broker's quantities, for the named symbols or for all breaks. trpd then
treats those positions as its own, and its next run closes any that the book does not want.
--write-off drops a holding whose merger a paper account has ignored, with no profit or loss.`,
		Example: `  trpd reconcile
  trpd reconcile --adopt AAPL --reason "sold by hand"`,
		Args: func(_ *cobra.Command, args []string) error {
			switch {
			case writeOff && (adopt || len(args) == 0):
				return errors.New("--write-off needs the symbols to drop, and does not go with --adopt")
			case len(args) > 0 && !adopt && !writeOff:
				return errors.New("symbols can be named only with --adopt or --write-off")
			}
			return nil
		},
	}
	by := c.operatorFlags(cmd)
	c.formatFlag(cmd)
	c.allFlag(cmd)
	cmd.Flags().BoolVar(&adopt, "adopt", false, "accept the broker's quantities")
	cmd.Flags().BoolVar(&writeOff, "write-off", false, "drop holdings that a paper account has left dead or lost")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return c.withBook(cmd.Context(), func(book *app.Book) error {
			e, err := c.app.EngineFor(cmd.Context(), book, 0)
			if err != nil {
				return err
			}
			var result *cycle.Reconciliation
			if writeOff {
				result, err = e.WriteOff(cmd.Context(), symbolArguments(args), by())
			} else {
				result, err = e.Reconcile(cmd.Context(), adopt, symbolArguments(args), by())
			}
			if err == nil {
				err = c.show(book.Settings, reconciliationOutput(result))
			}
			if err == nil && len(result.Breaks) > 0 {
				err = fault.Short.Errorf(
					"%s; the symbols stay locked until both sides agree, or reconcile --adopt accepts the broker's",
					render.Count(len(result.Breaks), "break"))
			}
			return err
		})
	}
	return cmd
}

func reconciliationOutput(r *cycle.Reconciliation) render.Output {
	doc := struct {
		Positions int           `json:"positions"`
		Breaks    *render.Table `json:"breaks"`
		Adopted   *render.Table `json:"adopted"`
	}{r.Positions, tables.Breaks(r.Breaks), tables.Breaks(r.Adopted)}
	return render.Output{JSON: doc, CSV: doc.Breaks, Text: func(p *render.Printer) {
		p.Section("Adopted", doc.Adopted)
		if len(r.Breaks) == 0 {
			p.Textf("trpd and the broker agree on %s.", render.Count(r.Positions, "position"))
		}
		p.Section("Breaks", doc.Breaks)
	}}
}

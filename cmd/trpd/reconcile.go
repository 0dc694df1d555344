package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/view/render"
)

func newReconcileCommand(a *app) *cobra.Command {
	var adopt bool
	cmd := &cobra.Command{
		Use:   "reconcile [--adopt [SYMBOL...]]",
		Short: "Compare the stored positions with the broker's",
		Long: `Books splits, renames and cash mergers, and shows every other difference as a break. A break
locks its symbol until the two sides agree. It places no order, and exits with 4 if a break remains.

--adopt accepts the broker's quantities, for the named symbols or for all breaks. trpd then
treats those positions as its own, and its next run closes any that the book does not want.`,
		Example: `  trpd reconcile
  trpd reconcile --adopt AAPL --reason "sold by hand"`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 && !adopt {
				return errors.New("symbols can be named only with --adopt")
			}
			return nil
		},
	}
	by := a.operatorFlags(cmd)
	a.formatFlag(cmd)
	a.allFlag(cmd)
	cmd.Flags().BoolVar(&adopt, "adopt", false, "accept the broker's quantities")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return a.withRecords(cmd.Context(), func(r *records) error {
			e, err := a.operator(cmd.Context(), r, 0)
			if err != nil {
				return err
			}
			result, err := e.Reconcile(cmd.Context(), adopt, symbolArguments(args), by())
			if err == nil {
				err = a.printReconciliation(result)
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

func (a *app) printReconciliation(r *cycle.Reconciliation) error {
	switch a.format {
	case render.FormatJSON:
		return render.JSON(a.stdout, struct {
			Positions int           `json:"positions"`
			Breaks    *render.Table `json:"breaks"`
			Adopted   *render.Table `json:"adopted"`
		}{r.Positions, breaksTable(r.Breaks), breaksTable(r.Adopted)})
	case render.FormatCSV:
		return render.CSV(a.stdout, breaksTable(r.Breaks))
	}
	p := a.printer()
	if len(r.Adopted) > 0 {
		p.Titlef("Adopted")
		p.Table(breaksTable(r.Adopted))
	}
	if len(r.Breaks) == 0 {
		p.Textf("trpd and the broker agree on %s.", render.Count(r.Positions, "position"))
	}
	printBreaks(p, r.Breaks)
	return p.Err()
}

func printBreaks(p *render.Printer, breaks []ledger.Break) {
	if len(breaks) > 0 {
		p.Titlef("Breaks")
		p.Table(breaksTable(breaks))
	}
}

func breaksTable(breaks []ledger.Break) *render.Table {
	t := render.NewTable("symbol", "stored_qty", "broker_qty", "opened_at", "cause")
	for _, k := range breaks {
		t.Add(render.Text(k.Symbol).In(render.Warn), render.Shares(k.StoredQty), render.Shares(k.BrokerQty),
			render.Time(k.OpenedAt), render.Text(k.Cause))
	}
	return t
}

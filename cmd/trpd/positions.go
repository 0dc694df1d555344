package main

import (
	"slices"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/view/render"
)

func newPositionsCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "positions",
		Short: "List the stored positions beside their targets",
		Long: `Lists the book's positions, largest first, at the prices of the last reconciliation. Shorts
are negative. It reads only Postgres; 'trpd reconcile' compares them with the broker's.

SECTOR is the symbol's group in book.groups or, without one, the anchor that it hangs under
in the tree, which need not be the fund of its industry.`,
		Example: `  trpd positions
  trpd positions --format csv > positions.csv`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withRecords(cmd.Context(), func(r *records) error {
				holdings, err := r.Holdings(cmd.Context())
				if err != nil {
					return err
				}
				p := a.printer()
				if a.format != render.FormatTable {
					return p.Rows(a.format, positionsTable(holdings))
				}
				printPositions(p, r.Name(), holdings)
				return p.Err()
			})
		},
	}
	a.formatFlag(cmd)
	a.allFlag(cmd)
	return cmd
}

func printPositions(p *render.Printer, book string, holdings []ledger.Holding) {
	if len(holdings) == 0 {
		p.Textf("Book %s has no positions.", book)
		return
	}
	var stats []render.Stat
	for _, side := range []struct {
		label string
		sign  int
	}{{"Long", 1}, {"Short", -1}} {
		var value decimal.Decimal
		var names int
		for _, h := range holdings {
			if h.Qty.Sign() == side.sign {
				value, names = value.Add(h.Value), names+1
			}
		}
		stats = append(stats, render.Stat{
			Label: side.label, Value: render.Money(value), Detail: render.Count(names, "name"),
		})
	}
	p.Titlef("Positions of book %s", book)
	p.Summary(stats...)
	p.Table(positionsTable(slices.SortedStableFunc(slices.Values(holdings),
		func(x, y ledger.Holding) int { return y.Value.Abs().Cmp(x.Value.Abs()) })))
}

func positionsTable(holdings []ledger.Holding) *render.Table {
	t := render.NewTable("symbol", "qty", "price", "value", "weight", "target_qty", "target_weight", "sector", "locked")
	for _, h := range holdings {
		locked := render.Bool(h.Locked).In(render.Warn)
		if !h.Locked {
			locked = locked.As("")
		}
		t.Add(render.Text(h.Symbol), render.Shares(h.Qty), render.Money(h.Price),
			render.Money(h.Value), render.Percent(h.Weight, 2).Signed(),
			render.Shares(h.TargetQty), render.Percent(h.TargetWeight, 2).Signed(), render.Text(h.Sector), locked)
	}
	return t
}

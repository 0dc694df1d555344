package main

import (
	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/render"
)

func newPositionsCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "positions",
		Short: "List the stored positions beside their targets",
		Long: `Lists the book's positions, largest first, at the prices of the last reconciliation. Shorts
are negative. It reads only Postgres; 'trpd reconcile' compares them with the broker's.

COST BASIS is what the shares cost at their average price, and UNREALISED their value less that.
SECTOR is the symbol's group in book.groups or, without one, the anchor that it hangs under
in the tree, which need not be the fund of its industry.`,
		Example: `  trpd positions
  trpd positions --format csv > positions.csv`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return c.withBook(cmd.Context(), func(book *app.Book) error {
				holdings, err := book.Holdings(cmd.Context())
				if err != nil {
					return err
				}
				t := tables.Positions(holdings)
				text := func(p *render.Printer) { printPositions(p, book.Name(), holdings) }
				return c.show(book.Settings, render.Output{Text: text, JSON: t, CSV: t})
			})
		},
	}
	c.formatFlag(cmd)
	c.allFlag(cmd)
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
	var unrealised decimal.Decimal
	for _, h := range holdings {
		unrealised = unrealised.Add(h.Unrealised)
	}
	stats = append(stats, render.Stat{Label: "Unrealised", Value: render.Money(unrealised).Signed()})
	p.Titlef("Positions of book %s", book)
	p.Summary(stats...)
	p.Table(tables.LargestPositions(holdings))
}

package main

import (
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/render"
)

var profitKeys = []string{
	string(ledger.BySymbol), string(ledger.BySector), string(ledger.BySide), string(ledger.ByDay),
	string(ledger.BySleeve),
}

func newPnlCommand(c *cli) *cobra.Command {
	var from, to time.Time
	by := string(ledger.BySymbol)
	cmd := &cobra.Command{
		Use:   "pnl",
		Short: "Show what made and what lost money",
		Long: `Adds up profit and loss, realised or not, after commission and dividends. The rows sum to
the change in the account's equity, net of deposits and withdrawals. What belongs to none
of the book's symbols has a row of its own. It reads only Postgres.

A sleeve's profit is that of its weights from one plan to the next, and counts on the day
of the later one. The remainder is what the account made beyond that.`,
		Example: `  trpd pnl
  trpd pnl --by sector --from 2024-01-01 --to 2024-03-31
  trpd pnl --by day --format csv > daily.csv`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !slices.Contains(profitKeys, by) {
				return fault.Input.Errorf("--by is %q; want one of %s", by, strings.Join(profitKeys, ", "))
			}
			if !to.IsZero() && from.After(to) {
				return fault.Input.Errorf("--from %s is after --to %s", render.Date(from), render.Date(to))
			}
			key, first, last := ledger.ProfitKey(by), dateFlag{&from}.String(), dateFlag{&to}.String()
			return c.withBook(cmd.Context(), func(book *app.Book) error {
				earnings, err := book.Earnings(cmd.Context(), key, first, last)
				if err != nil {
					return err
				}
				title := "Profit of book " + book.Name()
				if first != "" {
					title += " from " + first
				}
				if last != "" {
					title += " to " + last
				}
				return c.show(book.Settings, tables.EarningsOutput(title, key, earnings))
			})
		},
	}
	cmd.Flags().Var(dateFlag{&from}, "from", "first `DATE` of the period (default: the book's first)")
	cmd.Flags().Var(dateFlag{&to}, "to", "last `DATE` of the period (default: the book's last)")
	cmd.Flags().Var(textFlag{&by}, "by", "add up by `"+strings.Join(profitKeys, "|")+"`")
	complete(cmd, "by", cobra.FixedCompletions(profitKeys, cobra.ShellCompDirectiveNoFileComp))
	c.formatFlag(cmd)
	c.allFlag(cmd)
	return cmd
}

package main

import (
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/record/ledger"
)

func newResumeCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resume",
		Short: "Lift a halt",
		Long: `Lets the book trade again, from its next run. It sends no order itself.

If a loss limit halted the book, resuming accepts the loss: daily loss and drawdown are
then measured from the latest equity.`,
		Example: `  trpd resume --reason "the feed is mended"`,
	}
	by := c.operatorFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return c.withBook(cmd.Context(), func(book *app.Book) error {
			was, err := book.Control(cmd.Context())
			if err != nil {
				return err
			}
			p := c.printer()
			if was.State == ledger.Active {
				p.Textf("Book %s is not halted.", book.Name())
				return p.Err()
			}
			if err := book.SetControl(cmd.Context(), ledger.Control{State: ledger.Active, Actor: by().Name,
				Reason: by().Reason}, c.clock.Now()); err != nil {
				return err
			}
			p.Textf("Book %s is active. It trades at its next run; 'trpd rebalance' starts one now.", book.Name())
			if last, err := book.CurrentRun(cmd.Context()); err == nil &&
				(last.Kind == ledger.Flatten || was.State == ledger.ReduceOnly) {
				p.Textf("To trade inputs again that have had their run today, use 'trpd rebalance --force'.")
			}
			return p.Err()
		})
	}
	return cmd
}

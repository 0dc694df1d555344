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
		Long: `Lets the book trade again, from its next run. It sends no order itself. If a flatten of
the whole book is not finished, it ends that and cancels its orders.

After a halt for a loss, the day's loss is measured afresh from the latest equity. The
drawdown keeps its peak, unless it was the drawdown that halted the book. Resuming also
accepts an unexplained fall in equity, which otherwise stops opening for the day.`,
		Example: `  trpd resume --reason "the feed is mended"`,
	}
	by := c.operatorFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return c.withBook(cmd.Context(), func(book *app.Book) error {
			was, err := book.Control(cmd.Context())
			if err != nil {
				return err
			}
			resumed, flattening, err := c.app.Resume(cmd.Context(), book, by())
			p := c.printer()
			if flattening {
				p.Textf("The flatten that was not finished is cancelled.")
			}
			if err != nil {
				return err
			}
			if !resumed {
				p.Textf("Book %s is not halted.", book.Name())
				return p.Err()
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

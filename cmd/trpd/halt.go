package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/record/ledger"
)

func newHaltCommand(c *cli) *cobra.Command {
	var reduceOnly bool
	cmd := &cobra.Command{
		Use:   "halt",
		Short: "Stop trading, and cancel working orders",
		Long: `Stops the book from trading until 'trpd resume'. It takes effect at once, also in the middle
of a run, and cancels the book's working orders. Positions stay as they are.

With --reduce-only, runs go on but only move positions toward zero.`,
		Example: `  trpd halt --reason "the feed looks wrong"
  trpd halt --reduce-only`,
	}
	by := c.operatorFlags(cmd)
	cmd.Flags().BoolVar(&reduceOnly, "reduce-only", false, "allow only orders that reduce a position")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		control, said := ledger.Control{State: ledger.Halted, Actor: by().Name, Reason: by().Reason}, "halted"
		if reduceOnly {
			control.State, said = ledger.ReduceOnly, "reduce-only"
		}
		return c.withBook(cmd.Context(), func(book *app.Book) error {
			if err := book.SetControl(cmd.Context(), control, c.clock.Now()); err != nil {
				return err
			}
			p := c.printer()
			p.Textf("Book %s is %s. 'trpd resume' lifts that.", book.Name(), said)
			if err := c.app.CancelOrders(cmd.Context(), book, reduceOnly); err != nil {
				return err
			}
			return errors.Join(p.Err(), c.app.WarnIfNeverTraded(cmd.Context(), book))
		})
	}
	return cmd
}

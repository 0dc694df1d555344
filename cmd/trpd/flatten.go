package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/view/render"
)

func newFlattenCommand(c *cli) *cobra.Command {
	var yes, cancel bool
	cmd := &cobra.Command{
		Use:   "flatten [SYMBOL... | --cancel]",
		Short: "Close positions at the market",
		Long: `Closes the named positions, or all of the book's, with market orders. No guard holds it
back, and one symbol's failure does not stop the others. While the market is closed, the
orders wait for the next session. The daemon keeps trying until the positions are closed, or
until --cancel. Positions that trpd did not open are left alone, and listed.

Flattening the whole book also halts it. A single symbol is bought back by the next run
on new inputs, new settings or a new day, unless it is in limits.restricted.`,
		Example: `  trpd flatten
  trpd flatten TSLA BRK.B --yes --reason "earnings"
  trpd flatten --cancel`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 && cancel {
				return errors.New("--cancel ends the whole flatten, and takes no symbols")
			}
			return nil
		},
	}
	by := c.operatorFlags(cmd)
	c.formatFlag(cmd)
	c.allFlag(cmd)
	cmd.Flags().BoolVar(&yes, "yes", false, "do not ask first")
	cmd.Flags().BoolVar(&cancel, "cancel", false, "end a flatten that is not finished, and cancel its orders")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, symbols := cmd.Context(), symbolArguments(args)
		return c.withBook(ctx, func(book *app.Book) error {
			if cancel {
				return c.cancelFlatten(ctx, book, by())
			}
			question, err := c.flattenQuestion(ctx, book, symbols)
			if err == nil && !yes {
				err = c.confirm(ctx, question)
			}
			if err != nil {
				return err
			}
			out, err := c.app.Flatten(ctx, book, symbols, by())
			if err == nil && len(symbols) == 0 {
				c.logger(book.Settings).Info("the book is flat, and halted until trpd resume")
			}
			return c.reportOutcome(ctx, book, out, err)
		})
	}
	return cmd
}

func (c *cli) cancelFlatten(ctx context.Context, book *app.Book, by cycle.Operator) error {
	e, err := c.app.EngineFor(ctx, book, 0)
	if err != nil {
		return err
	}
	stood, open, err := e.CancelFlatten(ctx, by)
	if err != nil {
		return err
	}
	doc := struct {
		Canceled bool          `json:"canceled"`
		Open     *render.Table `json:"open_orders"`
	}{stood, tables.Orders(open)}
	err = c.show(book.Settings, render.Output{JSON: doc, CSV: doc.Open, Text: func(p *render.Printer) {
		if stood {
			p.Textf("The flatten of book %s is cancelled. If it halted the book, trpd resume lifts that.", book.Name())
		} else {
			p.Textf("Book %s has no flatten to cancel.", book.Name())
		}
	}})
	if err != nil {
		return err
	}
	return app.CheckEnded(len(open))
}

// flattenQuestion says what is at stake. It fails if none of the named symbols is held.
func (c *cli) flattenQuestion(ctx context.Context, book *app.Book, symbols []string) (string, error) {
	if err := cycle.CheckTraded(ctx, book.Book); err != nil {
		return "", err
	}
	holdings, err := book.Holdings(ctx)
	if err != nil {
		return "", err
	}
	then := " and halt it"
	if len(symbols) > 0 {
		then = ""
		holdings = slices.DeleteFunc(holdings,
			func(h ledger.Holding) bool { return !slices.Contains(symbols, h.Symbol) })
		missing := slices.DeleteFunc(slices.Clone(symbols), func(symbol string) bool {
			return slices.ContainsFunc(holdings, func(h ledger.Holding) bool { return h.Symbol == symbol })
		})
		if len(holdings) == 0 {
			return "", fault.Input.Errorf("book %s has no position in %s; trpd positions lists those it has",
				book.Name(), strings.Join(missing, ", "))
		}
		if len(missing) > 0 {
			c.logger(book.Settings).Warn("no position to close", "symbols", strings.Join(missing, ", "))
		}
	}
	var gross decimal.Decimal
	for _, h := range holdings {
		gross = gross.Add(h.Value.Abs())
	}
	return fmt.Sprintf("Close %s worth %s in book %s (%s)%s?",
		render.Count(len(holdings), "position"), render.Money(gross), book.Name(), book.Settings.Broker.Kind, then), nil
}

// confirm asks on standard error, and takes only yes for an answer.
func (c *cli) confirm(ctx context.Context, question string) error {
	fmt.Fprintf(c.stderr, "%s [y/N] ", question)
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(c.stdin).ReadString('\n') // What was typed before an error still counts.
		answers <- line
	}()
	var answer string
	select {
	case answer = <-answers:
	case <-ctx.Done():
	}
	if !strings.HasSuffix(answer, "\n") || !render.IsTerminal(c.stdin) {
		fmt.Fprintln(c.stderr)
	}
	if word := strings.ToLower(strings.TrimSpace(answer)); word != "y" && word != "yes" {
		return fault.Stopped.Errorf("not confirmed, so nothing was done; --yes skips the question")
	}
	return nil
}

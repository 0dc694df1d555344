package main

import (
	"context"
	"errors"
	"slices"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/view/render"
)

func newRebalanceCommand(c *cli) *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "rebalance",
		Short: "Trade the book to its target, once",
		Long: `Runs one cycle: settles what an earlier run left open, reconciles with the broker, builds
the book, checks it against the limits, trades and verifies the result.

It is safe to repeat: until the day, the inputs or the settings change, another run
only completes the first. With --as-of, the built-in paper broker trades at that day's
close.`,
		Example: `  trpd rebalance --prices prices.csv --signals signals.csv --as-of 2024-03-08
  trpd rebalance --config /etc/trpd/trpd.yaml
  trpd rebalance --force --format json`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			return c.withInputs(ctx, func(w *app.Wiring, in *cycle.Inputs, book *app.Book) error {
				out, err := w.Engine(book, false).Rebalance(ctx, cycle.Request{Inputs: in, Force: force})
				return c.reportOutcome(ctx, book, out, err)
			})
		},
	}
	c.bookFlags(cmd)
	c.formatFlag(cmd)
	c.allFlag(cmd)
	cmd.Flags().BoolVar(&force, "force", false,
		"plan afresh although these inputs have been traded today, or the feed has lost a sign")
	return cmd
}

// withInputs reads the inputs and then opens the database, so that bad ones leave no trace.
func (c *cli) withInputs(ctx context.Context, f func(*app.Wiring, *cycle.Inputs, *app.Book) error) error {
	s, err := c.settings()
	if err != nil {
		return err
	}
	w, in, err := c.app.Prepare(ctx, s, c.asOf)
	if err != nil {
		return err
	}
	return c.withDatabase(ctx, s, func(book *app.Book) error { return f(w, in, book) })
}

// outcomeDocument is the JSON of a command that trades. Traded and Orders are empty if the run
// was already complete.
type outcomeDocument struct {
	RunID      int64            `json:"run_id"`
	Status     ledger.RunStatus `json:"status"`
	Message    string           `json:"message"`
	TradingDay string           `json:"trading_day"`
	Resumed    bool             `json:"resumed"`
	Unchanged  bool             `json:"unchanged"`
	Capital    decimal.Decimal  `json:"capital"`
	Traded     decimal.Decimal  `json:"traded"`
	Gross      float64          `json:"gross"`
	Net        float64          `json:"net"`
	Positions  int              `json:"positions"`
	Orders     *render.Table    `json:"orders"`
	Shortfalls *render.Table    `json:"shortfalls"`
	Breaks     *render.Table    `json:"breaks"`
	Left       *render.Table    `json:"left"`
	Notes      []string         `json:"notes"`
}

// reportOutcome prints what a run did, and passes on the error that it ended with.
func (c *cli) reportOutcome(ctx context.Context, book *app.Book, out *cycle.Outcome, ended error) error {
	ctx = context.WithoutCancel(ctx)
	planless := out.Run == nil || out.Run.Capital.IsZero() && !out.Run.Began
	if left := tables.Left(out.Left); out.Run == nil && len(out.Left) > 0 {
		return errors.Join(ended, c.show(book.Settings, render.Output{
			Text: func(p *render.Printer) { p.Section(stillHeld, left) }, CSV: left,
			JSON: struct {
				Left *render.Table `json:"left"`
			}{left},
		}))
	}
	if errors.Is(ended, ledger.ErrLost) || out.Run == nil || planless && c.format != render.FormatJSON {
		return ended
	}
	status, err := book.Status(ctx)
	if err != nil {
		return errors.Join(ended, err)
	}
	run := *out.Run
	var orders []*ledger.Order
	if out.Unchanged {
		run.Traded = decimal.Zero
	} else if orders, err = book.Orders(ctx, run.ID); err != nil {
		return errors.Join(ended, err)
	}
	orders = slices.DeleteFunc(orders, func(o *ledger.Order) bool { return o.SentAt == nil })
	doc := outcomeDocument{
		RunID: run.ID, Status: run.Status, Message: run.Message, TradingDay: run.TradingDay, Resumed: out.Resumed,
		Unchanged: out.Unchanged, Capital: run.Capital, Traded: run.Traded, Gross: status.Gross, Net: status.Net,
		Positions: status.Positions, Orders: tables.Orders(orders), Shortfalls: tables.Shortfalls(out.Shortfalls),
		Breaks: tables.Breaks(out.Breaks), Notes: run.Notes, Left: tables.Left(out.Left),
	}
	text := func(p *render.Printer) { printOutcome(p, out, status, orders) }
	return errors.Join(ended, c.show(book.Settings, render.Output{Text: text, JSON: doc, CSV: doc.Orders}))
}

const stillHeld = "Still in the account"

func printOutcome(p *render.Printer, out *cycle.Outcome, status ledger.Status, orders []*ledger.Order) {
	run := out.Run
	switch {
	case out.Unchanged && run.ID == status.PlanRunID:
		p.Textf("Nothing to trade: run %d has traded these inputs on %s. --force plans afresh.", run.ID, run.TradingDay)
		return
	case out.Unchanged:
		return
	case !run.Began:
		p.Titlef("Run %d on %s: %s", run.ID, run.TradingDay, tables.RunStatus(run.Status))
		p.Summary(planStats(run.Capital, run.Gross, run.Net, run.Turnover)...)
		if run.Status == ledger.AwaitingApproval {
			p.Textf("See its orders with 'trpd orders --run %d', and send them with 'trpd approve %[1]d'.", run.ID)
		}
		return
	}
	p.Titlef("Run %d on %s: %s", run.ID, run.TradingDay, tables.RunStatus(run.Status))
	p.Summary(append([]render.Stat{
		{Label: "Traded", Value: render.Money(run.Traded), Detail: render.Count(run.Orders, "order")},
		{Label: "Costs", Value: render.Money(run.Slippage.Add(run.Commission)), Detail: "slippage and commission"},
	}, bookStats(status)...)...)
	if len(out.Shortfalls) > 0 {
		p.Section("Left incomplete", tables.Shortfalls(out.Shortfalls))
	} else if len(orders) > 0 {
		p.Table(tables.BriefOrders(orders))
	}
	p.Section("Breaks", tables.Breaks(out.Breaks))
	p.Section(stillHeld, tables.Left(out.Left))
	p.List("Notes", run.Notes)
}

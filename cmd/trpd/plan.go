package main

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

func newPlanCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Show the orders of a rebalance without sending them",
		Long: `Plans a rebalance from the stored positions and the broker's current prices, and prints
its orders, largest first. It stores and sends nothing.

It exits with 3 if the inputs or the plan would be refused by a guard. A closed market or
a halt is only noted.`,
		Example: `  trpd plan --prices prices.csv --signals signals.csv --as-of 2024-03-08
  trpd plan --set risk.leverage=1.5 --all
  trpd plan --format csv > orders.csv`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withInputs(cmd.Context(), func(w *wiring, in *cycle.Inputs, r *records) error {
				preview, err := w.engine(r, true).Preview(cmd.Context(), in)
				if err != nil {
					return err
				}
				return errors.Join(preview.Refusal, a.printPlan(w, in.Weights, preview))
			})
		},
	}
	a.bookFlags(cmd)
	a.formatFlag(cmd)
	a.allFlag(cmd)
	return cmd
}

type planDocument struct {
	AsOf     string          `json:"as_of"`
	Method   string          `json:"method"`
	Capital  decimal.Decimal `json:"capital"`
	Gross    float64         `json:"gross"`
	Net      float64         `json:"net"`
	Turnover float64         `json:"turnover"`
	Orders   *render.Table   `json:"orders"`
	Targets  *render.Table   `json:"targets"`
	Breaks   *render.Table   `json:"breaks"`
	Notes    []string        `json:"notes"`
}

func (a *app) printPlan(w *wiring, weights *plan.Weights, preview *cycle.Preview) error {
	notes := slices.Concat(preview.Remarks, weights.Notes, preview.Notes)
	switch a.format {
	case render.FormatJSON:
		return render.JSON(a.stdout, planDocument{
			AsOf: weights.AsOf.Format(time.DateOnly), Method: weights.Method,
			Capital: preview.Capital, Gross: preview.Gross,
			Net: preview.Net, Turnover: preview.Turnover, Orders: tradesTable(preview.Trades),
			Targets: targetsTable(preview.Targets), Breaks: breaksTable(preview.Breaks), Notes: notes,
		})
	case render.FormatCSV:
		for _, note := range notes {
			w.log.Info(note)
		}
		return render.CSV(a.stdout, tradesTable(preview.Trades))
	}
	p := a.printer()
	p.Titlef("Plan for the %s book as of %s: %s, none sent",
		weights.Method, render.Date(weights.AsOf), render.Count(len(preview.Trades), "order"))
	p.Summary(planStats(preview.Capital, preview.Gross, preview.Net, preview.Turnover)...)
	if len(preview.Trades) > 0 {
		p.Table(tradesTable(largestTradesFirst(preview.Trades)))
	}
	printBreaks(p, preview.Breaks)
	p.List("Notes", notes)
	return p.Err()
}

func planStats(capital decimal.Decimal, gross, net, turnover float64) []render.Stat {
	return []render.Stat{
		{Label: "Capital", Value: render.Money(capital)},
		{Label: "Turnover", Value: render.Percent(turnover, 1)},
		{Label: "Gross", Value: render.Percent(gross, 1), Detail: "afterwards"},
		{Label: "Net", Value: render.Percent(net, 1).Signed(), Detail: "afterwards"},
	}
}

func largestTradesFirst(trades []portfolio.Trade) []portfolio.Trade {
	return slices.SortedStableFunc(slices.Values(trades),
		func(x, y portfolio.Trade) int { return y.Qty.Mul(y.Price).Cmp(x.Qty.Mul(x.Price)) })
}

func tradesTable(trades []portfolio.Trade) *render.Table {
	t := render.NewTable("symbol", "side", "qty", "price", "value", "intent", "leg")
	for _, trade := range trades {
		t.Add(render.Text(trade.Symbol), side(trade.Intent), render.Shares(trade.Qty), render.Money(trade.Price),
			render.Money(trade.Qty.Mul(trade.Price)), intent(trade.Intent), render.Int(trade.Leg))
	}
	return t
}

func targetsTable(targets []portfolio.Target) *render.Table {
	t := render.NewTable("symbol", "weight", "price", "held_qty", "target_qty", "goal_qty", "frozen", "reason")
	for _, target := range targets {
		t.Add(render.Text(target.Symbol), render.Percent(target.Weight, 2),
			render.Money(target.Price), render.Shares(target.Held),
			render.Shares(target.Qty), render.Shares(target.Goal), render.Bool(target.Frozen),
			render.Text(target.Reason))
	}
	return t
}

func side(i broker.Intent) render.Cell {
	if i.Buys() {
		return render.Text("buy").In(render.Good)
	}
	return render.Text("sell").In(render.Bad)
}

func intent(i broker.Intent) render.Cell {
	return render.Text(string(i)).As(strings.ReplaceAll(string(i), "_", " "))
}

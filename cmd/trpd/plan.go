package main

import (
	"errors"
	"slices"
	"time"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/view/render"
)

func newPlanCommand(c *cli) *cobra.Command {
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
			return c.withInputs(cmd.Context(), func(w *app.Wiring, in *cycle.Inputs, book *app.Book) error {
				preview, err := w.Engine(book, true).Preview(cmd.Context(), in)
				if err != nil {
					return err
				}
				return errors.Join(preview.Refusal, c.show(book.Settings, planOutput(preview)))
			})
		},
	}
	c.bookFlags(cmd)
	c.formatFlag(cmd)
	c.allFlag(cmd)
	return cmd
}

type planDocument struct {
	AsOf     string          `json:"as_of"`
	Method   string          `json:"method"`
	Capital  decimal.Decimal `json:"capital"`
	Gross    float64         `json:"gross"`
	Net      float64         `json:"net"`
	Turnover float64         `json:"turnover"`
	tables.ForecastJSON
	// Saved and Sleeves are only for a book with sleeves.
	Saved   *float64      `json:"netting_saved,omitempty"`
	Sleeves *render.Table `json:"sleeves,omitempty"`
	Orders  *render.Table `json:"orders"`
	Targets *render.Table `json:"targets"`
	Breaks  *render.Table `json:"breaks"`
	Notes   []string      `json:"notes"`
}

func planOutput(preview *cycle.Preview) render.Output {
	weights, forecast := preview.Weights, preview.Forecast()
	doc := planDocument{
		AsOf: weights.AsOf.Format(time.DateOnly), Method: weights.Method, Capital: preview.Capital,
		Gross: preview.Gross, Net: preview.Net, Turnover: preview.Turnover, Orders: tables.Trades(preview.Trades),
		Targets: tables.Targets(preview.Targets), Breaks: tables.Breaks(preview.Breaks),
		Notes:        slices.Concat(preview.Remarks, weights.Notes, preview.Notes),
		ForecastJSON: tables.ForecastJSON(forecast),
	}
	stats := planStats(preview.Capital, preview.Gross, preview.Net, preview.Turnover)
	if doc.Sleeves = tables.Sleeves(weights); doc.Sleeves != nil {
		doc.Saved = &weights.Saved
		stats = append(stats, render.Stat{
			Label: "Netting saved", Value: render.Percent(weights.Saved, 1),
			Detail: render.Money(preview.Capital.Mul(decimal.NewFromFloat(weights.Saved))).String() +
				" that the sleeves would have traded against each other",
		})
	}
	return render.Output{JSON: doc, CSV: doc.Orders, Notes: doc.Notes, Text: func(p *render.Printer) {
		p.Titlef("Plan for the %s book as of %s: %s, none sent",
			weights.Method, render.Date(weights.AsOf), render.Count(len(preview.Trades), "order"))
		p.Summary(append(stats, tables.Forecast(forecast)...)...)
		if doc.Sleeves != nil {
			p.Table(doc.Sleeves)
		}
		if len(preview.Trades) > 0 {
			p.Table(tables.Trades(slices.SortedStableFunc(slices.Values(preview.Trades),
				func(x, y portfolio.Trade) int { return y.Qty.Mul(y.Price).Cmp(x.Qty.Mul(x.Price)) })))
		}
		p.Section("Breaks", doc.Breaks)
		p.List("Notes", doc.Notes)
	}}
}

func planStats(capital decimal.Decimal, gross, net, turnover float64) []render.Stat {
	return []render.Stat{
		{Label: "Capital", Value: render.Money(capital)},
		{Label: "Turnover", Value: render.Percent(turnover, 1)},
		{Label: "Gross", Value: render.Percent(gross, 1), Detail: "afterwards"},
		{Label: "Net", Value: render.Percent(net, 1).Signed(), Detail: "afterwards"},
	}
}

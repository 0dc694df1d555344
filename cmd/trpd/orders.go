package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/view/render"
)

func newOrdersCommand(a *app) *cobra.Command {
	var runID int64
	var open bool
	cmd := &cobra.Command{
		Use:   "orders",
		Short: "List the orders of a run",
		Long: `Lists the orders of the last run that traded, or of another. For a plan that waits for
approval, or that a limit refused, it lists the orders that it would send.`,
		Example: `  trpd orders
  trpd orders --run 12 --format csv
  trpd orders --open`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withRecords(cmd.Context(), func(r *records) error {
				title, orders, err := selectOrders(cmd.Context(), r, runID, open)
				if err != nil {
					return err
				}
				p := a.printer()
				if a.format != render.FormatTable {
					return p.Rows(a.format, ordersTable(orders))
				}
				p.Titlef("%s: %s", title, render.Count(len(orders), "order"))
				if len(orders) > 0 {
					p.Table(briefOrdersTable(orders))
				}
				return p.Err()
			})
		},
	}
	a.formatFlag(cmd)
	a.allFlag(cmd)
	cmd.Flags().Int64Var(&runID, "run", 0, "list the orders of the run with this `ID`")
	cmd.Flags().BoolVar(&open, "open", false, "list the orders of any run that can still fill")
	cmd.MarkFlagsMutuallyExclusive("run", "open")
	return cmd
}

func selectOrders(
	ctx context.Context, r *records, runID int64, open bool,
) (title string, orders []*ledger.Order, err error) {
	if open {
		orders, err = r.OpenOrders(ctx)
		return "Open", orders, err
	}
	run, err := r.CurrentRun(ctx)
	if runID != 0 {
		run, err = r.findRun(ctx, runID)
	}
	if errors.Is(err, ledger.ErrNotFound) {
		return "Book " + r.Name(), nil, nil
	}
	if err != nil {
		return "", nil, err
	}
	title = fmt.Sprintf("Run %d on %s, %s", run.ID, run.TradingDay, runStatus(run.Status))
	if run.Began {
		orders, err = r.Orders(ctx, run.ID)
		return title, orders, err
	}
	targets, err := r.Targets(ctx, run.ID)
	for _, t := range portfolio.Trades(targets) {
		orders = append(orders, &ledger.Order{
			ClientID: r.ClientID(&run, t.Symbol, t.Leg, 1), RunID: run.ID, Symbol: t.Symbol, Leg: t.Leg, Attempt: 1,
			Intent: t.Intent, Qty: t.Qty, PlanPrice: t.Price, Status: ledger.Planned,
		})
	}
	return title, orders, err
}

// price is a missing cell for a price of zero.
func price(p decimal.Decimal) render.Cell {
	if p.IsZero() {
		return render.Cell{}
	}
	return render.Money(p)
}

func ordersTable(orders []*ledger.Order) *render.Table {
	t := render.NewTable("run_id", "client_order_id", "symbol", "side", "intent", "leg", "attempt", "qty", "filled_qty",
		"limit_price", "avg_price", "plan_price", "status", "detail", "sent_at")
	for _, o := range orders {
		t.Add(render.ID(o.RunID), render.Text(o.ClientID), render.Text(o.Symbol),
			side(o.Intent), intent(o.Intent), render.Int(o.Leg),
			render.Int(o.Attempt), render.Shares(o.Qty), render.Shares(o.FilledQty), price(o.Limit), price(o.AvgPrice),
			price(o.PlanPrice), render.Text(string(o.Status)), render.Text(o.Detail), render.Moment(o.SentAt))
	}
	return t
}

// briefOrdersTable puts the orders that did not fill first, and then the largest.
func briefOrdersTable(orders []*ledger.Order) *render.Table {
	orders = slices.Clone(orders)
	slices.SortStableFunc(orders, func(x, y *ledger.Order) int {
		switch {
		case (x.Status == broker.Filled) == (y.Status == broker.Filled):
			return y.Qty.Mul(y.PlanPrice).Cmp(x.Qty.Mul(x.PlanPrice))
		case x.Status == broker.Filled:
			return 1
		}
		return -1
	})
	t := render.NewTable("symbol", "order", "qty", "filled", "price", "value", "status")
	for _, o := range orders {
		status, at := render.Text(string(o.Status)), o.AvgPrice
		if at.IsZero() {
			at = o.PlanPrice
		}
		if o.Status != broker.Filled && o.Status != ledger.Planned {
			if o.Detail != "" && o.Detail != string(o.Status) {
				status = status.As(fmt.Sprintf("%s: %s", o.Status, o.Detail))
			}
			status = status.In(render.Warn)
		}
		t.Add(render.Text(o.Symbol), intent(o.Intent).In(side(o.Intent).Tone()),
			render.Shares(o.Qty), render.Shares(o.FilledQty),
			render.Money(at), render.Money(at.Mul(o.Qty)), status)
	}
	return t
}

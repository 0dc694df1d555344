package tables

import (
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/execute"
	"github.com/trpd/trpd/internal/view/render"
)

// Targets lists what a plan aims at.
func Targets(targets []portfolio.Target) *render.Table {
	t := render.NewTable("symbol", "weight", "price", "held_qty", "target_qty", "goal_qty", "frozen", "reason")
	for _, target := range targets {
		t.Add(render.Text(target.Symbol), render.Percent(target.Weight, 2),
			render.Money(target.Price), render.Shares(target.Held),
			render.Shares(target.Qty), render.Shares(target.Goal), render.Bool(target.Frozen),
			render.Text(target.Reason))
	}
	return t
}

// Trades lists a plan's trades.
func Trades(trades []portfolio.Trade) *render.Table {
	t := render.NewTable("symbol", "side", "qty", "price", "value", "intent", "leg")
	for _, trade := range trades {
		t.Add(render.Text(trade.Symbol), side(trade.Intent), render.Shares(trade.Qty), render.Money(trade.Price),
			render.Money(trade.Qty.Mul(trade.Price)), render.Words(trade.Intent), render.Int(trade.Leg))
	}
	return t
}

// Orders lists orders in full.
func Orders(orders []*ledger.Order) *render.Table {
	t := render.NewTable("run_id", "client_order_id", "symbol", "side", "intent", "leg", "attempt", "qty", "filled_qty",
		"limit_price", "avg_price", "plan_price", "status", "detail", "sent_at")
	for _, o := range orders {
		status, detail := render.Words(o.Status).In(render.Warn), render.Text(o.Detail)
		if o.Status == broker.Filled {
			status, detail = status.In(render.Plain), detail.As("")
		}
		t.Add(render.ID(o.RunID), render.Text(o.ClientID), render.Text(o.Symbol), side(o.Intent),
			render.Words(o.Intent), render.Int(o.Leg), render.Int(o.Attempt), render.Shares(o.Qty),
			render.Shares(o.FilledQty), price(o.Limit), price(o.AvgPrice), price(o.PlanPrice), status, detail,
			render.Moment(o.SentAt))
	}
	return t
}

// BriefOrders puts the orders that did not fill first, and then the largest.
func BriefOrders(orders []*ledger.Order) *render.Table {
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
		t.Add(render.Text(o.Symbol), render.Words(o.Intent).In(side(o.Intent).Tone()),
			render.Shares(o.Qty), render.Shares(o.FilledQty),
			render.Money(at), render.Money(at.Mul(o.Qty)), status)
	}
	return t
}

// Fills lists the fills of one symbol.
func Fills(fills []ledger.Fill) *render.Table {
	t := render.NewTable("at", "qty", "price", "plan_price", "slippage", "commission")
	for _, f := range fills {
		t.Add(render.Time(f.At), render.Shares(f.Qty).Signed(), render.Money(f.Price), price(f.PlanPrice),
			render.Money(f.Qty.Mul(f.Price.Sub(f.PlanPrice))), render.Money(f.Commission))
	}
	return t
}

// Shortfalls lists what a run left undone, largest first.
func Shortfalls(shortfalls []execute.Shortfall) *render.Table {
	t := render.NewTable("symbol", "qty", "goal_qty", "value", "reason")
	for _, f := range slices.SortedStableFunc(slices.Values(shortfalls),
		func(x, y execute.Shortfall) int { return y.Dollars.Cmp(x.Dollars) }) {
		t.Add(render.Text(f.Symbol), render.Shares(f.Held), render.Shares(f.Goal),
			render.Money(f.Dollars), render.Text(f.Reason))
	}
	return t
}

func side(i broker.Intent) render.Cell {
	if i.Buys() {
		return render.Text("buy").In(render.Good)
	}
	return render.Text("sell").In(render.Bad)
}

// price is a missing cell for a price of zero.
func price(p decimal.Decimal) render.Cell {
	if p.IsZero() {
		return render.Cell{}
	}
	return render.Money(p)
}

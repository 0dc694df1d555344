// Package tables defines each record's table once, for text, CSV, JSON and HTML. Its column names
// are the keys in CSV and JSON. What shows less takes its columns with [render.Table.Select].
package tables

import (
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/view/render"
)

// Runs lists runs.
func Runs(runs []ledger.Run) *render.Table {
	t := render.NewTable("id", "kind", "status", "method", "trading_day", "slot",
		"started_at", "finished_at", "capital",
		"gross", "net", "turnover", "planned", "traded", "orders", "message")
	for _, r := range runs {
		t.Add(render.ID(r.ID), render.Text(r.Kind), RunStatus(r.Status), render.Text(r.Method),
			render.Text(r.TradingDay), render.Moment(r.Slot),
			render.Time(r.StartedAt), render.Moment(r.FinishedAt), render.Money(r.Capital),
			render.Percent(r.Gross, 1), render.Percent(r.Net, 1),
			render.Percent(r.Turnover, 1), render.Money(r.Planned), render.Money(r.Traded),
			render.Int(r.Orders), render.Text(r.Message))
	}
	return t
}

// BriefRuns is [Runs] for a terminal, with the cause of a message and not its cure.
func BriefRuns(runs []ledger.Run) *render.Table {
	runs = slices.Clone(runs)
	for i, r := range runs {
		if r.Kind != ledger.Rebalance {
			runs[i].Method = r.Kind
		}
		runs[i].Message, _, _ = strings.Cut(r.Message, "; ")
	}
	return Runs(runs).Select("id as run", "started_at as started", "method as what", "status", "orders", "traded",
		"message")
}

// RunStatus colours the status of a run.
func RunStatus(status ledger.RunStatus) render.Cell {
	tone := render.Warn
	switch status {
	case ledger.Done, ledger.Unchanged:
		tone = render.Good
	case ledger.Failed, ledger.Missed:
		tone = render.Bad
	}
	return render.Text(string(status)).As(status.Words()).In(tone)
}

// State spells and colours a book's state. A book that has none yet is active.
func State(s ledger.Status) render.Cell {
	if s.State == "" || s.State == ledger.Active {
		return render.Text(string(ledger.Active)).In(render.Good)
	}
	return render.Text(strings.ReplaceAll(string(s.State), "_", "-")).In(render.Bad)
}

// Status has the columns of the view trpd.status, in one row.
func Status(book string, s ledger.Status) *render.Table {
	t := &render.Table{Rows: [][]render.Cell{nil}}
	add := func(column string, known bool, cell render.Cell) {
		if !known {
			cell = render.Cell{}
		}
		t.Columns, t.Rows[0] = append(t.Columns, column), append(t.Rows[0], cell)
	}
	ran, marked := s.LastRunID != 0, s.MarkedAt != nil
	add("book", true, render.Text(book))
	add("state", true, render.Text(string(s.State)))
	add("state_reason", true, render.Text(s.StateReason))
	add("state_by", true, render.Text(s.StateBy))
	add("state_at", true, render.Moment(s.StateAt))
	add("broker", true, render.Text(s.Broker))
	add("account", true, render.Text(s.Account))
	add("leader", s.Leader != "", render.Text(s.Leader))
	add("heartbeat_at", true, render.Moment(s.HeartbeatAt))
	add("next_run_at", true, render.Moment(s.NextRunAt))
	add("last_run_id", ran, render.ID(s.LastRunID))
	add("last_run_status", ran, render.Text(string(s.LastRunStatus)))
	add("last_run_at", true, render.Moment(s.LastRunAt))
	add("last_done_at", true, render.Moment(s.LastDoneAt))
	add("plan_run_id", s.PlanRunID != 0, render.ID(s.PlanRunID))
	add("marked_at", true, render.Moment(s.MarkedAt))
	add("equity", marked, render.Money(s.Equity))
	add("gross", marked, render.Percent(s.Gross, 1))
	add("net", marked, render.Percent(s.Net, 1))
	add("drawdown", marked, render.Percent(s.Drawdown, 1))
	add("positions", true, render.Int(s.Positions))
	add("open_orders", true, render.Int(s.OpenOrders))
	add("open_breaks", true, render.Int(s.OpenBreaks))
	add("predicted_volatility", true, volatility(s.Forecast))
	add("beta", true, beta(s.Forecast))
	add("day_profit", marked, render.Money(s.DayProfit))
	add("doubts", true, render.Text(strings.Join(s.Doubts, "\n")))
	add("flatten_since", true, render.Moment(s.FlattenSince))
	return t
}

// Positions lists holdings beside their targets.
func Positions(holdings []ledger.Holding) *render.Table {
	t := render.NewTable("symbol", "qty", "price", "value", "weight", "target_qty", "target_weight", "sector", "locked",
		"broker_qty", "cost_basis", "unrealised")
	for _, h := range holdings {
		locked := render.Bool(h.Locked).In(render.Warn)
		if !h.Locked {
			locked = locked.As("")
		}
		t.Add(render.Text(h.Symbol), render.Shares(h.Qty), render.Money(h.Price),
			render.Money(h.Value), render.Percent(h.Weight, 2).Signed(),
			render.Shares(h.TargetQty), render.Percent(h.TargetWeight, 2).Signed(), render.Text(h.Sector), locked,
			render.Shares(h.BrokerQty), render.Money(h.CostBasis), render.Money(h.Unrealised).Signed())
	}
	return t
}

// LargestPositions is [Positions] for a terminal, in order of size.
func LargestPositions(holdings []ledger.Holding) *render.Table {
	return Positions(slices.SortedStableFunc(slices.Values(holdings),
		func(x, y ledger.Holding) int { return y.Value.Abs().Cmp(x.Value.Abs()) })).
		Select("symbol", "qty", "price", "value", "weight", "target_qty", "target_weight", "cost_basis", "unrealised",
			"sector", "locked")
}

// Left lists what an account holds after a flatten.
func Left(lines []ledger.Valuation) *render.Table {
	t := render.NewTable("symbol", "qty", "value", "own")
	for _, l := range lines {
		t.Add(render.Text(l.Symbol), render.Shares(l.Qty), render.Money(l.Value), render.Bool(l.Own))
	}
	return t
}

// PastBreaks lists breaks with how they ended.
func PastBreaks(breaks []ledger.PastBreak) *render.Table {
	t := render.NewTable("symbol", "stored_qty", "broker_qty", "opened_at", "closed_at", "resolution", "cause")
	for _, k := range breaks {
		symbol, resolution := render.Text(k.Symbol), render.Text(k.Resolution)
		if k.ClosedAt == nil {
			symbol, resolution = symbol.In(render.Warn), render.Cell{}.As("open").In(render.Bad)
		}
		t.Add(symbol, render.Shares(k.StoredQty), render.Shares(k.BrokerQty), render.Time(k.OpenedAt),
			render.Moment(k.ClosedAt), resolution, render.Text(k.Cause))
	}
	return t
}

// Breaks is [PastBreaks] for breaks that are still open.
func Breaks(breaks []ledger.Break) *render.Table {
	open := make([]ledger.PastBreak, len(breaks))
	for i, k := range breaks {
		open[i].Break = k
	}
	return PastBreaks(open).Select("symbol", "stored_qty", "broker_qty", "opened_at", "cause")
}

// Adjustments lists changes to positions that were not trades.
func Adjustments(adjustments []ledger.Adjustment) *render.Table {
	t := render.NewTable("at", "symbol", "kind", "qty", "origin")
	for _, a := range adjustments {
		t.Add(render.Time(a.At), render.Text(a.Symbol), render.Text(a.Kind),
			render.Shares(a.Qty).Signed(), render.Optional(a.Origin))
	}
	return t
}

// Events lists entries of the book's log.
func Events(events []ledger.Event) *render.Table {
	t := render.NewTable("at", "event", "by", "symbol", "message")
	for _, e := range events {
		t.Add(render.Time(e.At), render.Words(e.Kind), render.Text(e.Actor), render.Text(e.Symbol),
			render.Text(e.Message))
	}
	return t
}

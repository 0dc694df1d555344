package trpd

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/cycle"
)

// Plan is what a rebalance would trade.
type Plan struct {
	// Capital is the dollars that weights refer to.
	Capital decimal.Decimal
	// Gross and Net are the exposure afterwards. Like Turnover, they are shares of Capital.
	Gross, Net, Turnover float64
	// Orders has those that reduce a position first.
	Orders []Order
	Notes  []string
}

// Order is one order of a plan.
type Order struct {
	Symbol string
	Intent broker.Intent
	// Qty is positive, and Price is the quote that it was sized at.
	Qty, Price decimal.Decimal
}

// Result is the run that a call made or took up. It is zero if there was none.
type Result struct {
	// RunID is the number that trpd orders, explain and replay take.
	RunID int64
	// Status is the word that trpd runs --format json gives, such as done, or short for an incomplete
	// run. Message is the reason for it.
	Status, Message string
	// Unchanged says that the run was already complete, so that this call traded nothing.
	Unchanged bool
	// Orders is the number of orders that the whole run has sent, and Traded the dollars filled.
	Orders int
	Traded decimal.Decimal
	Notes  []string
}

// Status is the state of a book.
type Status struct {
	// State is active, halted or reduce_only, and Reason is why it was last changed.
	State, Reason string
	// MarkedAt is when Equity and the ratios were measured, or zero if they never were.
	MarkedAt             time.Time
	Equity, DayProfit    decimal.Decimal
	Gross, Net, Drawdown float64
	// LastRunID and LastRunStatus are as in a [Result].
	LastRunID     int64
	LastRunStatus string
	// NextRunAt is zero unless a daemon leads the book.
	NextRunAt  time.Time
	OpenOrders int
	// Flattening says that a flatten has been ordered, and is not finished.
	Flattening bool
	// Doubts says what the last mark could not be sure of.
	Doubts []string
	// Breaks says, for each symbol in which the broker differs from the book, how it does.
	Breaks map[string]string
}

// Position is a holding at the price of the last mark. Qty, Value and the weights are negative for a short.
type Position struct {
	Symbol               string
	Qty, Price, Value    decimal.Decimal
	Weight, TargetWeight float64
}

func planOf(p *cycle.Preview) Plan {
	plan := Plan{
		Capital: p.Capital, Gross: p.Gross, Net: p.Net, Turnover: p.Turnover,
		Notes: slices.Concat(p.Remarks, p.Weights.Notes, p.Notes),
	}
	for _, t := range p.Trades {
		plan.Orders = append(plan.Orders, Order{Symbol: t.Symbol, Intent: t.Intent, Qty: t.Qty, Price: t.Price})
	}
	return plan
}

func resultOf(out *cycle.Outcome) Result {
	if out == nil || out.Run == nil {
		return Result{}
	}
	r := out.Run
	return Result{
		RunID: r.ID, Status: string(r.Status), Message: r.Message, Unchanged: out.Unchanged,
		Orders: r.Orders, Traded: r.Traded, Notes: r.Notes,
	}
}

func statusOf(s ledger.Status, breaks []ledger.Break) Status {
	status := Status{
		State: string(s.State), Reason: s.StateReason, Equity: s.Equity, Gross: s.Gross, Net: s.Net,
		Drawdown: s.Drawdown, LastRunID: s.LastRunID, LastRunStatus: string(s.LastRunStatus),
		OpenOrders: s.OpenOrders, Breaks: map[string]string{},
		DayProfit: s.DayProfit, Doubts: s.Doubts, Flattening: s.FlattenSince != nil,
	}
	if s.MarkedAt != nil {
		status.MarkedAt = *s.MarkedAt
	}
	if s.NextRunAt != nil && s.Led(time.Now()) {
		status.NextRunAt = *s.NextRunAt
	}
	for _, b := range breaks {
		status.Breaks[b.Symbol] = b.String()
	}
	return status
}

func positionsOf(holdings []ledger.Holding) []Position {
	var positions []Position
	for _, h := range holdings {
		positions = append(positions, Position{
			Symbol:       h.Symbol,
			Qty:          h.Qty,
			Price:        h.Price,
			Value:        h.Value,
			Weight:       h.Weight,
			TargetWeight: h.TargetWeight,
		})
	}
	return positions
}

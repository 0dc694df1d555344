package cycle_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/guard"
)

// submitted is an order as the broker gets it, and what Postgres has of its plan.
type submitted struct {
	ID     string          `json:"client_order_id"`
	Symbol string          `json:"symbol"`
	Intent broker.Intent   `json:"position_intent"`
	Qty    decimal.Decimal `json:"qty"`

	kind       string
	held, goal decimal.Decimal
	onClose    bool
	// startGross is what the book held when its run was planned, in dollars.
	startGross float64
}

func (o submitted) String() string {
	return fmt.Sprintf("%s (%s %s, on the way from %s to %s)", o.ID, o.Intent, o.Qty, o.held, o.goal)
}

// referee judges each order as it arrives, against the broker's true state and what Postgres has.
func (s *simulation) referee(r alpacasim.Request) {
	if r.Path == "/v2/positions" {
		s.lookAtTheTruth()
	}
	if !r.Submits() || s.twinning {
		return
	}
	var o submitted
	s.must(json.Unmarshal(r.Body, &o))
	delete(s.givenUp, o.ID)
	var qty decimal.Decimal
	err := s.pool.QueryRow(context.Background(), `
		SELECT o.qty, o.on_close, t.held_qty, t.goal_qty, r.kind,
		       (SELECT sum(abs(held_qty * price)) FROM trpd_data.targets WHERE run_id = r.id)
		FROM trpd_data.orders o JOIN trpd_data.targets t USING (run_id, symbol) JOIN trpd_data.runs r ON r.id = run_id
		WHERE client_order_id = $1 AND o.status = 'unknown'`, o.ID).
		Scan(&qty, &o.onClose, &o.held, &o.goal, &o.kind, &o.startGross)
	if err != nil || !qty.Equal(o.Qty) {
		s.t.Fatalf("%+v was sent without being on record: %v", o, err)
	}
	if o.Symbol == s.foreign || o.Symbol == s.reserved || o.Symbol == s.restricted {
		s.t.Fatalf("%+v touches a symbol that is not trpd's to trade", o)
	}
	value := o.Qty.InexactFloat64() * s.sim.Price(o.Symbol)
	if most := s.settings.Limits.MaxOrderNotional.InexactFloat64(); most > 0 && value > most*1.001 &&
		o.kind != ledger.Flatten && !s.upset {
		s.t.Fatalf("%+v is worth $%.0f, over the limit", o, value)
	}
	others := s.ordersIn(o.Symbol)
	if slices.ContainsFunc(others, func(x alpacasim.Order) bool { return x.ClientID == o.ID }) {
		return // The broker will refuse a repeat.
	}
	if slices.ContainsFunc(others, func(x alpacasim.Order) bool { return x.Working }) {
		s.t.Fatalf("%+v is doubled: another is working in %+v", o, others)
	}
	if !o.Intent.Buys() {
		qty, value = qty.Neg(), -value
	}
	if s.upset {
		return // No mark can have seen the change yet.
	}
	if after := s.held()[o.Symbol].Add(qty); after.LessThan(decimal.Min(o.held, o.goal)) ||
		after.GreaterThan(decimal.Max(o.held, o.goal)) {
		if o.kind != ledger.Flatten || !s.meddled[o.Symbol] && s.day >= s.actedUntil[o.Symbol] {
			s.t.Fatalf("%+v is doubled: it leads to %s", o, after)
		}
	}
	s.checkExposure(o, value)
}

// checkExposure fails if an order would take the true gross or net beyond its limit, by more than prices can
// have moved since the plan. An exit may go ahead regardless, and the auction's orders fill together.
func (s *simulation) checkExposure(o submitted, value float64) {
	truth := s.own(s.sim.Truth())
	capital := s.capitalOf(truth)
	// Shares or cash in transit count on one side of the books and not yet on the other.
	// So do a jump that may be a split, a holding that is still to be paid out, and a split that a paper
	// account ignores.
	gain, loss := s.inDoubt()
	moved := 0.05 + (math.Abs(truth.InTransit)+gain+loss)/capital
	for symbol, until := range s.actedUntil {
		if s.day < until && s.delisted[symbol] {
			moved += math.Abs(s.stored()[symbol].InexactFloat64()*s.sim.Price(symbol)) / capital
		} else if s.day < until {
			moved += math.Abs(truth.Ignored) / capital
		}
	}
	limits := guard.Limits(s.settings.Limits, s.settings.Risk.Leverage, decimal.Zero)
	// A book that prices have taken over the limit may trade, as long as it does not grow.
	most := max(limits.MaxGross*(1+moved), o.startGross/capital)
	if gross := (truth.Gross + math.Abs(value)) / capital; o.Intent.Opens() && gross > most {
		s.t.Fatalf("%+v takes gross to %.3f", o, gross)
	}
	before, after := math.Abs(truth.Net)/capital, math.Abs(truth.Net+value)/capital
	exit := o.goal.IsZero() || o.kind == ledger.Flatten
	if after > before && after > limits.MaxNet+moved && !exit && !o.onClose {
		s.t.Fatalf("%+v takes net from %.3f to %.3f", o, before, after)
	}
}

// judgePlan fails if a new plan, once traded, would leave the true net further from the strategy's than
// execution.max_imbalance allows, while it has something on the heavier side that it could cut.
func (s *simulation) judgePlan(in *cycle.Inputs, out *cycle.Outcome) {
	const moved = 0.03
	r := out.Run
	if r == nil || !r.Began || out.Resumed || out.Unchanged || r.Kind != ledger.Rebalance || r.Restraint != "" ||
		s.upset || s.day <= s.excusedUntil || s.status().State != ledger.Active || in.Weights == nil ||
		len(s.settings.Sleeves) > 0 && s.overlay == nil || s.status().OpenOrders > 0 {
		return
	}
	truth, sides := s.sim.Truth(), map[bool]float64{}
	stray := -in.Weights.Net
	for _, t := range must(s.book.Targets(context.Background(), r.ID)) {
		weight := t.Goal.InexactFloat64() * s.sim.Price(t.Symbol) / s.capitalOf(truth)
		if h := truth.Holdings[t.Symbol]; t.Frozen && !t.Held.IsZero() {
			weight = h.Qty * h.Price / s.capitalOf(truth)
		} else if !t.Frozen {
			sides[weight > 0] += math.Abs(weight)
		}
		stray += weight
	}
	// limits.max_net comes before the strategy's net.
	limited := s.settings.Limits.MaxNet > 0 && math.Abs(in.Weights.Net) > s.settings.Limits.MaxNet
	if math.Abs(stray) > s.settings.Execution.MaxImbalance+moved && sides[stray > 0] > moved && !limited {
		s.t.Fatalf("run %d leaves net %.3f from the strategy's %.3f", r.ID, stray, in.Weights.Net)
	}
}

// audit checks what must hold once all is over.
func (s *simulation) audit() {
	if qty := s.held()[s.foreign]; !qty.Equal(shares(7)) || !s.sim.Orders()[0].Working {
		s.t.Errorf("the owner now has %s shares, and the order %+v", qty, s.sim.Orders()[0])
	}
	if late := s.orders(func(o alpacasim.Order) bool { return s.givenUp[o.ClientID] }); len(late) > 0 {
		s.t.Errorf("given up while still on their way: %+v", late)
	}
	if recorded := s.recordedVolume(); !recorded.Equal(s.sim.Volume().Add(s.offRecord)) {
		s.t.Errorf("the ledger has fills of %s shares, the broker of %s", recorded, s.sim.Volume().Add(s.offRecord))
	}
	var profit, change decimal.Decimal
	s.must(s.pool.QueryRow(context.Background(), `
		SELECT (SELECT coalesce(sum(amount), 0) FROM trpd_data.profits WHERE book = $1),
		       (array_agg(equity ORDER BY id DESC))[1] - (array_agg(equity ORDER BY id))[1] - sum(flow)
		FROM trpd_data.equity WHERE book = $1`, s.book.Name()).Scan(&profit, &change))
	if !profit.Equal(change) {
		s.t.Errorf("the profits add up to %s, and equity has changed by %s, net of flows", profit, change)
	}
}

func (w *world) recordedVolume() (volume decimal.Decimal) {
	w.must(w.pool.QueryRow(context.Background(), `SELECT coalesce(sum(qty), 0) FROM trpd.fills WHERE book = $1`,
		w.book.Name()).Scan(&volume))
	return volume
}

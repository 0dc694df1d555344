package cycle_test

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/cycle"
)

var seeds = flag.Uint64("seeds", 200, "number of seeds for TestFaultSimulation")

// TestFaultSimulation trades for two days under faults drawn from a seed, checking each order as it
// reaches the broker, and then heals everything and demands that ledger, broker and target agree.
// To see the log of one seed: TRPD_TEST_LOG=1 go test ./internal/trade/cycle -run 'FaultSimulation/^17$'.
func TestFaultSimulation(t *testing.T) {
	t.Parallel()
	const seedsADatabase = 100
	var url string
	for seed := range *seeds {
		if seed%seedsADatabase == 0 {
			url = pgtest.URL(t)
		}
		url := url
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			simulate(t, seed, url)
		})
	}
}

func TestASeedReproducesItsRun(t *testing.T) {
	t.Parallel()
	trace := func(seed uint64) string {
		var lines strings.Builder
		for _, o := range simulate(t, seed, pgtest.URL(t)).sim.Orders() {
			fmt.Fprintln(&lines, o.SubmittedAt, o.Symbol, o.Intent, o.Qty, o.Limit, o.FilledQty, o.Status)
		}
		return lines.String()
	}
	for seed := range uint64(3) {
		if first, second := trace(seed), trace(seed); first != second || first == "" {
			t.Errorf("seed %d gave\n%s\nand then\n%s", seed, first, second)
		}
	}
}

// simulation is a world with an adversary and a referee.
type simulation struct {
	*world
	dice *rand.Rand
	// The account's owner holds foreign, and has an order resting in reserved.
	foreign, reserved, restricted string
	// meddled symbols have been traded by hand, and split ones have had a split.
	meddled, split map[string]bool
	// givenUp holds the ids of the orders that trpd has called void, and not sent since.
	givenUp map[string]bool
}

func oneOf[T any](dice *rand.Rand, choices ...T) T { return choices[dice.IntN(len(choices))] }

func (s *simulation) chance(p float64) bool { return s.dice.Float64() < p }

const simulatedOrderLimit = 45000

func simulate(t *testing.T, seed uint64, url string) *simulation {
	dice := rand.New(rand.NewPCG(seed, 2))
	s := &simulation{dice: dice, meddled: map[string]bool{}, split: map[string]bool{}, givenUp: map[string]bool{}}
	s.world = buildWorld(t, worldOptions{
		names: 10, seed: seed, url: url,
		sim: alpacasim.Options{
			FillDelay: oneOf(dice, 0, 0, time.Second, 4*time.Second), SpreadBps: oneOf(dice, 0.0, 6),
			Paper:              dice.IntN(4) == 0,
			DuplicateCheckLast: dice.IntN(2) == 0, Skew: oneOf(dice, 0, 20*time.Second, -20*time.Second),
		},
		set: []string{
			"execution.style=" + oneOf(dice, "limit", "limit", "limit", "market", "market", "twap", "close"),
			"execution.fractional=" + oneOf(dice, "true", "false"),
			"execution.max_imbalance=" + oneOf(dice, "0.05", "0.3"),
			"risk.neutral=" + oneOf(dice, "none", "market"), "risk.leverage=" + oneOf(dice, "1", "1.5"),
			"execution.slices=2", "execution.deadline=4m", "execution.reprices=1",
			fmt.Sprint("limits.max_order_notional=", simulatedOrderLimit),
			// A split that is reported late looks like a loss, and rightly halts the book.
			"limits.max_daily_loss=0", "limits.max_drawdown=0", "book.capital=80000",
		},
	})
	s.foreign, s.reserved, s.restricted = s.stocks[0], s.stocks[1], s.stocks[2]
	s.set("limits.restricted=" + s.restricted)
	s.sim.SetPosition(s.foreign, shares(7))
	must(s.sim.PlaceForeign(s.reserved, shares(1), shares(1)))
	s.sim.OnRequest(s.referee)

	for day := range uint64(2) {
		s.newFeed(seed<<8 + day)
		s.disturb()
		s.tradeADay()
		s.nextDay()
	}
	s.converge()
	return s
}

// disturb sets the day's faults, and lets the market and the account's owner act.
func (s *simulation) disturb() {
	s.sim.Heal()
	s.sim.SetFaults(alpacasim.Faults{
		Rate: oneOf(s.dice, 0, 0.05, 0.15, 0.3), MaxDelay: oneOf(s.dice, 5*time.Second, 28*time.Second),
	})
	s.sim.SetLag(oneOf(s.dice, 0, 0, 3*time.Second, 10*time.Second, -5*time.Second))
	for range s.dice.IntN(4) {
		s.sim.AddRule(alpacasim.Rule{
			Symbol: oneOf(s.dice, s.stocks...), Times: s.dice.IntN(3),
			Behavior: alpacasim.Behavior(1 + s.dice.IntN(int(alpacasim.Replaced))),
		})
	}
	for _, symbol := range s.stocks {
		s.sim.SetPrice(symbol, s.sim.Price(symbol)*(0.98+0.04*s.dice.Float64()))
	}
	if symbol := oneOf(s.dice, s.stocks[3:]...); s.chance(0.5) && !s.split[symbol] {
		s.split[symbol] = true
		rates := oneOf(s.dice, [2]int64{1, 2}, [2]int64{2, 3}, [2]int64{1, 10}, [2]int64{3, 2})
		s.sim.Split(symbol, rates[0], rates[1], alpacasim.Timing{Positions: oneOf(s.dice, 0, time.Hour)})
	}
}

func (s *simulation) meddle() {
	symbol := oneOf(s.dice, s.stocks[3:]...)
	if _, err := s.sim.PlaceForeign(symbol, shares(oneOf[int64](s.dice, -3, 2)), decimal.Zero); err == nil {
		s.meddled[symbol] = true
	}
}

// awaitStart moves to the afternoon if the run is for the closing auction.
func (s *simulation) awaitStart() {
	if s.settings.Execution.Style == "close" {
		s.wait(5*time.Hour + 57*time.Minute)
	}
}

// tradeADay starts trpd a few times. Each start may be killed, stopped or meddled with at any step.
func (s *simulation) tradeADay() {
	s.awaitStart()
	in := s.inputs()
	for range 1 + s.dice.IntN(3) {
		ctx, stop := context.WithCancel(context.Background())
		interrupt := oneOf(s.dice, crash, crash, crash, crash, func() { stop() }, s.meddle)
		tend := s.chance(0.15)
		err := s.at(1+s.dice.IntN(90), interrupt, func() (err error) {
			if tend {
				_, err = s.engine().Tend(ctx)
			} else {
				_, err = s.engine().Rebalance(ctx, cycle.Request{Inputs: in})
			}
			return err
		})
		stop()
		s.log.Info("the process ended", "error", err)
		for _, o := range must(s.book.VoidOrders(context.Background(), time.Time{})) {
			s.givenUp[o.ClientID] = true
		}
		s.wait(oneOf(s.dice, 0, time.Second, time.Minute))
		if s.chance(0.2) {
			s.newFeed(s.dice.Uint64())
			in = s.inputs()
		}
	}
}

// referee judges each order as it arrives, against the broker's true state and what Postgres has.
func (s *simulation) referee(r alpacasim.Request) {
	if !r.Submits() {
		return
	}
	var o struct {
		ID     string          `json:"client_order_id"`
		Symbol string          `json:"symbol"`
		Intent broker.Intent   `json:"position_intent"`
		Qty    decimal.Decimal `json:"qty"`
	}
	s.must(json.Unmarshal(r.Body, &o))
	delete(s.givenUp, o.ID)
	var qty, held, goal decimal.Decimal
	err := s.pool.QueryRow(context.Background(), `
		SELECT o.qty, t.held_qty, t.goal_qty FROM trpd.orders o JOIN trpd.targets t USING (run_id, symbol)
		WHERE client_order_id = $1 AND status = 'unknown'`, o.ID).Scan(&qty, &held, &goal)
	if err != nil || !qty.Equal(o.Qty) {
		s.t.Fatalf("%+v was sent without being on record: %v", o, err)
	}
	if o.Symbol == s.foreign || o.Symbol == s.reserved || o.Symbol == s.restricted {
		s.t.Fatalf("%+v touches a symbol that is not trpd's to trade", o)
	}
	if value := o.Qty.InexactFloat64() * s.sim.Price(o.Symbol); value > simulatedOrderLimit*1.001 {
		s.t.Fatalf("%+v is worth $%.0f, over the limit", o, value)
	}
	others := s.ordersIn(o.Symbol)
	if slices.ContainsFunc(others, func(x alpacasim.Order) bool { return x.ClientID == o.ID }) {
		return // The broker will refuse a repeat.
	}
	if slices.ContainsFunc(others, func(x alpacasim.Order) bool { return x.Working }) {
		s.t.Fatalf("%+v is doubled: another is working in %+v", o, others)
	}
	if s.meddled[o.Symbol] {
		return
	}
	after := s.held()[o.Symbol].Sub(o.Qty)
	if o.Intent.Buys() {
		after = s.held()[o.Symbol].Add(o.Qty)
	}
	if after.LessThan(decimal.Min(held, goal)) || after.GreaterThan(decimal.Max(held, goal)) {
		s.t.Fatalf("%+v is doubled: it leads to %s, on the way from %s to %s", o, after, held, goal)
	}
	// On the way the book may exceed its limit by two of the largest orders, which the cap bounds.
	// A split that the broker has yet to apply distorts the value of its symbol.
	limit := 80000 * (1.25*s.settings.Risk.Leverage + 2*s.settings.Risk.Cap)
	if gross, _ := s.exposure(append(slices.Collect(maps.Keys(s.split)), s.foreign)...); gross > limit {
		s.t.Fatalf("gross exposure is $%.0f, over $%.0f", gross, limit)
	}
}

// converge ends the faults. Only trades by hand may then need an operator.
func (s *simulation) converge() {
	s.sim.Heal()
	s.wait(time.Minute)
	result, err := s.engine().Reconcile(context.Background(), false, nil, someone)
	s.must(err)
	for _, k := range result.Breaks {
		if s.meddled[k.Symbol] {
			must(s.engine().Reconcile(context.Background(), true, []string{k.Symbol}, someone))
		} else if k.Symbol != s.foreign {
			s.t.Fatalf("a break in %s that nobody caused: %s", k.Symbol, k)
		}
	}
	s.awaitStart()
	s.newFeed(s.dice.Uint64())
	delete(s.feed, s.foreign)
	delete(s.feed, s.reserved)
	s.rebalance(fault.None)
	s.onTarget(s.foreign)
	s.noneWorking()

	if qty := s.held()[s.foreign]; !qty.Equal(shares(7)) || !s.sim.Orders()[0].Working {
		s.t.Errorf("the owner now has %s shares, and the order %+v", qty, s.sim.Orders()[0])
	}
	if late := s.orders(func(o alpacasim.Order) bool { return s.givenUp[o.ClientID] }); len(late) > 0 {
		s.t.Errorf("given up while still on their way: %+v", late)
	}
	var recorded decimal.Decimal
	s.must(s.pool.QueryRow(context.Background(), `SELECT sum(qty) FROM trpd.fills WHERE book = $1`,
		s.book.Name()).Scan(&recorded))
	if !recorded.Equal(s.sim.Volume()) {
		s.t.Errorf("the ledger has fills of %s shares, the broker of %s", recorded, s.sim.Volume())
	}
}

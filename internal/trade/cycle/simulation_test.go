package cycle_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/cycle"
)

var (
	seeds     = flag.Uint64("seeds", 10, "number of seeds for TestFaultSimulation")
	firstSeed = flag.Uint64("from", 0, "first seed for TestFaultSimulation")
)

const simulatedDays = 20

// TestFaultSimulation trades for twenty days under faults and mishaps drawn from a seed. A referee judges
// each order as it reaches the broker, and an oracle each mark against the true account. At the end all is
// healed, and ledger, broker and target must agree. To see the log of one seed:
//
//	TRPD_TEST_LOG=1 go test ./internal/trade/cycle -run FaultSimulation -from 17 -seeds 1
func TestFaultSimulation(t *testing.T) {
	t.Parallel()
	const seedsADatabase = 50
	var urls [2]string
	for i := range *seeds {
		if i%seedsADatabase == 0 {
			urls = [2]string{pgtest.URL(t), pgtest.URL(t)}
		}
		all, urls, seed := t, urls, *firstSeed+i
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if t.Parallel(); *plant && all.Failed() {
				t.Skip("the bug has been caught")
			}
			simulate(t, seed, urls)
		})
	}
}

func TestSeedsOfRareDays(t *testing.T) {
	t.Parallel()
	urls := [2]string{pgtest.URL(t), pgtest.URL(t)}
	for name, seed := range map[string]uint64{
		"a fill is learnt of on the day of a split":       276,
		"a spin-off is booked before a run is taken up":   1471,
		"an order that never arrived would break a limit": 1872,
	} {
		t.Run(name, func(t *testing.T) { simulate(t, seed, urls) })
	}
}

func TestASeedReproducesItsRun(t *testing.T) {
	t.Parallel()
	trace := func() string {
		var lines strings.Builder
		for _, o := range simulate(t, 0, [2]string{pgtest.URL(t), pgtest.URL(t)}).sim.Orders() {
			fmt.Fprintln(&lines, o.SubmittedAt, o.Symbol, o.Intent, o.Qty, o.Limit, o.FilledQty, o.Status)
		}
		return lines.String()
	}
	if first, second := trace(), trace(); first != second || first == "" {
		t.Errorf("the seed gave\n%s\nand then\n%s", first, second)
	}
}

// simulation is a world with an adversary, an operator, a referee and an oracle.
type simulation struct {
	*world
	dice *rand.Rand
	// The account's owner holds foreign, and has an order resting in reserved. Any mishap may befall the rest.
	foreign, reserved, restricted string
	// otherURL is the database of a second trpd. It has been used if twinned, and twinning says that it is now.
	otherURL          string
	twinned, twinning bool
	twinDay           int
	// meddled symbols have been traded by someone else, and delisted ones have left the feed.
	meddled, delisted map[string]bool
	// givenUp holds the ids of the orders that trpd has called void, and not sent since.
	givenUp map[string]bool
	// offRecord is the volume that the ledger rightly has beyond the broker's, or if negative lacks.
	offRecord decimal.Decimal
	// upset says that something has changed the account in the middle of the current call.
	upset bool
	// later has what is to happen on the morning of a day to come.
	later map[int][]func()
	day   int
	oracle
}

func oneOf[T any](dice *rand.Rand, choices ...T) T { return choices[dice.IntN(len(choices))] }

func (s *simulation) chance(p float64) bool { return s.dice.Float64() < p }

func (s *simulation) between(low, high float64) float64 { return low + (high-low)*s.dice.Float64() }

const simulatedOrderLimit = 45000

func simulate(t *testing.T, seed uint64, urls [2]string) *simulation {
	dice := rand.New(rand.NewPCG(seed, 2))
	s := &simulation{
		dice: dice, otherURL: urls[1], meddled: map[string]bool{}, delisted: map[string]bool{},
		givenUp: map[string]bool{}, later: map[int][]func(){},
	}
	s.world = buildWorld(t, worldOptions{
		names: 10, seed: seed, url: urls[0],
		sim: alpacasim.Options{
			FillDelay: oneOf(dice, 0, 0, time.Second, 4*time.Second), SpreadBps: oneOf(dice, 0.0, 6),
			Paper:              dice.IntN(4) == 0,
			DuplicateCheckLast: dice.IntN(2) == 0, Skew: oneOf(dice, 0, 20*time.Second, -20*time.Second),
		},
		set: []string{
			"execution.style=" + oneOf(dice, "limit", "limit", "limit", "market", "market", "twap", "close"),
			"execution.fractional=" + oneOf(dice, "true", "false"),
			"execution.max_imbalance=" + oneOf(dice, "0.05", "0.3"),
			"risk.leverage=" + oneOf(dice, "1", "1.5"), "book.capital=" + oneOf(dice, "0", "0", "80000"),
			"execution.slices=2", "execution.deadline=4m", "execution.reprices=1", "signals.max_shrink=1",
			fmt.Sprint("limits.max_order_notional=", simulatedOrderLimit),
			"limits.max_daily_loss=0.07", "limits.max_drawdown=0.15",
		},
	})
	s.set(oneOf(dice, "risk.neutral=none", "limits.max_net=0", "limits.max_net=0.15"))
	if seed%5 == 4 {
		s.set("sleeves.core.share=0.6", "sleeves.overlay.share=0.4", "sleeves.overlay.trp.rho=0")
	}
	s.foreign, s.reserved, s.restricted = s.stocks[0], s.stocks[1], s.stocks[2]
	s.set("limits.restricted=" + s.restricted)
	s.sim.SetPosition(s.foreign, shares(7))
	must(s.sim.PlaceForeign(s.reserved, shares(1), shares(1)))
	s.sim.OnRequest(s.referee)
	s.startOracle()
	s.tend()

	for ; s.day < simulatedDays; s.day++ {
		s.liveADay()
		s.nextDay()
	}
	if s.converge(); s.chance(0.3) {
		s.leave()
	}
	s.audit()
	return s
}

func (s *simulation) say(what string, details ...string) {
	s.log.Info("== " + strings.Join(append([]string{what}, details...), " "))
}

// liveADay lets the market, the broker, trpd and its operator each have their turns.
func (s *simulation) liveADay() {
	s.sim.Heal()
	for _, f := range s.later[s.day] {
		f()
	}
	if s.day > 0 && s.chance(0.04) {
		s.secondTrpd()
	}
	s.setFaults()
	s.drift()
	s.mishap(0.45)
	s.operate()
	trades, atClose := s.day == 0 || s.chance(0.22), s.settings.Execution.Style == "close"
	if trades && !atClose {
		s.trade()
	} else if s.chance(0.7) {
		s.mark()
	}
	if s.chance(0.3) {
		s.until(12, 0)
		s.mishap(0.8)
		s.mark()
		s.mark()
		s.operate()
	}
	if trades && atClose {
		s.until(15, 42)
		s.trade()
	}
	s.sim.SetFaults(alpacasim.Faults{})
	s.sim.Misread(0, decimal.Zero)
	s.until(15, 55)
	s.mark()
	if s.chance(0.1) {
		s.until(20, 0)
		s.operate()
		s.mark()
	}
}

// until moves the clock on to a time of this day.
func (s *simulation) until(hour, minute int) {
	s.wait(max(clock.Day(s.clock.Now()).Add(time.Duration(60*hour+minute)*time.Minute).Sub(s.clock.Now()), 0))
}

// call runs what a process would, which is free to fail.
func (s *simulation) call(f func() error) {
	s.upset, s.shaken = false, false
	if err := f(); err != nil {
		s.log.Info("the process ended", "error", err)
		for _, o := range must(s.book.VoidOrders(context.Background(), time.Time{})) {
			s.givenUp[o.ClientID] = true
		}
	}
}

// mark is a daemon's routine check.
func (s *simulation) mark() {
	s.wait(time.Minute)
	s.call(func() error { _, err := s.engine().Tend(context.Background()); return err })
}

// freshInputs draws new feeds. That of the second sleeve, if there is one, is often late while faults last.
func (s *simulation) freshInputs() *cycle.Inputs {
	draw := func() map[string]float64 {
		s.newFeed(s.dice.Uint64())
		for symbol := range s.delisted {
			delete(s.feed, symbol)
		}
		return s.feed
	}
	if s.overlay = nil; len(s.settings.Sleeves) > 0 && (s.day >= simulatedDays || s.chance(0.75)) {
		s.overlay = draw()
	}
	draw()
	return s.inputs()
}

// trade starts trpd a few times. Each start may be killed, stopped or upset at any step.
func (s *simulation) trade() {
	in := s.freshInputs()
	for range 1 + s.dice.IntN(3) {
		ctx, stop := context.WithCancel(context.Background())
		interrupt := oneOf(s.dice, crash, crash, crash, crash, func() { stop() }, s.tradeByHand, s.buyIn, s.slump)
		tend := s.chance(0.15)
		s.call(func() error {
			return s.at(1+s.dice.IntN(90), interrupt, func() (err error) {
				if tend {
					_, err = s.engine().Tend(ctx)
					return err
				}
				out, err := s.engine().Rebalance(ctx, cycle.Request{Inputs: in})
				s.judgePlan(in, out)
				return err
			})
		})
		stop()
		s.wait(oneOf(s.dice, 0, time.Second, time.Minute))
		if s.chance(0.15) {
			in = s.freshInputs()
		}
	}
}

// operate does what an operator might, sensibly or not.
func (s *simulation) operate() {
	ctx := context.Background()
	switch roll := s.dice.Float64(); {
	case roll < 0.02:
		s.say("halt")
		s.control(ledger.Halted)
		s.call(func() error { _, err := s.engine().Cancel(ctx); return err })
	case roll < 0.04:
		s.say("reduce only")
		s.control(ledger.ReduceOnly)
	case roll < 0.07:
		symbols := oneOf(s.dice, nil, []string{s.victim()})
		s.say("flatten", symbols...)
		s.call(func() error { _, err := s.engine().Flatten(ctx, symbols, someone); return err })
		if s.chance(0.3) {
			s.say("flatten --cancel")
			s.call(func() error { _, _, err := s.engine().CancelFlatten(ctx, someone); return err })
		}
	case roll < 0.3:
		s.adoptBreaks()
	case roll < 0.9 && must(s.book.Control(ctx)).State != ledger.Active:
		s.resume()
	}
}

// adoptBreaks adopts the breaks that have come from someone else's trades or from a squeeze.
func (s *simulation) adoptBreaks() {
	var symbols []string
	for _, k := range must(s.book.Breaks(context.Background())) {
		if s.meddled[k.Symbol] && s.day >= s.actedUntil[k.Symbol] {
			symbols = append(symbols, k.Symbol)
		}
	}
	if len(symbols) > 0 {
		s.say("adopt", symbols...)
		s.call(
			func() error { _, err := s.engine().Reconcile(context.Background(), true, symbols, someone); return err },
		)
	}
}

// converge ends the faults. Only what someone else has traded may then need an operator.
func (s *simulation) converge() {
	s.sim.Heal()
	for ; s.day <= s.excusedUntil; s.day++ {
		for _, f := range s.later[s.day] {
			f()
		}
		s.mark()
		s.mark()
		s.nextDay()
	}
	s.mark()
	s.adoptBreaks()
	for _, k := range must(s.book.Breaks(context.Background())) {
		if k.Symbol != s.foreign {
			s.t.Fatalf("a break in %s that nobody caused: %s", k.Symbol, k)
		}
	}
	if s.status().FlattenSince != nil {
		s.until(12, 0)
		s.mark()
		if status := s.status(); status.FlattenSince != nil {
			s.t.Fatalf("a flatten is not finished: %+v", status)
		}
	}
	s.resume()
	if s.settings.Execution.Style == "close" {
		s.until(15, 42)
	}
	// One symbol's last trade is old and off, so that only a limit that widens can fill.
	// Its cost must not be what takes the book over a loss limit.
	s.set(
		"limits.max_order_notional=0",
		"execution.reprices=3",
		"limits.max_drawdown=0.99",
		"limits.max_daily_loss=0.99",
	)
	s.sim.SetFeed(s.victim(), alpacasim.Feed{
		SpreadBps: 600, TradeOff: oneOf(s.dice, -0.008, 0.008), TradeAge: 10 * time.Minute,
	})
	s.delisted[s.foreign], s.delisted[s.reserved], s.delisted[s.restricted] = true, true, true
	s.freshInputs()
	s.rebalance(fault.None)
	s.onTarget(s.foreign)
	s.noneWorking()
}

// leave flattens at night. Some orders are refused at the open, and the daemon must close those positions too.
func (s *simulation) leave() {
	s.say("flatten at night")
	s.until(20, 0)
	s.sim.AddRule(alpacasim.Rule{Times: 3, Behavior: alpacasim.RejectedLate})
	s.flatten(fault.Short)
	s.nextDay()
	s.day++
	for range 3 {
		s.mark()
	}
	s.same("after the flatten", s.held().without(s.foreign), nil)
}

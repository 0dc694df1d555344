// Package booktest trades a generated market day by day through the real cycle and Postgres, for
// tests of what reads the ledger afterwards.
package booktest

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/input/paperfeed"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/paperdb"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// Options says what to trade.
type Options struct {
	// Names is the number of stocks, 12 if zero. Days is how many can be traded, 30 if zero.
	Names, Days int
	// Prices, if set, take the place of the generated market, and all their symbols are stocks.
	Prices *signals.Prices
	// Set holds settings, on top of a lookback of 30 and a cap of 1.
	Set []string
	// Alpaca, if set, trades at a simulated Alpaca in place of the built-in broker.
	Alpaca *alpacasim.Options
}

// Desk is a book, its market and its broker, at 11:00 on one day. Its methods fail the test on
// an error that they do not return.
type Desk struct {
	Pool     *pgxpool.Pool
	Book     *ledger.Book
	Settings *config.Settings
	Clock    *clock.Virtual
	// Sim is nil with the built-in broker.
	Sim *alpacasim.Sim
	// Prices has the days to come too, and Row is today's.
	Prices *signals.Prices
	Row    int
	Stocks []string
	Groups *signals.Groups
	// Signals is the feed. It starts with the stocks long and short by turns.
	Signals map[string]float64
	// Feeds takes its place for the sleeves that it names. An empty one is a bad feed.
	Feeds map[string]map[string]float64

	tb     testing.TB
	paper  bool
	random *rand.Rand
}

// New returns a desk on its first day, with an empty ledger.
func New(tb testing.TB, o Options) *Desk {
	tb.Helper()
	d := &Desk{
		tb: tb, Clock: clock.NewVirtual(time.Time{}), Settings: config.Default(), random: rand.New(rand.NewPCG(1, 2)),
	}
	d.Set(append([]string{"book.lookback=30", "risk.cap=1", "book.groups=groups.csv"}, o.Set...)...)
	if o.Names == 0 {
		o.Names = 12
	}
	if o.Days == 0 {
		o.Days = 30
	}
	history := d.Settings.Book.Lookback + 1
	m := market.Generate(market.Options{Names: o.Names, Days: history + o.Days, Seed: 1})
	d.Prices, d.Row, d.Stocks, d.Groups, d.Signals = m.Prices, history-1, m.Stocks(), m.Groups, map[string]float64{}
	if o.Prices != nil {
		d.Prices, d.Stocks = o.Prices.Tail(history+o.Days), o.Prices.Symbols
	}
	for i, symbol := range d.Stocks {
		d.Signals[symbol] = (0.5 + d.random.Float64()) * float64(1-2*(i%2))
	}
	var err error
	d.Pool, err = pgxpool.New(context.Background(), pgtest.URL(tb))
	d.Must(err)
	tb.Cleanup(d.Pool.Close)
	d.Book = ledger.Open(d.Pool, d.Settings.Book.Name)
	if sim := o.Alpaca; sim != nil {
		d.Clock.Set(d.Today())
		sim.Clock, d.paper = d.Clock, sim.Paper
		d.Sim = alpacasim.New(*sim)
		d.Set("broker.kind=alpaca-paper")
	}
	d.NextDay()
	return d
}

// Must fails the test if there is an error.
func (d *Desk) Must(err error) {
	d.tb.Helper()
	if err != nil {
		d.tb.Fatal(err)
	}
}

// Set changes settings.
func (d *Desk) Set(set ...string) {
	d.tb.Helper()
	s, err := d.Settings.With(set...)
	d.Must(err)
	d.Settings = s
}

// Today is midnight in New York.
func (d *Desk) Today() time.Time { return d.Prices.Times[d.Row] }

// Closes returns a symbol's column of Prices, which a test may change.
func (d *Desk) Closes(symbol string) []float64 {
	return d.Prices.Close[slices.Index(d.Prices.Symbols, symbol)]
}

// NextDay moves to the next trading day and its prices.
func (d *Desk) NextDay() {
	d.Row++
	d.Clock.Set(d.Today().Add(11 * time.Hour))
	if d.Sim != nil {
		for i, symbol := range d.Prices.Symbols {
			d.Sim.SetPrice(symbol, d.Prices.Close[i][d.Row])
		}
	}
}

// Drift moves each signal by a random share of itself, with the given deviation.
func (d *Desk) Drift(deviation float64) {
	for _, symbol := range d.Stocks {
		if _, ok := d.Signals[symbol]; ok {
			d.Signals[symbol] *= 1 + deviation*d.random.NormFloat64()
		}
	}
}

// Split turns each before shares into after, today, and restates the history.
func (d *Desk) Split(symbol string, before, after int64) {
	closes := d.Closes(symbol)
	for row := range closes {
		closes[row] *= float64(before) / float64(after)
	}
	if d.Sim != nil {
		d.Sim.Split(symbol, before, after, alpacasim.Timing{})
	}
}

// Engine returns what a newly started process would have.
func (d *Desk) Engine() *cycle.Engine {
	e := &cycle.Engine{
		Settings: d.Settings, Book: d.Book, Clock: d.Clock, Log: slog.New(slog.DiscardHandler),
	}
	if d.Sim != nil {
		b, err := alpaca.New(alpaca.Options{
			Paper:      d.paper,
			TradingURL: alpacasim.URL, DataURL: alpacasim.URL, KeyID: alpacasim.KeyID, SecretKey: alpacasim.SecretKey,
			Clock: d.Clock, Transport: d.Sim,
		})
		d.Must(err)
		e.Broker = b
		return e
	}
	opts, prices := paperfeed.Options(d.Settings), d.Prices.Until(d.Today())
	opts.Storage, opts.Clock = paperdb.New(d.Pool, d.Book.Name()), d.Clock
	opts.Source = paper.FromPrices(func(context.Context) (*signals.Prices, error) { return prices, nil })
	e.Broker = paper.New(opts)
	return e
}

// Request asks for a rebalance on the feeds and on history up to yesterday.
func (d *Desk) Request() cycle.Request {
	d.tb.Helper()
	yesterday := d.Prices.Times[d.Row-1]
	return cycle.Request{Inputs: cycle.Gather(d.Settings, func(s plan.Sleeve) (*source.Reading, error) {
		values, own := d.Feeds[s.Name]
		if !own {
			values = d.Signals
		}
		var feed []signals.Signal
		for symbol, value := range values {
			feed = append(feed, signals.Signal{Symbol: symbol, Value: value})
		}
		data := source.Dataset{
			Prices: d.Prices, Groups: d.Groups,
			History: &signals.History{Dates: []time.Time{{}}, Signals: [][]signals.Signal{feed}},
		}
		in, err := data.Inputs(s.Settings, plan.Needs(s.Settings), yesterday)
		return &source.Reading{Inputs: in, Prices: d.Prices.Until(yesterday)}, err
	})}
}

// Try rebalances, and returns the run with its error.
func (d *Desk) Try() (ledger.Run, error) {
	d.tb.Helper()
	out, err := d.Engine().Rebalance(context.Background(), d.Request())
	if out.Run == nil {
		d.tb.Fatalf("no run was recorded: %v", err)
	}
	return *out.Run, err
}

// Rebalance is [Desk.Try] for a run that must succeed.
func (d *Desk) Rebalance() ledger.Run {
	d.tb.Helper()
	run, err := d.Try()
	d.Must(err)
	return run
}

// Flatten closes the symbols, or all, and leaves the book free to trade again.
func (d *Desk) Flatten(symbols ...string) ledger.Run {
	d.tb.Helper()
	out, err := d.Engine().Flatten(context.Background(), symbols, cycle.Operator{Name: "operator"})
	d.Must(err)
	d.Must(
		d.Book.SetControl(context.Background(), ledger.Control{State: ledger.Active, Actor: "operator"}, d.Clock.Now()))
	return *out.Run
}

package paper_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/brokertest"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/paperdb"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/signals"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var num = decimal.RequireFromString

// march is a time in New York in March 2024, when the 8th was a Friday and summer time began on
// the 10th.
func march(day, hour, minute int) time.Time {
	return time.Date(2024, time.March, day, hour, minute, 0, 0, clock.NewYork)
}

// tableOf has a row for each day from March 7th on.
func tableOf(closes map[string][]float64) *signals.Prices {
	p := &signals.Prices{Symbols: slices.Sorted(maps.Keys(closes))}
	for _, symbol := range p.Symbols {
		p.Close = append(p.Close, closes[symbol])
	}
	for row := range p.Close[0] {
		p.Times = append(p.Times, march(7+row, 0, 0))
	}
	return p
}

// eachStorage runs a test in memory and in Postgres. Every call of open gives an empty storage.
func eachStorage(t *testing.T, test func(t *testing.T, open func(*testing.T) paperdb.Storage)) {
	t.Helper()
	t.Run("memory", func(t *testing.T) { test(t, func(*testing.T) paperdb.Storage { return paperdb.NewMemory() }) })
	t.Run("postgres", func(t *testing.T) {
		pool, err := pgxpool.New(t.Context(), pgtest.URL(t))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(pool.Close)
		test(t, func(t *testing.T) paperdb.Storage { return paperdb.New(pool, t.Name()) })
	})
}

func TestContract(t *testing.T) {
	eachStorage(t, func(t *testing.T, open func(*testing.T) paperdb.Storage) {
		brokertest.Run(t, func(t *testing.T, m brokertest.Market) broker.Broker {
			closes := map[string][]float64{}
			for symbol, price := range m.Prices {
				closes[symbol] = []float64{price.InexactFloat64()}
			}
			source := paper.FromPrices(func(context.Context) (*signals.Prices, error) { return tableOf(closes), nil })
			return paper.New(paper.Options{Storage: open(t), Source: source, Clock: m.Clock, Cash: m.Cash})
		})
	})
}

// desk is an account of $100,000 at 11:00 on Friday the 8th, with AAA at 100 and BBB at 50.
type desk struct {
	*testing.T
	*paper.Broker
	opts   paper.Options
	clock  *clock.Virtual
	prices *signals.Prices
	outage error
	orders int
}

// runDesks runs each case on a desk of its own, in each storage.
func runDesks(t *testing.T, cases map[string]func(*desk)) {
	t.Helper()
	eachStorage(t, func(t *testing.T, open func(*testing.T) paperdb.Storage) {
		for name, run := range cases {
			t.Run(name, func(t *testing.T) {
				d := &desk{T: t, clock: clock.NewVirtual(march(8, 11, 0))}
				d.prices = tableOf(map[string][]float64{"AAA": {99, 100}, "BBB": {51, 50}})
				source := paper.FromPrices(func(context.Context) (*signals.Prices, error) { return d.prices, d.outage })
				d.opts = paper.Options{Storage: open(t), Source: source, Clock: d.clock, Cash: num("100000")}
				d.restart()
				run(d)
			})
		}
	})
}

// restart replaces the broker, as a new process would, with the desk's options as they are now.
func (d *desk) restart() { d.Broker = paper.New(d.opts) }

// quote replaces the prices of AAA, from the 7th on, and drops BBB.
func (d *desk) quote(closes ...float64) { d.prices = tableOf(map[string][]float64{"AAA": closes}) }

func (d *desk) check(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d *desk) request(intent broker.Intent, symbol, qty, limit string) broker.Request {
	d.orders++
	return broker.Request{
		ClientID: fmt.Sprint(d.orders), Symbol: symbol, Intent: intent, Qty: num(qty), Limit: num(limit),
	}
}

func (d *desk) submit(req broker.Request) broker.Order {
	d.Helper()
	order, err := d.Submit(d.Context(), req)
	d.check(err)
	return order
}

func (d *desk) trade(intent broker.Intent, symbol, qty, limit string) broker.Order {
	d.Helper()
	return d.submit(d.request(intent, symbol, qty, limit))
}

func (d *desk) refused(req broker.Request, want broker.Cause) {
	d.Helper()
	_, err := d.Submit(d.Context(), req)
	if r, ok := errors.AsType[*broker.Rejection](err); !ok || r.Cause != want {
		d.Errorf("got %v, want a rejection for %s", err, want)
	}
}

func (d *desk) equal(what string, got decimal.Decimal, want string) {
	d.Helper()
	if !got.Equal(num(want)) {
		d.Errorf("%s is %s, want %s", what, got, want)
	}
}

// stands wants an order to have a status and an average price.
func (d *desk) stands(order broker.Order, status broker.Status, price string) {
	d.Helper()
	order, err := d.Order(d.Context(), broker.Ref{ID: order.ID})
	d.check(err)
	if order.Status != status || !order.AvgPrice.Equal(num(price)) {
		d.Errorf("order %s is %s at %s, want %s at %s", order.ClientID, order.Status, order.AvgPrice, status, price)
	}
}

func (d *desk) account() broker.Account {
	d.Helper()
	account, err := d.Account(d.Context())
	d.check(err)
	return account
}

// holds wants the positions, written as "AAA 10@100 BBB -5@50".
func (d *desk) holds(want string) {
	d.Helper()
	positions, err := d.Positions(d.Context())
	d.check(err)
	got := ""
	for i, p := range positions {
		if i > 0 {
			got += " "
		}
		got += fmt.Sprintf("%s %s@%s", p.Symbol, p.Qty, p.Price)
	}
	if got != want {
		d.Errorf("holds %q, want %q", got, want)
	}
}

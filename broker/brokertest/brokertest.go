// Package brokertest checks that a broker keeps the contract of [broker.Broker].
package brokertest

import (
	"context"
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

// Market is the world that a broker under test is to be built in.
type Market struct {
	// Clock is the only time that the broker may go by. It starts at 11:00 in New York on Friday,
	// 8 March 2024, and the tests move it forward. Sessions run from 9:30 to 16:00 on weekdays.
	Clock interface{ Now() time.Time }
	// Cash funds a margin account that may short and holds nothing. Its buying power is twice its
	// equity, less the value of its positions and of its working orders that would open one,
	// which count at their limit price.
	Cash decimal.Decimal
	// Prices has every symbol that exists. All are tradable and shortable, and also
	// fractionable unless the account says NoFractions.
	Prices map[string]decimal.Decimal
}

// Run runs the contract's tests. For each, open must return a fresh broker that fills marketable
// orders in full at the market's prices, free of costs, and lets other limit orders rest until they
// are cancelled or the session ends. For a real brokerage, that is the adapter in front of a fake of its
// server. The tests run in parallel.
func Run(t *testing.T, open func(*testing.T, Market) broker.Broker) {
	t.Helper()
	run(t, slices.Concat(accountCases, orderCases), open)
}

func run(t *testing.T, cases []testCase, open func(*testing.T, Market) broker.Broker) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			now := clock.NewVirtual(time.Date(2024, time.March, 8, 11, 0, 0, 0, clock.NewYork))
			market := Market{
				Clock:  now,
				Cash:   num("100000"),
				Prices: map[string]decimal.Decimal{"AAA": num("100"), "BBB": num("50"), "BRK.B": num("400")},
			}
			c.run(&desk{T: t, ctx: t.Context(), prices: maps.Clone(market.Prices), broker: open(t, market), clock: now})
		})
	}
}

type testCase struct {
	name string
	run  func(*desk)
}

// desk is one test's broker, with calls that fail the test on an error.
type desk struct {
	*testing.T
	ctx    context.Context
	broker broker.Broker
	clock  *clock.Virtual
	prices map[string]decimal.Decimal
}

func num(text string) decimal.Decimal { return decimal.RequireFromString(text) }

func market(id string, intent broker.Intent, symbol, qty string) broker.Request {
	return broker.Request{ClientID: id, Symbol: symbol, Intent: intent, Qty: num(qty)}
}

func limit(id string, intent broker.Intent, symbol, qty, price string) broker.Request {
	req := market(id, intent, symbol, qty)
	req.Limit = num(price)
	return req
}

func (d *desk) check(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d *desk) equal(what string, got decimal.Decimal, want string) {
	d.Helper()
	if !got.Equal(num(want)) {
		d.Errorf("%s is %s, want %s", what, got, want)
	}
}

func (d *desk) wait(duration time.Duration) { d.clock.Set(d.clock.Now().Add(duration)) }

// read lets a second pass, and returns the order as it then stands.
func (d *desk) read(id string) broker.Order {
	d.Helper()
	d.wait(time.Second)
	order, err := d.broker.Order(d.ctx, broker.Ref{ID: id})
	d.check(err)
	return order
}

// place submits an order, and wants it to reach the status.
func (d *desk) place(req broker.Request, want broker.Status) broker.Order {
	d.Helper()
	order, err := d.broker.Submit(d.ctx, req)
	d.check(err)
	if order.ID == "" || order.ClientID != req.ClientID {
		d.Fatalf("submitted %+v, got %+v", req, order)
	}
	return d.reaches(order.ID, want)
}

func (d *desk) reaches(id string, want broker.Status) broker.Order {
	d.Helper()
	order := d.read(id)
	if order.Status != want {
		d.Fatalf("order %s is %s, want %s", order.ClientID, order.Status, want)
	}
	return order
}

// refused wants a rejection that leaves no order behind.
func (d *desk) refused(req broker.Request, want broker.Cause) {
	d.Helper()
	before := len(d.orders(broker.Filter{}))
	_, err := d.broker.Submit(d.ctx, req)
	if rejection, ok := errors.AsType[*broker.Rejection](err); !ok ||
		rejection.Cause != want || rejection.Message == "" {
		d.Errorf("order %q (%s %s %s, limit %s): got %#v, want a Rejection with the cause %q and a message",
			req.ClientID, req.Intent, req.Qty, req.Symbol, req.Limit, err, want)
	}
	if after := len(d.orders(broker.Filter{})); after != before {
		d.Errorf("order %q must leave no record, but there are %d orders instead of %d", req.ClientID, after, before)
	}
}

// waitsUntil wants a purchase to be refused, or else to rest and have filled by the given time.
func (d *desk) waitsUntil(req broker.Request, filled time.Time) {
	d.Helper()
	order, err := d.broker.Submit(d.ctx, req)
	if _, refused := errors.AsType[*broker.Rejection](err); refused {
		d.holds(req.Symbol, "0")
		return
	}
	d.check(err)
	d.reaches(order.ID, broker.Working)
	d.holds(req.Symbol, "0")
	d.clock.Set(filled)
	d.reaches(order.ID, broker.Filled)
	d.holds(req.Symbol, req.Qty.String())
}

func (d *desk) orders(filter broker.Filter) []broker.Order {
	d.Helper()
	orders, err := d.broker.Orders(d.ctx, filter)
	d.check(err)
	return orders
}

func (d *desk) account() broker.Account {
	d.Helper()
	account, err := d.broker.Account(d.ctx)
	d.check(err)
	return account
}

func (d *desk) holds(symbol, want string) {
	d.Helper()
	positions, err := d.broker.Positions(d.ctx)
	d.check(err)
	var qty decimal.Decimal
	for _, p := range positions {
		if p.Qty.IsZero() {
			d.Errorf("%s is listed with no shares", p.Symbol)
		}
		if !p.Price.IsZero() && !p.Price.Equal(d.prices[p.Symbol]) {
			d.Errorf("%s is marked at %s, want the price of one share, %s", p.Symbol, p.Price, d.prices[p.Symbol])
		}
		if p.Symbol == symbol {
			qty = qty.Add(p.Qty)
		}
	}
	d.equal("the position in "+symbol, qty, want)
}

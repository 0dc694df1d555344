package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"
	_ "time/tzdata" // So that New York is known on any machine.

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

const accountNumber = "VENUE-1"

var newYork, _ = time.LoadLocation("America/New_York")

// venue is a margin account in memory, at prices that never move. An adapter for a real brokerage
// has the same methods, and makes a request in each.
type venue struct {
	now        func() time.Time
	prices     map[string]decimal.Decimal
	alwaysOpen bool

	mu     sync.Mutex
	cash   decimal.Decimal
	held   map[string]decimal.Decimal
	orders []*order
}

type order struct {
	broker.Order
	request broker.Request
	expires time.Time
}

func newVenue(now func() time.Time, cash decimal.Decimal, prices map[string]decimal.Decimal) *venue {
	return &venue{now: now, cash: cash, prices: prices, held: map[string]decimal.Decimal{}}
}

// Traits says that the money is not real. Without this method, trpd would take it that it is.
func (v *venue) Traits() broker.Traits {
	return broker.Traits{Simulated: true, AlwaysOpen: v.alwaysOpen}
}

// lock takes the mutex, and ends the orders whose day is over.
func (v *venue) lock() (unlock func()) {
	v.mu.Lock()
	for _, o := range v.orders {
		if o.Status == broker.Working && !v.now().Before(o.expires) {
			o.Status = broker.Expired
		}
	}
	return v.mu.Unlock
}

func (v *venue) Account(context.Context) (broker.Account, error) {
	defer v.lock()()
	return v.account(), nil
}

func (v *venue) account() broker.Account {
	equity, used, multiplier := v.cash, decimal.Zero, decimal.NewFromInt(2)
	for symbol, qty := range v.held {
		value := qty.Mul(v.prices[symbol])
		equity, used = equity.Add(value), used.Add(value.Abs())
	}
	for _, o := range v.orders {
		if o.Status == broker.Working && o.request.Intent.Opens() {
			used = used.Add(o.Qty.Mul(o.request.Limit))
		}
	}
	return broker.Account{
		ID: accountNumber, Equity: equity, Cash: v.cash, Multiplier: multiplier,
		BuyingPower: equity.Mul(multiplier).Sub(used), CanShort: true,
	}
}

func (v *venue) Positions(context.Context) ([]broker.Position, error) {
	defer v.lock()()
	var positions []broker.Position
	for symbol, qty := range v.held {
		if !qty.IsZero() {
			positions = append(positions, broker.Position{Symbol: symbol, Qty: qty, Price: v.prices[symbol]})
		}
	}
	return positions, nil
}

func (v *venue) Assets(_ context.Context, symbols []string) (map[string]broker.Asset, error) {
	assets := map[string]broker.Asset{}
	for _, symbol := range symbols {
		if _, listed := v.prices[symbol]; listed {
			assets[symbol] = broker.Asset{Tradable: true, Shortable: true, Fractionable: true}
		}
	}
	return assets, nil
}

func (v *venue) Quotes(_ context.Context, symbols []string) (map[string]broker.Quote, error) {
	quotes := map[string]broker.Quote{}
	for _, symbol := range symbols {
		if price, listed := v.prices[symbol]; listed {
			quotes[symbol] = broker.Quote{Price: price, At: v.now()}
		}
	}
	return quotes, nil
}

func (v *venue) Clock(context.Context) (broker.Clock, error) { return v.clock(), nil }

// clock knows weekends but no holidays. A real adapter asks the brokerage.
func (v *venue) clock() broker.Clock {
	now := v.now().In(newYork)
	if v.alwaysOpen {
		return broker.Clock{Now: now, Open: true, NextOpen: now.Add(24 * time.Hour), NextClose: now.Add(24 * time.Hour)}
	}
	next := func(hour, minute int) time.Time {
		t := time.Date(now.Year(), now.Month(), now.Day(), hour, minute, 0, 0, newYork)
		for !t.After(now) || t.Weekday() == time.Saturday || t.Weekday() == time.Sunday {
			t = t.AddDate(0, 0, 1)
		}
		return t
	}
	opens, closes := next(9, 30), next(16, 0)
	return broker.Clock{Now: now, Open: closes.Before(opens), NextOpen: opens, NextClose: closes}
}

func (v *venue) Submit(ctx context.Context, req broker.Request) (broker.Order, error) {
	defer v.lock()()
	if err := ctx.Err(); err != nil {
		return broker.Order{}, err
	}
	// This is what makes a crash safe: after one, trpd sends the same client id again.
	if v.find(broker.Ref{ClientID: req.ClientID}) != nil {
		return broker.Order{}, broker.ErrDuplicate
	}
	if cause := v.objection(req); cause != "" {
		return broker.Order{}, &broker.Rejection{Cause: cause, Message: fmt.Sprintf("%s: %s", req.Symbol, cause)}
	}
	o := &order{request: req, expires: v.clock().NextClose, Order: broker.Order{
		ID: strconv.Itoa(len(v.orders) + 1), ClientID: req.ClientID, Symbol: req.Symbol, Buy: req.Intent.Buys(),
		Qty: req.Qty, Status: broker.Working, SubmittedAt: v.now(),
	}}
	v.orders = append(v.orders, o)
	price, change := v.prices[req.Symbol], req.Qty
	if !o.Buy {
		change = change.Neg()
	}
	if req.Limit.IsZero() || req.Limit.Sub(price).Sign()*change.Sign() >= 0 {
		o.Status, o.FilledQty, o.AvgPrice = broker.Filled, req.Qty, price
		v.held[req.Symbol], v.cash = v.held[req.Symbol].Add(change), v.cash.Sub(change.Mul(price))
	}
	return o.Order, nil
}

// objection returns the cause for which an order is refused, if there is one.
func (v *venue) objection(req broker.Request) broker.Cause {
	intents := []broker.Intent{broker.BuyToOpen, broker.BuyToClose, broker.SellToOpen, broker.SellToClose}
	price, listed := v.prices[req.Symbol]
	// free is the position on the side that the order concerns, less what other orders are closing.
	free := v.held[req.Symbol]
	if req.Intent == broker.SellToOpen || req.Intent == broker.BuyToClose {
		free = free.Neg()
	}
	for _, o := range v.orders {
		if o.Status == broker.Working && o.Symbol == req.Symbol && !o.request.Intent.Opens() {
			free = free.Sub(o.Qty)
		}
	}
	switch opens := req.Intent.Opens(); {
	case req.ClientID == "", !slices.Contains(intents, req.Intent), !req.Qty.IsPositive(), req.Limit.IsNegative():
		return broker.InvalidOrder
	case req.OnClose, !v.clock().Open: // This venue has no closing auction, and keeps no order overnight.
		return broker.InvalidOrder
	case !req.SendBy.IsZero() && v.now().After(req.SendBy):
		return broker.InvalidOrder
	case !listed:
		return broker.NotTradable
	case opens && free.IsNegative(), !opens && req.Qty.GreaterThan(free):
		return broker.PositionMismatch
	case opens && req.Qty.Mul(price).GreaterThan(v.account().BuyingPower):
		return broker.NoBuyingPower
	}
	return ""
}

func (v *venue) Cancel(_ context.Context, id string) error {
	defer v.lock()()
	o := v.find(broker.Ref{ID: id})
	if o == nil {
		return broker.ErrNotFound
	}
	if o.Status == broker.Working {
		o.Status = broker.Canceled
	}
	return nil
}

func (v *venue) Order(_ context.Context, ref broker.Ref) (broker.Order, error) {
	defer v.lock()()
	if o := v.find(ref); o != nil {
		return o.Order, nil
	}
	return broker.Order{}, broker.ErrNotFound
}

func (v *venue) find(ref broker.Ref) *order {
	for _, o := range v.orders {
		if o.ID == ref.ID || ref.ID == "" && o.ClientID == ref.ClientID {
			return o
		}
	}
	return nil
}

func (v *venue) Orders(_ context.Context, filter broker.Filter) ([]broker.Order, error) {
	defer v.lock()()
	var orders []broker.Order
	for _, o := range v.orders {
		if !o.SubmittedAt.Before(filter.Since) && (!filter.WorkingOnly || o.Status == broker.Working) {
			orders = append(orders, o.Order)
		}
	}
	return orders, nil
}

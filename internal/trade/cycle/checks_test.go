package cycle_test

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/sim/alpacasim"
)

// holdings are signed quantities by symbol, without zeros.
type holdings map[string]decimal.Decimal

func (h holdings) String() string {
	var parts []string
	for _, symbol := range slices.Sorted(maps.Keys(h)) {
		parts = append(parts, fmt.Sprint(symbol, ":", h[symbol]))
	}
	return strings.Join(parts, " ")
}

func (h holdings) without(symbols ...string) holdings {
	rest := maps.Clone(h)
	maps.DeleteFunc(rest, func(symbol string, qty decimal.Decimal) bool {
		return qty.IsZero() || slices.Contains(symbols, symbol)
	})
	return rest
}

// pick returns the first symbol that is held on the side of the sign.
func (h holdings) pick(sign int) string {
	for _, symbol := range slices.Sorted(maps.Keys(h)) {
		if h[symbol].Sign() == sign {
			return symbol
		}
	}
	panic(fmt.Sprint("nothing on side ", sign, " in ", h))
}

func shares(n int64) decimal.Decimal { return decimal.NewFromInt(n) }

func (w *world) held() holdings { return holdings(w.sim.Positions()).without() }

func (w *world) stored() holdings {
	h := holdings{}
	for symbol, p := range must(w.book.Positions(context.Background())) {
		h[symbol] = p.Qty
	}
	return h
}

func (w *world) goals(runID int64) holdings {
	h := holdings{}
	for _, t := range must(w.book.Targets(context.Background(), runID)) {
		h[t.Symbol] = t.Goal
	}
	return h.without()
}

func (w *world) same(what string, got, want holdings) {
	w.t.Helper()
	if got.String() != want.String() {
		w.t.Fatalf("%s:\n got %s\nwant %s", what, got, want)
	}
}

// agree checks that ledger and broker hold the same, apart from some symbols.
func (w *world) agree(except ...string) {
	w.t.Helper()
	w.same("ledger against broker", w.stored().without(except...), w.held().without(except...))
}

// onTarget checks that ledger and broker both hold the current run's goals, apart from some symbols.
func (w *world) onTarget(except ...string) {
	w.t.Helper()
	w.agree(except...)
	w.same("broker against target", w.held().without(except...), w.goals(w.status().PlanRunID).without(except...))
	if len(w.held()) == 0 {
		w.t.Fatal("the book is empty")
	}
}

// orders returns the simulator's orders from trpd that pass the test.
func (w *world) orders(test func(alpacasim.Order) bool) []alpacasim.Order {
	return slices.DeleteFunc(w.sim.Orders(), func(o alpacasim.Order) bool { return o.Foreign || !test(o) })
}

func (w *world) ordersIn(symbol string) []alpacasim.Order {
	return w.orders(func(o alpacasim.Order) bool { return o.Symbol == symbol })
}

func (w *world) noneWorking() {
	w.t.Helper()
	if working := w.orders(func(o alpacasim.Order) bool { return o.Working }); len(working) > 0 {
		w.t.Fatalf("orders are still working: %+v", working)
	}
}

// exposure returns the broker's true gross and net, in dollars.
func (w *world) exposure(except ...string) (gross, net float64) {
	for symbol, qty := range w.held().without(except...) {
		value := qty.InexactFloat64() * w.sim.Price(symbol)
		gross, net = gross+math.Abs(value), net+value
	}
	return gross, net
}

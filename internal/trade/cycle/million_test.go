package cycle_test

import (
	"iter"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

// million is a world of round figures: $1,000,000, and names at $100 with equal weights, long and short by turns.
func million(t testing.TB, names int, set ...string) *world {
	return millionAt(t, alpacasim.Options{}, names, set...)
}

func millionAt(t testing.TB, sim alpacasim.Options, names int, set ...string) *world {
	sim.Cash = shares(1e6)
	w := buildWorld(t, worldOptions{names: names, sim: sim, set: append([]string{"trp.rho=0"}, set...)})
	for i, symbol := range w.stocks {
		w.sim.SetPrice(symbol, 100)
		w.feed[symbol] = float64(1 - 2*(i%2))
	}
	return w
}

// invested trades the book, and moves to the next morning.
func (w *world) invested() *world {
	w.t.Helper()
	w.rebalance(fault.None)
	w.nextDay()
	return w
}

// long and short return the nth name on that side of a million's first feed.
func (w *world) long(n int) string  { return w.stocks[2*n] }
func (w *world) short(n int) string { return w.stocks[2*n+1] }

// watch lets a daemon take n marks, a minute apart.
func (w *world) watch(n int) {
	w.t.Helper()
	for range n {
		w.wait(time.Minute)
		w.tend()
	}
}

func (w *world) near(what string, got, want, within float64) {
	w.t.Helper()
	if !(math.Abs(got-want) <= within) {
		w.t.Fatalf("%s is %.6g, want %.6g within %g", what, got, want, within)
	}
}

func (w *world) inState(want ledger.State) {
	w.t.Helper()
	if s := w.status(); s.State != want {
		w.t.Fatalf("the book is %s (%s), want %s: %+v", s.State, s.StateReason, want, s)
	}
}

// ratios returns the true gross and net as shares of the true equity.
func (w *world) ratios() (gross, net float64) {
	truth := w.sim.Truth()
	return truth.Gross / truth.Equity, truth.Net / truth.Equity
}

// quietly checks that f sends no order.
func (w *world) quietly(f func()) {
	w.t.Helper()
	before := len(w.orders(anyOrder))
	f()
	if sent := w.orders(anyOrder)[before:]; len(sent) > 0 {
		w.t.Fatalf("orders were sent: %+v", sent)
	}
}

func anyOrder(alpacasim.Order) bool { return true }

func (w *world) adopt(symbols ...string) {
	w.t.Helper()
	_, err := w.engine().Reconcile(w.t.Context(), true, symbols, someone)
	w.must(err)
}

func (w *world) alerted(kind string) {
	w.t.Helper()
	if !slices.ContainsFunc(w.events(kind), func(e ledger.Event) bool { return e.Alert }) {
		w.t.Fatalf("no alert of kind %s among %+v", kind, must(w.book.Events(w.t.Context(), 20)))
	}
}

// otherHost is a second trpd on the same account, with the same settings and a database of its own.
func (w *world) otherHost() *world { return w.hostOn(pgtest.URL(w.t)) }

func (w *world) hostOn(url string) *world {
	other := *w
	other.feed, other.tokens, other.onStep, other.onMark = maps.Clone(w.feed), w.tokens+1e6, nil, nil
	other.connect(url)
	return &other
}

// atOnce rebalances on each host, taking turns at every write and request, and returns their errors.
func atOnce(hosts ...*world) []error {
	errs, turns := make([]error, len(hosts)), make([]func() (struct{}, bool), len(hosts))
	for i, w := range hosts {
		turns[i], _ = iter.Pull(func(yield func(struct{}) bool) {
			w.onStep = func() { yield(struct{}{}) }
			errs[i], w.onStep = w.try(), nil
		})
	}
	for len(turns) > 0 {
		turns = slices.DeleteFunc(turns, func(turn func() (struct{}, bool)) bool { _, more := turn(); return !more })
	}
	return errs
}

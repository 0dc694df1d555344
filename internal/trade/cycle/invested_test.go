package cycle_test

import (
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/sim/alpacasim"
)

// opening is the simulator's cash at the start.
const opening = 100_000

// bothCapitals runs a test on an invested book, without book.capital and with it.
func bothCapitals(t *testing.T, test func(*testing.T, *world)) {
	t.Run("equity", func(t *testing.T) { test(t, investedWorld(t)) })
	t.Run("capital", func(t *testing.T) { test(t, investedWorld(t, "book.capital=100000")) })
}

func investedWorld(t *testing.T, set ...string) *world {
	w := newWorld(t, set...)
	w.rebalance(fault.None)
	w.watch(1)
	return w
}

// heaviest returns the largest holding on the side of the sign.
func (w *world) heaviest(sign int) (symbol string) {
	var most float64
	for s, h := range w.sim.Truth().Holdings {
		if value := float64(sign) * h.Qty * h.Price; value > most {
			symbol, most = s, value
		}
	}
	return symbol
}

func (w *world) scalePrice(symbol string, factor float64) {
	w.sim.SetPrice(symbol, w.sim.Price(symbol)*factor)
}

func (w *world) loseOnLongs(factor float64) {
	for symbol, qty := range w.held() {
		if qty.IsPositive() {
			w.scalePrice(symbol, factor)
		}
	}
}

// showsTrueDrawdown is for a book whose peak is its opening balance.
func (w *world) showsTrueDrawdown() {
	w.t.Helper()
	truth := w.sim.Truth()
	want := max(1-(truth.Equity-truth.Flows)/opening, 0)
	if got := w.status().Drawdown; math.Abs(got-want) > 0.01 {
		w.t.Errorf("the drawdown is shown as %.1f%%, and is %.1f%%", 100*got, 100*want)
	}
}

func (w *world) neverHalted() {
	w.t.Helper()
	if halts := w.events("halt"); len(halts) > 0 {
		w.t.Errorf("halted: %s", halts[0].Message)
	}
}

func (w *world) failRequests(path string) {
	w.sim.SetFaults(alpacasim.Faults{
		Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore},
		Match: func(r alpacasim.Request) bool { return r.Method == http.MethodGet && strings.HasPrefix(r.Path, path) },
	})
}

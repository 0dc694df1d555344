package plan

import (
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/steady"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/topology"
)

// history is the window that a book was built from, which is also what its risk is predicted from.
type history struct {
	*signals.Window
	times      []time.Time
	options    signals.WindowOptions
	covariance string
	// benchmark may be nil.
	benchmark *signals.Prices
}

// holdings yields symbols with their weights.
type holdings = iter.Seq2[string, float64]

// align lists weights in the window's order. A symbol outside it has no returns, and is left out.
func (h *history) align(book holdings) []float64 {
	weights := make([]float64, len(h.Symbols))
	for symbol, weight := range book {
		if i, ok := slices.BinarySearch(h.Symbols, symbol); ok {
			weights[i] = weight
		}
	}
	return weights
}

func (h *history) volatility(book holdings) (float64, error) {
	variance, err := topology.Variance(h.align(book), h.Returns, h.covariance)
	return math.Sqrt(steady.BarsAYear(h.times) * variance), err
}

func (h *history) forecast(book holdings) (f portfolio.Forecast) {
	if h == nil {
		return f
	}
	if volatility, err := h.volatility(book); err == nil {
		f.Volatility = &volatility
	}
	if h.benchmark == nil {
		return f
	}
	if market, err := h.benchmark.Window(h.options); err == nil && len(market.Returns) == 1 {
		if beta, ok := steady.Beta(h.align(book), h.Returns, market.Returns[0]); ok {
			f.Beta = &beta
		}
	}
	return f
}

// joined returns the window of a book whose sleeves have the given ones: every symbol of any, over the
// rows that all have. It is nil if they differ in those rows.
func joined(windows []*history) *history {
	if len(windows) == 0 {
		return nil
	}
	h := *slices.MinFunc(windows, func(a, b *history) int { return len(a.times) - len(b.times) })
	returns := map[string][]float64{}
	for _, other := range windows {
		skip := len(other.times) - len(h.times)
		if !slices.EqualFunc(other.times[skip:], h.times, time.Time.Equal) {
			return nil
		}
		for i, symbol := range other.Symbols {
			returns[symbol] = other.Returns[i][skip:]
		}
	}
	h.Window = &signals.Window{Symbols: slices.Sorted(maps.Keys(returns))}
	for _, symbol := range h.Symbols {
		h.Returns = append(h.Returns, returns[symbol])
	}
	return &h
}

func (w *Weights) finals() holdings {
	return func(yield func(string, float64) bool) {
		for i := range w.Rows {
			if !yield(w.Rows[i].Symbol, w.Rows[i].Final) {
				return
			}
		}
	}
}

func targeted(targets []portfolio.Target, weight func(*portfolio.Target) float64) holdings {
	return func(yield func(string, float64) bool) {
		for i := range targets {
			if !yield(targets[i].Symbol, weight(&targets[i])) {
				return
			}
		}
	}
}

// Returns gives a symbol's returns in the window, or nil if it is not there.
func (w *Weights) Returns(symbol string) []float64 {
	if i, ok := slices.BinarySearch(w.history.Symbols, symbol); ok {
		return w.history.Returns[i]
	}
	return nil
}

// Forecast predicts the risk of the final weights.
func (w *Weights) Forecast() portfolio.Forecast { return w.history.forecast(w.finals()) }

// Forecast predicts the risk of the book once its goals are held. A plan that was not made from
// weights has none.
func (p *Plan) Forecast() portfolio.Forecast {
	if p.Weights == nil {
		return portfolio.Forecast{}
	}
	return p.Weights.history.forecast(targeted(p.Targets, func(t *portfolio.Target) float64 {
		return money.Float(t.Goal) * money.Float(t.Price) / money.Float(p.Capital)
	}))
}

func scaledTooFar(err error, gross float64) error {
	return fmt.Errorf("risk.target_volatility scales the book to a gross of %.4g, at which %w", gross, err)
}

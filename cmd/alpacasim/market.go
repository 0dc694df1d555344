package main

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/signals"
)

// dailyVolatility is that of each live price's independent random walk.
const dailyVolatility = 0.015

// history returns daily prices that end at the last close, and the symbols to trade.
func history(ctx context.Context, o options, clk clock.Clock) (prices *signals.Prices, universe []string, err error) {
	if o.prices == "" {
		generated := market.Generate(market.Options{Names: o.names, Seed: uint64(o.seed)})
		prices, universe = generated.Prices, generated.Stocks()
	} else {
		settings := config.Default()
		settings.Prices.Path = o.prices
		if prices, err = (source.Reader{Settings: settings, Clock: clk}).Prices(ctx, time.Time{}); err != nil {
			return nil, nil, err
		}
		for i, symbol := range prices.Symbols {
			if trades(prices.Close[i]) {
				universe = append(universe, symbol)
			}
		}
	}
	now, times := clk.Now(), make([]time.Time, 0, len(prices.Times))
	for day := clock.Day(now); len(times) < len(prices.Times); day = day.AddDate(0, 0, -1) {
		session, open := calendar.SessionOn(day)
		if o.alwaysOpen { // Today lasts until midnight.
			session.Close = day.AddDate(0, 0, 1)
		}
		if open && !session.Close.After(now) {
			times = append(times, day)
		}
	}
	slices.Reverse(times)
	return &signals.Prices{Times: times, Symbols: prices.Symbols, Close: prices.Close}, universe, nil
}

// trades reports whether a symbol has a price in the last row.
func trades(closes []float64) bool { return closes[len(closes)-1] > 0 }

// walk is the symbols whose prices move.
type walk struct {
	sim     *alpacasim.Sim
	symbols []string
	noise   *rand.Rand
}

// list loads the prices, and delists the symbols that have stopped trading.
func list(sim *alpacasim.Sim, prices *signals.Prices, seed int64) *walk {
	sim.LoadPrices(prices)
	w := &walk{sim: sim, noise: rand.New(rand.NewPCG(uint64(seed), 0))}
	for i, symbol := range prices.Symbols {
		if trades(prices.Close[i]) {
			w.symbols = append(w.symbols, symbol)
		} else {
			sim.SetAsset(symbol, alpacasim.AssetFlags{Inactive: true})
		}
	}
	return w
}

// moveOnRequests makes prices catch up with the clock whenever someone looks while the market is
// open, at most once a second.
func (w *walk) moveOnRequests(clk clock.Clock, alwaysOpen bool) {
	var mu sync.Mutex
	moved := clk.Now()
	w.sim.OnRequest(func(alpacasim.Request) {
		mu.Lock()
		defer mu.Unlock()
		now := clk.Now()
		session, _ := calendar.SessionOn(now)
		if now.Sub(moved) < time.Second || !alwaysOpen && (now.Before(session.Open) || !now.Before(session.Close)) {
			return
		}
		deviation := dailyVolatility * math.Sqrt(now.Sub(moved).Hours()/24)
		for _, symbol := range w.symbols {
			w.sim.SetPrice(symbol, w.sim.Price(symbol)*math.Exp(deviation*w.noise.NormFloat64()))
		}
		moved = now
	})
}

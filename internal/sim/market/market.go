// Package market generates prices for the demo, tests and benchmarks.
//
// Returns follow the nested model of Nayar, Kulkarni and Ainasse, "Topological Risk Parity":
// r = a·market + b·sector + c·basket + noise, with independent shocks and baskets inside sectors.
// Each stock also has a slowly changing drift, so momentum works here by construction, which says
// nothing about real markets.
package market

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/signals"
)

// Options says what to generate. Equal options give equal markets.
type Options struct {
	// Names is the number of stocks, apart from SPY and the sector ETFs. Zero means 60.
	Names int
	// Days is the number of rows. Zero means 504.
	Days int
	Seed uint64
	// End bounds the last row, which is the last trading day on or before its date in New York.
	// Zero means 31 December 2024.
	End time.Time
}

// Market is a generated market. Its stocks have a number in their symbol, as no US stock does.
type Market struct {
	// Prices holds the stocks, SPY and the eleven sector ETFs, in whole cents.
	Prices *signals.Prices
	// Groups gives each stock's sector and basket.
	Groups *signals.Groups
}

var sectors = []struct{ etf, prefix, name string }{
	{"XLK", "TEC", "Technology"}, {"XLF", "FIN", "Financials"}, {"XLV", "HLT", "Health Care"},
	{"XLY", "DSC", "Consumer Discretionary"}, {"XLI", "IND", "Industrials"}, {"XLE", "NRG", "Energy"},
	{"XLC", "COM", "Communications"}, {"XLP", "STP", "Consumer Staples"}, {"XLU", "UTL", "Utilities"},
	{"XLB", "MAT", "Materials"}, {"XLRE", "EST", "Real Estate"},
}

// Daily figures. A typical stock comes to a volatility of about 29% a year.
const (
	marketVol   = 0.009
	sectorVol   = 0.008
	basketVol   = 0.008
	noiseVol    = 0.011
	trackingVol = 0.001 // Of an ETF against its factors.
	marketDrift = 0.07 / 252
	// A stock's own drift has this deviation, and a half-life of about a year.
	driftSpread  = 0.25 / 252
	driftPersist = 0.997
	basketSize   = 5
)

// Generate returns a market.
func Generate(o Options) *Market {
	names, days := cmp.Or(max(o.Names, 0), 60), cmp.Or(max(o.Days, 0), 504)
	g := generator{Rand: rand.New(rand.NewPCG(o.Seed, 0x74727064)), days: days}
	closes := map[string][]float64{}
	groups := &signals.Groups{Levels: []string{"sector", "basket"}, Labels: map[string][]string{}}
	market := g.shocks(marketDrift, marketVol)
	closes["SPY"] = g.prices(sum(market, g.shocks(0, trackingVol)), 500)
	for s, sector := range sectors {
		factor := g.shocks(0, sectorVol)
		closes[sector.etf] = g.prices(sum(market, factor, g.shocks(0, trackingVol)), g.between(40, 200))
		var basket []float64
		for i := 0; s+i*len(sectors) < names; i++ {
			if i%basketSize == 0 {
				basket = g.shocks(0, basketVol)
			}
			symbol := fmt.Sprintf("%s%02d", sector.prefix, i+1)
			groups.Labels[symbol] = []string{sector.name, fmt.Sprintf("%s %d", sector.name, i/basketSize+1)}
			last := 70 * math.Exp(0.7*max(-2.5, min(2.5, g.NormFloat64())))
			closes[symbol] = g.prices(g.stock(market, factor, basket), last)
		}
	}
	p := &signals.Prices{Times: tradingDays(o.End, days), Symbols: slices.Sorted(maps.Keys(closes))}
	for _, symbol := range p.Symbols {
		p.Close = append(p.Close, closes[symbol])
	}
	return &Market{Prices: p, Groups: groups}
}

type generator struct {
	*rand.Rand

	days int
}

func (g generator) between(low, high float64) float64 { return low + (high-low)*g.Float64() }

func (g generator) shocks(mean, deviation float64) []float64 {
	r := make([]float64, g.days)
	for t := range r {
		r[t] = mean + deviation*g.NormFloat64()
	}
	return r
}

func (g generator) stock(market, sector, basket []float64) []float64 {
	a, b, c := g.between(0.7, 1.3), g.between(0.7, 1.3), g.between(0.7, 1.3)
	r := g.shocks(0, noiseVol*g.between(0.6, 1.5))
	drift := driftSpread * g.NormFloat64()
	step := driftSpread * math.Sqrt(1-driftPersist*driftPersist)
	for t := range r {
		r[t] += a*market[t] + b*sector[t] + c*basket[t] + drift
		drift = driftPersist*drift + step*g.NormFloat64()
	}
	return r
}

// prices works back from the last price, as adjusted closes do, so that it is ordinary however
// long the history is.
func (g generator) prices(logReturns []float64, last float64) []float64 {
	p := make([]float64, g.days)
	for t, r := range slices.Backward(logReturns) {
		p[t] = max(1, math.Round(last*100)) / 100
		last *= math.Exp(-r)
	}
	return p
}

func sum(series ...[]float64) []float64 {
	total := make([]float64, len(series[0]))
	for _, s := range series {
		for t, v := range s {
			total[t] += v
		}
	}
	return total
}

func tradingDays(end time.Time, n int) []time.Time {
	if end.IsZero() {
		end = time.Date(2024, 12, 31, 0, 0, 0, 0, clock.NewYork)
	}
	days := make([]time.Time, 0, n)
	for day := clock.Day(end); len(days) < n; day = day.AddDate(0, 0, -1) {
		if _, open := calendar.SessionOn(day); open {
			days = append(days, day)
		}
	}
	slices.Reverse(days)
	return days
}

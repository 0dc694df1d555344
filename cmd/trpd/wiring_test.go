package main

import (
	"math"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

func TestTheBuiltInBrokerTradesAtAlpacasPrices(t *testing.T) {
	t.Parallel()
	s := newSite(t, trpdBinary(t), pgtest.URL(t), 20)
	s.env = append(s.env, "TRPD_BROKER_KIND=paper", "TRPD_PRICES_SOURCE=alpaca", "TRPD_PAPER_ALWAYS_OPEN=true")
	symbol := s.market.Stocks()[0]
	s.sim.SetPrice(symbol, 1.1*s.sim.Price(symbol))
	s.start("rebalance").exits(0)
	positions, err := s.book.Positions(t.Context())
	s.check(err)
	if got := positions[symbol].Price.InexactFloat64(); math.Abs(got-s.sim.Price(symbol)) > 0.02 ||
		s.sim.Counts().Trading > 0 {
		t.Errorf("%s is marked at %g, and quoted at %g; requests: %+v",
			symbol, got, s.sim.Price(symbol), s.sim.Counts())
	}

	s.sim.Split(symbol, 1, 4, alpacasim.Timing{Published: time.Hour})
	s.start("reconcile").exits(4, "jumped as a split would")
	s.start("flatten", "--yes", s.market.Stocks()[1]).exits(0)
}

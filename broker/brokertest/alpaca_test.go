package brokertest

import (
	"context"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/signals"
)

// alpacaCases are Alpaca's own rules. The paper broker copies them, but another brokerage need not.
var alpacaCases = []testCase{
	{"a short reserves three percent over the ask", func(d *desk) {
		d.refused(market("over", broker.SellToOpen, "AAA", "1950"), broker.NoBuyingPower)
		d.place(market("fits", broker.SellToOpen, "AAA", "1940"), broker.Filled)
	}},
	{"opposite orders clash", func(d *desk) {
		d.place(limit("short", broker.SellToOpen, "AAA", "5", "120"), broker.Working)
		d.refused(limit("buy", broker.BuyToOpen, "AAA", "5", "90"), broker.OppositeOrder)
		d.place(market("long", broker.BuyToOpen, "BBB", "5"), broker.Filled)
		d.place(limit("add", broker.BuyToOpen, "BBB", "5", "40"), broker.Working)
		d.refused(market("wash", broker.SellToClose, "BBB", "5"), broker.OppositeOrder)
	}},
	{"fractions close exactly and are never short", func(d *desk) {
		d.place(market("long", broker.BuyToOpen, "AAA", "0.333333333"), broker.Filled)
		d.place(market("close", broker.SellToClose, "AAA", "0.333333333"), broker.Filled)
		d.holds("AAA", "0")
		d.refused(market("short", broker.SellToOpen, "AAA", "1.5"), broker.NotShortable)
	}},
	{"orders too long, too fine or too small are refused", func(d *desk) {
		for _, req := range []broker.Request{
			market(strings.Repeat("x", 129), broker.BuyToOpen, "AAA", "1"),
			market("ten decimals", broker.BuyToOpen, "AAA", "1.0000000001"),
			market("under a dollar", broker.BuyToOpen, "AAA", "0.001"),
			limit("sub-penny", broker.BuyToOpen, "AAA", "1", "100.123"),
		} {
			d.refused(req, broker.InvalidOrder)
		}
	}},
}

func TestAlpacaKeepsItsOwnRules(t *testing.T) {
	run(t, alpacaCases, func(t *testing.T, m Market) broker.Broker {
		now := m.Clock.(*clock.Virtual)
		sim := alpacasim.New(alpacasim.Options{Clock: now, Cash: m.Cash})
		for symbol, price := range m.Prices {
			sim.SetPrice(symbol, price.InexactFloat64())
		}
		server := httptest.NewServer(sim)
		t.Cleanup(server.Close)
		return must.Get(alpaca.New(alpaca.Options{
			TradingURL: server.URL, DataURL: server.URL, KeyID: alpacasim.KeyID, SecretKey: alpacasim.SecretKey,
			Clock: now, Transport: server.Client().Transport,
		}))
	})
}

func TestPaperKeepsAlpacasRules(t *testing.T) {
	run(t, alpacaCases, func(_ *testing.T, m Market) broker.Broker {
		prices := &signals.Prices{Times: []time.Time{clock.Day(m.Clock.Now())}, Symbols: []string{"AAA", "BBB"}}
		for _, symbol := range prices.Symbols {
			prices.Close = append(prices.Close, []float64{m.Prices[symbol].InexactFloat64()})
		}
		source := paper.FromPrices(func(context.Context) (*signals.Prices, error) { return prices, nil })
		return paper.New(paper.Options{Source: source, Clock: m.Clock, Cash: m.Cash})
	})
}

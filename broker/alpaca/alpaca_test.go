package alpaca_test

import (
	"net/http/httptest"
	"testing"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/internal/alpacasim"
	"github.com/trpd/trpd/internal/brokertest"
)

func TestContract(t *testing.T) {
	brokertest.Run(t, func(t *testing.T, market brokertest.Market) broker.Broker {
		sim := alpacasim.New(alpacasim.Options{Clock: market.Clock, Cash: market.Cash})
		for symbol, price := range market.Prices {
			sim.SetPrice(symbol, price.InexactFloat64())
		}
		server := httptest.NewServer(sim)
		t.Cleanup(server.Close)
		b, err := alpaca.New(alpaca.Options{
			TradingURL: server.URL, DataURL: server.URL, KeyID: alpacasim.KeyID, SecretKey: alpacasim.SecretKey,
			Clock: market.Clock, Transport: server.Client().Transport,
		})
		if err != nil {
			t.Fatal(err)
		}
		return b
	})
}

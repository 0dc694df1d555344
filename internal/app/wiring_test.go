package app

import (
	"log/slog"
	"testing"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
)

// Making the wiring sends no request.
func TestPaperSettingsCannotReachTheLiveHost(t *testing.T) {
	s, err := config.Default().With("broker.kind=alpaca-paper", "broker.url=https://API.alpaca.markets/")
	if err != nil {
		t.Fatal(err)
	}
	s.Broker.KeyID, s.Broker.SecretKey = "key", "secret"
	a := quiet()
	if _, err := a.wire(s, time.Time{}); fault.Of(err) != fault.Input {
		t.Errorf("got %v", err)
	}
	s.Broker.URL = ""
	if url := a.alpacaOptions(s).TradingURL; url != "https://paper-api.alpaca.markets" {
		t.Errorf("alpaca-paper leads to %s", url)
	}
}

func quiet() *App {
	return &App{
		Clock: clock.Real{}, Logger: func(*config.Settings) *slog.Logger { return slog.New(slog.DiscardHandler) },
	}
}

func TestACallersBrokerReplacesTheOneInTheSettings(t *testing.T) {
	a, s := quiet(), config.Default()
	s.Broker.Kind = alpacaPaper // Without keys, this could not be wired.
	a.Broker = struct{ broker.Broker }{}
	w, err := a.wire(s, time.Time{})
	if err != nil || w.broker(nil, false) != a.Broker {
		t.Fatalf("got %v", err)
	}
	if _, err := a.wire(s, time.Date(2024, 3, 8, 0, 0, 0, 0, clock.NewYork)); fault.Of(err) != fault.Input {
		t.Errorf("a broker that declares no traits may trade a past day: %v", err)
	}
}

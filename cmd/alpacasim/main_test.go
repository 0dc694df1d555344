package main

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
)

var friday = time.Date(2025, time.June, 6, 0, 0, 0, 0, clock.NewYork)

type output chan string

func (o output) Write(p []byte) (int, error) {
	o <- string(p)
	return len(p), nil
}

// serve runs the program on a Sunday night, and connects by the settings that it prints.
func serve(t *testing.T, args ...string) (*alpaca.Broker, *config.Settings, *clock.Virtual) {
	virtual, stdout, ended := clock.NewVirtual(friday.Add(70*time.Hour)), make(output, 1), make(chan error, 1)
	go func() { ended <- run(t.Context(), args, virtual, stdout, io.Discard) }()
	var env []string
	select {
	case err := <-ended:
		t.Fatal(err)
	case text := <-stdout:
		for _, match := range regexp.MustCompile(`(?m)^export (\w+)='(.*)'$`).FindAllStringSubmatch(text, -1) {
			env = append(env, match[1]+"="+match[2])
		}
	}
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	s := must.Get(config.Load(config.Sources{Env: env}))
	if !strings.HasPrefix(s.Broker.URL, "http://127.0.0.1:") || s.Broker.DataURL != s.Broker.URL {
		t.Fatalf("the addresses are %q and %q", s.Broker.URL, s.Broker.DataURL)
	}
	return must.Get(alpaca.New(alpaca.Options{
		TradingURL: s.Broker.URL, DataURL: s.Broker.DataURL, KeyID: s.Broker.KeyID,
		SecretKey: s.Broker.SecretKey, Clock: virtual,
	})), s, virtual
}

func TestThePrintedSettingsReachAnOpenMarket(t *testing.T) {
	b, s, virtual := serve(t, "--always-open", "--names", "7", "--cash", "5000")
	ctx := t.Context()
	if account := must.Get(b.Account(ctx)); account.ID != s.Broker.Account || account.Equity.String() != "5000" {
		t.Errorf("the account is %+v", account)
	}
	prices := must.Get(b.Bars(ctx, []string{"SPY", "TEC01"}, 24*time.Hour, 253, time.Time{}))
	if len(prices.Symbols) != 2 || len(prices.Times) != 253 || !prices.Times[252].Equal(friday) {
		t.Fatalf("got bars of %v at %v", prices.Symbols, prices.Times)
	}
	must.Get(b.Submit(ctx,
		broker.Request{ClientID: "a", Symbol: "TEC01", Intent: broker.BuyToOpen, Qty: decimal.NewFromInt(1)}))
	virtual.Set(virtual.Now().Add(time.Hour))
	held := must.Get(b.Positions(ctx))
	if len(held) != 1 {
		t.Fatalf("positions are %+v", held)
	}
	if move := held[0].Price.InexactFloat64() / prices.Close[1][252]; move == 1 || move < 0.98 || move > 1.02 {
		t.Errorf("in an hour the price moved by a factor of %v", move)
	}
}

func TestAPriceFileIsRedatedToTheLastClose(t *testing.T) {
	file := filepath.Join(t.TempDir(), "prices.csv")
	if err := os.WriteFile(file, []byte("date,BRK-B,GONE\n2020-01-02,10,5\n2020-01-03,11,5\n2020-01-06,12,\n"),
		0o600); err != nil {
		t.Fatal(err)
	}
	b, _, _ := serve(t, "--prices", file)
	prices := must.Get(b.Bars(t.Context(), []string{"BRK.B"}, 24*time.Hour, 9, time.Time{}))
	if !slices.Equal(prices.Close[0], []float64{10, 11, 12}) || !prices.Times[2].Equal(friday) {
		t.Errorf("bars are %+v", prices)
	}
	if assets := must.Get(b.Assets(t.Context(), []string{"BRK.B", "GONE"})); len(assets) != 1 ||
		must.Get(b.Clock(t.Context())).Open {
		t.Errorf("want one asset and a closed market; assets are %v", assets)
	}
}

func TestBadUsageNamesItsCause(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second) // Ends a server started by mistake.
	defer cancel()
	for _, arg := range []string{
		"--port=70000", "--names=0", "--cash=NaN", "--faults=5", "--requests-per-minute=0",
		"-colour", "stray", "--prices=absent.csv",
	} {
		name, _, _ := strings.Cut(strings.TrimPrefix(arg, "--prices="), "=")
		err := run(ctx, []string{arg}, clock.Real{}, io.Discard, io.Discard)
		if fault.Of(err) != fault.Input || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", arg, err)
		}
	}
}

// Command broker trades a book through a broker of its own, which is in venue.go, and then closes
// it. It makes up its prices and signals, and leaves nothing behind.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/signals"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "trpd-example")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	settings, err := config.Default().With(
		"state_dir="+dir, "book.method=trp-mst", "book.lookback=60", "risk.cap=0.4", "broker.account="+accountNumber)
	if err != nil {
		return err
	}

	scores := map[string]float64{"AAA": 1.2, "BBB": 0.4, "CCC": -0.7, "DDD": -1}
	history, quotes := randomWalks("AAA", "BBB", "CCC", "DDD")
	v := newVenue(time.Now, decimal.NewFromInt(100_000), quotes)
	v.alwaysOpen = true // So that this runs at any hour.
	book, err := trpd.Open(ctx, settings, trpd.Options{
		Broker: v,
		Prices: func(context.Context, time.Time) (*signals.Prices, error) { return history, nil },
		Signals: func(_ context.Context, now time.Time) (map[string]float64, time.Time, error) {
			return scores, now, nil
		},
	})
	if err != nil {
		return err
	}
	defer book.Close()

	plan, err := book.Plan(ctx, trpd.Request{})
	if err != nil {
		return err
	}
	for _, o := range plan.Orders {
		fmt.Printf("%-12s %4s %s at $%s\n", o.Intent, o.Qty, o.Symbol, o.Price.StringFixed(2))
	}
	result, err := book.Rebalance(ctx, trpd.Request{})
	if err != nil {
		return err
	}
	fmt.Printf("The rebalance is %s, with %d orders.\n", result.Status, result.Orders)
	if result, err = book.Flatten(ctx, "the example is over"); err != nil {
		return err
	}
	fmt.Printf("The flatten is %s, with %d orders.\n", result.Status, result.Orders)
	return nil
}

// randomWalks returns a hundred daily closes up to now, and the last of each symbol's.
func randomWalks(symbols ...string) (*signals.Prices, map[string]decimal.Decimal) {
	p, last := &signals.Prices{Symbols: symbols}, map[string]decimal.Decimal{}
	for days, now := 99, time.Now().In(newYork); days >= 0; days-- {
		p.Times = append(p.Times, now.AddDate(0, 0, -days))
	}
	random := rand.New(rand.NewPCG(1, 2))
	for _, symbol := range symbols {
		closes, price := make([]float64, len(p.Times)), 50.0
		for row := range closes {
			price *= math.Exp(0.015 * random.NormFloat64())
			closes[row] = price
		}
		p.Close, last[symbol] = append(p.Close, closes), decimal.NewFromFloat(price).Round(2)
	}
	return p, last
}

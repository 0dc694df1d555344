// Command signals trades a signal that is computed in Go on the built-in paper broker, on the last
// three Wednesdays of January 2024. It makes up its prices, and leaves nothing behind.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"time"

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
	// A real program would name its trpd.yaml in Sources.File.
	settings, err := config.Load(config.Sources{Set: []string{
		"state_dir=" + dir, "book.method=trp-mst", "book.lookback=60", "risk.neutral=market", "risk.cap=0.2",
	}})
	if err != nil {
		return err
	}

	history := randomWalks()
	book, err := trpd.Open(ctx, settings, trpd.Options{
		// trpd ignores the rows after now.
		Prices: func(context.Context, time.Time) (*signals.Prices, error) { return history, nil },
		// It cannot tell what a signal was made from, so this function must not look ahead.
		Signals: func(_ context.Context, now time.Time) (map[string]float64, time.Time, error) {
			known := history.Until(now)
			return reversal(known), known.Times[len(known.Times)-1], nil
		},
	})
	if err != nil {
		return err
	}
	defer book.Close()

	// book.Run(ctx) would trade on the schedule instead, until the context ends.
	for _, day := range []int{17, 24, 31} {
		asOf := time.Date(2024, time.January, day, 0, 0, 0, 0, time.UTC)
		result, err := book.Rebalance(ctx, trpd.Request{AsOf: asOf})
		if errors.Is(err, trpd.ErrStopped) {
			return fmt.Errorf("a guard refused to trade: %w", err)
		} else if err != nil {
			return err
		}
		fmt.Printf("%s: run %d is %s, with %d orders for $%s\n",
			asOf.Format(time.DateOnly), result.RunID, result.Status, result.Orders, result.Traded.StringFixed(2))
	}
	positions, err := book.Positions(ctx)
	for _, p := range positions {
		fmt.Printf("%-4s %5s shares %+6.1f%%\n", p.Symbol, p.Qty, 100*p.Weight)
	}
	return err
}

// reversal buys last week's losers and shorts its winners.
func reversal(p *signals.Prices) map[string]float64 {
	values, last := map[string]float64{}, len(p.Times)-1
	for i, symbol := range p.Symbols {
		values[symbol] = -100 * math.Log(p.Close[i][last]/p.Close[i][last-5])
	}
	return values
}

// randomWalks returns the closes of twelve stocks on each weekday from September 2023 to January 2024.
func randomWalks() *signals.Prices {
	p, random := &signals.Prices{}, rand.New(rand.NewPCG(1, 2))
	// 21:00 UTC is the close in New York in winter, and an hour after it in summer.
	first := time.Date(2023, time.September, 1, 21, 0, 0, 0, time.UTC)
	for t := first; t.Month() != time.February; t = t.AddDate(0, 0, 1) {
		if t.Weekday() != time.Saturday && t.Weekday() != time.Sunday {
			p.Times = append(p.Times, t)
		}
	}
	for i := range 12 {
		closes, price := make([]float64, len(p.Times)), 50.0
		for row := range closes {
			price *= math.Exp(0.015 * random.NormFloat64())
			closes[row] = math.Round(100*price) / 100
		}
		p.Symbols, p.Close = append(p.Symbols, fmt.Sprintf("S%02d", i+1)), append(p.Close, closes)
	}
	return p
}

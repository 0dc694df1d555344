package paper_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/signals"
)

func Example() {
	prices := &signals.Prices{Times: []time.Time{time.Now()}, Symbols: []string{"AAPL"}, Close: [][]float64{{200}}}
	account := paper.New(paper.Options{
		Source:     paper.FromPrices(func(context.Context) (*signals.Prices, error) { return prices, nil }),
		AlwaysOpen: true, Cash: decimal.NewFromInt(10_000), SlippageBps: 2,
	})
	order, err := account.Submit(context.Background(), broker.Request{
		ClientID: "first", Symbol: "AAPL", Intent: broker.BuyToOpen, Qty: decimal.NewFromInt(10),
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(order.Status, order.FilledQty, "at", order.AvgPrice)
	// Output: filled 10 at 200.04
}

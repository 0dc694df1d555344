package broker_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/signals"
)

// A request whose reply was lost is sent again under the same client id, and trades only once.
func ExampleBroker() {
	prices := &signals.Prices{Times: []time.Time{time.Now()}, Symbols: []string{"AAPL"}, Close: [][]float64{{200}}}
	var b broker.Broker = paper.New(paper.Options{
		Source:     paper.FromPrices(func(context.Context) (*signals.Prices, error) { return prices, nil }),
		AlwaysOpen: true, Cash: decimal.NewFromInt(10_000),
	})
	ctx := context.Background()
	req := broker.Request{ClientID: "first", Symbol: "AAPL", Intent: broker.BuyToOpen, Qty: decimal.NewFromInt(10)}
	for range 2 {
		order, err := b.Submit(ctx, req)
		repeated := errors.Is(err, broker.ErrDuplicate)
		if repeated {
			order, err = b.Order(ctx, broker.Ref{ClientID: req.ClientID})
		}
		fmt.Println(repeated, order.Status, order.FilledQty, err)
	}
	// Output:
	// false filled 10 <nil>
	// true filled 10 <nil>
}

package cycle

import (
	"context"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/plan"
)

// confirm returns the inputs weighed again with the symbols whose jump in price the broker's quote
// bears out.
func (e *Engine) confirm(ctx context.Context, in *Inputs) (*Inputs, error) {
	doubted := in.Weights.Doubted()
	if len(doubted) == 0 || e.traits().InProcess {
		return in, nil
	}
	quotes, err := e.Broker.Quotes(ctx, doubted)
	if err != nil {
		return nil, err
	}
	again := *in
	if again.confirmed = in.Weights.Confirmed(quotes); len(again.confirmed) > 0 {
		again.Weights, err = plan.WeighFor(map[string]portfolio.Inputs{"": in.Reading.Inputs}, e.Settings,
			portfolio.Account{Rules: portfolio.CurrentRules(), Confirmed: again.confirmed})
	}
	return &again, err
}

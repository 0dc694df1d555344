package cycle

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/plan"
)

// recall returns the inputs weighed again with confirmed jumps and the sleeves' memories, for a plan
// made at now. Neither is part of their fingerprint: a run changes the memories, and a repeat would
// then trade again.
func (e *Engine) recall(ctx context.Context, book *ledger.Book, in *Inputs, now time.Time) (*Inputs, error) {
	again := *in
	var err error
	if again.confirmed, err = e.confirm(ctx, in.Weights); err != nil {
		return nil, err
	}
	if again.memories, err = in.remember(ctx, book, now); err != nil {
		return nil, err
	}
	if len(again.confirmed) > 0 {
		again.Weights, err = plan.WeighFor(in.bySleeve(), e.Settings,
			portfolio.Account{Rules: portfolio.CurrentRules(), Confirmed: again.confirmed, Memories: again.memories})
	} else if len(again.memories) > 0 {
		again.Weights, err = plan.Net(e.Settings, in.allocations(), again.memories)
	}
	return &again, err
}

// confirm returns the symbols whose jump in price the broker's quote bears out.
func (e *Engine) confirm(ctx context.Context, w *plan.Weights) ([]string, error) {
	doubted := w.Doubted()
	if len(doubted) == 0 || e.traits().InProcess {
		return nil, nil
	}
	quotes, err := e.Broker.Quotes(ctx, doubted)
	return w.Confirmed(quotes), err
}

// remember returns what the last plan that traded has left each sleeve, those since removed included.
func (in *Inputs) remember(ctx context.Context, book *ledger.Book, now time.Time) (map[string]portfolio.Memory, error) {
	memories, weighed := in.lapses(), map[string]time.Time{}
	for _, last := range in.last.Sleeves {
		m := memories[last.Name]
		m.Share, m.Frozen = last.Share, last.State.Frozen
		m.Weights, m.Prices = map[string]float64{}, map[string]float64{}
		for symbol, stake := range last.State.Stakes {
			if m.Weights[symbol] = stake.Weight; m.Lapse != "" {
				m.Prices[symbol] = cmp.Or(valuer{history: in.Prices}.close(symbol, len(in.Prices.Times)-1), stake.Price)
			}
		}
		// Old signals are no reason to open again what an operator has closed.
		for _, symbol := range in.last.Flattened {
			delete(m.Weights, symbol)
		}
		memories[last.Name], weighed[last.Name] = m, last.State.WeighedAt
	}
	if !slices.ContainsFunc(in.Sleeves, func(s Sleeve) bool { return s.Settings.TRP.HalfLife > 0 }) {
		return memories, nil
	}
	remembered, err := book.Remembered(ctx)
	for _, r := range remembered {
		if at, ok := weighed[r.Sleeve]; ok {
			r.At = at
		}
		m := memories[r.Sleeve]
		m.Days, m.Factors = calendar.DaysBetween(r.At, now), r.Factors
		memories[r.Sleeve] = m
	}
	return memories, err
}

// smoothed returns the half-life's factors that a plan leaves, by sleeve.
func (in *Inputs) smoothed() map[string]map[string]float64 {
	factors := map[string]map[string]float64{}
	for _, s := range in.Weights.Sleeves {
		if factors[s.Name] = in.memories[s.Name].Factors; s.Weights != nil {
			factors[s.Name] = s.Weights.Smoothed
		}
	}
	return factors
}

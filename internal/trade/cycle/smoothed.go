package cycle

import (
	"context"
	"time"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
)

// recall returns the inputs weighed again with the half-life's memory, for a plan made at now. The
// memory is no part of their fingerprint: a run changes it, and a repeat would then trade again.
func (e *Engine) recall(ctx context.Context, book *ledger.Book, in *Inputs, now time.Time) (*Inputs, error) {
	if e.Settings.TRP.HalfLife == 0 {
		return in, nil
	}
	remembered, err := book.Remembered(ctx)
	if err != nil {
		return nil, err
	}
	recalled := *in
	recalled.memories = map[string]portfolio.Memory{}
	for _, r := range remembered {
		recalled.memories[r.Sleeve] = portfolio.Memory{Days: calendar.DaysBetween(r.At, now), Factors: r.Factors}
	}
	recalled.Weights, err = in.Weights.Allocation.Weigh(e.Settings, recalled.memories[portfolio.WholeBook])
	return &recalled, err
}

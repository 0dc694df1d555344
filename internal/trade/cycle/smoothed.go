package cycle

import (
	"context"
	"time"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
)

// recall returns the inputs weighed again with confirmed jumps and the half-life's memory, for a plan
// made at now. Neither is part of their fingerprint: a run changes the memory, and a repeat would then
// trade again.
func (e *Engine) recall(ctx context.Context, book *ledger.Book, in *Inputs, now time.Time) (*Inputs, error) {
	in, err := e.confirm(ctx, in)
	if err != nil || e.Settings.TRP.HalfLife == 0 {
		return in, err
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

package app

import (
	"context"
	"fmt"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

// Weigh builds the book as of a date, or of now if that is zero, with no database or broker. It
// also returns how long the inputs took to read.
func (a *App) Weigh(ctx context.Context, s *config.Settings, asOf time.Time) (*plan.Weights, time.Duration, error) {
	whole, err := a.Reader(s)
	if err != nil {
		return nil, 0, err
	}
	var took time.Duration
	var notes []string
	reader, inputs := whole.Sharing(), map[string]portfolio.Inputs{}
	for _, sleeve := range plan.Sleeves(s) {
		reading, err := reader(sleeve.Settings, plan.Needs(sleeve.Settings)).Read(ctx, asOf)
		if err != nil {
			return nil, 0, sleeve.Blame(err)
		}
		inputs[sleeve.Name], took = reading.Inputs, took+reading.Took
		for _, note := range caveats(reading, sleeve.Settings) {
			notes = append(notes, sleeve.Label(note))
		}
	}
	w, err := plan.WeighFor(inputs, s, portfolio.Account{Rules: portfolio.CurrentRules()})
	if err != nil {
		return nil, 0, err
	}
	w.Notes = append(w.Notes, notes...)
	return w, took, nil
}

// caveats say where a rebalance would not trade the weights of a reading.
func caveats(reading *source.Reading, s *config.Settings) (notes []string) {
	if s.TRP.HalfLife > 0 {
		notes = append(notes, "these weights have no memory, so trp.half_life changes nothing here; "+
			"trpd plan smooths from the last run")
	}
	feed, rows := reading.Feed, reading.Inputs.Prices.Times
	if feed != nil && feed.Dated && len(rows) > 0 && guard.Stale(feed.Date, rows[len(rows)-1], s.Signals.MaxAge) {
		notes = append(notes,
			fmt.Sprintf("the signals, of %s, are older than signals.max_age (%s) allows a rebalance to trade",
				render.Date(feed.Date), s.Signals.MaxAge))
	}
	return notes
}

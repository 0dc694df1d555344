package report

import (
	"context"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/snapshot"
	"github.com/trpd/trpd/signals"
)

// keptHistories is enough for the plans around one split, and for a later one that covers them.
const keptHistories = 6

// histories reads the prices that plans were made from, and keeps those last used.
type histories struct {
	book *ledger.Book
	kept []history
}

type history struct {
	*signals.Prices
	id int64
}

func (h *histories) of(ctx context.Context, inputID int64) (history, error) {
	found := history{id: inputID}
	if i := slices.IndexFunc(h.kept, func(k history) bool { return k.id == inputID }); i >= 0 {
		found = h.kept[i]
		h.kept = slices.Delete(h.kept, i, i+1)
	} else {
		raw, err := h.book.Inputs(ctx, inputID)
		if err != nil {
			return found, err
		}
		if found.Prices, err = snapshot.Prices(raw); err != nil {
			return found, err
		}
	}
	h.kept = append(h.kept[max(len(h.kept)+1-keptHistories, 0):], found)
	return found, nil
}

// column returns a symbol's prices, or nil.
func (h history) column(symbol string) []float64 {
	if i, ok := slices.BinarySearch(h.Symbols, symbol); ok {
		return h.Close[i]
	}
	return nil
}

// lastRow returns the last row up to the end of a time's day, or -1.
func (h history) lastRow(t time.Time) int {
	end := clock.Day(t).AddDate(0, 0, 1)
	return sort.Search(len(h.Times), func(row int) bool { return !h.Times[row].Before(end) }) - 1
}

// price returns a symbol's price in a row, or NaN if it has none that can be believed.
func (h history) price(symbol string, row int) float64 {
	if closes := h.column(symbol); closes != nil && row >= 0 && badtick.Tradable(closes, row) {
		return closes[row]
	}
	return math.NaN()
}

// restatement returns a symbol's old price over what a later history has for the same row, or NaN.
// The row is not the last, which may have been unfinished, or have been corrected since.
func (h history) restatement(later history, symbol string) float64 {
	for row := len(h.Times) - 2; row >= 0; row-- {
		same, ok := slices.BinarySearchFunc(later.Times, h.Times[row], time.Time.Compare)
		if !ok {
			break
		}
		if ratio := h.price(symbol, row) / later.price(symbol, same); ratio > 0 {
			return ratio
		}
	}
	return math.NaN()
}

// benchmark returns a symbol's close on each of the days, or NaN. It goes back through the plans,
// reading only as many histories as cover the days, and brings each to the terms of the later ones.
func (h *histories) benchmark(
	ctx context.Context, symbol string, days []time.Time, plans []ledger.Decision,
) ([]float64, error) {
	closes := slices.Repeat([]float64{math.NaN()}, len(days))
	var later history
	scale, until := 1.0, days[len(days)-1].AddDate(0, 0, 1)
	for end := len(plans); end > 0 && until.After(days[0]); {
		// The first plan after until has the history that reaches furthest back from it.
		end = min(sort.Search(end, func(i int) bool { return plans[i].At.After(until) }), end-1)
		past, err := h.of(ctx, plans[end].InputID)
		if err != nil || past.column(symbol) == nil {
			return closes, err
		}
		if later.Prices != nil {
			if scale /= past.restatement(later, symbol); math.IsNaN(scale) {
				break
			}
		}
		for i, day := range days {
			if row := past.lastRow(day); row >= 0 && math.IsNaN(closes[i]) && !past.Times[row].Before(day) {
				closes[i] = scale * past.price(symbol, row)
			}
		}
		later, until = past, past.Times[min(3, len(past.Times)-1)] // Some rows must overlap.
	}
	return closes, nil
}

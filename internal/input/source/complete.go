package source

import (
	"math"
	"slices"
	"sort"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

// half is the share of symbols beyond which a gap in the latest rows is taken for unfinished data.
// Smaller gaps are ordinary in a small book, and are left to freezing and to the guards of a run.
const half = 0.5

// checkWhole stops at a date of the feed that has far fewer symbols than the one before, as when
// its writer died between two lines. It protects a first run too, which has no last run to go by.
func checkWhole(h *signals.History, end time.Time, maxShrink float64) error {
	i := sort.Search(len(h.Dates), func(i int) bool { return h.Dates[i].After(end) }) - 1
	if i < 1 {
		return nil
	}
	now, before := len(h.Signals[i]), len(h.Signals[i-1])
	if float64(before-now) <= max(maxShrink, half)*float64(before) {
		return nil
	}
	return fault.Stopped.Errorf(
		"the feed's symbols fall from %d on %s to %d on %s: complete it, or raise signals.max_shrink if it is whole",
		before, h.Dates[i-1].Format(time.DateOnly), now, h.Dates[i].Format(time.DateOnly))
}

// droppedNote names the symbols that the feed has on the date before, and not on its latest. Where each
// row has a date of its own, as of its last update, it looks back for as long as no symbol recurs.
func droppedNote(h *signals.History, end time.Time) []string {
	latest := sort.Search(len(h.Dates), func(i int) bool { return h.Dates[i].After(end) }) - 1
	seen := map[string]bool{}
	var dropped []string
	for i, recurs := latest, false; i >= 0 && !recurs; i-- {
		for _, s := range h.Signals[i] {
			if recurs = recurs || seen[s.Symbol]; !seen[s.Symbol] && i < latest {
				dropped = append(dropped, s.Symbol)
			}
			seen[s.Symbol] = true
		}
	}
	if len(dropped) == 0 {
		return nil
	}
	slices.Sort(dropped)
	return []string{"left out for having signals only before " + clock.Stamp(h.Dates[latest]) + ": " +
		table.Names(dropped)}
}

// checkPriced stops a run that would put all its capital into the few symbols that have prices.
// Without wanted symbols it judges by those of the last row but one.
func checkPriced(p *signals.Prices, wanted []string, what string, limit float64) error {
	last := len(p.Times) - 1
	if wanted == nil && last > 0 {
		what = "the row before"
		for i, column := range p.Close {
			if !math.IsNaN(column[last-1]) {
				wanted = append(wanted, p.Symbols[i])
			}
		}
	}
	var unpriced, ended []string
	for _, symbol := range wanted {
		if i, ok := slices.BinarySearch(p.Symbols, symbol); !ok {
			unpriced = append(unpriced, symbol)
		} else if math.IsNaN(p.Close[i][last]) {
			ended = append(ended, symbol)
		}
	}
	share := func(some []string) float64 { return float64(len(some)) / float64(max(len(wanted), 1)) }
	switch {
	case share(unpriced) > limit:
		list := table.List(unpriced)
		if matches := likelyMatches(wanted, p); matches != "" {
			list += "; " + matches
		}
		return fault.Stopped.Errorf(
			"%d of the %d symbols in %s have no prices, more than signals.max_unpriced %g allows: %s",
			len(unpriced), len(wanted), what, limit, list)
	case share(ended) > max(limit, half):
		return fault.Stopped.Errorf("the last row of prices, %s, lacks %d of the %d symbols in %s: "+
			"complete or remove it, or raise signals.max_unpriced: %s",
			p.Times[last].Format(time.DateOnly), len(ended), len(wanted), what, table.List(ended))
	}
	return nil
}

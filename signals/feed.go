package signals

import (
	"math"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
)

// Feed is the signals of one moment.
type Feed struct {
	Values map[string]float64 // All finite.
	Date   time.Time          // The feed's own date, else the file's or reply's time, else zero.
	Dated  bool               // Whether Date is the feed's own.
	Notes  []string
	// Unusable lists, sorted, the symbols that the feed names without a number. A holding in one
	// is frozen, not closed.
	Unusable []Exclusion
}

// Signal is one entry of a feed. Its value is NaN if the feed names the symbol without a number.
type Signal struct {
	Symbol string
	Value  float64
}

// History is all the dates of a feed.
type History struct {
	Dates   []time.Time // Ascending. A date without a time of day is midnight in New York.
	Signals [][]Signal  // For each date, an entry per symbol.
	// Dated is false for a feed that has no dates of its own. It then has one element in Dates,
	// the time at which it was saved or zero, and serves any time.
	Dated bool
	Notes []string
}

// At returns the latest signals at or before t.
func (h *History) At(t time.Time) (*Feed, error) {
	if len(h.Dates) == 0 {
		return nil, fault.Input.Errorf("the feed has no signals")
	}
	i := 0
	if h.Dated {
		i = sort.Search(len(h.Dates), func(i int) bool { return h.Dates[i].After(t) }) - 1
		if i < 0 {
			return nil, fault.Input.Errorf("the feed has no signals at or before %s: its first date is %s",
				clock.Stamp(t), clock.Stamp(h.Dates[0]))
		}
	}
	entries := h.Signals[i]
	feed := &Feed{
		Values: make(map[string]float64, len(entries)), Date: h.Dates[i], Dated: h.Dated, Notes: slices.Clip(h.Notes),
	}
	for _, s := range entries {
		if math.IsNaN(s.Value) || math.IsInf(s.Value, 0) {
			feed.Unusable = append(feed.Unusable,
				Exclusion{Symbol: s.Symbol, Reason: "its signal is missing or not a number"})
		} else {
			feed.Values[s.Symbol] = s.Value
		}
	}
	slices.SortFunc(feed.Unusable, func(a, b Exclusion) int { return strings.Compare(a.Symbol, b.Symbol) })
	return feed, nil
}

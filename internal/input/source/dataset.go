package source

import (
	"maps"
	"slices"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/signals"
)

const momentum = "momentum"

// Dataset is every date of the inputs. Its methods may be called from several goroutines.
type Dataset struct {
	Prices   *signals.Prices
	History  *signals.History // nil with momentum or no feed.
	Groups   *signals.Groups  // nil if book.groups is unset.
	Universe []string         // nil if book.universe is unset.
	Notes    []string         // From reading the groups and the universe.
}

// Inputs returns what was known at t. Midnight in New York, the time of a daily row, stands for the
// end of that day.
func (d *Dataset) Inputs(s *config.Settings, needs portfolio.Needs, t time.Time) (portfolio.Inputs, error) {
	if clock.Day(t).Equal(t) {
		t = endOfDay(t)
	}
	var feed *signals.Feed
	if d.History != nil && s.Signals.Source != momentum && (needs.Signals || d.Universe == nil) {
		var err error
		if feed, err = d.History.At(t); err != nil {
			return portfolio.Inputs{}, err
		}
	}
	return d.inputs(s, needs, d.Prices.Until(t), feed)
}

func (d *Dataset) inputs(
	s *config.Settings, needs portfolio.Needs, prices *signals.Prices, feed *signals.Feed,
) (portfolio.Inputs, error) {
	in := portfolio.Inputs{Groups: d.Groups, Notes: slices.Concat(prices.Notes, d.Notes)}
	if feed != nil {
		in.Notes = append(in.Notes, feed.Notes...)
	}
	var wanted []string
	switch {
	case !needs.Signals:
		in.Universe = d.universe(prices, feed)
		wanted = in.Universe
	case s.Signals.Source == momentum:
		var err error
		if in.Signals, in.Unusable, err = d.momentum(prices, needs.Funds); err != nil {
			return portfolio.Inputs{}, err
		}
	case feed == nil:
		return portfolio.Inputs{}, fault.Input.Errorf("%s", noSignals(s))
	case len(feed.Values) == 0:
		return portfolio.Inputs{}, fault.Input.Errorf(
			"the feed's latest signals are all missing or not numbers: an empty feed is never traded")
	default:
		in.Signals, in.Unusable = feed.Values, feed.Unusable
		if d.Universe != nil {
			in.Notes = append(in.Notes, "book.universe is not used, since the feed names the symbols of "+s.Book.Method)
		}
	}
	if needs.Signals {
		in.Notes = append(in.Notes, outlierNote(in.Signals)...)
		var err error
		if in.Signals, err = transform(in.Signals, s.Signals.Transform); err != nil {
			return portfolio.Inputs{}, err
		}
		in.Notes = append(in.Notes, sideNote(in.Signals)...)
	}
	if wanted == nil {
		wanted = append(make([]string, 0, len(needs.Anchors)+len(in.Signals)+len(in.Unusable)), needs.Anchors...)
		for _, symbol := range prices.Symbols {
			if _, ok := in.Signals[symbol]; ok {
				wanted = append(wanted, symbol)
			}
		}
		for _, e := range in.Unusable {
			wanted = append(wanted, e.Symbol)
		}
	}
	in.Prices = prices.Select(wanted).Tail(s.Book.Lookback + 1)
	in.Benchmark = prices.Select([]string{s.Backtest.Benchmark}).Tail(s.Book.Lookback + 1)
	return in, nil
}

// universe applies the rule for long-only books.
func (d *Dataset) universe(prices *signals.Prices, feed *signals.Feed) []string {
	switch {
	case d.Universe != nil:
		return d.Universe
	case feed != nil:
		return named(feed)
	}
	return prices.Symbols
}

// momentum ranks the universe, or all symbols. One that traded in the last year but has a gap where
// momentum looks is unusable, so that a holding in it is frozen, as for any other missing data.
func (d *Dataset) momentum(prices *signals.Prices, exclude []string) (map[string]float64, []signals.Exclusion, error) {
	if d.Universe != nil {
		prices = prices.Select(d.Universe)
	}
	scores, err := signals.Momentum(prices, exclude)
	if err != nil {
		return nil, nil, err
	}
	var unusable []signals.Exclusion
	for _, symbol := range d.universe(prices, nil) {
		if _, ok := scores[symbol]; ok || slices.Contains(exclude, symbol) {
			continue
		}
		if i, ok := slices.BinarySearch(prices.Symbols, symbol); !ok {
			unusable = append(unusable, signals.Exclusion{Symbol: symbol, Reason: "no prices"})
		} else if anyPrice(prices.Close[i][len(prices.Times)-signals.MomentumRows:]) {
			unusable = append(unusable,
				signals.Exclusion{Symbol: symbol, Reason: "no good price a year or a month ago, which momentum needs"})
		}
	}
	return scores, unusable, nil
}

// named returns, sorted, the symbols that a feed names, with or without a number.
func named(feed *signals.Feed) []string {
	symbols := slices.Collect(maps.Keys(feed.Values))
	for _, e := range feed.Unusable {
		symbols = append(symbols, e.Symbol)
	}
	slices.Sort(symbols)
	return symbols
}

func everNamed(h *signals.History) []string {
	if h == nil {
		return nil
	}
	seen := map[string]bool{}
	for _, entries := range h.Signals {
		for _, e := range entries {
			seen[e.Symbol] = true
		}
	}
	return slices.Collect(maps.Keys(seen))
}

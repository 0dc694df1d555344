package backtest_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/signals"
)

// scrambled returns a copy of the data in which every price and signal from a date on is different.
// That day's own closes, which its orders fill at, may be spared.
func scrambled(data *source.Dataset, from time.Time, pricesOnThatDay bool) *source.Dataset {
	rng := rand.New(rand.NewPCG(3, 3))
	prices, feed := *data.Prices, *data.History
	prices.Close, feed.Signals = slices.Clone(prices.Close), slices.Clone(feed.Signals)
	for i := range prices.Close {
		prices.Close[i] = slices.Clone(prices.Close[i])
		for t, at := range prices.Times {
			if at.Before(from) || at.Equal(from) && !pricesOnThatDay {
				continue
			}
			// Names that had stopped trading come back, and others stop.
			if prices.Close[i][t] = 50 + 5*rng.Float64(); i%6 == 0 {
				prices.Close[i][t] = nan
			}
		}
	}
	for k, at := range feed.Dates {
		if !at.Before(from) {
			feed.Signals[k] = slices.Clone(feed.Signals[k][2:])
			for i := range feed.Signals[k] {
				feed.Signals[k][i].Value = rng.NormFloat64()
			}
		}
	}
	return &source.Dataset{Prices: &prices, History: &feed, Groups: data.Groups}
}

// history lists a result's fills and closing values up to a date.
func history(r *backtest.Result, upTo time.Time) []string {
	var events []string
	for _, f := range r.Fills {
		if !f.Day.After(upTo) {
			events = append(events, fmt.Sprint(f))
		}
	}
	for i, day := range r.Curve.Days {
		if !day.After(upTo) {
			events = append(events, fmt.Sprint(day, r.Curve.Values[i], r.Net[i]))
		}
	}
	return events
}

func TestRun_LaterDataChangesNoEarlierDecision(t *testing.T) {
	fed, long := rough(), generated(24, 285)
	long.History = &signals.History{}
	for name, c := range map[string]struct {
		job
		row int
	}{
		// The cut falls on a date of the feed, while a name is about to be settled.
		"feed": {job{
			data: fed, set: []string{"book.lookback=30"}, methods: []string{"trp-sector", "trp-mst", "hrp", "erc"},
		}, 60},
		"momentum": {job{data: long, set: []string{"signals.source=momentum"}}, 270},
	} {
		data, cut := c.data, c.data.Prices.Times[c.row]
		c.Every, c.KeepFills = backtest.Daily, true
		before := c.run(t).Results
		c.data = scrambled(data, cut, false)
		for i, after := range c.run(t).Results {
			if !slices.Equal(history(before[i], cut), history(after, cut)) || len(history(after, cut)) < 40 {
				t.Errorf("%s: %s changed before the cut, or hardly traded", name, after.Label())
			}
			if next := data.Prices.Times[c.row+1]; slices.Equal(history(before[i], next), history(after, next)) {
				t.Errorf("%s: %s did not change after the cut", name, after.Label())
			}
		}

		// A day's closes set its quantities, but not its weights. The collar would skip a day like this.
		c.To, c.data, c.set = cut, data, append(c.set, "limits.price_collar=0")
		before = c.run(t).Results
		c.data = scrambled(data, cut, true)
		for i, after := range c.run(t).Results {
			if !reflect.DeepEqual(before[i].Book.Rows, after.Book.Rows) ||
				!after.Book.AsOf.Equal(data.Prices.Times[c.row-1]) {
				t.Errorf("%s: the book of %s depends on the day that it is traded", name, after.Label())
			}
		}
	}
}

package signals

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
)

func TestHistoryAt(t *testing.T) {
	h := &History{
		Dated: true, Dates: []time.Time{day(1), day(3)},
		Signals: [][]Signal{{{"A", 1}}, {{"C", math.Inf(1)}, {"B", nan}, {"A", 2}}},
	}
	for n, want := range map[int]float64{1: 1, 2: 1, 3: 2, 9: 2} {
		if feed, err := h.At(day(n)); err != nil || !maps.Equal(feed.Values, map[string]float64{"A": want}) {
			t.Errorf("on day %d: %+v, %v", n, feed, err)
		}
	}
	if feed, _ := h.At(day(3)); len(feed.Unusable) != 2 || feed.Unusable[0].Symbol != "B" || !feed.Date.Equal(day(3)) {
		t.Errorf("got %+v", feed)
	}
	if _, err := h.At(day(0)); fault.Of(err) != fault.Input {
		t.Errorf("before the first date: %v", err)
	}
	undated := &History{Dates: h.Dates[:1], Signals: h.Signals[:1]}
	if feed, err := undated.At(day(0)); err != nil || feed.Dated || feed.Values["A"] != 1 {
		t.Errorf("an undated feed gives %+v, %v", feed, err)
	}
}

// grown returns prices that rise by e^move between the two rows that momentum looks at.
func grown(move float64) []float64 {
	prices := make([]float64, MomentumRows+1)
	for i := range prices {
		prices[i] = 100 * math.Exp(move*float64(i)/(momentumFrom-momentumTo))
	}
	return prices
}

func TestMomentum(t *testing.T) {
	late, tick, oldTick := grown(0.5), grown(0.5), grown(0.5)
	late[1] = nan
	tick[len(tick)-1-momentumTo] *= 100
	oldTick[1] /= 100
	got, err := Momentum(table(grown(0.1), grown(0.2), grown(0.3), grown(0.9), late, tick, oldTick), []string{"D"})
	if err != nil || !maps.EqualFunc(got, map[string]float64{"A": -1, "B": 0, "C": 1}, near) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestMomentumRefuses(t *testing.T) {
	for says, p := range map[string]*Prices{
		"needs 253 rows of prices, but there are 252": table(grown(0.1), grown(0.2)).Tail(252),
		"needs two":       table(grown(0.1), slices.Repeat([]float64{nan}, MomentumRows+1)),
		"all moved alike": table(grown(0.1), grown(0.1)),
	} {
		if _, err := Momentum(p, nil); fault.Of(err) != fault.Input || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

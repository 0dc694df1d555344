package cycle_test

import (
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/testkit/booktest"
)

func TestTendLeavesAPaperBookOnItsPastDay(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{})
	past := d.Engine()
	past.AsOf = true
	must(past.Rebalance(t.Context(), d.Request()))
	traded := must(d.Book.LastMark(t.Context()))

	markedAgain := func() bool {
		d.NextDay()
		must(d.Engine().Tend(t.Context()))
		return must(d.Book.LastMark(t.Context())).At.Equal(d.Clock.Now())
	}
	if markedAgain() || !must(d.Book.LastMark(t.Context())).Equity.Equal(traded.Equity) {
		t.Error("the book was brought to the present without a rebalance")
	}
	d.Rebalance()
	if !markedAgain() {
		t.Error("a book that has traded in the present was not marked")
	}
}

func TestAPaperBookDoesNotGoBackFromThePresent(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		// now sets the scene for a rebalance in the present, five days after the first.
		now           func(d *booktest.Desk)
		present, past string
	}{
		"halted": {now: func(d *booktest.Desk) {
			d.Must(d.Book.SetControl(t.Context(), ledger.Control{State: ledger.Halted}, d.Clock.Now()))
		}, present: "halted"},
		"closed": {
			now: func(d *booktest.Desk) { d.Clock.Set(d.Today().Add(20 * time.Hour)) }, present: "market is closed",
		},
		"over a limit": {
			now:     func(d *booktest.Desk) { d.Set("limits.max_turnover=0.01") },
			present: "max_turnover", past: "has been marked on",
		},
		"traded": {now: func(*booktest.Desk) {}, past: "has already traded on"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := booktest.New(t, booktest.Options{})
			asOf := func() error {
				e := d.Engine()
				e.AsOf = true
				_, err := e.Rebalance(t.Context(), d.Request())
				return err
			}
			says := func(err error, want string) {
				t.Helper()
				if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
					t.Errorf("got %v, want %q", err, want)
				}
			}
			says(asOf(), "")
			first := d.Row
			for range 5 {
				d.NextDay()
			}
			d.Drift(1)
			c.now(d)
			_, err := d.Engine().Rebalance(t.Context(), d.Request())
			if says(err, c.present); err == nil {
				says(asOf(), "trades in the present")
			}

			d.Must(d.Book.SetControl(t.Context(), ledger.Control{State: ledger.Active}, d.Clock.Now()))
			d.Row = first
			d.NextDay()
			says(asOf(), c.past)
		})
	}
}

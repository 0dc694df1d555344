package cycle_test

import (
	"testing"

	"github.com/trpd/trpd/internal/booktest"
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

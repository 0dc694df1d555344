package trpd_test

import (
	"log/slog"
	"testing"
	"time"

	"github.com/trpd/trpd"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/cycle"
)

// The paper broker fills at the prices of the program's function, which the trpd command cannot call.
func TestACommandLeavesTradingToTheProgramThatHasThePrices(t *testing.T) {
	t.Parallel()
	d, url, ctx := newDesk(), pgtest.URL(t), t.Context()
	book := open(t, settings(url, "limits.approve_above_turnover=0.5", "schedule.mark_every=24h",
		"schedule.cron=0 0 29 2 *"), d.options())
	waiting, err := book.Rebalance(ctx, trpd.Request{})
	wantError(t, err, trpd.ErrStopped, "trpd approve")

	command := &app.App{
		Clock: clock.Real{}, Logger: func(*config.Settings) *slog.Logger { return slog.New(slog.DiscardHandler) },
	}
	stored := must.Get(command.Open(ctx, settings(url)))
	defer stored.Close()
	if out := must.Get(command.Approve(ctx, stored, waiting.RunID, cycle.Operator{})); out.Run.Began {
		t.Errorf("the command began the run, which is %s", out.Run.Status)
	}
	if result := must.Get(book.Rebalance(ctx, trpd.Request{})); result.RunID != waiting.RunID || result.Orders == 0 {
		t.Fatalf("the program did not trade the approved plan: %+v", result)
	}

	flatten, err := open(t, settings(url), trpd.Options{}).Flatten(ctx, "fire")
	wantError(t, err, trpd.ErrIncomplete, "only the Go program that sets trpd.Options.Prices")
	if flatten.Orders > 0 {
		t.Errorf("the command sent %d orders", flatten.Orders)
	}
	ended := make(chan error, 1)
	go func() { ended <- book.Run(ctx) }()
	for deadline := time.Now().Add(time.Minute); len(must.Get(book.Positions(ctx))) > 0; {
		if len(ended) > 0 || time.Now().After(deadline) {
			t.Fatalf("the daemon did not flatten: %+v", must.Get(book.Status(ctx)))
		}
		time.Sleep(50 * time.Millisecond)
	}
	must.OK(t, book.Close())
	must.OK(t, <-ended)
}

func TestACommandsFlattenOnAPastDayWaitsForTheProgramsFlatten(t *testing.T) {
	t.Parallel()
	d, url, ctx := newDesk(), pgtest.URL(t), t.Context()
	book := open(t, settings(url), d.options())
	must.Get(book.Rebalance(ctx, trpd.Request{AsOf: d.Prices.Times[len(d.Prices.Times)-2]}))
	_, err := open(t, settings(url), trpd.Options{}).Flatten(ctx, "fire")
	wantError(t, err, trpd.ErrIncomplete, "its Book.Flatten carries out")
	must.Get(book.Flatten(ctx, "fire"))
	if left := must.Get(book.Positions(ctx)); len(left) > 0 {
		t.Errorf("%d positions are left", len(left))
	}
}

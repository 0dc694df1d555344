package daemon

import (
	"fmt"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/view/render"
)

func TestSummary_ComesOnceAfterEachClose(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-07-02 08:00"), "alerts.summary=true")
	inbox := w.listenToWebhook()
	latest := func(count int, stamp string) string {
		t.Helper()
		all := w.alerts("daily_summary")
		if len(all) != count || !all[count-1].At.Equal(at(stamp)) {
			t.Fatalf("at %s the summaries are %+v", clock.Stamp(w.clock.Now()), all)
		}
		return all[count-1].Message
	}
	opening := w.sim.Equity()
	w.start()
	w.until(at("2025-07-02 15:00"))
	held := must.Get(w.book.Holdings(t.Context()))[0]
	w.sim.SetPrice(held.Symbol, 1.01*w.sim.Price(held.Symbol))
	w.until(at("2025-07-02 16:30"))
	contains(t, latest(1, "2025-07-02 16:00"),
		fmt.Sprintf("equity %s, profit %s, gross ",
			render.Money(w.sim.Equity()), render.Money(w.sim.Equity().Sub(opening)).Signed()),
		fmt.Sprintf("; traded %s in 4 orders; nothing needs attention", render.Money(w.runs()[0].Traded)))

	// The next leader sends no second one, and 3 July closes early.
	w.kill()
	w.start()
	w.until(at("2025-07-03 12:00"))
	latest(1, "2025-07-02 16:00")
	w.sim.SetPosition(held.Symbol, w.sim.Positions()[held.Symbol].Add(decimal.NewFromInt(1)))
	w.until(at("2025-07-07 15:00"))
	contains(t, latest(2, "2025-07-03 13:00"), "needs attention: 1 break")

	// No daemon is up at the close, and the one that starts cannot reach the broker's account.
	w.kill()
	w.until(at("2025-07-07 18:00"))
	w.start()
	w.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore}})
	w.until(at("2025-07-07 18:05"))
	all := w.alerts("daily_summary")
	contains(t, all[len(all)-1].Message, "cannot use the broker")
	if err := w.using.webhook.Flush(t.Context(), w.book, w.clock.Now()); err != nil ||
		inbox.count("trpd main: daily summary") != 1 {
		t.Errorf("the webhook got %q, error %v", inbox.text, err)
	}
}

func TestSummary_IsOffByDefault(t *testing.T) {
	w := started(t)
	if w.until(at("2025-03-04 17:00")); len(w.alerts("daily_summary")) > 0 {
		t.Error("a summary was queued")
	}
}

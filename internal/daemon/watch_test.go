package daemon

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/trade/cycle"
)

func TestInputs_AreTriedAtTheStartAndAtEachReload(t *testing.T) {
	t.Parallel()
	w, dir := newWorld(t, 4, at("2025-03-04 09:00")), t.TempDir()
	alerts := w.listenToWebhook()
	// By the machine's clock these files are long out of date, which is no fault.
	if err := market.Generate(market.Options{Names: 4, Days: 300, End: w.clock.Now()}).WriteFiles(dir); err != nil {
		t.Fatal(err)
	}
	var settings atomic.Pointer[config.Settings]
	use := func(feed string, set ...string) {
		settings.Store(must.Get(w.settings.With(append(set,
			"prices.path="+filepath.Join(dir, "prices.csv"), "signals.path="+filepath.Join(dir, feed))...)))
	}
	use("missing.csv")
	opts := w.options()
	opts.RuntimeDir = must.Get(os.MkdirTemp("", "run")) // A test's own folder can be too long for a socket.
	defer os.RemoveAll(opts.RuntimeDir)
	opts.Configure = func() (*Setup, error) {
		s, err := w.configured()
		s.Settings = settings.Load()
		s.Reader = &source.Reader{Settings: s.Settings, Needs: portfolio.Needs{Signals: true}}
		return s, err
	}
	d, _ := w.launch(opts)
	eventually(t, "the fault is announced", func() bool { return alerts.count("missing.csv: no such file") == 1 })
	eventually(t, "it leads all the same", ready(d))
	_, page := get(d, "/")
	contains(t, page, "cannot use the inputs")

	use("signals.csv", "book.name=other")
	if err := RequestReload(t.Context(), opts.RuntimeDir); fault.Of(err) != fault.Input ||
		!strings.Contains(err.Error(), "book.name cannot change") {
		t.Errorf("a bad reload gives %v", err)
	}
	use("signals.csv")
	if err := RequestReload(t.Context(), opts.RuntimeDir); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the fault is gone", func() bool { return d.inputs.problem() == "" })
	if n := alerts.count("input unreadable"); n != 1 {
		t.Errorf("%d alerts: %s", n, alerts.text)
	}
}

func TestALossHaltsTheBookWhileAFeedHangs(t *testing.T) {
	w := started(t, "schedule.mark_every=10m", "limits.max_daily_loss=0.02")
	w.until(at("2025-03-04 10:00"))
	w.clock.Set(at("2025-03-05 09:45"))
	s := must.Get(w.configure())
	s.Load = func(ctx context.Context) *cycle.Inputs {
		for symbol, qty := range w.sim.Positions() {
			w.sim.SetPrice(symbol, w.sim.Price(symbol)*(1-0.05*float64(qty.Sign())))
		}
		w.clock.Set(at("2025-03-05 09:56"))
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		for (clock.Real{}).Sleep(ctx, 20*time.Millisecond) == nil {
			if c, _ := w.book.Control(ctx); c.State == ledger.Halted {
				return w.inputs(ctx)
			}
		}
		t.Error("the book is not halted before the feed has come")
		return w.inputs(ctx)
	}
	w.setup.Store(s)
	w.until(at("2025-03-05 10:00"))
	w.expect("03-04 09:45 done", "03-05 09:45 stopped")
}

func TestHeartbeat_FollowsOnlyAHealthyMark(t *testing.T) {
	w := started(t, "schedule.mark_every=1m")
	beats := func(to string) bool {
		for len(w.beats) > 0 {
			<-w.beats
		}
		w.until(at(to))
		return len(w.beats) > 0
	}
	if !beats("2025-03-04 09:05") {
		t.Error("no beat while all is well")
	}
	w.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore}})
	if beats("2025-03-04 09:10") {
		t.Error("a beat while the broker is down")
	}
}

func TestHeartbeat_IsRequestedAndItsAddressKeptSecret(t *testing.T) {
	t.Parallel()
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet && r.URL.Path == "/hunter2" {
			requests.Add(1)
		}
	}))
	defer server.Close()
	w := newWorld(t, 4, at("2025-03-01 09:00"), "schedule.mark_every=1m", "alerts.heartbeat="+server.URL+"/hunter2")
	d, _ := w.launch(w.options())
	eventually(t, "it beats, on a Saturday too", func() bool { return requests.Load() == 1 })
	server.Close()
	eventually(t, "the failure shows", func() bool {
		_ = w.clock.Sleep(t.Context(), time.Minute)
		return d.heartbeat.problem() != ""
	})
	if _, page := get(d, "/"); !strings.Contains(page, "alerts.heartbeat") || strings.Contains(page, "hunter2") {
		t.Errorf("the page says %s", d.heartbeat.problem())
	}
}

func TestCron_HasNoSlotsWhileTheMarketIsClosed(t *testing.T) {
	w := newWorld(t, 4, at("2025-03-04 15:50"), "schedule.cron=*/15 * * * *")
	w.start()
	w.until(at("2025-03-05 09:40"))
	w.expect("03-05 09:30 done")
}

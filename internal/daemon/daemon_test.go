package daemon

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/store"
)

// paused shows the virtual time, but sleeps in real time without moving it.
type paused struct{ *clock.Virtual }

func (paused) Sleep(ctx context.Context, _ time.Duration) error {
	return clock.Real{}.Sleep(ctx, 20*time.Millisecond)
}

// launch runs a whole daemon until the test ends. The channel gets its result.
func (w *world) launch(opts Options) (*daemon, <-chan error) {
	opts.Clock = paused{w.clock}
	d, result, done := newDaemon(opts), make(chan error, 1), make(chan struct{})
	go func() {
		result <- d.run(w.t.Context())
		close(done)
	}()
	w.t.Cleanup(func() { <-done })
	eventually(w.t, "the settings are read", func() bool { return d.setup.Load() != nil })
	return d, result
}

// inbox collects what is sent to it.
type inbox struct {
	mu   sync.Mutex
	text string
}

func (in *inbox) add(text []byte) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.text += string(text) + "\n"
}

func (in *inbox) count(phrase string) int {
	in.mu.Lock()
	defer in.mu.Unlock()
	return strings.Count(in.text, phrase)
}

func (w *world) listenToWebhook() *inbox {
	in := &inbox{}
	server := httptest.NewServer(
		http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { in.add(must.Get(io.ReadAll(r.Body))) }))
	w.t.Cleanup(server.Close)
	w.settings = must.Get(w.settings.With("alerts.webhook=" + server.URL))
	return in
}

// age makes an outage seem to have lasted long enough for an alert.
func (l *link) age() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.since = l.since.Add(-outageAlertAfter)
}

func TestOutages_AtTheStartAreAnnouncedOnceAndRiddenOut(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 09:00"), "schedule.mark_every=1m")
	alerts := w.listenToWebhook()
	w.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore}})
	opts := w.options()
	var up atomic.Bool
	opts.Open = func(ctx context.Context, _ *Setup) (*store.Store, error) {
		if !up.Load() {
			return store.Open(ctx, "host="+t.TempDir())
		}
		return store.Open(ctx, w.url)
	}
	d, _ := w.launch(opts)
	for _, outage := range []struct {
		link *link
		end  func()
	}{{&d.postgres, func() { up.Store(true) }}, {&d.broker, w.sim.Heal}} {
		name := outage.link.name
		eventually(t, "the outage is seen", func() bool { return outage.link.problem() != "" })
		if code, body := get(d, "/readyz"); code != http.StatusServiceUnavailable ||
			!strings.Contains(body, "cannot use "+name) {
			t.Errorf("without %s, /readyz gives %d %s", name, code, body)
		}
		if code, _ := get(d, "/healthz"); code != http.StatusOK {
			t.Errorf("without %s, /healthz gives %d", name, code)
		}
		_, page := get(d, "/")
		contains(t, page, "cannot use "+name)
		outage.link.age()
		eventually(t, "the outage is announced", func() bool { return alerts.count("cannot use "+name) > 0 })
		outage.end()
		eventually(t, "its end is announced", func() bool {
			_ = w.clock.Sleep(t.Context(), time.Second)
			return alerts.count("can use "+name+" again") > 0
		})
	}
	if n := alerts.count("trpd main: daemon desk:1"); n != 4 {
		t.Errorf("%d alerts, want 4", n)
	}
}

func TestOutage_ThatIsBriefIsNotAnnounced(t *testing.T) {
	l, log := link{name: "it"}, must.Get(newWorld(t, 4, at("2025-03-04 09:00")).configured()).Log
	for _, err := range []error{nil, io.EOF, nil} {
		l.report(log, err)
		if err := l.announce(errors.New); err != nil {
			t.Errorf("announced: %v", err)
		}
	}
}

func TestStandby_RefusesADatabaseThatTheLeaderMadeNewer(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 09:00"))
	alerts := w.listenToWebhook()
	w.start()
	d, result := w.launch(w.options())
	eventually(t, "it stands by", func() bool { _, body := get(d, "/readyz"); return body == "standby\n" })
	must.Get(w.db.Pool().Exec(t.Context(),
		`INSERT INTO trpd_data.goose_db_version (version_id, is_applied) VALUES (9999, true)`))
	w.stop()
	if err := <-result; !errors.Is(err, store.ErrNewer) || fault.Of(err) != fault.Input {
		t.Errorf("the standby ended with class %d: %v", fault.Of(err), err)
	}
	if alerts.count("has stopped: the database is from a newer trpd") != 1 || w.sim.Counts().Trading != 0 {
		t.Errorf("%d requests to the broker; alerts: %s", w.sim.Counts().Trading, alerts.text)
	}
}

func TestWrongAccount_EndsTheDaemon(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 09:00"), "broker.account=OTHER")
	_, result := w.launch(w.options())
	if err := <-result; fault.Of(err) != fault.Input || !strings.Contains(err.Error(), "broker.account") {
		t.Errorf("ended with class %d: %v", fault.Of(err), err)
	}
}

func TestLostLease_StopsTheRunAndIsTakenAgain(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 09:44"))
	opts := w.options()
	causes := make(chan error, 10)
	opts.Configure = func() (*Setup, error) {
		s, err := w.configured()
		s.Load = func(ctx context.Context) *cycle.Inputs {
			if len(causes) == 0 {
				must.Get(w.db.Pool().Exec(t.Context(), `
					SELECT pg_terminate_backend(pid) FROM pg_locks
					WHERE locktype = 'advisory' AND database = (SELECT oid FROM pg_database
					    WHERE datname = current_database())`))
				<-ctx.Done()
			}
			causes <- context.Cause(ctx)
			return w.inputs(ctx)
		}
		return s, err
	}
	d, _ := w.launch(opts)
	eventually(t, "it leads", d.leading.Load)
	w.clock.Set(at("2025-03-04 09:45"))
	eventually(t, "the slot is traded",
		func() bool { runs := w.runs(); return len(runs) > 0 && runs[0].Status == ledger.Done })
	w.expect("03-04 09:45 done")
	if first := <-causes; !errors.Is(first, ledger.ErrLost) {
		t.Errorf("the first try ended with %v", first)
	}
}

func TestHungLoop_StarvesTheWatchdogAndGivesUpTheLead(t *testing.T) {
	dir := must.Get(os.MkdirTemp("", "notify"))
	defer os.RemoveAll(dir)
	socket := must.Get(net.ListenPacket("unixgram", filepath.Join(dir, "s")))
	defer socket.Close()
	t.Setenv("NOTIFY_SOCKET", socket.LocalAddr().String())
	t.Setenv("WATCHDOG_USEC", "40000")
	var heard inbox
	go func() {
		for buffer := make([]byte, 4096); ; {
			n, _, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			heard.add(buffer[:n])
		}
	}()
	// fed counts the feeds so far, once the reader has caught up.
	fed := func() int {
		marks := heard.count("MARK")
		new(notifier).notify("MARK")
		eventually(t, "the mark is read", func() bool { return heard.count("MARK") > marks })
		return heard.count("WATCHDOG=1")
	}

	w := newWorld(t, 4, at("2025-03-04 09:44"))
	opts, stuck := w.options(), make(chan struct{})
	opts.Configure = func() (*Setup, error) {
		s, err := w.configured()
		s.Load = func(context.Context) *cycle.Inputs {
			close(stuck)
			<-t.Context().Done()
			return nil
		}
		return s, err
	}
	d, _ := w.launch(opts)
	eventually(t, "it leads", d.leading.Load)
	w.clock.Set(at("2025-03-04 09:45"))
	<-stuck
	before := fed()
	eventually(t, "a slow read keeps the watchdog fed", func() bool { return fed() > before+5 })

	d.life.allow(-time.Second)
	must.Get(w.book.Lead(t.Context(), "standby", w.clock, time.Minute)).Resign()
	before = fed()
	time.Sleep(300 * time.Millisecond)
	// One feed may have been decided on before the hang.
	if after := fed(); after > before+1 {
		t.Errorf("the watchdog was fed %d times during the hang", after-before)
	}
	if code, _ := get(d, "/healthz"); code != http.StatusServiceUnavailable {
		t.Errorf("/healthz gives %d", code)
	}
}

func TestHTTP_IsReadOnly(t *testing.T) {
	w := started(t)
	for _, path := range []string{"/", "/healthz", "/readyz", "/metrics"} {
		reply := httptest.NewRecorder()
		w.routes().ServeHTTP(reply, httptest.NewRequest(http.MethodPost, path, nil))
		if code, _ := get(w.daemon, path); code != http.StatusOK || reply.Code != http.StatusMethodNotAllowed {
			t.Errorf("%s: GET gives %d and POST %d", path, code, reply.Code)
		}
	}
	if code, _ := get(w.daemon, "/halt"); code != http.StatusNotFound {
		t.Errorf("an unknown path gives %d", code)
	}
}

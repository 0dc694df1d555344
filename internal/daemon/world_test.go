package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/store"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// at reads a time in New York. 4 March 2025 is an ordinary Tuesday.
func at(text string) time.Time {
	return must.Get(time.ParseInLocation("2006-01-02 15:04", text, clock.NewYork))
}

// world is a book in real Postgres, traded through the real adapter at a simulated Alpaca. The test
// takes the leader's steps itself, on a virtual clock.
type world struct {
	t        testing.TB
	clock    *clock.Virtual
	sim      *alpacasim.Sim
	url      string
	db       *store.Store
	book     *ledger.Book
	market   *market.Market
	settings *config.Settings
	// feedErr, if set, is what reading the inputs gives. loads holds the time of each reading.
	feedErr error
	loads   []time.Time
	// refusal, if set, is the broker's answer to the next order.
	refusal string
	// handler takes the log of each daemon that starts.
	handler slog.Handler

	// The daemon that is up, if term is not nil.
	*term
	ctx context.Context
}

func newWorld(t testing.TB, names int, start time.Time, set ...string) *world {
	t.Helper()
	w := &world{t: t, clock: clock.NewVirtual(start), url: pgtest.URL(t), handler: slog.DiscardHandler}
	w.market = market.Generate(market.Options{Names: names, Days: 61, End: start.AddDate(0, 0, -1)})
	w.sim = alpacasim.New(alpacasim.Options{Clock: w.clock, RequestsPerMinute: 10000})
	w.sim.LoadPrices(w.market.Prices)
	w.settings = must.Get(config.Default().With(append([]string{
		"broker.kind=alpaca-paper", "book.method=trp-mst", "book.lookback=60", "risk.cap=0.5",
		"schedule.mark_every=240h", "http.listen=off",
	}, set...)...))
	w.db = must.Get(store.Open(t.Context(), w.url))
	w.book = ledger.Open(w.db.Pool(), w.settings.Book.Name)
	t.Cleanup(func() {
		if w.term != nil {
			w.kill()
		}
		w.db.Close()
	})
	return w
}

func (w *world) options() Options {
	return Options{
		Configure: w.configured, Clock: w.clock, Name: "desk:1", Version: "trpd test",
		Open: func(ctx context.Context, _ *Setup) (*store.Store, error) { return store.Open(ctx, w.url) },
	}
}

func (w *world) configured() (*Setup, error) {
	s := &Setup{Settings: w.settings, Log: slog.New(w.handler), Load: w.inputs}
	account, err := alpaca.New(alpaca.Options{
		TradingURL: alpacasim.URL, DataURL: alpacasim.URL, KeyID: alpacasim.KeyID, SecretKey: alpacasim.SecretKey,
		RequestsPerMinute: 10000, Clock: w.clock, Transport: w,
	})
	var venue broker.Broker = account
	if s.Settings.Paper.AlwaysOpen {
		venue = neverClosed{account}
	}
	s.Engine = func(db *store.Store) *cycle.Engine {
		return &cycle.Engine{
			Settings: s.Settings, Book: ledger.Open(db.Pool(), s.Settings.Book.Name),
			Broker: venue, Clock: w.clock, Log: s.Log,
		}
	}
	return s, err
}

// neverClosed declares what a paper broker with paper.always_open does.
type neverClosed struct{ *alpaca.Broker }

func (neverClosed) Traits() broker.Traits { return broker.Traits{AlwaysOpen: true} }

func (w *world) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Method != http.MethodPost || w.refusal == "" {
		return w.sim.RoundTrip(r)
	}
	reply := httptest.NewRecorder()
	reply.WriteHeader(http.StatusForbidden)
	fmt.Fprintf(reply, `{"code": 40310000, "message": %q}`, w.refusal)
	w.refusal = ""
	return reply.Result(), nil
}

// inputs returns a history that ends yesterday, and signals of both signs that change from day to day.
func (w *world) inputs(context.Context) *cycle.Inputs {
	today := clock.Day(w.clock.Now())
	if w.loads = append(w.loads, w.clock.Now()); w.feedErr != nil {
		return &cycle.Inputs{Err: w.feedErr}
	}
	prices := *w.market.Prices
	prices.Times = slices.Clone(prices.Times)
	prices.Times[len(prices.Times)-1] = today.AddDate(0, 0, -1)
	feed := &signals.Feed{Values: map[string]float64{}, Date: today, Dated: true}
	r := rand.New(rand.NewPCG(uint64(today.Unix()), 1))
	stocks := w.market.Stocks()
	for i, k := range r.Perm(len(stocks)) {
		feed.Values[stocks[k]] = (0.5 + r.Float64()) * float64(1-2*(i%2))
	}
	in := portfolio.Inputs{Prices: &prices, Signals: feed.Values, Groups: w.market.Groups}
	return cycle.Weigh(&source.Reading{Inputs: in, Feed: feed, Prices: &prices}, w.settings)
}

// start starts a daemon, which knows nothing of earlier ones but what is in Postgres.
func (w *world) start() {
	d := newDaemon(w.options())
	d.setup.Store(must.Get(d.configure()))
	d.store.Store(w.db)
	d.postgres.report(d.log(), nil)
	d.leading.Store(true)
	d.life.allow(patience)
	w.term = newTerm(d, must.Get(w.book.Lead(w.t.Context(), d.Name, w.clock, time.Minute)))
	var cancel context.CancelFunc
	w.ctx, cancel = w.lease.Bind(context.Background())
	w.t.Cleanup(cancel)
}

// kill ends the daemon without a last word to Postgres.
func (w *world) kill() {
	w.lease.Release()
	w.term = nil
}

func (w *world) stop() {
	w.lease.Resign()
	w.term = nil
}

func (w *world) reload(set ...string) {
	w.settings = must.Get(w.settings.With(set...))
	w.setup.Store(must.Get(w.configure()))
}

// until lets time pass. A daemon that loses its lease meanwhile is replaced at once.
func (w *world) until(end time.Time) {
	w.t.Helper()
	for steps := 0; w.term != nil; steps++ {
		wake, err := w.step(w.ctx)
		switch now := w.clock.Now(); {
		case err != nil || steps > 10000:
			w.t.Fatalf("step %d, at %s: %v", steps, now, err)
		case w.ctx.Err() != nil:
			w.kill()
			w.start()
		case !now.Before(end) && wake.After(now):
			return
		case wake.After(now):
			w.clock.Set(earliest(wake, end))
		}
	}
	if end.After(w.clock.Now()) {
		w.clock.Set(end)
	}
}

// runs returns the book's runs, oldest first.
func (w *world) runs() []ledger.Run {
	runs := must.Get(w.book.Runs(w.t.Context(), 0))
	slices.Reverse(runs)
	return runs
}

// expect checks all runs, each written as "03-04 09:45 done".
func (w *world) expect(want ...string) []ledger.Run {
	w.t.Helper()
	var got, messages []string
	runs := w.runs()
	for _, r := range runs {
		slot := "by hand"
		if r.Slot != nil {
			slot = r.Slot.In(clock.NewYork).Format("01-02 15:04")
		}
		got, messages = append(got, slot+" "+string(r.Status)), append(messages, r.Message)
	}
	if !slices.Equal(got, want) {
		w.t.Fatalf("the runs are %q, want %q; their messages: %q", got, want, messages)
	}
	return runs
}

func (w *world) alerts(kind string) []ledger.Event {
	alerts := must.Get(w.book.Alerts(w.t.Context()))
	return slices.DeleteFunc(alerts, func(e ledger.Event) bool { return e.Kind != kind })
}

func get(d *daemon, path string) (code int, body string) {
	reply := httptest.NewRecorder()
	d.routes().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, path, nil))
	return reply.Code, reply.Body.String()
}

// eventually waits for a condition, for much longer than it needs on a busy machine.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}

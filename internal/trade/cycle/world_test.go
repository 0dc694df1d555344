package cycle_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// tuesday is 9:45 on an ordinary trading day.
var tuesday = time.Date(2025, 3, 4, 9, 45, 0, 0, clock.NewYork)

var someone = cycle.Operator{Name: "operator", Reason: "a test"}

const overlay = "overlay"

// world is a book in real Postgres, traded through the real adapter at a simulated Alpaca, on a
// virtual clock.
type world struct {
	t        testing.TB
	clock    *clock.Virtual
	sim      *alpacasim.Sim
	pool     *pgxpool.Pool
	book     *ledger.Book
	settings *config.Settings
	history  *signals.Prices
	stocks   []string
	feed     map[string]float64
	// overlay is the feed of the sleeve of that name, if the settings have one.
	overlay map[string]float64
	log     *slog.Logger
	paper   bool
	tokens  int

	// steps counts the writes to Postgres and the trading requests of a call. onStep runs before each.
	steps  int
	onStep func()
	// onMark runs as soon as a mark has been stored.
	onMark  func()
	marking bool
}

type worldOptions struct {
	names int
	seed  uint64
	// url is a database to share. The book and the account are then named after the seed.
	url string
	sim alpacasim.Options
	set []string
}

func newWorld(t testing.TB, set ...string) *world {
	return buildWorld(t, worldOptions{names: 12, set: set})
}

func buildWorld(t testing.TB, o worldOptions) *world {
	t.Helper()
	m := market.Generate(market.Options{Names: o.names, Days: 31, Seed: o.seed, End: tuesday.AddDate(0, 0, -1)})
	w := &world{
		t: t, clock: clock.NewVirtual(tuesday), history: m.Prices, stocks: m.Stocks(), settings: config.Default(),
		log: slog.New(slog.DiscardHandler), paper: o.sim.Paper,
	}
	if os.Getenv("TRPD_TEST_LOG") != "" {
		w.log = slog.New(
			slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug, ReplaceAttr: w.virtualTime}))
	}
	o.sim.Clock, o.sim.Seed = w.clock, int64(o.seed)
	w.sim = alpacasim.New(o.sim)
	w.sim.LoadPrices(m.Prices)
	w.set("broker.kind=alpaca-paper", "book.method=trp-mst", "book.lookback=30", "risk.cap=0.3", "risk.neutral=market")
	if o.url == "" {
		o.url = pgtest.URL(t)
	} else {
		w.set(fmt.Sprint("book.name=seed", o.seed))
		w.sim.SetAccount(alpacasim.AccountFlags{Number: fmt.Sprint("SEED", o.seed)})
	}
	w.set(o.set...)
	w.connect(o.url)
	w.newFeed(o.seed)
	return w
}

func (w *world) connect(url string) {
	cfg, err := pgxpool.ParseConfig(url)
	w.must(err)
	cfg.ConnConfig.Tracer = w
	w.pool, err = pgxpool.NewWithConfig(context.Background(), cfg)
	w.must(err)
	w.t.Cleanup(w.pool.Close)
	w.book = ledger.Open(w.pool, w.settings.Book.Name)
}

func (w *world) virtualTime(_ []string, a slog.Attr) slog.Attr {
	if a.Key == slog.TimeKey {
		a.Value = slog.StringValue(w.clock.Now().Format("Mon 15:04:05.0"))
	}
	return a
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (w *world) set(settings ...string) { w.settings = must(w.settings.With(settings...)) }

// newFeed draws signals, half of each sign. About half the stocks change sides from one draw to the next.
func (w *world) newFeed(seed uint64) {
	r := rand.New(rand.NewPCG(seed, 1))
	w.feed = map[string]float64{}
	for i, k := range r.Perm(len(w.stocks)) {
		w.feed[w.stocks[k]] = (0.5 + r.Float64()) * float64(1-2*(i%2))
	}
}

// flipFeed turns every signal round.
func (w *world) flipFeed() {
	for symbol := range w.feed {
		w.feed[symbol] *= -1
	}
}

func (w *world) wait(d time.Duration) { w.clock.Set(w.clock.Now().Add(d)) }

// nextDay moves to 9:45 on the next trading day.
func (w *world) nextDay() {
	session, _ := calendar.SessionOn(calendar.At(clock.Day(w.clock.Now()).Add(20 * time.Hour)).NextOpen)
	w.clock.Set(session.Open.Add(15 * time.Minute))
}

// inputs returns the feed, with a history that ends yesterday at the simulator's current prices.
func (w *world) inputs() *cycle.Inputs {
	prices := &signals.Prices{Times: slices.Clone(w.history.Times), Symbols: w.history.Symbols}
	prices.Times[len(prices.Times)-1] = clock.Day(w.clock.Now()).AddDate(0, 0, -1)
	for i, column := range w.history.Close {
		scale := w.sim.Price(prices.Symbols[i]) / column[len(column)-1]
		scaled := make([]float64, len(column))
		for k, price := range column {
			scaled[k] = price * scale
		}
		prices.Close = append(prices.Close, scaled)
	}
	return cycle.Gather(w.settings, func(s plan.Sleeve) (*source.Reading, error) {
		values := w.feed
		if s.Name == overlay {
			if values = w.overlay; values == nil {
				return nil, errors.New("the feed is late")
			}
		}
		feed := &signals.Feed{Values: maps.Clone(values), Date: clock.Day(w.clock.Now()), Dated: true}
		return &source.Reading{
			Inputs: portfolio.Inputs{Prices: prices, Signals: feed.Values}, Feed: feed, Prices: prices,
		}, nil
	})
}

// engine returns what a newly started process would have.
func (w *world) engine() *cycle.Engine {
	b, err := alpaca.New(alpaca.Options{
		TradingURL: alpacasim.URL, DataURL: alpacasim.URL, KeyID: alpacasim.KeyID, SecretKey: alpacasim.SecretKey,
		RequestsPerMinute: w.settings.Broker.RequestsPerMinute, Clock: w.clock, Transport: w, Paper: w.paper,
	})
	w.must(err)
	return &cycle.Engine{
		Settings: w.settings, Book: w.book, Broker: b, Clock: w.clock, Log: w.log,
		Token: func() string { w.tokens++; return fmt.Sprint("t", w.tokens) },
	}
}

func (w *world) step() {
	if w.steps++; w.onStep != nil {
		w.onStep()
	}
}

func (w *world) RoundTrip(r *http.Request) (*http.Response, error) {
	if !strings.HasPrefix(r.URL.Path, "/v2/stocks/") && !strings.HasPrefix(r.URL.Path, "/v1/") {
		w.step()
	}
	return w.sim.RoundTrip(r)
}

var writes = regexp.MustCompile(`INSERT|UPDATE|DELETE|^commit`)

func (w *world) TraceQueryStart(ctx context.Context, _ *pgx.Conn, data pgx.TraceQueryStartData) context.Context {
	if writes.MatchString(data.SQL) {
		w.step()
	}
	return ctx
}

func (w *world) TraceBatchStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceBatchStartData) context.Context {
	w.step()
	return ctx
}

func (w *world) TraceBatchQuery(_ context.Context, _ *pgx.Conn, data pgx.TraceBatchQueryData) {
	w.marking = w.marking || strings.Contains(data.SQL, "INSERT INTO trpd_data.equity")
}

func (w *world) TraceBatchEnd(_ context.Context, _ *pgx.Conn, data pgx.TraceBatchEndData) {
	marked := w.marking && data.Err == nil
	if w.marking = false; marked && w.onMark != nil {
		w.onMark()
	}
}

func (w *world) TraceCopyFromStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceCopyFromStartData) context.Context {
	w.step()
	return ctx
}

func (*world) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData)       {}
func (*world) TraceCopyFromEnd(context.Context, *pgx.Conn, pgx.TraceCopyFromEndData) {}

var errCrash = errors.New("crashed")

// at calls f, and interrupts it just before its nth step.
func (w *world) at(n int, interrupt func(), f func() error) error {
	w.steps, w.onStep = 0, func() {
		if w.steps == n {
			interrupt()
		}
	}
	defer func() { w.onStep = nil }()
	return survive(f)
}

// crash ends a call as SIGKILL would. All that the unwinding does is close its connection.
func crash() { panic(errCrash) }

func survive(f func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			if err, _ = r.(error); !errors.Is(err, errCrash) {
				panic(r)
			}
		}
	}()
	return f()
}

// afterOrders calls f, and interrupts it at the first step after it has sent n orders.
func (w *world) afterOrders(n int, interrupt func(), f func() error) error {
	until := w.sim.Counts().Submits + n
	w.onStep = func() {
		if w.sim.Counts().Submits >= until {
			w.onStep = nil
			interrupt()
		}
	}
	defer func() { w.onStep = nil }()
	return survive(f)
}

func (w *world) try() error {
	_, err := w.engine().Rebalance(context.Background(), cycle.Request{Inputs: w.inputs()})
	return err
}

// rebalance runs a cycle that must end in the class, with an error that has all the phrases.
func (w *world) rebalance(want fault.Class, phrases ...string) *cycle.Outcome {
	w.t.Helper()
	return w.request(cycle.Request{Inputs: w.inputs()}, want, phrases...)
}

func (w *world) request(req cycle.Request, want fault.Class, phrases ...string) *cycle.Outcome {
	w.t.Helper()
	out, err := w.engine().Rebalance(context.Background(), req)
	w.expect(err, want, phrases...)
	return out
}

// refused is rebalance for a cycle that must send nothing.
func (w *world) refused(req cycle.Request, want fault.Class, phrases ...string) *cycle.Outcome {
	w.t.Helper()
	before := w.sim.Counts().Submits
	if req.Inputs == nil {
		req.Inputs = w.inputs()
	}
	out := w.request(req, want, phrases...)
	if sent := w.sim.Counts().Submits - before; sent != 0 {
		w.t.Fatalf("%d orders were sent", sent)
	}
	return out
}

func (w *world) expect(err error, want fault.Class, phrases ...string) {
	w.t.Helper()
	if fault.Of(err) != want {
		w.t.Fatalf("exit code %d, want %d: %v", fault.Of(err), want, err)
	}
	for _, phrase := range phrases {
		if !strings.Contains(err.Error(), phrase) {
			w.t.Fatalf("the error lacks %q: %v", phrase, err)
		}
	}
}

func (w *world) tend() *cycle.Outcome {
	w.t.Helper()
	out, err := w.engine().Tend(context.Background())
	w.must(err)
	return out
}

func (w *world) control(state ledger.State) {
	w.must(w.book.SetControl(context.Background(),
		ledger.Control{State: state, Actor: someone.Name, Reason: someone.Reason}, w.clock.Now()))
}

func (w *world) status() ledger.Status { return must(w.book.Status(context.Background())) }

// events returns the events of one kind, newest first.
func (w *world) events(kind string) []ledger.Event {
	return slices.DeleteFunc(must(w.book.Events(context.Background(), 10000)),
		func(e ledger.Event) bool { return e.Kind != kind })
}

package trpd_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd"
	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/replay"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/daytest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/store"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// desk is a program's own data: a market that ends yesterday, and signals made just now.
type desk struct {
	*market.Market
	values map[string]float64
	age    time.Duration
	err    error
}

func newDesk() *desk {
	daytest.AwaitLong()
	m := market.Generate(market.Options{Names: 12, Days: 260, End: time.Now().AddDate(0, 0, -1)})
	return &desk{Market: m, values: must.Get(m.Signals(time.Time{}))}
}

func (d *desk) options() trpd.Options {
	return trpd.Options{
		Prices: func(context.Context, time.Time) (*signals.Prices, error) { return d.Prices, nil },
		Signals: func(_ context.Context, now time.Time) (map[string]float64, time.Time, error) {
			return d.values, now.Add(-d.age), d.err
		},
	}
}

func (d *desk) account() *paper.Broker {
	source := paper.FromPrices(func(context.Context) (*signals.Prices, error) { return d.Prices, nil })
	return paper.New(paper.Options{Source: source, AlwaysOpen: true, Cash: decimal.NewFromInt(100_000)})
}

func settings(url string, set ...string) *config.Settings {
	s := must.Get(config.Default().With(append([]string{
		"paper.always_open=true", "risk.cap=0.25", "http.listen=off", "input.settle=0s", "broker.lag=0s",
	}, set...)...))
	s.Database.URL = url
	return s
}

func open(t *testing.T, s *config.Settings, o trpd.Options) *trpd.Book {
	t.Helper()
	book, err := trpd.Open(t.Context(), s, o)
	must.OK(t, err)
	t.Cleanup(func() { must.OK(t, book.Close()) })
	return book
}

// wantError wants err to match its class and no other.
func wantError(t *testing.T, err, class error, text string) {
	t.Helper()
	for _, c := range []error{trpd.ErrFailed, trpd.ErrInput, trpd.ErrStopped, trpd.ErrIncomplete} {
		if errors.Is(err, c) != errors.Is(class, c) {
			t.Fatalf("got %v; want only %v", err, class)
		}
	}
	if !strings.Contains(err.Error(), text) {
		t.Errorf("got %q, want %q in it", err, text)
	}
}

func TestFunctionsTradeAsFilesDoAndReplay(t *testing.T) {
	t.Parallel()
	d, dir, url, ctx := newDesk(), t.TempDir(), pgtest.URL(t), t.Context()
	must.OK(t, d.WriteFiles(dir))
	files := open(t, settings(url, "book.name=files", "signals.transform=rank",
		"prices.path="+filepath.Join(dir, "prices.csv"), "signals.path="+filepath.Join(dir, "signals.csv")),
		trpd.Options{})

	// The function's table is upside down, in lower case, and dated at midnight in Tokyo.
	slices.Reverse(d.Prices.Times)
	for i, day := range d.Prices.Times {
		d.Prices.Times[i] = time.Date(day.Year(), day.Month(), day.Day(), 0, 0, 0, 0, time.FixedZone("", 9*3600))
	}
	for i, symbol := range d.Prices.Symbols {
		d.Prices.Symbols[i] = strings.ToLower(symbol)
		slices.Reverse(d.Prices.Close[i])
	}
	functions := open(t, settings(url, "signals.transform=rank"), d.options())

	plan := must.Get(functions.Plan(ctx, trpd.Request{}))
	if status := must.Get(functions.Status(ctx)); status.LastRunID != 0 || status.State != "active" {
		t.Errorf("a plan left %+v", status)
	}
	must.Get(files.Rebalance(ctx, trpd.Request{}))
	result := must.Get(functions.Rebalance(ctx, trpd.Request{}))
	want, got := must.Get(files.Positions(ctx)), must.Get(functions.Positions(ctx))
	if fmt.Sprint(got) != fmt.Sprint(want) || len(got) < 10 || result.Orders != len(plan.Orders) {
		t.Errorf("planned %+v and got %+v, which holds\n%v, want\n%v", plan, result, got, want)
	}
	if again := must.Get(functions.Rebalance(ctx, trpd.Request{})); !again.Unchanged || again.RunID != result.RunID {
		t.Errorf("the same inputs gave %+v", again)
	}

	db := must.Get(store.Open(ctx, url))
	defer db.Close()
	stored := ledger.Open(db.Pool(), "main")
	replayed := must.Get(replay.Run(ctx, stored, must.Get(stored.Run(ctx, result.RunID)), nil))
	if len(replayed.Differences) > 0 || len(replayed.Replayed.Trades) != result.Orders {
		t.Errorf("the replay has %d orders, and differs in %v", len(replayed.Replayed.Trades), replayed.Differences)
	}
}

func TestBadDataFromAFunctionTradesNothing(t *testing.T) {
	t.Parallel()
	url, outage := pgtest.URL(t), errors.New("the model is down")
	for i, c := range []struct {
		spoil func(d *desk, stock string)
		class error
		text  string
	}{
		{func(d *desk, _ string) { d.age = 20 * 24 * time.Hour }, trpd.ErrStopped, "signals.max_age"},
		{func(d *desk, _ string) { d.age = -time.Hour }, trpd.ErrStopped, "in the future"},
		{func(d *desk, s string) { d.values = map[string]float64{s: 1} }, trpd.ErrStopped, "signals.max_shrink"},
		{func(d *desk, _ string) { d.values = nil }, trpd.ErrInput, "no signals"},
		{func(d *desk, s string) { d.values[strings.ToLower(s)] = 9 }, trpd.ErrInput, "keep one"},
		{func(d *desk, s string) { d.values[s] = math.Inf(1) }, trpd.ErrInput, "Options.Signals: the signal of "},
		{func(d *desk, _ string) { d.err = outage }, trpd.ErrFailed, outage.Error()},
		{func(d *desk, _ string) { d.Prices = d.Prices.Until(d.Prices.Times[253]) }, trpd.ErrStopped, "prices.max_age"},
		{func(d *desk, s string) { d.Prices = d.Prices.Select([]string{s}) }, trpd.ErrStopped, "signals.max_unpriced"},
		{func(d *desk, _ string) { d.Prices = nil }, trpd.ErrInput, "no prices"},
		{func(d *desk, _ string) { d.Prices.Close = d.Prices.Close[1:] }, trpd.ErrInput, "for each symbol"},
		{func(d *desk, _ string) { d.Prices.Close[0] = nil }, trpd.ErrInput, "0 prices for 260 times"},
		{func(d *desk, _ string) { d.Prices.Close[0][259] = -5 }, trpd.ErrInput, "Options.Prices"},
	} {
		t.Run(c.text, func(t *testing.T) {
			d := newDesk()
			book := open(t, settings(url, "book.name=b"+strconv.Itoa(i)), d.options())
			must.Get(book.Rebalance(t.Context(), trpd.Request{}))
			c.spoil(d, d.Stocks()[0])
			result, err := book.Rebalance(t.Context(), trpd.Request{Force: true})
			wantError(t, err, c.class, c.text)
			if result.Orders != 0 || d.err != nil && !errors.Is(err, outage) {
				t.Errorf("got %+v and %v", result, err)
			}
		})
	}
}

func TestASleeveWithItsOwnFeedIgnoresTheFunction(t *testing.T) {
	t.Parallel()
	d := newDesk()
	stocks, feed := d.Stocks(), filepath.Join(t.TempDir(), "signals.csv")
	d.values = map[string]float64{stocks[0]: 1}
	must.OK(t, os.WriteFile(feed, []byte("symbol,signal\n"+stocks[1]+",-1\n"), 0o600))
	s := settings(pgtest.URL(t), "sleeves.code.share=0.5", "sleeves.file.share=0.5", "sleeves.file.signals.path="+feed)
	intents := map[string]broker.Intent{}
	for _, o := range must.Get(open(t, s, d.options()).Plan(t.Context(), trpd.Request{})).Orders {
		intents[o.Symbol] = o.Intent
	}
	if len(intents) != 2 || intents[stocks[0]] != broker.BuyToOpen || intents[stocks[1]] != broker.SellToOpen {
		t.Errorf("the orders are %v", intents)
	}
}

func TestNaNFreezesAndAbsenceCloses(t *testing.T) {
	t.Parallel()
	d, ctx := newDesk(), t.Context()
	book := open(t, settings(pgtest.URL(t)), d.options())
	must.Get(book.Rebalance(ctx, trpd.Request{}))
	before := must.Get(book.Positions(ctx))
	d.values[before[0].Symbol] = math.NaN()
	delete(d.values, before[1].Symbol)
	must.Get(book.Rebalance(ctx, trpd.Request{}))
	after := must.Get(book.Positions(ctx))
	if after[0].Symbol != before[0].Symbol || !after[0].Qty.Equal(before[0].Qty) ||
		after[1].Symbol == before[1].Symbol {
		t.Errorf("%v became %v", before, after)
	}
}

// undeclared hides a broker's traits, and can refuse a symbol.
type undeclared struct {
	broker.Broker
	refused string
}

func (u *undeclared) Submit(ctx context.Context, req broker.Request) (broker.Order, error) {
	if req.Symbol == u.refused {
		return broker.Order{}, &broker.Rejection{Cause: broker.NotTradable, Message: "suspended"}
	}
	return u.Broker.Submit(ctx, req)
}

func TestABrokerOfOnesOwn(t *testing.T) {
	t.Parallel()
	d, url, ctx := newDesk(), pgtest.URL(t), t.Context()
	own, o := &undeclared{Broker: d.account()}, d.options()
	o.Broker = own
	_, err := trpd.Open(ctx, settings(url), o)
	wantError(t, err, trpd.ErrInput, "real money")
	_, err = open(t, settings(url, "broker.account=ANOTHER"), o).Rebalance(ctx, trpd.Request{})
	wantError(t, err, trpd.ErrInput, "ANOTHER")

	book := open(t, settings(url, "execution.max_imbalance=1", "broker.account="+must.Get(own.Account(ctx)).ID), o)
	_, err = book.Rebalance(ctx, trpd.Request{AsOf: d.Prices.Times[258]})
	wantError(t, err, trpd.ErrInput, "past day; leave out Request.AsOf")
	must.OK(t, book.Halt(ctx, "lunch"))
	_, err = book.Rebalance(ctx, trpd.Request{})
	wantError(t, err, trpd.ErrStopped, "lunch")
	must.OK(t, book.Resume(ctx, ""))
	own.refused = must.Get(book.Plan(ctx, trpd.Request{})).Orders[0].Symbol
	result, err := book.Rebalance(ctx, trpd.Request{})
	wantError(t, err, trpd.ErrIncomplete, "")
	if held := must.Get(own.Positions(ctx)); result.Status != "short" || len(held) < 9 {
		t.Fatalf("got %+v, and the account holds %v", result, held)
	}

	// The same settings without the broker must not take the built-in one for it.
	_, err = open(t, settings(url), d.options()).Rebalance(ctx, trpd.Request{Force: true})
	wantError(t, err, trpd.ErrInput, "belongs to custom account")

	held := must.Get(book.Positions(ctx))
	long := held[slices.IndexFunc(held, func(p trpd.Position) bool { return p.Qty.IsPositive() })]
	must.Get(own.Submit(ctx,
		broker.Request{ClientID: "by hand", Symbol: long.Symbol, Intent: broker.SellToClose, Qty: long.Qty}))
	_, _ = book.Rebalance(ctx, trpd.Request{}) // It meets the break, which the status must show.
	if breaks := must.Get(book.Status(ctx)).Breaks; breaks[long.Symbol] == "" {
		t.Errorf("the breaks are %v", breaks)
	}
	must.OK(t, book.Adopt(ctx, []string{strings.ToLower(long.Symbol)}, "sold by hand"))
	must.Get(book.Flatten(ctx, "done"))
	status := must.Get(book.Status(ctx))
	if held := must.Get(own.Positions(ctx)); len(held)+len(status.Breaks) > 0 || status.State != "halted" {
		t.Errorf("the account holds %v, and the book is %+v", held, status)
	}
}

// The second book stands for the trpd command, which has no way to the program's broker.
func TestTheProgramsDaemonCarriesOutAFlattenOrderedElsewhere(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"paper", "custom"} {
		d, url, ctx := newDesk(), pgtest.URL(t), t.Context()
		own, o := d.account(), d.options()
		o.Broker = own
		// No routine mark comes in time, so the daemon has to notice the order.
		book := open(t, settings(url, "schedule.mark_every=24h", "schedule.cron=0 0 29 2 *"), o)
		must.Get(book.Rebalance(ctx, trpd.Request{}))
		ended := make(chan error, 1)
		go func() { ended <- book.Run(ctx) }()
		await := func(what string, holds func() bool) {
			for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
				if len(ended) > 0 || time.Now().After(deadline) {
					t.Fatalf("with broker.kind %s, the daemon did not %s: %+v", kind, what, must.Get(book.Status(ctx)))
				}
			}
		}
		await("start", func() bool { return !must.Get(book.Status(ctx)).NextRunAt.IsZero() })

		command := open(t, settings(url, "broker.kind="+kind), trpd.Options{})
		wantError(t, command.Adopt(ctx, nil, ""), trpd.ErrInput, "only the Go program")
		_, err := command.Flatten(ctx, "fire")
		wantError(t, err, trpd.ErrIncomplete, "the flatten is stored")
		await("flatten", func() bool {
			status := must.Get(book.Status(ctx))
			return len(must.Get(own.Positions(ctx))) == 0 && status.State == "halted" && !status.Flattening
		})
		must.OK(t, book.Close())
		must.OK(t, <-ended)
	}
}

func TestOpenChecksSettingsThatWereChangedInGo(t *testing.T) {
	t.Parallel()
	url := pgtest.URL(t)
	for text, change := range map[string]func(*config.Settings){
		"risk.leverage": func(s *config.Settings) { s.Risk.Leverage = -1 },
		"signals.path":  func(s *config.Settings) { s.Signals.Path = "signals.csv" },
		"prices.path":   func(s *config.Settings) { s.Prices.Path = "prices.csv" },
	} {
		s := settings(url)
		change(s)
		_, err := trpd.Open(t.Context(), s, newDesk().options())
		wantError(t, err, trpd.ErrInput, text)
	}
	_, err := trpd.Open(t.Context(), nil, trpd.Options{})
	wantError(t, err, trpd.ErrInput, "no settings")
	for _, key := range []string{"signals.source=function", "prices.source=function", "broker.kind=custom"} {
		o := newDesk().options()
		if strings.HasPrefix(key, "signals") {
			o.Signals = nil
		} else {
			o.Prices = nil
		}
		_, err = open(t, settings(url, key), o).Plan(t.Context(), trpd.Request{})
		wantError(t, err, trpd.ErrInput, "Go program")
	}
}

// The process is the user's: it is not started again to keep Postgres, and systemd hears nothing.
func TestTheDaemonLeavesTheProcessAlone(t *testing.T) {
	dir, ctx := pgtest.StateDir(t), t.Context()
	systemd := must.Get(net.ListenPacket("unixgram", filepath.Join(dir, "notify")))
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", systemd.LocalAddr().String())
	s, d := settings("", "state_dir="+dir, "schedule.cron=* * * * * *"), newDesk()
	s.Database.Download = pgtest.Options(dir).Download

	// The server must outlast the book that started it, and come back after the last has closed.
	must.OK(t, open(t, s, d.options()).Close())
	first, book := open(t, s, d.options()), open(t, s, d.options())
	must.OK(t, first.Close())
	pid, _, _ := strings.Cut(string(must.Get(os.ReadFile(filepath.Join(dir, "postgres", "server.lock")))), "\n")
	parent := strings.TrimSpace(string(must.Get(exec.Command("ps", "-o", "ppid=", "-p", pid).Output())))
	if parent != strconv.Itoa(os.Getpid()) {
		t.Errorf("Postgres is the child of process %s, not of this one", parent)
	}

	ended := make(chan error, 1)
	go func() { ended <- book.Run(ctx) }()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		status := must.Get(book.Status(ctx))
		if status.Gross > 0.9 && !status.NextRunAt.IsZero() {
			break
		} else if len(ended) > 0 || time.Now().After(deadline) {
			t.Fatalf("the daemon did not trade: %+v", status)
		}
	}
	must.OK(t, book.Close())
	must.OK(t, <-ended)
	_, err := book.Status(ctx)
	wantError(t, err, trpd.ErrInput, "closed")
	must.OK(t, systemd.SetReadDeadline(time.Now().Add(10*time.Millisecond)))
	if n, _, _ := systemd.ReadFrom(make([]byte, 100)); n > 0 {
		t.Error("the library spoke to systemd")
	}
}

func TestNoInternalTypeIsInASignature(t *testing.T) {
	seen := map[reflect.Type]bool{}
	var walk func(reflect.Type)
	walk = func(x reflect.Type) {
		if seen[x] {
			return
		}
		seen[x] = true
		for m := range x.Methods() {
			walk(m.Type)
		}
		switch x.Kind() {
		case reflect.Pointer, reflect.Slice, reflect.Map:
			walk(x.Elem())
		case reflect.Func:
			for _, part := range slices.AppendSeq(slices.Collect(x.Ins()), x.Outs()) {
				walk(part)
			}
		case reflect.Struct:
			for f := range x.Fields() {
				if f.IsExported() {
					walk(f.Type)
				}
			}
		}
	}
	walk(reflect.TypeOf(trpd.Open))
	for x := range maps.Keys(seen) {
		if strings.Contains(x.PkgPath(), "trpd/internal") {
			t.Errorf("%v is reachable", x)
		}
	}
	if !seen[reflect.TypeFor[trpd.Order]()] {
		t.Error("the walk did not reach the orders of a plan")
	}
}

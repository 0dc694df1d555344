package execute_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/execute"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var num = decimal.NewFromFloat

// trader takes A and B, both at $100, to their goals, on a capital of $100,000.
type trader struct {
	*booktest.Desk
	desk execute.Desk
	task execute.Task
}

func newTrader(t *testing.T) *trader {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Names: 2, Days: 1, Alpaca: &alpacasim.Options{}})
	d.Sim.SetPrice("A", 100)
	d.Sim.SetPrice("B", 100)
	w, e := must.Get(d.Book.Lock(t.Context(), 0)), d.Engine()
	t.Cleanup(w.Release)
	return &trader{
		Desk: d, desk: execute.Desk{Ledger: w, Broker: e.Broker, Clock: d.Clock, Log: e.Log, Grace: 30 * time.Second},
		task: execute.Task{Execution: d.Settings.Execution, BuyingPower: num(2e5)},
	}
}

// trade runs a plan, and describes the orders that the broker got and the symbols that fell short.
func (x *trader) trade(t *testing.T, a, b float64) (string, error) {
	held, before := x.Sim.Positions(), len(x.Sim.Orders())
	task := x.task
	task.Run = &ledger.Run{Kind: ledger.Rebalance, TradingDay: clock.Date(x.Today()), Capital: num(1e5)}
	task.Targets = []portfolio.Target{
		{Symbol: "A", Price: num(100), Held: held["A"], Goal: num(a)},
		{Symbol: "B", Price: num(100), Held: held["B"], Goal: num(b)},
	}
	task.Trades = portfolio.Trades(task.Targets)
	must.OK(t, x.desk.Ledger.Commit(t.Context(), task.Run, ledger.Proposal{Targets: task.Targets}))
	must.OK(t, x.desk.Ledger.Begin(t.Context(), task.Run, task.Trades))
	short, err := x.desk.Execute(t.Context(), task)
	var story []string
	for _, o := range x.Sim.Orders()[before:] {
		story = append(story, fmt.Sprintf("%s %s %s/%s at %s", o.Symbol, o.Intent, o.FilledQty, o.Qty, o.Limit))
		if o.Working {
			t.Errorf("%s is left working", o.ClientID)
		}
	}
	for _, s := range short {
		story = append(story, fmt.Sprintf("%s short at %s", s.Symbol, s.Held))
	}
	for symbol, qty := range x.Sim.Positions() {
		if stored := must.Get(x.Book.Positions(t.Context()))[symbol].Qty; !stored.Equal(qty) {
			t.Errorf("%s: the ledger has %s, the broker %s", symbol, stored, qty)
		}
	}
	return strings.Join(story, ", "), err
}

func behaves(how alpacasim.Behavior, times int) func(*trader) {
	return func(x *trader) { x.Sim.AddRule(alpacasim.Rule{Symbol: "A", Times: times, Behavior: how}) }
}

func fails(how alpacasim.Fault) func(*trader) {
	return func(x *trader) {
		x.Sim.FailNext(how, func(r alpacasim.Request) bool { return r.Method == http.MethodPost })
	}
}

func TestExecute(t *testing.T) {
	const once = "A buy_to_open 10/10 at 100.5"
	stop := errors.New("stop")
	for name, c := range map[string]struct {
		held, a, b float64
		given      func(*trader)
		want       string
		err        error
	}{
		"a lost request":         {a: 10, given: fails(alpacasim.DropBefore), want: once},
		"a lost reply":           {a: 10, given: fails(alpacasim.DropAfter), want: once},
		"a request that is late": {a: 10, given: fails(alpacasim.AppliedLate), want: once},
		"a fill after a cancel":  {a: 10, given: behaves(alpacasim.FillsOnCancel, 1), want: once},
		"only the rest is sent again": {
			a: 10, given: behaves(alpacasim.FillsPartly, 1),
			want: "A buy_to_open 5/10 at 100.5, A buy_to_open 5/5 at 100.5",
		},
		"the reprices run out": {
			a: 10, given: func(x *trader) { x.task.Execution.Reprices = 1; behaves(alpacasim.NeverFills, 0)(x) },
			want: "A buy_to_open 0/10 at 100.5, A buy_to_open 0/10 at 100.5, A short at 0",
		},
		"a limit at an old price widens up to the far side": {
			a: 10, given: func(x *trader) {
				x.Sim.SetPrice("A", 101.2)
				x.Sim.SetQuote("A", alpacasim.Quote{Bid: 95, Ask: 101.2, Trade: 100})
			},
			want: "A buy_to_open 0/10 at 100.5, A buy_to_open 0/10 at 101, A buy_to_open 10/10 at 101.2",
		},
		"a flip closes before it opens": {
			held: 10, a: -5, given: func(*trader) {}, want: "A sell_to_close 10/10 at 99.5, A sell_to_open 5/5 at 99.5",
		},
		"a large close goes in slices": {
			held: 10, given: func(x *trader) { x.task.Limits.MaxOrderNotional = num(600) },
			want: "A sell_to_close 6/6 at 99.5, A sell_to_close 4/4 at 99.5",
		},
		"a restraint lets a flip only close": {
			held: 10, a: -5, given: func(x *trader) { x.task.Restraint = stop },
			want: "A sell_to_close 10/10 at 99.5, A short at 0", err: stop,
		},
		"a price beyond the collar is not traded": {
			a: 10, given: func(x *trader) { x.task.Limits.PriceCollar = 0.1; x.Sim.SetPrice("A", 111) },
			want: "A short at 0",
		},
		"a locked side holds the other within the imbalance": {
			a: 400, b: -400, want: "B sell_to_open 47/47 at 99.5, A short at 0, B short at -47",
			given: func(x *trader) { x.task.Locked = map[string]portfolio.Lock{"A": {Code: portfolio.Broken}} },
		},
		"a halted book sends nothing": {
			a: 10, want: "A short at 0", err: ledger.ErrHalted, given: func(x *trader) {
				x.Must(x.Book.SetControl(context.Background(), ledger.Control{State: ledger.Halted}, x.Clock.Now()))
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			x := newTrader(t)
			must.Get(x.trade(t, c.held, 0))
			c.given(x)
			if got, err := x.trade(t, c.a, c.b); got != c.want || !errors.Is(err, c.err) {
				t.Errorf("got %q and %v\nwant %q and %v", got, err, c.want, c.err)
			}
		})
	}
}

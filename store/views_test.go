package store_test

import (
	"fmt"
	"log/slog"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/store"
)

// desk trades two stocks, A at $100 and B at $50, on a capital of $10,000 in an account of $100,000.
// Every fill is 10 basis points worse than the price, so all figures can be worked out on paper.
type desk struct {
	t      *testing.T
	sim    *alpacasim.Sim
	clock  *clock.Virtual
	engine *cycle.Engine
	reader *pgx.Conn
}

func newDesk(t *testing.T, url, book string) *desk {
	t.Helper()
	d := &desk{
		t: t, clock: clock.NewVirtual(time.Date(2025, 3, 4, 9, 45, 0, 0, clock.NewYork)),
		reader: connect(t, url+"&role=trpd_reader"),
	}
	d.sim = alpacasim.New(alpacasim.Options{Clock: d.clock, SpreadBps: 20})
	d.sim.SetAccount(alpacasim.AccountFlags{Number: "ACCOUNT-" + book})
	d.sim.SetPrice("A", 100)
	d.sim.SetPrice("B", 50)
	db := must.Get(store.Open(t.Context(), url))
	t.Cleanup(db.Close)
	d.engine = &cycle.Engine{
		Settings: must.Get(config.Default().With("broker.kind=alpaca-paper",
			"book.name="+book, "book.capital=10000", "book.method=trp-mst",
			"book.lookback=30", "trp.root=fixed", "trp.root_symbol=A", "trp.rho=0", "risk.cap=1")),
		Book: ledger.Open(db.Pool(), book), Clock: d.clock, Log: slog.New(slog.DiscardHandler), Version: "v1",
		Broker: must.Get(alpaca.New(alpaca.Options{
			TradingURL: alpacasim.URL, DataURL: alpacasim.URL, KeyID: alpacasim.KeyID,
			SecretKey: alpacasim.SecretKey, Clock: d.clock, Transport: d.sim,
		})),
	}
	return d
}

func (d *desk) rebalance(a, b float64) {
	d.t.Helper()
	prices := &signals.Prices{Symbols: []string{"A", "B"}, Close: make([][]float64, 2)}
	for age := 31; age > 0; age-- {
		prices.Times = append(prices.Times, clock.Day(d.clock.Now()).AddDate(0, 0, -age))
		for i, symbol := range prices.Symbols {
			prices.Close[i] = append(prices.Close[i], d.sim.Price(symbol)*(1+0.01*math.Sin(float64(age*(i+1)))))
		}
	}
	groups := &signals.Groups{Levels: []string{"sector"}, Labels: map[string][]string{"A": {"Tech"}, "B": {"Energy"}}}
	reading := &source.Reading{
		Inputs: portfolio.Inputs{Prices: prices, Signals: map[string]float64{"A": a, "B": b}, Groups: groups},
	}
	must.Get(d.engine.Rebalance(d.t.Context(), cycle.Request{Inputs: cycle.Weigh(reading, d.engine.Settings)}))
}

// shows compares the book's rows in a view with rows of words. Numbers need agree to six digits.
func (d *desk) shows(view, columns string, want ...string) {
	d.t.Helper()
	view, rest, _ := strings.Cut(view, " ")
	got := column[string](d.t, d.reader,
		fmt.Sprintf("SELECT concat_ws(' ', %s) FROM (SELECT * FROM trpd.%s WHERE book = $1) v %s", columns, view, rest),
		d.engine.Book.Name())
	if plain(got) != plain(want) {
		d.t.Errorf("trpd.%s (%s):\n%s\nwant:\n%s", view, columns, plain(got), plain(want))
	}
}

func plain(rows []string) string {
	var text strings.Builder
	for _, row := range rows {
		for word := range strings.FieldsSeq(row) {
			if n, err := decimal.NewFromString(word); err == nil {
				word = n.Round(6).String()
			}
			text.WriteString(word + " ")
		}
		text.WriteString("\n")
	}
	return text.String()
}

func TestViews_ShowWhatRealRunsDid(t *testing.T) {
	url := pgtest.URL(t)
	d, neighbour := newDesk(t, url, "main"), newDesk(t, url, "other")
	d.rebalance(3, -2)
	neighbour.rebalance(-1, -1)

	d.shows("runs", "id, kind, status, method, trading_day, capital, gross, net, turnover, planned, traded, orders, "+
		"version, settings #>> '{book,name}'",
		"1 rebalance done trp-mst 2025-03-04 10000 1 0.2 1 10000 10002 2 v1 main")
	d.shows("targets ORDER BY symbol",
		"run_id, symbol, sector, signal, factor, raw_weight, weight, price, held_qty, target_qty, goal_qty, frozen",
		"1 A Tech 3 1 0.6 0.6 100 0 60 60 f", "1 B Energy -2 1 -0.4 -0.4 50 0 -80 -80 f")
	d.shows("tree ORDER BY depth", "run_id, node, coalesce(parent, '-'), depth, children, factor",
		"1 A - 0 1 1", "1 B A 1 0 1")
	d.shows("orders ORDER BY symbol",
		"run_id, symbol, side, intent, qty, filled_qty, limit_price, avg_price, plan_price, status",
		"1 A buy buy_to_open 60 60 100.5 100.1 100 filled", "1 B sell sell_to_open 80 80 49.75 49.95 50 filled")
	d.shows("fills ORDER BY symbol", "run_id, symbol, side, qty, price, commission, slippage_bps",
		"1 A buy 60 100.1 0 10", "1 B sell 80 49.95 0 10")
	d.shows("slippage", "run_id, traded, slippage, slippage_bps, commission", "1 10002 10 9.998 0")
	d.shows("exposures ORDER BY sector", "run_id, sector, long_value, short_value, gross, net",
		"1 Energy 0 -4000 0.4 -0.4", "1 Tech 6000 0 0.6 0.6")
	d.shows("equity ORDER BY at DESC, equity LIMIT 1",
		"run_id, equity, cash, long_value, short_value, gross, net, flow, growth, drawdown",
		"1 99990 97990 6000 -4000 1 0.2 0 0.999 0.001")
	for _, o := range d.sim.Orders() {
		d.shows("orders WHERE symbol = '"+o.Symbol+"'", "client_order_id, broker_order_id", o.ClientID+" "+o.ID)
		d.shows("fills WHERE symbol = '"+o.Symbol+"'", "client_order_id", o.ClientID)
	}

	// A falls by $5, so $310 of a book.capital of $10,000 is lost, and a deposit is no profit.
	d.clock.Set(d.clock.Now().AddDate(0, 0, 1))
	d.sim.SetPrice("A", 95)
	d.sim.Deposit(decimal.NewFromInt(5000))
	must.Get(d.engine.Tend(t.Context()))
	d.shows("positions ORDER BY symbol", "symbol, qty, price, value, weight, target_qty, target_weight, sector, locked",
		"A 60 95 5700 0.57 60 0.6 Tech f", "B -80 50 -4000 -0.4 -80 -0.4 Energy f")
	d.shows("equity WHERE run_id IS NULL ORDER BY at DESC LIMIT 1", "equity, flow, growth, drawdown",
		"104690 5000 0.969 0.031")
	d.shows("status", "state, broker, account, last_run_id, last_run_status, plan_run_id, equity, gross, net, "+
		"drawdown, positions, open_orders, open_breaks",
		"active alpaca-paper ACCOUNT-main 1 done 1 104690 0.97 0.17 0.031 2 0 0")

	// Both flip: A to -40 shares at $100, and B to 120.
	d.sim.SetPrice("A", 100)
	d.rebalance(-2, 3)
	d.shows("orders WHERE run_id = 3 ORDER BY symbol, leg", "symbol, leg, side, intent, filled_qty",
		"A 1 sell sell_to_close 60", "A 2 sell sell_to_open 40", "B 1 buy buy_to_close 80", "B 2 buy buy_to_open 120")
	d.shows("slippage ORDER BY run_id", "run_id, traded, slippage", "1 10002 10", "3 20000 20")
	d.shows("fills GROUP BY symbol ORDER BY symbol", "symbol, sum(CASE side WHEN 'buy' THEN qty ELSE -qty END)",
		"A -40", "B 120")
	neighbour.shows("positions ORDER BY symbol", "symbol, qty, weight, target_qty",
		"A -50 -0.5 -50", "B -100 -0.5 -100")
	neighbour.shows("status", "last_run_id, equity, gross, net, positions", "2 99990 1 -1 2")
}

func TestViews_ShowBreaksAndControls(t *testing.T) {
	d := newDesk(t, pgtest.URL(t), "main")
	d.rebalance(3, -2)
	d.sim.SetPosition("A", decimal.NewFromInt(67))
	must.Get(d.engine.Tend(t.Context()))
	if err := d.engine.Book.SetControl(t.Context(),
		ledger.Control{State: ledger.Halted, Actor: "operator", Reason: "checking"}, d.clock.Now()); err != nil {
		t.Fatal(err)
	}
	d.shows("breaks", "symbol, stored_qty, broker_qty, closed_at IS NULL", "A 60 67 t")
	d.shows("positions ORDER BY symbol", "symbol, qty, locked", "A 60 t", "B -80 f")
	d.shows("status", "state, state_by, state_reason, open_breaks", "halted operator checking 1")

	must.Get(d.engine.Reconcile(t.Context(), true, nil, cycle.Operator{Name: "operator"}))
	d.shows("breaks", "symbol, closed_at IS NULL, resolution", "A f adopted")
	d.shows("positions WHERE symbol = 'A'", "qty, locked", "67 f")
	d.shows("events ORDER BY id", "kind, actor, symbol", "break trpd A", "halt operator", "adopt operator A")
}

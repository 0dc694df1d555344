package store_test

import (
	"slices"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/store"
)

// addsUp checks that each day's rows come to its change in equity less flows, and each month's to its days'.
func addsUp(t *testing.T, url string) {
	t.Helper()
	wrong := column[string](t, connect(t, url), `
		SELECT concat_ws(' ', day, sum(amount)) FROM (
		    SELECT book, day, pnl AS amount FROM trpd.pnl UNION ALL
		    SELECT book, (at AT TIME ZONE 'America/New_York')::date,
		           lag(equity) OVER (PARTITION BY book ORDER BY id) + flow - equity FROM trpd_data.equity
		) x GROUP BY book, day HAVING sum(amount) <> 0
		UNION ALL SELECT concat_ws(' ', month, symbol, sum(pnl)) FROM (
		    SELECT * FROM trpd.monthly_pnl UNION ALL
		    SELECT book, date_trunc('month', day)::date, symbol, sector, side, -pnl FROM trpd.pnl
		) x GROUP BY book, month, symbol, sector, side HAVING sum(pnl) <> 0`)
	if len(wrong) > 0 {
		t.Errorf("these are off: %q", wrong)
	}
}

// earnings returns the profit by a key, with "-" for a null one.
func earnings(t *testing.T, book *ledger.Book, by ledger.ProfitKey) (map[string]decimal.Decimal, decimal.Decimal) {
	byKey, total := map[string]decimal.Decimal{}, decimal.Zero
	for _, e := range must.Get(book.Earnings(t.Context(), by, "", "")) {
		if total = total.Add(e.Amount); e.Key == nil {
			e.Key = new("-")
		}
		byKey[*e.Key] = e.Amount
	}
	return byKey, total
}

func TestPnl_OfAYearIsWhatTheBrokerSaysEachSymbolMade(t *testing.T) {
	for _, capital := range []string{"0", "50000"} {
		t.Run("capital "+capital, func(t *testing.T) {
			t.Parallel()
			d := booktest.New(t, booktest.Options{
				Names: 6, Days: 253, Alpaca: &alpacasim.Options{SpreadBps: 10, RequestsPerMinute: 10000},
				Set: []string{
					"book.method=trp-groups",
					"book.capital=" + capital,
					"limits.max_drawdown=0",
					"limits.max_daily_loss=0",
				},
			})
			opening, flows, stock := d.Sim.Equity(), decimal.NewFromInt(20000-3000), d.Stocks
			want := map[string]decimal.Decimal{"-": decimal.NewFromInt(-12)}
			for day := range 252 {
				switch day {
				case 30:
					d.Split(stock[0], 1, 4)
				case 60:
					d.Sim.Deposit(decimal.NewFromInt(20000))
				case 90:
					d.Split(stock[1], 1, 2)
				case 120:
					for _, symbol := range stock[2:4] {
						want[symbol] = d.Sim.Positions()[symbol].Mul(decimal.RequireFromString("0.25")).Round(2)
						d.Sim.Dividend(symbol, 0.25, 0)
					}
				case 150:
					d.Sim.Pay("FEE", "", want["-"])
				case 180:
					d.Sim.Deposit(decimal.NewFromInt(-3000))
				}
				if day%21 == 0 {
					d.Drift(0.8)
					d.Rebalance()
				} else {
					must.Get(d.Engine().Tend(t.Context()))
				}
				if day < 251 {
					d.NextDay()
				}
			}
			for _, f := range d.Sim.Fills() {
				want[f.Symbol] = want[f.Symbol].Sub(f.Qty.Mul(f.Price))
			}
			for symbol, qty := range d.Sim.Positions() {
				want[symbol] = want[symbol].Add(qty.Mul(decimal.NewFromFloat(d.Sim.Price(symbol))))
			}
			got, _ := earnings(t, d.Book, ledger.BySymbol)
			for symbol := range want {
				// Each fill's cash is rounded to the cent.
				if got[symbol].Sub(want[symbol]).Abs().GreaterThan(decimal.RequireFromString("0.1")) {
					t.Errorf("%s made %s, want %s", symbol, got[symbol], want[symbol])
				}
			}
			made := d.Sim.Equity().Sub(opening).Sub(flows)
			for _, by := range []ledger.ProfitKey{ledger.BySymbol, ledger.BySector, ledger.BySide, ledger.ByDay} {
				if rows, total := earnings(t, d.Book, by); !total.Equal(made) || len(rows) < 3 {
					t.Errorf("by %s, %d rows sum to %s, want %s", by, len(rows), total, made)
				}
			}
			addsUp(t, d.Pool.Config().ConnString())
		})
	}
}

func TestPnl_FollowsARenameAnAdoptionAndALateDividend(t *testing.T) {
	url := pgtest.URL(t)
	d := newDesk(t, url, "main")
	nextDay := func(then func()) {
		d.clock.Set(d.clock.Now().AddDate(0, 0, 1))
		then()
		must.Get(d.engine.Tend(t.Context()))
	}
	on := func(day string, want ...string) {
		t.Helper()
		d.shows("pnl WHERE day = '"+day+"' ORDER BY symbol", "symbol, sector, side, pnl", want...)
	}
	d.rebalance(3, -2) // 60 of A at $100.10, and -80 of B at $49.95.
	on("2025-03-04", "A Tech long -6", "B Energy short -4")

	nextDay(func() {
		d.sim.SetPrice("X", 10)
		d.sim.SetPosition("X", decimal.NewFromInt(100))
		d.sim.Rename("A", "Z", alpacasim.Timing{})
	})
	on("2025-03-05")

	// X is not the book's yet.
	nextDay(func() { d.sim.SetPrice("Z", 101); d.sim.SetPrice("X", 11); d.sim.SetPrice("B", 51) })
	on("2025-03-06", "B Energy short -80", "Z Tech long 60", "100")
	must.Get(d.engine.Reconcile(t.Context(), true, nil, cycle.Operator{Name: "operator"}))
	d.shows("positions ORDER BY symbol", "symbol, cost_basis, unrealised", "B -3996 -84", "X 1100 0", "Z 6006 54")
	must.Get(d.engine.Flatten(t.Context(), []string{"B"}, cycle.Operator{Name: "operator"}))

	nextDay(func() { d.sim.SetPrice("X", 13); d.sim.Pay("DIV", "B", decimal.NewFromInt(-16)) })
	on("2025-03-07", "B Energy short -16", "X long 200")
	addsUp(t, url)
}

// The first release bought 10 of A and sold 20 of B short. Then A split in two and half of it was sold,
// B became C, and $500 was deposited and $3 charged.
const firstRelease = `
INSERT INTO trpd_data.books (name, plan_run_id, broker_kind, account_id)
VALUES ('main', 3, 'alpaca-paper', 'ACCOUNT-main');
INSERT INTO trpd_data.runs (book, kind, status, trading_day, started_at, began)
SELECT 'main', 'rebalance', 'done', date '2025-03-03' + n, timestamptz '2025-03-03 16:00Z' + n * interval '1 day', true
FROM generate_series(1, 3) n;
INSERT INTO trpd_data.targets SELECT run, symbol, sector, true, false, 0, 0, 0, 0, price, held, 0, 0, ''
FROM (VALUES (1, 'A', 'Tech', 100, 0), (1, 'B', 'Oil', 50, 0), (2, 'A', 'Tech', 55, 20), (2, 'B', 'Oil', 52, -20),
             (3, 'A', 'Tech', 54, 10), (3, 'C', 'Oil', 53, -20)) t (run, symbol, sector, price, held);
SET session_replication_role = replica;
INSERT INTO trpd_data.fills (book, run_id, order_id, symbol, qty, price, plan_price, commission, at) VALUES
    ('main', 1, 0, 'A', 10, 100.1, 100, 1, '2025-03-04 16:00Z'),
    ('main', 1, 0, 'B', -20, 50, 50, 0, '2025-03-04 16:00Z'),
    ('main', 2, 0, 'A', -10, 55, 55, 0, '2025-03-05 16:00Z');
INSERT INTO trpd_data.adjustments (book, symbol, kind, qty, origin, at) VALUES
    ('main', 'A', 'split', 10, '', '2025-03-05 16:00Z'),
    ('main', 'B', 'rename', 20, '', '2025-03-06 16:00Z'), ('main', 'C', 'rename', -20, 'B', '2025-03-06 16:00Z');
INSERT INTO trpd_data.positions VALUES ('main', 'A', 10, 56), ('main', 'C', -20, 53);
INSERT INTO trpd_data.equity (book, run_id, at, equity, flow, long_value, short_value, cash, capital,
    growth, peak, day_base)
SELECT 'main', run, at::timestamptz, equity, flow, long, short, equity - long - short, 0, 1, 1, 1 FROM (VALUES
    (NULL, '2025-03-04 16:00Z', 10000, 0, 0, 0), (1, '2025-03-04 16:00Z', 9998, 0, 1000, -1000),
    (2, '2025-03-05 16:00Z', 10558, 500, 550, -1040), (3, '2025-03-06 16:00Z', 10528, 0, 540, -1060),
    (NULL, '2025-03-07 15:00Z', 10545, 0, 560, -1060)) m (run, at, equity, flow, long, short);`

func TestPnl_OfTheFirstReleasesHistory(t *testing.T) {
	url, d := upgraded(t, firstRelease)

	d.shows("pnl ORDER BY day, symbol", "extract(day FROM day), symbol, sector, side, pnl",
		"4 A Tech long -2", "5 A Tech long 100", "5 B Oil short -40", "6 A Tech long -10", "6 -20",
		"7 A Tech long 20", "7 -3")
	addsUp(t, url)
	costs := []string{"A 500.5 59.5", "C -1000 -60"}
	d.shows("positions ORDER BY symbol", "symbol, cost_basis, unrealised", costs...)

	// The first mark after the upgrade carries on from there.
	d.clock.Set(d.clock.Now().AddDate(0, 0, 6))
	d.sim.SetPrice("A", 57)
	d.sim.SetPrice("C", 53)
	d.sim.SetPosition("A", decimal.NewFromInt(10))
	d.sim.SetPosition("C", decimal.NewFromInt(-20))
	d.sim.Pay("FEE", "", decimal.NewFromInt(10555).Sub(d.sim.Equity()))
	must.Get(d.engine.Tend(t.Context()))
	d.shows(
		"positions ORDER BY symbol",
		"symbol, cost_basis, unrealised",
		slices.Replace(costs, 0, 1, "A 500.5 69.5")...)
	d.shows("pnl WHERE day = '2025-03-10'", "symbol, sector, pnl", "A Tech 10")
	addsUp(t, url)
}

func migrated(t *testing.T, url string) string {
	must.Get(store.Open(t.Context(), url)).Close()
	return url
}

package daemon

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/browsertest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/view/render"
)

// addHistory stores marks, a step apart, that end before the book's first.
func (w *world) addHistory(marks int, step string) {
	must.Get(w.db.Pool().Exec(w.t.Context(), `
		INSERT INTO trpd_data.equity (id, book, at, equity, cash, long_value, short_value, capital, flow, growth, peak,
		    day_base)
		OVERRIDING SYSTEM VALUE
		SELECT -i, 'main', $1::timestamptz - i * $3::text::interval, round(100000 * g::numeric, 2), 0, 0, 0, 0, 0, g,
		    max(g) OVER (ORDER BY i DESC), g
		FROM generate_series(1, $2::int) AS i,
		     LATERAL (SELECT 1 - 0.2 * i / $2::int - 0.02 * sin(17.0 * i / $2::int) - 0.004 * sin(190.0 * i / $2::int)
		    AS g) growth`,
		at("2025-03-04 08:00"), marks, step))
}

func (w *world) open(b *browsertest.Browser) {
	eventually(w.t, "the heartbeat is stored", func() bool {
		s := must.Get(w.book.Status(w.t.Context()))
		return s.Led(w.clock.Now()) && s.NextRunAt != nil && s.NextRunAt.After(w.clock.Now())
	})
	server := httptest.NewServer(w.routes())
	w.t.Cleanup(server.Close)
	b.Open(server.URL)
	b.CheckPage()
}

func TestPage_InABrowser(t *testing.T) {
	t.Parallel()
	b := browsertest.Start(t)
	for _, names := range []int{30, 500} {
		w := newWorld(t, names, at("2025-03-04 08:00"), "book.method=trp-sector", "risk.cap=0.1",
			"risk.neutral=market", "schedule.mark_every=4h")
		w.start()
		w.until(at("2025-03-04 10:00"))
		w.addHistory(2000, "12 hours")
		w.sim.SetPosition("SPY", decimal.NewFromInt(3))
		w.until(at("2025-03-04 12:30"))
		b.Resize(1280, 900)
		w.open(b)
		b.Screenshot(fmt.Sprint("status-", names))

		var longs, shorts int
		for _, h := range must.Get(w.book.Holdings(t.Context())) {
			if h.Qty.IsPositive() {
				longs++
			} else {
				shorts++
			}
		}
		if l, s := b.Count("#tree circle.long"), b.Count("#tree circle.short"); l != longs ||
			s != shorts || min(l, s) < names/5 {
			t.Errorf("the tree has %d longs and %d shorts, and the book %d and %d", l, s, longs, shorts)
		}
		contains(t, b.Text("header"), "main", "active", "daily at open+15m")
		contains(t, b.Text("#state"), "2025-03-05 09:45", "in 21 h 15 min", "done", "desk:1")
		contains(t, b.Text("#book"), fmt.Sprintf("%d long, %d short", longs, shorts))
		contains(t, b.Text("#book"), "a year, predicted")
		if n := b.Count("#positions tbody tr"); n != longs+shorts {
			t.Errorf("%d positions are listed, want %d", n, longs+shorts)
		}
		contains(t, b.Text("#breaks"), "SPY", "a position that trpd did not open")
		contains(t, b.Text("#orders"), "sell to open", "filled")
		if b.Count("#equity polyline") != 1 || b.Count("#sectors tbody tr") < 8 || b.Count("#attention") != 0 {
			t.Errorf("want an equity curve, the sectors, and nothing that needs attention: %s", b.Text("main"))
		}
		b.Resize(390, 800)
		b.CheckPage()
		b.Screenshot(fmt.Sprint("status-phone-", names))
	}
}

func TestPage_ShowsHostileTextAsTextAndOutlivesAFlatten(t *testing.T) {
	hostile := func(who string) string {
		return `"><img src=x onerror=alert(1)><script>document.title='` + who + `'</script></svg>'; DROP TABLE runs;--`
	}
	w := started(t, "book.method=trp-groups", "book.groups=groups.csv")
	for _, labels := range w.market.Groups.Labels {
		labels[0] = hostile("feed")
	}
	w.refusal = hostile("broker")
	w.until(at("2025-03-04 10:30"))
	b := browsertest.Start(t)
	w.open(b)
	contains(t, browsertest.Eval[string](b, `document.querySelector("#sectors .label").textContent`), hostile("feed"))
	contains(t, b.Text("#orders"), hostile("broker"))
	contains(t, b.Text("#attention"), "run 1, incomplete")

	must.Get(w.engine.Flatten(t.Context(), nil, cycle.Operator{Name: hostile("name"), Reason: hostile("reason")}))
	w.open(b)
	b.Screenshot("status-hostile")
	contains(t, b.Text("#attention"), "halted", hostile("name"), hostile("reason"))
	contains(t, b.Text("#events"), hostile("reason"))
	contains(t, browsertest.Eval[string](b, `document.querySelector("#tree").textContent`),
		"As run 1 built it", "<img src=x")
	if b.Count("img") > 0 || b.Count("#tree circle.flat") < 4 || b.Count("#tree circle.long") > 0 {
		t.Errorf("want no image, and a tree with nothing held: %s", b.Text("main"))
	}
}

func TestPage_ShowsTheDaysProfitDoubtsAndAFlattenAndFoldsUnchangedRuns(t *testing.T) {
	w := started(t, "schedule.cron=*/15 * * * *", "schedule.mark_every=10m")
	w.until(at("2025-03-04 13:05"))
	held := must.Get(w.book.Holdings(t.Context()))[0]
	w.sim.SetPrice(held.Symbol, w.sim.Price(held.Symbol)+1)
	w.sim.Transfer(alpacasim.Transfer{Cash: decimal.NewFromInt(9000), Listed: alpacasim.Never})
	w.until(at("2025-03-04 13:14"))
	order := ledger.Flattening{Actor: "operator", TriedAt: w.clock.Now()}
	if err := w.book.OrderFlatten(t.Context(), order); err != nil {
		t.Fatal(err)
	}
	b := browsertest.Start(t)
	w.open(b)
	b.Screenshot("status-doubts")
	held = must.Get(w.book.Holdings(t.Context()))[0]
	contains(
		t,
		b.Text("#positions tbody tr"),
		fmt.Sprintf(
			"%s\t%s\t%[2]s\t%s\t",
			held.Symbol,
			render.Shares(held.Qty),
			render.Money(held.Unrealised).Signed(),
		),
	)
	contains(t, b.Text("#attention"), "$9000.00 higher", "the flatten ordered at 2025-03-04 13:14")
	contains(t, b.Text("#runs"), "14 runs in a row, since 2025-03-04 09:45", "done")
	if n := b.Count("#runs tbody tr"); n != 2 {
		t.Errorf("the runs take %d lines, want 2", n)
	}
	_, text := get(w.daemon, "/metrics")
	contains(
		t,
		text,
		`trpd_doubts{book="main"} 1`,
		`trpd_flatten_pending{book="main"} 1`,
		fmt.Sprintf(
			`trpd_daily_profit_dollars{book="main"} %g`,
			w.sim.Equity().Sub(decimal.NewFromInt(109000)).InexactFloat64(),
		),
	)
}

func TestPage_OfANewBookAndWithoutPostgres(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 08:00"))
	w.start()
	code, page := get(w.daemon, "/")
	if contains(t, page, "none yet", "No marks yet", "No run has built a tree"); code != http.StatusOK {
		t.Errorf("a new book gives %d", code)
	}
	w.lease.Release()
	w.db.Close()
	code, page = get(w.daemon, "/")
	if contains(t, page, "no database"); code != http.StatusServiceUnavailable {
		t.Errorf("without Postgres the page gives %d", code)
	}
	_, page = get(w.daemon, "/metrics")
	contains(t, page, `trpd_postgres_up{book="main"} 0`, `trpd_build_info{book="main",version="trpd test"} 1`)
}

func TestCurve_IsBoundedAndKeepsBothEnds(t *testing.T) {
	w := started(t)
	w.addHistory(5000, "1 hour")
	marks := must.Get(w.book.Marks(t.Context(), at("2020-01-01 00:00"), at("2030-01-01 00:00")))
	curve := must.Get(w.book.Curve(t.Context(), 100))
	same := func(p ledger.CurvePoint, m ledger.Mark) bool {
		return p.At.Equal(m.At) && p.Equity == m.Equity.InexactFloat64()
	}
	if len(curve) != 100 || !same(curve[0], marks[0]) || !same(curve[99], marks[len(marks)-1]) {
		t.Errorf("%d points, from %v to %v", len(curve), curve[0], curve[len(curve)-1])
	}
}

// BenchmarkPage serves 500 names with a million marks, as many as ten years would leave unthinned.
func BenchmarkPage(b *testing.B) {
	w := newWorld(b, 500, at("2025-03-04 08:00"), "book.method=trp-sector")
	w.start()
	w.until(at("2025-03-04 10:00"))
	w.addHistory(1_000_000, "5 minutes")
	must.Get(w.db.Pool().Exec(b.Context(), `ANALYZE`))
	for b.Loop() {
		if code, page := get(w.daemon, "/"); code != http.StatusOK {
			b.Fatal(page)
		}
	}
}

package store_test

import (
	"maps"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/replay"
	"github.com/trpd/trpd/internal/review/report"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/signals"
)

var twoSleeves = []string{
	"sleeves.core.share=0.6", "sleeves.core.book.method=hrp", "sleeves.overlay.share=0.4",
	"sleeves.overlay.book.method=trp-mst", "sleeves.overlay.risk.neutral=market", "sleeves.overlay.trp.half_life=5",
	"limits.max_drawdown=0", "limits.max_daily_loss=0",
}

func TestSleeves_OfAYearAreTheirWeightsTimesTheReturnsAndAddUp(t *testing.T) {
	t.Parallel()
	t.Run("generated", func(t *testing.T) { tradeSleevesForAYear(t, nil) })
	t.Run("real", func(t *testing.T) {
		s := must.Get(config.Default().With("prices.path=" + sharedtest.Path(t, "data/sp100_1998_2022.csv")))
		all := must.Get(source.Reader{Settings: s}.Prices(t.Context(), time.Time{}))
		tradeSleevesForAYear(t, all.Select(all.Symbols[:12]))
	})
}

func tradeSleevesForAYear(t *testing.T, prices *signals.Prices) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{
		Names: 8, Days: 253, Prices: prices, Set: twoSleeves,
		Alpaca: &alpacasim.Options{SpreadBps: 10, RequestsPerMinute: 10000},
	})
	opening, want := d.Sim.Equity(), map[string]float64{}
	var earn func()
	for day := range 252 {
		switch day {
		case 30:
			d.Split(d.Stocks[0], 1, 4)
		case 60:
			d.Sim.Deposit(decimal.NewFromInt(20000))
		case 84: // The day of a plan.
			d.Split(d.Stocks[1], 4, 5)
		case 200:
			d.Set("sleeves.overlay.share=0")
		}
		if day%21 == 0 {
			if d.Drift(0.3); earn != nil {
				earn()
			}
			preview, row := must.Get(d.Engine().Preview(t.Context(), d.Request().Inputs)), d.Row
			capital := d.Rebalance().Capital.InexactFloat64()
			earn = func() {
				for _, s := range preview.Weights.Sleeves {
					for symbol, weight := range s.Finals {
						want[s.Name] += capital * s.Share * weight * (d.Closes(symbol)[d.Row]/d.Closes(symbol)[row] - 1)
					}
				}
			}
		} else if day%3 == 2 {
			must.Get(d.Engine().Tend(t.Context()))
		}
		d.NextDay()
	}
	got, total := earnings(t, d.Book, ledger.BySleeve)
	t.Logf("the sleeves made %v", got)
	for name, made := range want {
		// Quotes are in whole cents.
		if math.Abs(got[name].InexactFloat64()-made) > 15 || math.Abs(made) < 100 {
			t.Errorf("%s made %s, want %.2f", name, got[name], made)
		}
	}
	conn := connect(t, d.Pool.Config().ConnString())
	made := must.Get(d.Book.LastMark(t.Context())).Equity.Sub(opening).Sub(decimal.NewFromInt(20000))
	for _, view := range []string{"sleeves", "pnl"} {
		if sum := column[decimal.Decimal](t, conn, "SELECT sum(pnl) FROM trpd."+view)[0]; !sum.Equal(made) ||
			!total.Equal(made) {
			t.Errorf("trpd.%s sums to %s and the earnings to %s, want %s", view, sum, total, made)
		}
	}
	// Between two plans the remainder is only rounding, bands and costs.
	rests := column[float64](t, conn, `
		SELECT pnl::float8 FROM trpd.sleeves WHERE sleeve IS NULL AND run_id IS NOT NULL ORDER BY to_at LIMIT 11`)
	if len(rests) != 11 || math.Abs(rests[1]) > 300 || math.Abs(rests[2]) > 300 || math.Abs(rests[3]) > 300 {
		t.Errorf("the remainders are %v", rests)
	}
}

func weightsOf(t *testing.T, d *booktest.Desk, run ledger.Run) map[string]float64 {
	if r := must.Get(replay.Run(t.Context(), d.Book, run, nil)); len(r.Differences) > 0 {
		t.Errorf("run %d replays with %+v", run.ID, r.Differences[0])
	}
	weights := map[string]float64{}
	for _, target := range must.Get(d.Book.Targets(t.Context(), run.ID)) {
		if target.Weight != 0 {
			weights[target.Symbol] = math.Round(1e9*target.Weight) / 1e9
		}
	}
	return weights
}

func TestSleeves_OneThatLapsesKeepsItsTargetsAndItsMemory(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Set: append(twoSleeves, "sleeves.core.book.method=equal")})
	d.Feeds = map[string]map[string]float64{"core": {}, "overlay": {}}
	core, overlay := d.Feeds["core"], d.Feeds["overlay"]
	core[d.Stocks[0]], core[d.Stocks[1]] = 1, 1
	for _, symbol := range d.Stocks[2:] {
		overlay[symbol] = d.Signals[symbol]
	}
	first := weightsOf(t, d, d.Rebalance())
	factors := must.Get(d.Book.Remembered(t.Context()))[0].Factors
	short := func(why string) ledger.Run {
		t.Helper()
		run, err := d.Try()
		if fault.Of(err) != fault.Short || run.Status != ledger.Short ||
			!strings.Contains(
				run.Message,
				"sleeve overlay keeps its last targets",
			) || !strings.Contains(run.Message, why) {
			t.Fatalf("run %d is %s: %v", run.ID, run.Status, err)
		}
		return run
	}

	d.NextDay()
	d.Feeds["overlay"], core[d.Stocks[2]] = nil, 1
	want := maps.Clone(first)
	want[d.Stocks[0]], want[d.Stocks[1]], want[d.Stocks[2]] = 0.2, 0.2, math.Round(1e9*(first[d.Stocks[2]]+0.2))/1e9
	run := short("feed")
	if got := weightsOf(t, d, run); !maps.Equal(got, want) || run.Orders == 0 {
		t.Errorf("%d orders lead to %v, want %v", run.Orders, got, want)
	}
	if again := short("feed"); again.ID != run.ID || again.Orders != run.Orders {
		t.Errorf("a repeat is run %d, with %d orders", again.ID, again.Orders)
	}
	alerts := column[string](
		t,
		connect(t, d.Pool.Config().ConnString()),
		`SELECT kind FROM trpd_data.events WHERE alert`,
	)
	if len(alerts) == 0 || alerts[0] != "run_short" {
		t.Errorf("the alerts are %q", alerts)
	}

	d.Flatten(d.Stocks[3])
	d.NextDay()
	d.Feeds["overlay"] = map[string]float64{d.Stocks[2]: 1, d.Stocks[3]: -1}
	if got := weightsOf(t, d, short("sleeves.overlay.signals.max_shrink")); got[d.Stocks[3]] != 0 ||
		got[d.Stocks[4]] != first[d.Stocks[4]] {
		t.Errorf("after a flatten of %s the targets are %v", d.Stocks[3], got)
	}

	d.NextDay()
	d.Feeds["overlay"] = overlay
	memory := must.Get(replay.Load(t.Context(), d.Book, d.Rebalance())).Account.Memories["overlay"]
	if memory.Days != 3 || !maps.Equal(memory.Factors, factors) {
		t.Errorf("the half-life remembers %v of %d days ago, want the first run's", memory.Factors, memory.Days)
	}

	d.NextDay()
	d.Set("sleeves.overlay.share=0")
	if got := weightsOf(t, d, d.Rebalance()); len(got) != 3 || len(must.Get(d.Book.Positions(t.Context()))) != 3 {
		t.Errorf("without the overlay the targets are %v", got)
	}
}

func TestSleeves_OneThatLapsesIsStillPricedFromTheHistory(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Set: twoSleeves})
	d.Feeds = map[string]map[string]float64{"core": {d.Stocks[0]: 1, d.Stocks[1]: 1}}
	first := weightsOf(t, d, d.Rebalance())
	for range 5 {
		d.NextDay()
	}
	d.Feeds["overlay"] = nil
	d.Split(d.Stocks[2], 1, 3)
	run, _ := d.Try()
	if got := weightsOf(t, d, run)[d.Stocks[2]]; got != first[d.Stocks[2]] || strings.Contains(run.Message, "collar") {
		t.Errorf("after its split, %s has %v of %v: %s", d.Stocks[2], got, first[d.Stocks[2]], run.Message)
	}
	r := must.Get(report.Build(t.Context(), d.Book, time.Time{}, time.Time{}, d.Settings))
	if notes := strings.Join(r.Notes, "; "); len(r.Days) != 6 || strings.Contains(notes, "no history") {
		t.Errorf("the report has %d days, and notes: %s", len(r.Days), notes)
	}
}

func TestSleeves_AFeedThatComesAndGoesWithinADay(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Set: twoSleeves})
	bad := map[string]map[string]float64{"overlay": nil}
	last := d.Rebalance()
	for range 2 {
		for _, want := range []ledger.RunStatus{ledger.Short, ledger.Done} {
			if d.Feeds = nil; want == ledger.Short {
				d.Feeds = bad
			}
			run, err := d.Try()
			if again, _ := d.Try(); run.Status != want || run.ID == last.ID || again.ID != run.ID {
				t.Fatalf("after run %d come %d, which is %s (%v), and %d; want one new run that is %s",
					last.ID, run.ID, run.Status, err, again.ID, want)
			}
			last = run
		}
	}
	d.Flatten(d.Stocks[0])
	d.Feeds = bad
	if run, err := d.Try(); run.Began || fault.Of(err) != fault.Stopped {
		t.Errorf("a failed feed undoes a flatten: run %d is %s: %v", run.ID, run.Status, err)
	}
}

func TestSleeves_ANewOneThatIsBadClosesNothingOfThePlainBook(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Set: []string{"book.method=trp-mst"}})
	d.Rebalance()
	d.NextDay()
	d.Set(twoSleeves...)
	d.Feeds = map[string]map[string]float64{"overlay": nil}
	if run, err := d.Try(); run.Began || fault.Of(err) != fault.Stopped {
		t.Errorf("run %d is %s: %v", run.ID, run.Status, err)
	}
	d.Feeds = nil
	weightsOf(t, d, d.Rebalance())
}

// Ten years of daily plans with three sleeves, of a book of 500 names that were held on both sides.
func BenchmarkSleevesView(b *testing.B) {
	conn := connect(b, pgtest.URL(b))
	must.Get(conn.Exec(b.Context(), `
		INSERT INTO trpd_data.books (name) VALUES ('main');
		INSERT INTO trpd_data.runs (book, kind, status, trading_day, started_at, began)
		SELECT 'main', 'rebalance', 'done', date '2015-01-01' + n, timestamptz '2015-01-01' + n * interval '1 day', true
		FROM generate_series(1, 2520) n;
		INSERT INTO trpd_data.sleeves SELECT id, name, 0.3, id % 7, id, (
		    SELECT json_object_agg(n, random()) FROM generate_series(1, 1500) n)
		FROM trpd_data.runs, unnest('{a,b,c}'::text[]) name;
		INSERT INTO trpd_data.monthly_profits SELECT 'main', n, date '2015-01-01' + 31 * month, short, '', n
		FROM generate_series(1, 500) n, generate_series(1, 120) month, unnest('{t,f}'::bool[]) short;
		INSERT INTO trpd_data.equity
		    (book, at, equity, flow, long_value, short_value, cash, capital, growth, peak, day_base)
		VALUES ('main', '2025-01-01', 1, 0, 0, 0, 1, 0, 1, 1, 1);
		ANALYZE`))
	for b.Loop() {
		rows := column[string](
			b,
			conn,
			`SELECT concat(day, sleeve, pnl) FROM trpd.sleeves WHERE book = 'main' ORDER BY day`,
		)
		if len(rows) != 4*2519+2 {
			b.Fatalf("got %d rows", len(rows))
		}
	}
}

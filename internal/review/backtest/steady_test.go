package backtest_test

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/review/replay"
	"github.com/trpd/trpd/internal/testkit/booktest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/signals"
)

var allFour = []string{"trp.half_life=5", "trp.damping=30", "risk.target_volatility=0.05", "risk.band=0.3"}

// The figures are from an independent implementation in numpy, which gives four decimals.
func TestRun_SteadierBooksMatchTheReference(t *testing.T) {
	const suggested = " trp.half_life=63 trp.damping=30 risk.band=0.3 risk.neutral=market"
	control := [4]float64{0.0118, 0.0949, 0.1388, 0.3341}
	j := job{Options: backtest.Options{From: on("2019-07-01"), Every: 21, Frictionless: true}}
	common := []string{
		"risk.cap=1", "signals.source=momentum", "prices.path=" + sharedtest.Path(t, "data/sp500_etf_2018_2024.csv"),
	}
	j.data = must.Get(source.Reader{Settings: settings(t, common...)}.All(t.Context()))
	for set, want := range map[string][][4]float64{
		"book.method=trp-mst trp.half_life=63": {{0.0193, 0.1196, 0.1598, 0.5048}},
		"trp.damping=30":                       {{0.0206, 0.0870, 0.1248, 0.5589}},
		"risk.band=0.3":                        {{0.0014, 0.1102, 0.1927, 0.3204}},
		"risk.target_volatility=0.08":          {{0.0101, 0.0842, 0.1273, 0.4399}},
		"book.method=trp-sector" + suggested:   {{0.0180, 0.0928, 0.1430, 0.3362}, control},
		"book.method=trp-mst" + suggested:      {{0.0112, 0.0915, 0.1523, 0.4096}, control},
	} {
		j.set = append(strings.Fields(set), common...)
		for k, r := range j.run(t).Results[:len(want)] {
			got := [4]float64{r.AnnualReturn, r.AnnualVolatility, r.MaxDrawdown, r.Turnover}
			if !slices.EqualFunc(got[:], want[k][:], func(a, b float64) bool { return math.Abs(a-b) <= 1e-4 }) {
				t.Errorf(
					"%s, %s: return, volatility, drawdown and turnover are %.4f, want %v",
					set,
					r.Name(),
					got,
					want[k],
				)
			}
		}
	}
}

func TestRun_TheControlHasTheSameSteps(t *testing.T) {
	j := job{data: rough(), set: append(allFour, "book.lookback=30"), Options: backtest.Options{Every: backtest.Weekly}}
	control := j.run(t).Results[1]
	j.set = append(j.set, "trp.rho=0")
	if flat := j.run(t).Results[0]; !control.Equity.Equal(flat.Equity) || control.Orders != flat.Orders {
		t.Errorf("the control ends at %s, and rho = 0 at %s", control.Equity, flat.Equity)
	}
}

func TestCases_LeaveTRPStepsOutOnlyBesideTRP(t *testing.T) {
	j := job{data: rough(), set: append(allFour, "book.lookback=30"), methods: []string{"hrp", "TRP-mst"}}
	if r := j.run(t).Results[0]; !strings.Contains(strings.Join(r.Notes, "\n"), "trp.damping are left out") {
		t.Errorf("notes are %q", r.Notes)
	}
	j.methods = j.methods[:1]
	if _, err := j.try(t); err == nil || !strings.Contains(err.Error(), "hrp reads no signals") {
		t.Errorf("got %v", err)
	}
}

func TestRun_EqualsAPaperBookWithAllFourSteps(t *testing.T) {
	t.Run("day by day", func(t *testing.T) { equalsAPaperBook(t, 15, 1) })
	t.Run("with a memory that ages", func(t *testing.T) { equalsAPaperBook(t, 8, 2) })
}

// Each run has a new process, a preview, a repeat and a forced repeat, none of which may show in the book.
func equalsAPaperBook(t *testing.T, runs, every int) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{
		Names: 24, Days: runs * every, Set: append(allFour, "book.method=trp-mst", "risk.neutral=market"),
	})
	data := &source.Dataset{Prices: d.Prices, Groups: d.Groups, History: &signals.History{Dated: true}}
	options := backtest.Options{From: d.Today(), Every: backtest.Every(every)}
	var orders int
	for k := range runs {
		for i := 0; i < every && k > 0; i++ {
			d.NextDay()
			_, err := d.Engine().Tend(t.Context()) // Borrow cost accrues on each day's marks.
			d.Must(err)
		}
		d.Drift(0.3)
		var feed []signals.Signal
		for _, symbol := range d.Stocks {
			feed = append(feed, signals.Signal{Symbol: symbol, Value: d.Signals[symbol]})
		}
		data.History.Dates, data.History.Signals = append(data.History.Dates, d.Today().Add(-24*time.Hour)),
			append(data.History.Signals, feed)

		request := d.Request()
		preview, err := d.Engine().Preview(t.Context(), request.Inputs)
		d.Must(err)
		run := d.Rebalance()
		if orders += run.Orders; run.Orders != len(preview.Trades) ||
			*run.Volatility != *preview.Forecast().Volatility {
			t.Fatalf("run %d sent %d orders, and its preview had %d", run.ID, run.Orders, len(preview.Trades))
		}
		if again := d.Rebalance(); again.ID != run.ID {
			t.Fatalf("a repeat of run %d planned again", run.ID)
		}
		request.Force = true
		forced, err := d.Engine().Rebalance(t.Context(), request)
		if d.Must(err); forced.Run.Orders > 0 {
			t.Fatalf("a forced repeat of run %d sent %d orders", run.ID, forced.Run.Orders)
		}
		if r := must.Get(replay.Run(t.Context(), d.Book, run, nil)); len(r.Differences) > 0 {
			t.Fatalf("run %d replays with %+v", run.ID, r.Differences[0])
		}
	}
	options.To = d.Today()
	report, err := backtest.Run(t.Context(), []backtest.Case{{Settings: d.Settings, Data: data}}, options)
	d.Must(err)
	positions, err := d.Book.Positions(t.Context())
	d.Must(err)
	held := map[string]decimal.Decimal{}
	for symbol, p := range positions {
		held[symbol] = p.Qty
	}
	if r := report.Results[0]; r.Orders != orders || !maps.EqualFunc(r.Positions, held, decimal.Decimal.Equal) {
		t.Errorf("%d orders leave %v\non paper, %d leave %v", r.Orders, r.Positions, orders, held)
	}
	mark, err := d.Book.LastMark(t.Context())
	if d.Must(err); !mark.Equity.Equal(report.Results[0].Equity) {
		t.Errorf("equity is %s, and %s on paper", report.Results[0].Equity, mark.Equity)
	}
}

func TestRebalance_ARefusedPlanLeavesTheMemoryAlone(t *testing.T) {
	d := booktest.New(t, booktest.Options{Set: []string{"book.method=trp-mst", "trp.half_life=5"}})
	d.Rebalance()
	first, err := d.Book.Remembered(t.Context())
	d.Must(err)
	d.NextDay()
	d.Drift(0.5)
	d.Set("limits.max_turnover=0.001")
	if run, err := d.Try(); err == nil || run.Began {
		t.Fatalf("run %d was not refused", run.ID)
	}
	d.NextDay()
	d.Set("limits.max_turnover=0")
	stored := must.Get(replay.Load(t.Context(), d.Book, d.Rebalance()))
	if memory := stored.Account.Memories[""]; memory.Days != 2 || !maps.Equal(memory.Factors, first[0].Factors) {
		t.Errorf("the third run remembers %+v, want the first's %v", memory, first[0].Factors)
	}
}

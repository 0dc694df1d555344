package replay_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/replay"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func again(t *testing.T, d *booktest.Desk, run ledger.Run, set ...string) *replay.Result {
	t.Helper()
	r, err := replay.Run(t.Context(), d.Book, run, set)
	d.Must(err)
	return r
}

func refused(t *testing.T, d *booktest.Desk, run ledger.Run, want string, set ...string) {
	t.Helper()
	if _, err := replay.Run(t.Context(), d.Book, run, set); fault.Of(err) != fault.Input ||
		!strings.Contains(err.Error(), want) {
		t.Errorf("with %v: got %v, want an input error with %q", set, err, want)
	}
}

func TestEveryMethodReplaysTheSame(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{
		Set: []string{"hrp.select=5", "risk.cap=0.25", "risk.group_cap=0.4", "execution.fractional=true"},
	})
	var runs []ledger.Run
	for _, method := range strings.Fields(
		"trp-sector trp-mst trp-groups nrp erc erc-centrality hrp hrp-peripheral equal inverse-vol min-variance") {
		d.Set("book.method=" + method)
		runs = append(runs, d.Rebalance())
		d.NextDay()
	}
	for _, run := range runs {
		if r := again(t, d, run); len(r.Differences) > 0 || len(r.Replayed.Trades) != run.Orders || run.Orders == 0 {
			t.Errorf("%s: %d orders for the run's %d, and differences %+v",
				run.Method, len(r.Replayed.Trades), run.Orders, r.Differences)
		}
	}
}

func TestATroubledRunReplaysTheSame(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{
		Alpaca: &alpacasim.Options{SpreadBps: 4}, Set: []string{"risk.neutral=market"},
	})
	d.Rebalance()
	d.NextDay()
	for symbol := range d.Signals {
		d.Signals[symbol] *= -1
	}
	d.Sim.SetPosition(d.Stocks[2], decimal.NewFromInt(1))
	d.Sim.SetAsset(d.Stocks[0], alpacasim.AssetFlags{NotShortable: true})
	d.Sim.AddRule(alpacasim.Rule{Symbol: d.Stocks[1], Behavior: alpacasim.FillsPartly})
	run, _ := d.Try()
	if r := again(t, d, run); run.Status != ledger.Short || len(r.Differences) > 0 {
		t.Errorf("the run is %s, and differs in %+v", run.Status, r.Differences)
	}
}

func TestAJumpIsTradedOnlyIfARealQuoteConfirmsIt(t *testing.T) {
	t.Parallel()
	for _, confirmed := range []bool{true, false} {
		d := booktest.New(t, booktest.Options{Set: []string{"book.method=equal"}, Alpaca: &alpacasim.Options{}})
		symbol := d.Stocks[0]
		closes := d.Closes(symbol)
		for row := d.Row - 3; row < d.Row; row++ {
			closes[row] /= 10
		}
		if confirmed {
			d.Sim.SetPrice(symbol, closes[d.Row-1])
		}
		run := d.Rebalance()
		if bought := must.Get(d.Book.Positions(t.Context())); (len(bought) == len(d.Stocks)) != confirmed {
			t.Errorf("with a quote at the new level: %t, the positions are %v", confirmed, bought)
		}
		if r := must.Get(replay.Run(t.Context(), d.Book, run, nil)); len(r.Differences) > 0 {
			t.Errorf("the run replays with %+v", r.Differences[0])
		}
	}
}

func TestAlteredRecordsShow(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{})
	run, a, b := d.Rebalance(), d.Stocks[0], d.Stocks[1]
	exec := func(sql string, args ...any) {
		_, err := d.Pool.Exec(t.Context(), sql, args...)
		d.Must(err)
	}
	exec(`UPDATE trpd_data.targets SET goal_qty = goal_qty + 1, weight = weight + 1e-9 WHERE symbol = $1`, a)
	exec(`UPDATE trpd_data.tree SET parent = 'XYZ' WHERE node = $1`, a)
	exec(`DELETE FROM trpd_data.tree WHERE node = $1`, b)
	var got []string
	for _, diff := range again(t, d, run).Differences {
		got = append(got, diff.Part+" "+diff.Symbol+" "+diff.Field)
	}
	want := []string{"orders " + a + " qty", "targets " + a + " weight", "targets " + a + " goal_qty",
		"tree " + a + " parent", "tree " + b + " parent"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}

	exec(`UPDATE trpd_data.inputs SET hash = 'other'`)
	if _, err := replay.Run(t.Context(), d.Book, run, nil); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("damaged inputs give %v", err)
	}
}

// What a replay says that other settings would have done is what a second book does under them.
func TestOtherSettingsGiveWhatTheyWouldHaveTraded(t *testing.T) {
	t.Parallel()
	base := []string{"trp.signal_floor=0.8", "risk.leverage=1.2"}
	first := booktest.New(t, booktest.Options{Set: base})
	run := first.Rebalance()
	for _, set := range [][]string{
		{"trp.rho=1", "risk.neutral=market"}, {"book.method=hrp"}, {"book.method=trp-mst"}, {"book.capital=5000"},
	} {
		second := booktest.New(t, booktest.Options{Set: slices.Concat(base, set)})
		// The replay has no quote for what the floor left out, and takes its last close.
		for _, symbol := range second.Stocks {
			if signal := second.Signals[symbol]; max(signal, -signal) <= 0.8 {
				second.Closes(symbol)[second.Row] = second.Closes(symbol)[second.Row-1]
			}
		}
		second.Rebalance()
		held, err := second.Book.Positions(t.Context())
		second.Must(err)
		r := again(t, first, run, set...)
		traded := r.Replayed.Traded()
		if len(r.Changes) != len(set) || len(r.Differing(replay.Orders)) == 0 || len(traded) != len(held) {
			t.Errorf("%v: changes %v, and %d trades for %d positions", set, r.Changes, len(traded), len(held))
		}
		for symbol, p := range held {
			if !traded[symbol].Equal(p.Qty) {
				t.Errorf("%v: the replay buys %s of %s, and a real run %s", set, traded[symbol], symbol, p.Qty)
			}
		}
	}
}

func TestWhatCannotBeReplayed(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{Set: []string{"book.method=trp-mst"}})
	run := d.Rebalance()
	refused(t, d, run, "stored 30 returns", "book.lookback=31")
	refused(t, d, run, "signals.path cannot be replayed", "signals.path=other.csv")
	refused(t, d, run, "book.groups cannot be replayed", "book.groups=other.csv")
	refused(t, d, run, "stored no prices for them: XLB", "book.method=trp-sector")
	refused(t, d, run, "did you mean risk.cap", "risk.capp=1")
	refused(t, d, run, "would have made no plan", "trp.signal_floor=100")
	if r := again(t, d, run, "book.lookback=10"); len(r.Differing(replay.Tree)) == 0 {
		t.Error("a shorter window gives the same tree")
	}
	if r := again(t, d, run, "execution.reprices=9", "risk.cap=1"); len(r.Changes)+len(r.Differences) > 0 ||
		len(r.Notes) != 1 {
		t.Errorf("settings that change no plan give changes %v and notes %q", r.Changes, r.Notes)
	}

	d.Set("book.method=equal")
	refused(t, d, d.Rebalance(), "needs signals", "book.method=trp-mst")
	refused(t, d, d.Flatten(), "is a flatten")
	missed, err := d.Engine().Record(t.Context(), nil, ledger.Missed, "the daemon was down")
	d.Must(err)
	refused(t, d, *missed, "made no plan (missed: the daemon was down)")
}

package backtest_test

import (
	"context"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/input/paperfeed"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/paperdb"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// vendor shows fully adjusted prices as they were published on each day.
type vendor struct {
	adjusted *signals.Prices
	// later is, by symbol and row, the factor by which actions after that row have divided its price.
	later [][]float64
}

// newVendor gives each symbol a quarterly dividend of up to 1%, and a split about every four years.
func newVendor(adjusted *signals.Prices) vendor {
	v, rng := vendor{adjusted: adjusted}, rand.New(rand.NewPCG(5, 5))
	splits := []float64{2, 1.5, 1.4, 4, 1.25, 0.5, 1.1, 0.1}
	for i, closes := range adjusted.Close {
		later, factor, yield := make([]float64, len(closes)), 1.0, 0.01*rng.Float64()
		for row := len(closes) - 1; row >= 0; row-- {
			if later[row] = factor; math.IsNaN(closes[row]) {
				continue
			}
			if (row+7*i)%63 == 0 {
				factor /= 1 - yield
			}
			if rng.IntN(1000) == 0 {
				factor *= splits[rng.IntN(len(splits))]
			}
		}
		v.later = append(v.later, later)
	}
	return v
}

func (v vendor) on(day time.Time) *signals.Prices {
	p := v.adjusted.Until(day)
	for i := range p.Close {
		p.Close[i] = slices.Clone(p.Close[i])
		for row := range p.Close[i] {
			p.Close[i][row] = math.Round(p.Close[i][row]*v.later[i][len(p.Times)-1]*1e6) / 1e6
		}
	}
	return p
}

// agree trades a paper book monthly through the live cycle on a vendor's prices, and holds its equity
// to that of a backtest on the adjusted ones. They part by whole shares at other prices, and because
// the paper book keeps a dividend as cash until its next rebalance.
func agree(t *testing.T, adjusted *signals.Prices, set ...string) {
	const tolerance = 0.002
	end := len(adjusted.Times)
	for row := end - 400; row < end; row++ {
		adjusted.Close[1][row] = nan
	}
	set = append(set, "signals.source=momentum", "paper.cash=10000000", "execution.band=0", "paper.cash_rate=0.02",
		"limits.max_drawdown=0", "limits.max_daily_loss=0", "limits.max_order_notional=0")
	r := job{data: &source.Dataset{Prices: adjusted}, set: set,
		Options: backtest.Options{From: adjusted.Times[end-5*252-1], Every: 21}}.run(t).Results[0]

	ctx, s, v := t.Context(), settings(t, set...), newVendor(adjusted)
	pool := must.Get(pgxpool.New(ctx, pgtest.URL(t)))
	t.Cleanup(pool.Close)
	var published *signals.Prices
	opts, now := paperfeed.Options(s), clock.NewVirtual(time.Time{})
	opts.Storage, opts.Clock = paperdb.New(pool, s.Book.Name), now
	opts.Source = paper.FromPrices(func(context.Context) (*signals.Prices, error) { return published, nil })
	b, book := paper.New(opts), ledger.Open(pool, s.Book.Name)
	e := &cycle.Engine{Settings: s, Book: book, Broker: b, Clock: now, Log: slog.New(slog.DiscardHandler)}
	var widest float64
	for i := 0; i < len(r.Curve.Days); i += 21 {
		day := r.Curve.Days[i]
		published = v.on(day)
		now.Set(calendar.LastSession(day).Close.Add(-time.Hour))
		data := source.Dataset{Prices: published}
		in := must.Get(data.Inputs(s, plan.Needs(s), day.Add(-time.Nanosecond)))
		if _, err := e.Rebalance(ctx, cycle.Request{Inputs: cycle.Weigh(&source.Reading{Inputs: in}, s)}); err != nil {
			t.Fatalf("on %s: %v", clock.Date(day), err)
		}
		equity := must.Get(b.Account(ctx)).Equity.InexactFloat64()
		if widest = max(widest, math.Abs(equity/r.Curve.Values[i]-1)); widest > tolerance {
			t.Fatalf("equity on %s is %.0f on paper, and %.0f in the backtest",
				clock.Date(day), equity, r.Curve.Values[i])
		}
	}
	breaks := must.Get(book.BreaksBetween(ctx, time.Time{}, now.Now().Add(time.Hour)))
	actions := must.Get(b.Actions(ctx, adjusted.Symbols, time.Time{}, now.Now()))
	settled := slices.ContainsFunc(actions, func(a broker.Action) bool { return a.Kind == broker.CashMerger })
	if len(breaks) > 0 || len(actions) < 10 || !settled {
		t.Errorf("the breaks are %+v, after the actions %+v", breaks, actions)
	}
	t.Logf("the widest gap is %.3f%%, over %d actions", 100*widest, len(actions))
}

func TestRun_AgreesWithAPaperBookOnRestatedPrices(t *testing.T) {
	t.Run("generated", func(t *testing.T) {
		t.Parallel()
		agree(t, generated(12, 6*252+10).Prices, "book.method=equal", "paper.multiplier=1", "paper.commission_bps=1")
	})
	t.Run("real", func(t *testing.T) {
		t.Parallel()
		s := settings(t, "prices.path="+sharedtest.Path(t, "data/sp100_1998_2022.csv"))
		all := must.Get(source.Reader{Settings: s}.Prices(t.Context(), time.Time{}))
		agree(t, all.Select(all.Symbols[:30]).Tail(6*252+10), "book.method=trp-mst", "risk.neutral=market")
	})
}

package backtest_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/input/paperfeed"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// rough returns a market with gaps, bad ticks, lasting jumps, long decimals, a late listing, a halt, a
// name that stops trading, and a feed that changes sides every few days.
func rough() *source.Dataset { return tilted(0) }

// tilted is rough with a feed that is centred on tilt.
func tilted(tilt float64) *source.Dataset {
	const days = 90
	data, rng := generated(30, days), rand.New(rand.NewPCG(2, 2))
	for i, closes := range data.Prices.Close {
		for t := range closes {
			switch chance := rng.Float64(); {
			case chance < 0.015, i == 3 && t < 45, i == 5 && t > 55, i == 9 && t > 50 && t < 62:
				closes[t] = nan
			case chance < 0.02:
				closes[t] *= 9
			case i == 7 && t > 60:
				closes[t] /= 5
			case i%4 == 0:
				closes[t] *= 0.987654321
			}
		}
	}
	feed := map[string][]float64{}
	for t := 0; t < days; t += 4 {
		date := data.Prices.Times[t].Format(time.DateOnly)
		for range 30 {
			feed[date] = append(feed[date], tilt+rng.NormFloat64())
		}
	}
	return withFeed(data, feed)
}

// desk trades an account at the paper broker, a day at a time.
type desk struct {
	*paper.Broker
	t      *testing.T
	data   *source.Dataset
	s      *config.Settings
	today  time.Time
	orders int
}

func (d *desk) Now() time.Time { return d.today.Add(12 * time.Hour) }

func newDesk(t *testing.T, data *source.Dataset, s *config.Settings) *desk {
	d := &desk{t: t, data: data, s: s}
	opts := paperfeed.Options(s)
	opts.Clock, opts.AlwaysOpen = d, true
	opts.Source = paper.FromPrices(func(context.Context) (*signals.Prices, error) {
		return d.data.Prices.Until(d.today), nil
	})
	d.Broker = paper.New(opts)
	return d
}

func (d *desk) account() portfolio.Account {
	ctx, symbols := d.t.Context(), d.data.Prices.Symbols
	b := must.Get(d.Account(ctx))
	a := portfolio.Account{
		PaperCosts: true, Rules: portfolio.CurrentRules(), Locked: map[string]portfolio.Lock{},
		Equity: b.Equity, BuyingPower: b.BuyingPower, Multiplier: b.Multiplier, CanShort: b.CanShort,
		Positions: map[string]decimal.Decimal{}, Prices: map[string]decimal.Decimal{},
		Marks: map[string]decimal.Decimal{}, Assets: must.Get(d.Assets(ctx, symbols)),
	}
	for _, p := range must.Get(d.Positions(ctx)) {
		a.Positions[p.Symbol], a.Marks[p.Symbol] = p.Qty, p.Price
	}
	for symbol, q := range must.Get(d.Quotes(ctx, symbols)) {
		a.Prices[symbol] = q.Price
	}
	return a
}

func (d *desk) rebalance() {
	in := must.Get(d.data.Inputs(d.s, plan.Needs(d.s), d.today.AddDate(0, 0, -1)))
	w := must.Get(plan.Weigh(in, d.s))
	for _, trade := range must.Get(plan.Make(w, d.account(), d.s)).Trades {
		d.orders++
		request := broker.Request{
			ClientID: fmt.Sprint(d.orders), Symbol: trade.Symbol, Intent: trade.Intent, Qty: trade.Qty,
		}
		if order := must.Get(d.Submit(d.t.Context(), request)); order.Status != broker.Filled {
			d.t.Fatalf("%+v did not fill", order)
		}
	}
}

func TestRun_AgreesWithThePaperBrokerExactly(t *testing.T) {
	for name, set := range map[string][]string{
		"defaults": {"risk.neutral=market"},
		"costs": {
			"paper.slippage_bps=7.5", "paper.commission=0.005", "paper.commission_bps=1.5", "paper.borrow_bps=300",
			"paper.hard_to_borrow=com01,FIN02", "execution.fractional=true", "risk.leverage=3",
			"paper.margin_rate=0.08", "paper.cash_rate=0.03",
		},
		"cash account":      {"book.method=erc", "paper.multiplier=1", "book.capital=150000", "paper.cash_rate=0.03"},
		"too poor to short": {"paper.cash=1999", "execution.min_notional=0", "risk.cap=0.5"},
	} {
		t.Run(name, func(t *testing.T) {
			const every = 3
			data := rough()
			if name == "too poor to short" {
				data = tilted(1) // A book that is half short would open nothing.
			}
			set = append(set, "book.lookback=30", "backtest.delist_after=4", "limits.price_collar=0")
			r := job{data: data, set: set, Options: backtest.Options{Every: every}}.run(t).Results[0]
			d := newDesk(t, data, settings(t, set...))
			for i, day := range r.Curve.Days {
				if d.today = day; i%every == 0 {
					d.rebalance()
				}
				if got, want := r.Curve.Values[i], d.account().Equity.InexactFloat64(); got != want && i > 0 {
					t.Fatalf("equity on %s is %v, and at the broker %v", day, got, want)
				}
			}
			want := d.account()
			if !r.Equity.Equal(want.Equity) || r.Orders != d.orders ||
				!maps.EqualFunc(r.Positions, want.Positions, decimal.Decimal.Equal) {
				t.Errorf("%d orders leave %s and %v\nat the broker, %d leave %s and %v",
					r.Orders, r.Equity, r.Positions, d.orders, want.Equity, want.Positions)
			}
			if r.Orders < 40 {
				t.Errorf("only %d orders", r.Orders)
			}
		})
	}
}

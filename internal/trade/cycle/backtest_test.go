package cycle_test

import (
	"context"
	"testing"
	"time"

	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/paperdb"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// The live cycle runs a minute before each close, with history to the close before, and the paper
// broker fills at that day's.
func TestABacktestEndsWhereTheLiveCycleDoes(t *testing.T) {
	t.Parallel()
	const days = 12
	for name, set := range map[string][]string{
		"neutral TRP with costs": {"risk.neutral=market", "paper.commission=0.005", "paper.borrow_bps=300"},
		"fractional HRP":         {"book.method=hrp", "execution.fractional=true"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			s := must(config.Default().With(append(set, "signals.source=momentum", "book.name="+w.book.Name())...))
			prices := market.Generate(market.Options{Names: 25, Days: signals.MomentumRows + days, Seed: 3}).Prices
			data, first := &source.Dataset{Prices: prices}, len(prices.Times)-days
			b := paper.New(paper.Options{
				Storage: paperdb.New(w.pool, w.book.Name()), Clock: w.clock, Cash: s.Paper.Cash,
				SlippageBps: s.Paper.SlippageBps, Commission: s.Paper.Commission, BorrowBps: s.Paper.BorrowBps,
				Source: paper.FromPrices(func(context.Context) (*signals.Prices, error) {
					return prices.Until(w.clock.Now()), nil
				}),
			})
			e := &cycle.Engine{Settings: s, Book: w.book, Broker: b, Clock: w.clock, Log: w.log}
			for row := first; row < len(prices.Times); row++ {
				session, _ := calendar.SessionOn(prices.Times[row])
				w.clock.Set(session.Close.Add(-time.Minute))
				in := cycle.Weigh(&source.Reading{Inputs: must(data.Inputs(s, plan.Needs(s), prices.Times[row-1]))}, s)
				_, err := e.Rebalance(t.Context(), cycle.Request{Inputs: in})
				w.expect(err, fault.None)
			}

			report := must(backtest.Run(t.Context(), []backtest.Case{{Settings: s, Data: data}},
				backtest.Options{From: prices.Times[first], Every: backtest.Daily}))
			result := report.Results[0]
			w.same("live against backtest", w.stored(), result.Positions)
			if equity := w.status().Equity; !equity.Equal(result.Equity) ||
				result.Rebalances != days || result.Orders < 3*days {
				t.Errorf("equity is %s live and %s in the backtest, after %d rebalances and %d orders",
					equity, result.Equity, result.Rebalances, result.Orders)
			}
		})
	}
}

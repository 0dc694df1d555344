package backtest_test

import (
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

var nan = math.NaN()

func settings(tb testing.TB, overrides ...string) *config.Settings {
	tb.Helper()
	s, err := config.Load(config.Sources{Set: overrides})
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func on(date string) time.Time {
	t, err := time.ParseInLocation(time.DateOnly, date, clock.NewYork)
	if err != nil {
		panic(err)
	}
	return t
}

// generated returns a market whose last day is 2024-12-31.
func generated(names, days int) *source.Dataset {
	m := market.Generate(market.Options{Names: names, Days: days, Seed: 1})
	return &source.Dataset{Prices: m.Prices, Groups: m.Groups}
}

// written gives closes to A, B and so on, on the trading days from Tuesday 2024-01-02.
func written(closes ...[]float64) *source.Dataset {
	p := &signals.Prices{Close: closes}
	for i := range closes {
		p.Symbols = append(p.Symbols, string(rune('A'+i)))
	}
	for day := on("2024-01-02"); len(p.Times) < len(closes[0]); day = day.AddDate(0, 0, 1) {
		if _, open := calendar.SessionOn(day); open {
			p.Times = append(p.Times, day)
		}
	}
	return &source.Dataset{Prices: p}
}

// withFeed gives the data the signals of each of the dates, for its symbols in order.
func withFeed(data *source.Dataset, feed map[string][]float64) *source.Dataset {
	data.History = &signals.History{Dated: true}
	for _, date := range slices.Sorted(maps.Keys(feed)) {
		var entries []signals.Signal
		for i, value := range feed[date] {
			entries = append(entries, signals.Signal{Symbol: data.Prices.Symbols[i], Value: value})
		}
		data.History.Dates, data.History.Signals = append(data.History.Dates, on(date)),
			append(data.History.Signals, entries)
	}
	return data
}

// job is a command line's worth of backtest.
type job struct {
	data                 *source.Dataset
	set, methods, sweeps []string
	backtest.Options
}

func (j job) try(tb testing.TB) (*backtest.Report, error) {
	tb.Helper()
	s := settings(tb, j.set...)
	if j.methods == nil {
		j.methods = []string{s.Book.Method}
	}
	cases, err := backtest.Cases(s, j.methods, j.sweeps, func(s *config.Settings) (map[string]*source.Dataset, error) {
		if j.data == nil {
			return backtest.Read(tb.Context(), source.Reader{Settings: s})
		}
		data := map[string]*source.Dataset{}
		for _, sleeve := range plan.Sleeves(s) {
			data[sleeve.Name] = j.data
		}
		return data, nil
	})
	if err != nil {
		return nil, err
	}
	return backtest.Run(tb.Context(), cases, j.Options)
}

func (j job) run(tb testing.TB) *backtest.Report {
	tb.Helper()
	report, err := j.try(tb)
	if err != nil {
		tb.Fatal(err)
	}
	return report
}

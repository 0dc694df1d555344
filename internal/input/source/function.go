package source

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/shape"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

const (
	function        = "function"
	signalsFunction = "Options.Signals"
	pricesFunction  = "Options.Prices"
)

// Functions are a Go program's own sources. Their results are read as tables, so that they meet
// every check that a file does, and share no memory with the program.
type Functions struct {
	Signals func(ctx context.Context, now time.Time) (values map[string]float64, date time.Time, err error)
	Prices  func(ctx context.Context, now time.Time) (*signals.Prices, error)
}

// PricesFromFunction reports whether a Go program supplies the prices.
func PricesFromFunction(s *config.Settings) bool { return s.Prices.Source == function }

func noFunction(key, option string) error {
	return fault.Input.Errorf("%s is function, which only a Go program that sets trpd.%s can read", key, option)
}

func stampCell(t time.Time) table.Cell { return table.Text(t.Format(time.RFC3339Nano)) }

func (r Reader) functionFeed(ctx context.Context, end time.Time) (*signals.History, error) {
	if r.Functions.Signals == nil {
		return nil, noFunction("signals.source", signalsFunction)
	}
	values, date, err := r.Functions.Signals(ctx, end)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", signalsFunction, err)
	case len(values) == 0:
		return nil, fault.Input.Errorf("%s: returned no signals, and an empty feed is never traded", signalsFunction)
	case date.IsZero():
		return nil, fault.Input.Errorf("%s: returned no date, which signals.max_age needs; "+
			"return the time at which the signals were computed", signalsFunction)
	}
	rows, when := make([][]table.Cell, 0, len(values)), stampCell(date)
	for _, symbol := range slices.Sorted(maps.Keys(values)) {
		if math.IsInf(values[symbol], 0) {
			return nil, fault.Input.Errorf(
				"%s: the signal of %s is infinite; return NaN for none",
				signalsFunction,
				symbol,
			)
		}
		rows = append(rows, []table.Cell{when, table.Text(symbol), table.Number(values[symbol])})
	}
	columns := shape.Columns{Date: "date", Symbol: "symbol", Value: "signal"}
	t, err := table.FromRows(signalsFunction, []string{columns.Date, columns.Symbol, columns.Value}, rows,
		r.options("signals", columns))
	if err != nil {
		return nil, err
	}
	return shape.Signals(t, columns)
}

func (r Reader) functionPrices(ctx context.Context, end time.Time) (*signals.Prices, error) {
	if r.Functions.Prices == nil {
		return nil, noFunction("prices.source", pricesFunction)
	}
	given, err := r.Functions.Prices(ctx, end)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", pricesFunction, err)
	case given == nil || len(given.Times) == 0:
		return nil, fault.Input.Errorf("%s: returned no prices", pricesFunction)
	case len(given.Close) != len(given.Symbols):
		return nil, fault.Input.Errorf(
			"%s: Symbols has %d entries, but Close has %d; give a slice of prices for each symbol",
			pricesFunction,
			len(given.Symbols),
			len(given.Close),
		)
	}
	s, columns := r.Settings.Prices, shape.Columns{Date: "date", Symbol: "symbol", Value: "close"}
	matrix := shape.NewPrices(shape.PriceOptions{Columns: columns, Hourly: s.Bar == hourly, Kind: s.Kind, Made: true})
	rows := make([][]table.Cell, len(given.Times))
	for i, t := range given.Times {
		rows[i] = []table.Cell{stampCell(t), {}, {}}
	}
	// A table for each symbol keeps memory small, and a symbol such as OPEN from passing for a header.
	for i, symbol := range given.Symbols {
		name := pricesFunction + ", " + symbol
		if len(given.Close[i]) != len(rows) {
			return nil, fault.Input.Errorf("%s: has %d prices for %d times; write NaN for a missing one",
				name, len(given.Close[i]), len(rows))
		}
		for row, price := range given.Close[i] {
			rows[row][1], rows[row][2] = table.Text(symbol), table.Number(price)
		}
		t, err := table.FromRows(name, []string{columns.Date, columns.Symbol, columns.Value}, rows,
			r.options("prices", columns))
		if err == nil {
			err = matrix.Add(t)
		}
		if err != nil {
			return nil, err
		}
	}
	prices, err := matrix.Finish(pricesFunction)
	if err == nil {
		prices.Notes = append(prices.Notes, given.Notes...)
	}
	return prices, err
}

package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/fetch"
	"github.com/trpd/trpd/internal/input/shape"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/signals"
)

const hourly = "1h"

// fromFile reports whether the prices come as one whole table, and not from a vendor by symbol.
func fromFile(s *config.Settings) bool {
	return PricesFromFunction(s) || s.Prices.Source == "file" || s.Prices.Source == "" && s.Prices.Path != ""
}

// Prices returns the prices in prices.path up to asOf, as [Reader.Read] would, to trade at. So it
// refuses a table of returns.
func (r Reader) Prices(ctx context.Context, asOf time.Time) (*signals.Prices, error) {
	if r.Settings.Prices.Path == "" && !PricesFromFunction(r.Settings) {
		return nil, fault.Input.Errorf("no prices: give a file with --prices FILE or prices.path")
	}
	if err := Tradable(r.Settings); err != nil {
		return nil, err
	}
	return r.filePrices(ctx, asOf)
}

// Tradable fails if the settings name a table of returns, from which no order can be sized.
func Tradable(s *config.Settings) error {
	if fromFile(s) && s.Prices.Kind != "prices" {
		return fault.Input.Errorf("prices.kind is %s, which serves only weights and backtest: orders need real prices",
			s.Prices.Kind)
	}
	return nil
}

func (r Reader) filePrices(ctx context.Context, asOf time.Time) (*signals.Prices, error) {
	end, name := r.end(asOf), cmp.Or(displayName(r.Settings.Prices.Path), pricesFunction)
	all, err := r.readPrices(ctx, end)
	if err != nil {
		return nil, err
	}
	prices := all.Until(end)
	if len(prices.Times) == 0 {
		return nil, fault.Input.Errorf("%s: has no prices up to %s: they start on %s",
			name, clock.Date(end), all.Times[0].Format(time.DateOnly))
	}
	if later := len(all.Times) - len(prices.Times); later > 0 && asOf.IsZero() {
		prices.Notes = append(prices.Notes,
			fmt.Sprintf("%s: rows dated in the future are ignored (%d in all)", name, later))
	}
	return listed(prices), nil
}

// listed drops the symbols whose prices all lie beyond p's last row, since even their names are
// later data.
func listed(p *signals.Prices) *signals.Prices {
	var symbols []string
	for i, column := range p.Close {
		if anyPrice(column) {
			symbols = append(symbols, p.Symbols[i])
		}
	}
	return p.Select(symbols)
}

func anyPrice(column []float64) bool {
	return slices.ContainsFunc(column, func(v float64) bool { return !math.IsNaN(v) })
}

func (r Reader) readPrices(ctx context.Context, end time.Time) (*signals.Prices, error) {
	if PricesFromFunction(r.Settings) {
		return r.functionPrices(ctx, end)
	}
	s := r.Settings.Prices
	columns := shape.Columns{Symbol: s.SymbolColumn, Value: s.ValueColumn, Date: s.DateColumn}
	matrix := shape.NewPrices(shape.PriceOptions{Columns: columns, Hourly: s.Bar == hourly, Kind: s.Kind})
	found, err := fetch.Find(s.Path, true)
	if err != nil {
		return nil, fmt.Errorf("read prices: %w", err)
	}
	o := r.options("prices", columns)
	for _, file := range found.Files {
		t, _, err := r.open(ctx, file.Path, o, nil)
		if err == nil {
			t, err = table.Join(t.Name, []table.Part{{Table: t, Constants: partitionColumns(file, o, false)}})
		}
		if err == nil {
			err = matrix.Add(t)
		}
		if errors.Is(err, table.ErrEmpty) && len(found.Files) > 1 {
			matrix.Empty(file.Path)
		} else if err != nil {
			return nil, fmt.Errorf("read prices: %w", err)
		}
	}
	prices, err := matrix.Finish(displayName(s.Path))
	if err != nil {
		return nil, fmt.Errorf("read prices: %w", err)
	}
	prices.Notes = append(prices.Notes, skippedNote(s.Path, found)...)
	return prices, nil
}

// rowsNeeded returns how much history one run takes.
func rowsNeeded(s *config.Settings) int {
	if s.Signals.Source == momentum {
		return max(s.Book.Lookback+1, signals.MomentumRows)
	}
	return s.Book.Lookback + 1
}

// bars fetches the symbols, the anchors that the method needs, and any extra ones.
func (r Reader) bars(
	ctx context.Context, symbols []string, rows int, end time.Time, extra ...string,
) (*signals.Prices, error) {
	if len(symbols) == 0 {
		return nil, fault.Input.Errorf("prices from Alpaca need a list of symbols: set book.universe, " +
			"as in --set book.universe=AAPL,MSFT,JPM, or give a feed with --signals FILE")
	}
	symbols = slices.DeleteFunc(slices.Concat(symbols, r.Needs.Anchors, setting.Canonical(extra)),
		func(s string) bool { return s == "" })
	slices.Sort(symbols)
	bar := 24 * time.Hour
	if r.Settings.Prices.Bar == hourly {
		bar = time.Hour
	}
	prices, err := r.Bars.Bars(ctx, slices.Compact(symbols), bar, rows, end)
	if err != nil {
		return nil, fmt.Errorf("read prices: %w", err)
	}
	return listed(prices.Until(end)), nil
}

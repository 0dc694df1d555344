package market

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/trpd/trpd/signals"
)

// Stocks returns the sorted symbols, without SPY and the sector ETFs.
func (m *Market) Stocks() []string { return slices.Sorted(maps.Keys(m.Groups.Labels)) }

// Signals returns the stocks' momentum as of a time, or of the last row if that is zero.
func (m *Market) Signals(asOf time.Time) (map[string]float64, error) {
	p := m.Prices.Select(m.Stocks())
	if !asOf.IsZero() {
		p = p.Until(asOf)
	}
	return signals.Momentum(p, nil)
}

// WritePrices writes a CSV of a date and a close for each symbol.
func (m *Market) WritePrices(w io.Writer) error {
	records := [][]string{append([]string{"date"}, m.Prices.Symbols...)}
	for t, day := range m.Prices.Times {
		record := []string{day.Format(time.DateOnly)}
		for _, closes := range m.Prices.Close {
			record = append(record, strconv.FormatFloat(closes[t], 'f', 2, 64))
		}
		records = append(records, record)
	}
	return csv.NewWriter(w).WriteAll(records)
}

// WriteGroups writes a CSV of symbol, sector and basket.
func (m *Market) WriteGroups(w io.Writer) error {
	records := [][]string{append([]string{"symbol"}, m.Groups.Levels...)}
	for _, symbol := range m.Stocks() {
		records = append(records, append([]string{symbol}, m.Groups.Labels[symbol]...))
	}
	return csv.NewWriter(w).WriteAll(records)
}

// writeSignals writes the last row's [Market.Signals] as a CSV of symbol and signal.
func (m *Market) writeSignals(w io.Writer) error {
	values, err := m.Signals(time.Time{})
	if err != nil {
		return err
	}
	records := [][]string{{"symbol", "signal"}}
	for _, symbol := range slices.Sorted(maps.Keys(values)) {
		records = append(records, []string{symbol, strconv.FormatFloat(values[symbol], 'f', 6, 64)})
	}
	return csv.NewWriter(w).WriteAll(records)
}

// WriteFiles writes prices.csv, groups.csv and the last row's signals.csv into an existing folder.
// The market needs [signals.MomentumRows] days for the signals.
func (m *Market) WriteFiles(dir string) error {
	for name, write := range map[string]func(io.Writer) error{
		"prices.csv":  m.WritePrices,
		"groups.csv":  m.WriteGroups,
		"signals.csv": m.writeSignals,
	} {
		var text bytes.Buffer
		err := write(&text)
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name), text.Bytes(), 0o644)
		}
		if err != nil {
			return fmt.Errorf("write the generated %s: %w", name, err)
		}
	}
	return nil
}

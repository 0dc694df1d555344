package cycle

import (
	"slices"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/record/snapshot"
)

// record returns the inputs as a run stores them: with the benchmark's prices, for the report. No plan
// depends on those, so they are no part of the fingerprint.
func (in *Inputs) record(s *config.Settings) []byte {
	inputs, all, symbol := in.Reading.Inputs, in.Reading.Prices, s.Backtest.Benchmark
	if all == nil || !slices.Contains(all.Symbols, symbol) || slices.Contains(inputs.Prices.Symbols, symbol) {
		return in.encoded
	}
	rows := inputs.Prices.Times
	inputs.Prices = all.Select(append(slices.Clip(inputs.Prices.Symbols), symbol)).Until(
		rows[len(rows)-1]).Tail(len(rows))
	return snapshot.Encode(inputs)
}

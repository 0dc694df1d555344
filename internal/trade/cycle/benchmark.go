package cycle

import (
	"slices"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/record/snapshot"
)

// record returns the inputs as a run stores them: with the benchmark's prices, for the report. No plan
// depends on those, so they are no part of the fingerprint.
func (in *Inputs) record(s *config.Settings) []byte {
	stored, symbol := in.bySleeve(), s.Backtest.Benchmark
	for _, sleeve := range in.Sleeves {
		if sleeve.Err != nil {
			continue
		}
		inputs, all := sleeve.Reading.Inputs, sleeve.Reading.Prices
		if all != nil && slices.Contains(all.Symbols, symbol) && !slices.Contains(inputs.Prices.Symbols, symbol) {
			rows := inputs.Prices.Times
			inputs.Prices = all.Select(append(slices.Clip(inputs.Prices.Symbols), symbol)).Until(
				rows[len(rows)-1]).Tail(len(rows))
			stored[sleeve.Name] = inputs
		}
	}
	return snapshot.EncodeSleeves(stored)
}

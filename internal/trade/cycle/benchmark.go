package cycle

import (
	"maps"
	"slices"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/record/snapshot"
)

// record returns the inputs as a run stores them: with the prices, for the report, of the benchmark and
// of what lapsed sleeves keep. No plan depends on those, so they are no part of the fingerprint.
func (in *Inputs) record(s *config.Settings) []byte {
	stored, wanted := in.bySleeve(), []string{s.Backtest.Benchmark}
	for _, m := range in.memories {
		wanted = slices.AppendSeq(wanted, maps.Keys(m.Prices))
	}
	for _, sleeve := range in.Sleeves {
		if sleeve.Err != nil || sleeve.Reading.Prices == nil {
			continue
		}
		inputs := sleeve.Reading.Inputs
		more := sleeve.Reading.Prices.Select(slices.Concat(inputs.Prices.Symbols, wanted))
		if rows := inputs.Prices.Times; len(more.Symbols) > len(inputs.Prices.Symbols) {
			inputs.Prices = more.Until(rows[len(rows)-1]).Tail(len(rows))
			stored[sleeve.Name] = inputs
		}
	}
	return snapshot.EncodeSleeves(stored)
}

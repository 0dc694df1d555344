package cycle

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/snapshot"
	"github.com/trpd/trpd/internal/trade/plan"
)

// Inputs is the market data of one rebalance and the book that it asks for, or the reason why
// there is none. A rebalance with such a reason still looks after the account.
type Inputs struct {
	Reading *source.Reading
	Weights *plan.Weights
	Err     error

	encoded []byte
	// confirmed lists the symbols whose jump in price the broker's quote has borne out.
	confirmed []string
	// named holds the symbols of the feed or universe.
	named map[string]bool
	// memories are what the weights were smoothed from.
	memories map[string]portfolio.Memory
}

// Load reads the inputs up to asOf, or up to now if that is zero. It needs no lock and stores nothing.
func Load(ctx context.Context, r source.Reader, asOf time.Time) *Inputs {
	if err := source.Tradable(r.Settings); err != nil {
		return &Inputs{Err: err}
	}
	reading, err := r.Read(ctx, asOf)
	if err != nil {
		return &Inputs{Err: err}
	}
	return Weigh(reading, r.Settings)
}

// Weigh is [Load] for inputs that have been read.
func Weigh(reading *source.Reading, s *config.Settings) *Inputs {
	in := &Inputs{Reading: reading, encoded: snapshot.Encode(reading.Inputs), named: map[string]bool{}}
	in.Weights, in.Err = plan.Weigh(reading.Inputs, s)
	for symbol := range reading.Inputs.Signals {
		in.named[symbol] = true
	}
	for _, unusable := range reading.Inputs.Unusable {
		in.named[unusable.Symbol] = true
	}
	if reading.Inputs.Signals == nil {
		for _, symbol := range reading.Inputs.Universe {
			in.named[symbol] = true
		}
	}
	return in
}

// fingerprint is equal for two rebalances of one day that ask for the same book. How orders are
// worked, and where the inputs were read from, are no part of it.
func (in *Inputs) fingerprint(s *config.Settings, state ledger.State) (string, error) {
	shaping := config.Default()
	shaping.Book, shaping.Risk = s.Book, s.Risk
	shaping.Book.Groups, shaping.Book.Universe = "", ""
	shaping.TRP, shaping.NRP, shaping.ERC, shaping.HRP = s.TRP, s.NRP, s.ERC, s.HRP
	shaping.Execution.Fractional, shaping.Execution.Band = s.Execution.Fractional, s.Execution.Band
	shaping.Execution.MinNotional, shaping.Limits.Restricted = s.Execution.MinNotional, s.Limits.Restricted
	changed, err := changedSettings(shaping)
	if err != nil {
		return "", fmt.Errorf("fingerprint the settings: %w", err)
	}
	hash := sha256.New()
	hash.Write(in.encoded)
	fmt.Fprintf(hash, "%s %t", changed, state == ledger.ReduceOnly)
	return hex.EncodeToString(hash.Sum(nil)), nil
}

// changedSettings returns, as JSON, the settings that differ from their defaults. Leaving the rest
// out lets a later release, which has more settings, recognise a run that this one began.
func changedSettings(s *config.Settings) ([]byte, error) {
	type sections struct{ Book, Risk, TRP, NRP, ERC, HRP, Execution, Limits map[string]json.RawMessage }
	var got, defaults sections
	if err := json.Unmarshal(s.Snapshot(), &got); err != nil {
		return nil, err
	}
	if err := json.Unmarshal(config.Default().Snapshot(), &defaults); err != nil {
		return nil, err
	}
	list := func(s sections) []map[string]json.RawMessage {
		return []map[string]json.RawMessage{s.Book, s.Risk, s.TRP, s.NRP, s.ERC, s.HRP, s.Execution, s.Limits}
	}
	changed := list(got)
	for i, section := range list(defaults) {
		for key, value := range section {
			if string(changed[i][key]) == string(value) {
				delete(changed[i], key)
			}
		}
	}
	return json.Marshal(changed)
}

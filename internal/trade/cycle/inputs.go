package cycle

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/snapshot"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/signals"
)

// Inputs is the market data of one rebalance and the book that it asks for, or the reason why
// there is none. A rebalance with such a reason still looks after the account.
type Inputs struct {
	Sleeves []Sleeve
	// Prices has all that the sleeves read, or is nil.
	Prices  *signals.Prices
	Weights *plan.Weights
	// Err is set only if no sleeve has a book.
	Err error

	// last is what the latest plan that traded has stored of its sleeves.
	last ledger.Sleeved
	// confirmed lists the symbols whose jump in price the broker's quote has borne out.
	confirmed []string
	// memories are what the weights were made from.
	memories map[string]portfolio.Memory
}

// Sleeve is the inputs of one sleeve.
type Sleeve struct {
	plan.Sleeve
	// Reading is nil if they could not be read.
	Reading *source.Reading
	// Err says why it has no book, and keeps its last targets.
	Err error

	allocation *plan.Allocation
	// named holds the symbols of the feed or universe.
	named map[string]bool
}

// Load reads the inputs up to asOf, or up to now if that is zero. It needs no lock and stores nothing.
func Load(ctx context.Context, r source.Reader, asOf time.Time) *Inputs {
	if err := source.Tradable(r.Settings); err != nil {
		return &Inputs{Err: err}
	}
	reader := r.Sharing()
	return Gather(r.Settings, func(s plan.Sleeve) (*source.Reading, error) {
		return reader(s.Settings, plan.Needs(s.Settings)).Read(ctx, asOf)
	})
}

// Weigh is [Load] for the inputs of a book without sleeves, which have been read.
func Weigh(reading *source.Reading, s *config.Settings) *Inputs {
	return Gather(s, func(plan.Sleeve) (*source.Reading, error) { return reading, nil })
}

// Gather is [Load] with a function that reads each sleeve's inputs.
func Gather(s *config.Settings, read func(plan.Sleeve) (*source.Reading, error)) *Inputs {
	in := &Inputs{}
	var tables []*signals.Prices
	for _, described := range plan.Sleeves(s) {
		sleeve := Sleeve{Sleeve: described}
		if sleeve.Reading, sleeve.Err = read(described); sleeve.Err == nil {
			sleeve.allocate()
			tables = append(tables, cmp.Or(sleeve.Reading.Prices, sleeve.Reading.Inputs.Prices))
		}
		in.Sleeves = append(in.Sleeves, sleeve)
	}
	if len(tables) > 0 {
		in.Prices = portfolio.JoinPrices(tables...)
	}
	if in.Err = in.failure(); in.Err == nil {
		in.Weights, in.Err = plan.Net(s, in.allocations(), in.lapses())
	}
	return in
}

func (s *Sleeve) allocate() {
	inputs := s.Reading.Inputs
	if s.allocation, s.Err = plan.Allocate(inputs, s.Settings, nil); s.Err == nil && s.Name != portfolio.WholeBook {
		// Risk settings that leave this sleeve an empty book must not stop the others.
		_, s.Err = s.allocation.Weigh(s.Settings, portfolio.Memory{})
	}
	s.named = map[string]bool{}
	for symbol := range inputs.Signals {
		s.named[symbol] = true
	}
	for _, unusable := range inputs.Unusable {
		s.named[unusable.Symbol] = true
	}
	if inputs.Signals == nil {
		for _, symbol := range inputs.Universe {
			s.named[symbol] = true
		}
	}
}

// failure says why there is no book, if no sleeve has one.
func (in *Inputs) failure() error {
	var errs []error
	for i, s := range in.Sleeves {
		if s.Err == nil {
			return nil
		}
		// Sleeves share their prices, and so the faults of those.
		if i == 0 || s.Err.Error() != in.Sleeves[0].Err.Error() {
			errs = append(errs, s.Blame(s.Err))
		}
	}
	return errors.Join(errs...)
}

// lapses returns a memory for each sleeve that has no book, which says only that.
func (in *Inputs) lapses() map[string]portfolio.Memory {
	memories := map[string]portfolio.Memory{}
	for _, s := range in.Sleeves {
		if s.Err != nil {
			memories[s.Name] = portfolio.Memory{Lapse: render.Clean(s.Err.Error())}
		}
	}
	return memories
}

func (in *Inputs) allocations() map[string]*plan.Allocation {
	allocations := map[string]*plan.Allocation{}
	for _, s := range in.Sleeves {
		allocations[s.Name] = s.allocation
	}
	return allocations
}

// bySleeve returns the inputs of the sleeves that have a book.
func (in *Inputs) bySleeve() map[string]portfolio.Inputs {
	inputs := map[string]portfolio.Inputs{}
	for _, s := range in.Sleeves {
		if s.Err == nil {
			inputs[s.Name] = s.Reading.Inputs
		}
	}
	return inputs
}

// named returns the symbols that the sleeves' feeds or universes name, or that they keep a weight in.
func (in *Inputs) named() map[string]bool {
	named := map[string]bool{}
	for _, s := range in.Sleeves {
		if s.Err == nil {
			maps.Copy(named, s.named)
			continue
		}
		for symbol := range in.memories[s.Name].Weights {
			named[symbol] = true
		}
	}
	return named
}

// lastOf returns what the last plan stored of a sleeve, or nil.
func (in *Inputs) lastOf(name string) *ledger.Sleeve {
	if i := slices.IndexFunc(in.last.Sleeves, func(s ledger.Sleeve) bool { return s.Name == name }); i >= 0 {
		return &in.last.Sleeves[i]
	}
	return nil
}

// fingerprint is equal for two rebalances of one day that ask for the same book. How orders are
// worked, and where the inputs were read from, are no part of it.
func (in *Inputs) fingerprint(top *config.Settings, state ledger.State) (string, error) {
	hash := sha256.New()
	for _, sleeve := range in.Sleeves {
		if sleeve.Name == portfolio.WholeBook {
			hash.Write(snapshot.Encode(sleeve.Reading.Inputs))
		} else {
			source := in.sourceOf(sleeve)
			fmt.Fprintln(hash, source.Digest, source.Turns)
		}
	}
	for _, sleeve := range plan.Sleeves(top) {
		s, shaping := sleeve.Settings, config.Default()
		shaping.Book, shaping.Risk = s.Book, s.Risk
		shaping.Book.Groups, shaping.Book.Universe = "", ""
		shaping.TRP, shaping.NRP, shaping.ERC, shaping.HRP = s.TRP, s.NRP, s.ERC, s.HRP
		shaping.Execution.Fractional, shaping.Execution.Band = s.Execution.Fractional, s.Execution.Band
		shaping.Execution.MinNotional, shaping.Limits.Restricted = s.Execution.MinNotional, s.Limits.Restricted
		changed, err := changedSettings(shaping)
		if err != nil {
			return "", fmt.Errorf("fingerprint the settings: %w", err)
		}
		if hash.Write(changed); sleeve.Name != portfolio.WholeBook {
			fmt.Fprintln(hash, sleeve.Name, sleeve.Share)
		}
	}
	fmt.Fprintf(hash, " %t", state == ledger.ReduceOnly)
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

package cycle

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/snapshot"
	"github.com/trpd/trpd/signals"
)

// sleevesOf returns what a plan made at now stores of its named sleeves, and of those that it closes.
func sleevesOf(
	ctx context.Context, book *ledger.Book, in *Inputs, p *Proposal, now time.Time,
) ([]ledger.Sleeve, error) {
	v := valuer{history: in.Prices, account: &p.Account}
	records := map[string]ledger.Sleeve{}
	if len(in.last.Sleeves) > 0 {
		var err error
		if v.adjustments, err = book.Adjustments(ctx, in.last.At.Add(time.Microsecond)); err != nil {
			return nil, err
		}
	}
	for _, last := range in.last.Sleeves {
		records[last.Name] = ledger.Sleeve{
			Name:   last.Name,
			Profit: in.last.Capital.Mul(decimal.NewFromFloat(last.Share * v.gain(last.State))).Round(2),
		}
	}
	left := p.Memories()
	for _, s := range in.Sleeves {
		if s.Name == portfolio.WholeBook {
			continue
		}
		state := ledger.SleeveState{WeighedAt: now}
		if s.Err == nil {
			long, short := s.signs()
			state.Feed = ledger.Feed{Symbols: slices.Sorted(maps.Keys(s.named)), BothSigns: long && short}
		} else if last := in.lastOf(s.Name); last != nil {
			state = last.State
		}
		state.Source = in.sourceOf(s)
		// The last row may be unfinished, and be corrected later.
		row := max(0, len(v.history.Times)-2)
		state.Row, state.Frozen, state.Stakes = v.history.Times[row], left[s.Name].Frozen, map[string]ledger.Stake{}
		for symbol, weight := range left[s.Name].Weights {
			state.Stakes[symbol] = ledger.Stake{Weight: weight, Price: v.price(symbol), Close: v.close(symbol, row)}
		}
		records[s.Name] = ledger.Sleeve{Name: s.Name, Share: s.Share, Profit: records[s.Name].Profit, State: state}
	}
	return slices.Collect(maps.Values(records)), nil
}

// sourceOf identifies the inputs behind a named sleeve's weights. A feed that fails or returns calls for
// a run, also if the same inputs have been traded today, but is no reason to undo a flatten.
func (in *Inputs) sourceOf(s Sleeve) (source ledger.Source) {
	if last := in.lastOf(s.Name); last != nil {
		source = last.State.Source
	}
	lapsed := s.Err != nil
	if lapsed != source.Lapsed && len(in.last.Flattened) == 0 {
		source.Turns++
	}
	if source.Lapsed = lapsed; !lapsed {
		source.Digest = fmt.Sprintf("%x", sha256.Sum256(snapshot.Encode(s.Reading.Inputs)))
	}
	return source
}

// valuer prices the sleeves' weights at a plan.
type valuer struct {
	history *signals.Prices
	account *portfolio.Account
	// adjustments are those since the plan before.
	adjustments []ledger.Adjustment
}

// close returns a symbol's close in a row of the history, or 0 if it has none that can be believed.
func (v valuer) close(symbol string, row int) float64 {
	if i, ok := slices.BinarySearch(v.history.Symbols, symbol); ok && badtick.Tradable(v.history.Close[i], row) {
		return v.history.Close[i][row]
	}
	return 0
}

// price returns a symbol's quote, or else its last close, or else 0. A quote that is too far from the
// history may be of after a split that the history lacks, and does not count.
func (v valuer) price(symbol string) float64 {
	quote, last := money.Float(v.account.Prices[symbol]), v.close(symbol, len(v.history.Times)-1)
	if quote <= 0 || v.account.Locked[symbol].Code == portfolio.Collared && last > 0 {
		return last
	}
	split := v.split(symbol)
	if last > 0 && math.Abs(math.Log(quote*split/last)) < math.Abs(math.Log(quote/last)) {
		return quote * split
	}
	return quote
}

// split returns how many shares each one that was held has become since the plan before.
func (v valuer) split(symbol string) float64 {
	held := v.account.Positions[symbol]
	before := held
	for _, a := range v.adjustments {
		if a.Symbol == symbol && a.Kind == string(broker.Split) {
			before = before.Sub(a.Qty)
		}
	}
	if held.Sign()*before.Sign() <= 0 {
		return 1
	}
	return money.Float(held) / money.Float(before)
}

// gain returns Σ weight × return since a sleeve's last plan. A symbol that lacks a price at either end
// adds nothing, which leaves what it made to the remainder.
func (v valuer) gain(last ledger.SleeveState) (sum float64) {
	row, covered := slices.BinarySearchFunc(v.history.Times, last.Row, time.Time.Compare)
	for _, symbol := range slices.Sorted(maps.Keys(last.Stakes)) {
		stake := last.Stakes[symbol]
		for _, a := range v.adjustments {
			if a.Origin == symbol && a.Kind == string(broker.Rename) {
				symbol = a.Symbol
			}
		}
		worth := money.Float(v.account.Prices[symbol]) * v.split(symbol)
		if covered && stake.Close > 0 && v.close(symbol, row) > 0 {
			worth = v.price(symbol) * stake.Close / v.close(symbol, row)
		} else if v.account.Positions[symbol].IsZero() {
			continue // Nothing would tell of a split.
		}
		if stake.Price > 0 && worth > 0 {
			sum += stake.Weight * (worth/stake.Price - 1)
		}
	}
	return sum
}

package report

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/snapshot"
	"github.com/trpd/trpd/signals"
)

const (
	// jump is a change in price, as a logarithm, somewhat under that of a 5-for-4 split.
	jump = 0.15
	// leastRestatement is the change in an old price, as a logarithm, that is more than a dividend.
	leastRestatement = 0.04
)

// nearby lists the legs, relative to a jump, in which history may have been restated for it. A
// vendor can be a day late, and a holding keeps its old price until the broker has caught up.
var nearby = []int{0, -1, 1, -2}

// splits finds how many shares each share became between two plans.
//
// The ledger books splits of holdings only, and the ideal book also has symbols that the account
// does not. So the first witness is the stored price history, which a split restates.
type splits struct {
	book *ledger.Book
	// inputs has the id of each plan's inputs.
	inputs []int64
	// pending are the adjustments that no leg has taken yet.
	pending []ledger.Adjustment
	// restated gives, by leg and symbol, an old price over what the next plan had for the same row.
	restated map[int]map[string]float64
	// latest is the history last read, which the next leg starts from.
	latest   *signals.Prices
	latestID int64
}

func newSplits(
	book *ledger.Book, runs []ledger.Run, openings map[int64]ledger.OpeningBalance, adjustments []ledger.Adjustment,
) *splits {
	s := &splits{book: book, restated: map[int]map[string]float64{}}
	var first time.Time
	for _, run := range runs {
		if f, ok := openings[run.ID]; ok {
			if s.inputs = append(s.inputs, f.InputID); len(s.inputs) == 1 {
				first = run.StartedAt
			}
		}
	}
	s.pending = slices.DeleteFunc(adjustments,
		func(a ledger.Adjustment) bool { return a.ActionID == "" || !a.At.After(first) })
	return s
}

// action is what corporate actions did to a holding during a leg.
type action struct {
	booked bool
	// successor is its new symbol, if it has one.
	successor string
	// added is the number of shares that splits added.
	added float64
}

// booked takes the corporate actions up to a time, by the symbol that they started from.
func (s *splits) booked(end time.Time) map[string]action {
	actions := map[string]action{}
	for ; len(s.pending) > 0 && !s.pending[0].At.After(end); s.pending = s.pending[1:] {
		adjustment := s.pending[0]
		symbol, successor := adjustment.Symbol, actions[adjustment.Symbol].successor
		if adjustment.Origin != "" {
			symbol, successor = adjustment.Origin, adjustment.Symbol
		}
		a := actions[symbol]
		a.booked, a.successor = true, successor
		if adjustment.Kind == string(broker.Split) {
			a.added += adjustment.Qty.InexactFloat64()
		}
		actions[symbol] = a
	}
	return actions
}

// explains reports whether a split of one share into ratio accounts for much of a change in price.
func explains(ratio, change float64) bool {
	return ratio > 0 && math.Abs(math.Log(change*ratio)) < math.Abs(math.Log(change))
}

// ratio returns the shares that one share of a line had become when it had the given price.
func (s *splits) ratio(ctx context.Context, leg int, l ledger.Line, price float64, a action) (float64, error) {
	change := price / l.Price
	if !a.booked && math.Abs(math.Log(change)) < jump {
		return 1, nil
	}
	for _, offset := range nearby {
		restated, err := s.restatements(ctx, leg+offset)
		if err != nil {
			return 0, err
		}
		ratio := restated[l.Symbol]
		if ratio > 0 && a.added != 0 || math.Abs(math.Log(ratio)) > jump && explains(ratio, change) {
			delete(restated, l.Symbol)
			return ratio, nil
		}
	}
	// The count of shares is the second witness, since it leaves out a fraction paid in cash.
	if held := l.Held + l.Filled; held != 0 && a.added/held > -1 {
		return 1 + a.added/held, nil
	}
	return 1, nil
}

// restatements compares the price histories at the two ends of a leg.
func (s *splits) restatements(ctx context.Context, leg int) (map[string]float64, error) {
	if found, ok := s.restated[leg]; ok || leg < 0 || leg+1 >= len(s.inputs) {
		return found, nil
	}
	before, err := s.history(ctx, s.inputs[leg])
	if err != nil {
		return nil, err
	}
	after, err := s.history(ctx, s.inputs[leg+1])
	if err != nil {
		return nil, err
	}
	found := map[string]float64{}
	s.restated[leg] = found
	// The last row may have been unfinished, or have been corrected since.
	row := len(before.Times) - 2
	if row < 0 {
		return found, nil
	}
	same, ok := slices.BinarySearchFunc(after.Times, before.Times[row], time.Time.Compare)
	for i, symbol := range before.Symbols {
		if j, listed := slices.BinarySearch(after.Symbols, symbol); ok && listed {
			ratio := before.Close[i][row] / after.Close[j][same]
			if size := math.Abs(math.Log(ratio)); size > leastRestatement && !math.IsInf(size, 0) {
				found[symbol] = ratio
			}
		}
	}
	return found, nil
}

func (s *splits) history(ctx context.Context, id int64) (*signals.Prices, error) {
	if id == s.latestID {
		return s.latest, nil
	}
	raw, err := s.book.Inputs(ctx, id)
	if err != nil {
		return nil, err
	}
	in, err := snapshot.Decode(raw)
	if err != nil {
		return nil, err
	}
	s.latest, s.latestID = in.Prices, id
	return in.Prices, nil
}

package report

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/record/ledger"
)

const (
	// jump is a change in price, as a logarithm, somewhat under that of a 5-for-4 split.
	jump = 0.15
	// leastRestatement is the change in an old price, as a logarithm, that is more than a dividend.
	leastRestatement = 0.04
)

// maxCalm is the ratio of prices that is a jump.
var maxCalm = math.Exp(jump)

// nearby lists the legs, relative to a jump, in which history may have been restated for it. A
// vendor can be a day late, and a holding keeps its old price until the broker has caught up.
var nearby = []int{0, -1, 1, -2}

// splits finds how many shares each share became between two plans.
//
// The ledger books splits of holdings only, and the ideal book also has symbols that the account
// does not. So the first witness is the stored price history, which a split restates.
type splits struct {
	*histories
	plans []ledger.Decision
	// pending are the adjustments that no leg has taken yet.
	pending []ledger.Adjustment
	// taken holds the restatements that have explained a jump.
	taken map[restatement]bool
	// witness is the plan whose history tells which jumps were real, and reach how far back that goes.
	witness int
	reach   time.Duration
}

type restatement struct {
	leg    int
	symbol string
}

func newSplits(
	past *histories, runs []ledger.Run, openings map[int64]ledger.OpeningBalance, adjustments []ledger.Adjustment,
) *splits {
	s := &splits{histories: past, taken: map[restatement]bool{}}
	for _, run := range runs {
		if f, ok := openings[run.ID]; ok {
			s.plans = append(s.plans, ledger.Decision{RunID: run.ID, InputID: f.InputID, At: run.StartedAt})
		}
	}
	s.pending = slices.DeleteFunc(adjustments, func(a ledger.Adjustment) bool {
		return a.ActionID == "" || len(s.plans) == 0 || !a.At.After(s.plans[0].At)
	})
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
func (s *splits) ratio(ctx context.Context, leg int, l *ledger.Line, price float64, a action) (float64, error) {
	change := price / l.Price
	if !a.booked {
		if change < maxCalm && change > 1/maxCalm {
			return 1, nil
		}
		if moved, err := s.moved(ctx, leg, l.Symbol, change); moved || err != nil {
			return 1, err
		}
	}
	for _, offset := range nearby {
		found := restatement{leg + offset, l.Symbol}
		ratio, err := s.restated(ctx, found)
		if err != nil {
			return 0, err
		}
		if size := math.Abs(math.Log(ratio)); size > leastRestatement && a.added != 0 ||
			size > jump && explains(ratio, change) {
			s.taken[found] = true
			return ratio, nil
		}
	}
	// The count of shares is the second witness, since it leaves out a fraction paid in cash.
	if held := l.Held + l.Filled; held != 0 && a.added/held > -1 {
		return 1 + a.added/held, nil
	}
	return 1, nil
}

// restated compares a symbol's histories at the two ends of a leg. It gives NaN if it cannot.
func (s *splits) restated(ctx context.Context, r restatement) (float64, error) {
	if s.taken[r] || r.leg < 0 || r.leg+1 >= len(s.plans) {
		return math.NaN(), nil
	}
	before, err := s.of(ctx, s.plans[r.leg].InputID)
	if err != nil {
		return 0, err
	}
	after, err := s.of(ctx, s.plans[r.leg+1].InputID)
	if err != nil {
		return 0, err
	}
	return before.restatement(after, r.symbol), nil
}

// moved reports whether a later history still shows a leg's change in price, which it would not for a
// split. Some stock jumps on most days, and one history answers for months of them.
func (s *splits) moved(ctx context.Context, leg int, symbol string, change float64) (bool, error) {
	if soonest := min(leg+2, len(s.plans)-1); s.witness < soonest {
		for s.witness = soonest; s.witness+1 < len(s.plans) && s.plans[s.witness+1].At.Sub(s.plans[leg].At) < s.reach; {
			s.witness++
		}
	}
	later, err := s.of(ctx, s.plans[s.witness].InputID)
	if err != nil {
		return false, err
	}
	s.reach = later.Times[len(later.Times)-1].Sub(later.Times[0]) * 9 / 10
	// A plan's price lies between the close of its day and the one before.
	from, to := later.lastRow(s.plans[leg].At), later.lastRow(s.plans[leg+1].At)
	for _, rows := range [][2]int{{from, to}, {from - 1, to}, {from, to - 1}, {from - 1, to - 1}} {
		if shown := later.price(symbol, rows[1]) / later.price(symbol,
			rows[0]); math.Abs(math.Log(shown/change)) < jump/2 {
			return true, nil
		}
	}
	return false, nil
}

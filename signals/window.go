package signals

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
)

// WindowOptions says how to turn prices into returns.
type WindowOptions struct {
	Lookback    int     // Number of returns, which takes one more row of prices.
	MinCoverage float64 // Share of those rows in which a symbol needs a price.
	Simple      bool    // Simple returns instead of logarithmic ones.
	// WaitOutJumps extends the rules on bad ticks from one row to ten.
	WaitOutJumps bool
	// Confirmed lists the symbols whose recent jump is known to be real. It may be nil, and is a
	// pointer so that options can be compared.
	Confirmed *[]string
	// Table, if set, spares computing the returns that it holds, and changes no result. The window then
	// shares memory with it, and must not be modified.
	Table *ReturnTable
}

func (o WindowOptions) confirms(symbol string) bool {
	return o.Confirmed != nil && slices.Contains(*o.Confirmed, symbol)
}

// Window holds the latest returns of the symbols that have enough good prices.
type Window struct {
	Symbols  []string    // Sorted bytewise.
	Returns  [][]float64 // By symbol, then time. All are finite.
	Last     []float64   // Each symbol's price in the last row.
	Excluded []Exclusion // The other symbols, sorted.
	Notes    []string    // Bad ticks and suspected splits.
}

// Window returns the last o.Lookback returns. It looks at no earlier row than it needs for them.
//
// A price counts as missing if it is not positive and finite, or is a bad tick: over 4 times, or
// under a quarter of, both its neighbours. A missing row has a return of 0, as has a symbol's first
// price, and the move across a gap falls on the row that ends it. A symbol is excluded if less than
// o.MinCoverage of its rows have a price, or if its last price is missing or has moved by a factor
// of more than 4, since no later row can confirm that.
//
// With o.WaitOutJumps, a stretch of under ten prices that such jumps enter and leave is bad ticks too,
// and a jump among the last ten that has not been undone excludes the symbol. Under ten prices at the
// window's start that a jump leaves for good count as missing, since they may be the end of such a stretch.
func (p *Prices) Window(o WindowOptions) (*Window, error) {
	if o.Lookback < 1 {
		return nil, fault.Input.Errorf("book.lookback is %d, but must be positive", o.Lookback)
	}
	if len(p.Times) <= o.Lookback {
		return nil, fault.Input.Errorf("book.lookback %d needs %d rows of prices, but there are %d%s: "+
			"give a longer history or lower book.lookback", o.Lookback, o.Lookback+1, len(p.Times), p.upTo())
	}
	first := len(p.Times) - o.Lookback - 1
	w := &Window{
		Symbols: make([]string, 0, len(p.Symbols)),
		Returns: make([][]float64, 0, len(p.Symbols)),
		Last:    make([]float64, 0, len(p.Symbols)),
	}
	known := o.Table.cutter(p.Times[first], o)
	var free []float64
	for i, symbol := range p.Symbols {
		s := series{symbol: symbol, times: p.Times[first:], prices: p.Close[i][first:]}
		returns := known.cut(&s)
		if returns == nil {
			if len(free) == 0 {
				free = make([]float64, min(len(p.Symbols)-i, 8)*o.Lookback)
			}
			returns = free[:o.Lookback:o.Lookback]
			if reason := s.fill(returns, o); reason != "" {
				w.Excluded = append(w.Excluded, Exclusion{Symbol: symbol, Reason: reason})
				continue
			}
			free = free[o.Lookback:]
		}
		w.Symbols = append(w.Symbols, symbol)
		w.Returns = append(w.Returns, returns)
		w.Last = append(w.Last, s.prices[o.Lookback])
		w.Notes = append(w.Notes, s.notes...)
	}
	return w, nil
}

func (p *Prices) upTo() string {
	if len(p.Times) == 0 {
		return ""
	}
	return " up to " + clock.Stamp(p.Times[len(p.Times)-1])
}

// series is one symbol's part of a window.
type series struct {
	symbol string
	times  []time.Time
	prices []float64
	notes  []string
	// verdict is nil until a move is large enough to call for it.
	verdict *badtick.Verdict
}

// fill writes the returns, or gives the reason why the symbol cannot be used.
func (s *series) fill(returns []float64, o WindowOptions) (reason string) {
	last := len(s.prices) - 1
	if !badtick.Usable(s.prices[last]) {
		return "no price on " + clock.Stamp(s.times[last])
	}
	clear(returns)
	previous, count := 0.0, 0
	for t, price := range s.prices {
		if !badtick.Usable(price) {
			continue
		}
		if count > 0 {
			if large(previous, price) {
				if reason := s.doubt(previous, t, o); reason != "" {
					return reason
				}
				if count < badtick.Hold && s.mayEndStretch(previous, t, o) {
					clear(returns[:t])
					previous, count = price, 1
					continue
				}
				if !s.believe(previous, t) {
					continue
				}
			}
			returns[t-1] = change(previous, price, o.Simple)
		}
		previous = price
		count++
	}
	if float64(count)/float64(len(s.prices)) < o.MinCoverage {
		return fmt.Sprintf("prices in %d of the window's %d rows, under book.min_coverage %g",
			count, len(s.prices), o.MinCoverage)
	}
	return ""
}

// large reports whether a move may be a split or a bad tick.
func large(from, to float64) bool { return to > minSplit*from || from > minSplit*to }

// change returns the return from one usable price to another.
func change(from, to float64, simple bool) float64 {
	if simple {
		return min(to/from-1, math.MaxFloat64)
	}
	return logRatio(to, from)
}

// doubt says, at a large move into row t, why the symbol's last price cannot be believed, if it cannot.
func (s *series) doubt(previous float64, t int, o WindowOptions) (reason string) {
	const cause = "a bad tick or an unadjusted split"
	if !o.WaitOutJumps {
		if t < len(s.prices)-1 || !badtick.Jumps(previous, s.prices[t]) || o.confirms(s.symbol) {
			return ""
		}
		return fmt.Sprintf("price jumps from %.6g to %.6g on %s, the last row: %s",
			previous, s.prices[t], clock.Stamp(s.times[t]), cause)
	}
	if s.verdict == nil {
		verdict := badtick.Judge(s.prices, 0)
		s.verdict = &verdict
	}
	if len(s.verdict.Open) == 0 || o.confirms(s.symbol) {
		return ""
	}
	jump := s.verdict.Open[0]
	return fmt.Sprintf("price jumps from %.6g to %.6g on %s, and has not yet held for %d rows: it may be %s",
		jump.Before, s.prices[jump.From], clock.Stamp(s.times[jump.From]), badtick.Hold, cause)
}

// mayEndStretch reports, and notes, whether a move into an early row t may leave bad ticks that began
// before the window.
func (s *series) mayEndStretch(previous float64, t int, o WindowOptions) bool {
	if !o.WaitOutJumps || !badtick.Jumps(previous, s.prices[t]) || s.verdict.IsBad(t) || len(s.verdict.Open) > 0 ||
		badtick.Near(previous, s.prices[len(s.prices)-1]) {
		return false
	}
	s.notes = append(s.notes, fmt.Sprintf(
		"%s: the window's first prices, up to the jump from %.6g to %.6g on %s, may be bad ticks and count as missing",
		s.symbol, previous, s.prices[t], clock.Stamp(s.times[t])))
	return true
}

// believe judges a large move into row t, and notes what is suspect about it.
func (s *series) believe(previous float64, t int) bool {
	price := s.prices[t]
	if from, to, bad := s.badStretch(previous, t); bad {
		if t == from {
			s.noteBad(previous, from, to)
		}
		return false
	}
	switch factor := max(price/previous, previous/price); {
	case likeSplit(factor) && (factor > smallSplits || s.calmAround(t)):
		s.notes = append(s.notes, fmt.Sprintf(
			"%s: is the jump from %.6g to %.6g on %s an unadjusted split? If so, use adjusted closes",
			s.symbol, previous, price, clock.Stamp(s.times[t])))
	case factor > badtick.Factor:
		s.notes = append(s.notes, fmt.Sprintf("%s: is the jump from %.6g to %.6g on %s real? It counts as a return",
			s.symbol, previous, price, clock.Stamp(s.times[t])))
	}
	return true
}

// badStretch returns the bad ticks that row t is among, up to the row of the next good price.
func (s *series) badStretch(previous float64, t int) (from, to int, bad bool) {
	if s.verdict == nil {
		to = t + 1 + slices.IndexFunc(s.prices[t+1:], badtick.Usable)
		return t, to, badtick.Between(previous, s.prices[t], s.prices[to])
	}
	// A stretch comes after those that lie within it.
	for _, stretch := range slices.Backward(s.verdict.Bad) {
		if stretch.From <= t && t < stretch.To {
			return stretch.From, stretch.To, true
		}
	}
	return 0, 0, false
}

func (s *series) noteBad(previous float64, from, to int) {
	last := to - 1
	for !badtick.Usable(s.prices[last]) {
		last--
	}
	note := fmt.Sprintf("%s: %.6g on %s, between %.6g and %.6g, is a bad tick and counts as missing",
		s.symbol, s.prices[from], clock.Stamp(s.times[from]), previous, s.prices[to])
	if last > from {
		note += ", as do the prices up to " + clock.Stamp(s.times[last])
	}
	s.notes = append(s.notes, note)
}

// A split shows as a usual factor, give or take the day's own move. Factors such as 3 for 2 are left
// out, because bad earnings look the same. Crashes reach the small factors too, which get less slack.
const (
	smallSplits, smallSlack, largeSlack = 3.5, 0.035, 0.06

	minSplit = 2 * (1 - smallSlack)
)

var usualSplits = []float64{2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100}

func likeSplit(factor float64) bool {
	slack := smallSlack
	if factor > smallSplits {
		slack = largeSlack
	}
	return slices.ContainsFunc(usualSplits, func(usual float64) bool { return math.Abs(factor/usual-1) <= slack })
}

// calmAround reports whether no other move of a tenth lies within a week of row t. A crash seldom
// comes alone.
func (s *series) calmAround(t int) bool {
	const week = 5
	for row := max(t-week, 1); row <= min(t+week, len(s.prices)-1); row++ {
		if row != t && math.Abs(s.prices[row]/s.prices[row-1]-1) > 0.1 {
			return false
		}
	}
	return true
}

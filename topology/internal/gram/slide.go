package gram

import (
	"math"
	"slices"
)

const (
	// slideError bounds what one slide adds to an estimate's error: a half for rounding to a word, and
	// the rest for float32 arithmetic on terms no larger than maxTerm.
	slideError, maxTerm = 0.625, 2
	// drift is how many times its first error an estimate may carry before all are made afresh.
	drift = 3
	// maxOffset is the largest shift, against a row's spread, at which its rounding does not matter.
	maxOffset = 1000
)

// Slider screens a series of windows. If each row is that of the last call, less its first column and
// with one more at the end, it updates the estimates in place of making them again. With n columns, old
// shifts m and new ones m′, the sums of products change by
//
//	a aᵀ − b bᵀ − n d dᵀ,  where a = newest − m, b = oldest − m and d = m′ − m,
//
// as long as a shift is its row's mean, or always 0. The zero Slider is ready for use.
type Slider struct {
	screen
	searcher searcher
	last     []Row
	// The estimate of rows i and j is off by at most √(errors[i] · errors[j]).
	errors []float64
	terms  terms
}

// terms has, for each row, its gain in scale, and then a, b and √n·d at the new scale, times √unit.
type terms [4][groupRows]float32

// Screen is [Matrix.Screen] of the greatest products among the chosen rows, which it numbers from 0. They
// must be in rising order, and may differ from call to call. It also returns false for more rows than one
// group holds. The rows must not change while the Slider is in use.
func (s *Slider) Screen(rows []Row, chosen []int, keep func(found []Estimate, slack int) []Pair) ([]Pair, bool) {
	if fastest.screen == nil || len(rows) > groupRows {
		return nil, false
	}
	side := s.advance(rows)
	var numbers [groupRows]int32
	side.open, side.next = unrelated, chosen[0]
	for k, i := range chosen {
		side.open[i], numbers[i] = math.MaxInt16, int32(k)
	}
	if !s.searcher.prim(&s.screen, side, side, len(chosen)) {
		return nil, false
	}
	found := s.searcher.found
	for k, e := range found {
		found[k].I, found[k].J = numbers[e.I], numbers[e.J]
	}
	pairs := keep(found, int(s.slack))
	s.multiply(pairs, chosen)
	return pairs, true
}

// advance returns a side that has the rows' estimates.
func (s *Slider) advance(rows []Row) *side {
	side, columns := &s.searcher.sides[0], len(rows[0].Values)
	if s.measure(rows) {
		side.reset(&s.screen, 0)
		s.slide(side.estimates[:len(rows)*s.group], s.group, (*[4][groupRows]float32)(&s.terms))
		s.slack = slackOf(slices.Max(s.errors))
	} else {
		m := Pack(len(rows), columns, func(i int) Row { return rows[i] })
		defer m.Release()
		s.reset(m, false)
		side.reset(&s.screen, 0)
		s.fill(side, side)
		s.errors = slices.Repeat([]float64{errorOf(columns)}, len(rows))
	}
	s.last = rows
	return side
}

// measure works out the terms and the errors of a slide to these rows, and reports whether there is one.
func (s *Slider) measure(rows []Row) bool {
	if len(rows) != len(s.last) {
		return false
	}
	n := len(rows[0].Values)
	root, most := math.Sqrt(float64(n)), drift*errorOf(n)
	for i, now := range rows {
		was := s.last[i]
		if !follows(now.Values, was.Values) || (now.Shift == 0) != (was.Shift == 0) ||
			math.Abs(now.Shift*now.Scale)*root > maxOffset {
			return false
		}
		var gain float64
		if now.Scale != 0 {
			gain = now.Scale / was.Scale
		}
		if s.errors[i] = float64(gain*gain*s.errors[i]) + slideError; !(s.errors[i] <= most && gain <= maxTerm) {
			return false
		}
		s.terms[0][i] = float32(gain)
		for k, term := range [...]float64{
			now.Values[n-1] - was.Shift, was.Values[0] - was.Shift, root * (now.Shift - was.Shift),
		} {
			if term *= now.Scale; math.Abs(term) > maxTerm {
				return false
			}
			s.terms[1+k][i] = float32(term * math.Sqrt(unit))
		}
	}
	return true
}

// follows reports whether a window is another that has moved on by one.
func follows(now, was []float64) bool {
	return len(now) == len(was) && len(now) > 1 && (&now[0] == &was[1] || slices.Equal(now[:len(now)-1], was[1:]))
}

// multiply is [Matrix.multiply] on rows that have not been packed.
func (s *Slider) multiply(pairs []Pair, chosen []int) {
	const width = 4
	var (
		products [width]float64
		sides    [2]packing
	)
	columns := len(s.last[0].Values)
	done := columns &^ 3
	for four := range slices.Chunk(pairs, width) {
		for k := range width {
			p := four[min(k, len(four)-1)]
			sides[0].set(k, s.last[chosen[p.I]])
			sides[1].set(k, s.last[chosen[p.J]])
		}
		if products = [width]float64{}; done > 0 {
			a, b := &sides[0], &sides[1]
			s.rowChains(&products, &a.rows, &b.rows, &a.shifts, &b.shifts, &a.scales, &b.scales, done)
		}
		for k, p := range four {
			a, b := s.last[chosen[p.I]], s.last[chosen[p.J]]
			for t := done; t < columns; t++ {
				products[k] = math.FMA(a.at(t), b.at(t), products[k])
			}
			four[k].Product = products[k]
		}
	}
}

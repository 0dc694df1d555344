package risk

import (
	"math"
	"slices"
)

const (
	// Factors stay within 1/widest and widest, so that their products cannot overflow.
	widest = 1e100
	// Scaling gives up when its error has not halved in this many sweeps.
	patience = 20
)

// scaler looks for the book nearest to the raw weights in relative entropy. There a cell's scale
// is the product of its group's level and its neutral group's tilt, or the tilt's inverse on the
// short side; and all groups that are under their cap have the same level.
type scaler struct {
	*problem
	level, tilt []float64
	// common is the level of the groups that are under their cap.
	common float64
	// barred marks the cells that must stay empty, which scaling would only approach.
	barred []bool
}

// scale shares out the same gross, and the same net in each neutral group, as feasible has. It
// fits levels and tilts in turn (iterative proportional fitting), and says whether they converged.
func (p *problem) scale(feasible []float64, barred []bool) (totals []float64, exact bool) {
	s := scaler{problem: p, common: 1, barred: barred}
	s.level = slices.Repeat([]float64{1}, len(p.groups))
	s.tilt = slices.Repeat([]float64{1}, len(p.neutrals))
	totals = make([]float64, len(p.cells))
	gross, earlier := sum(feasible), math.Inf(1)
	for sweep := 1; ; sweep++ {
		s.fitLevels(gross)
		for j, c := range p.cells {
			totals[j] = s.total(j, s.level[c.group], s.tilt[c.neutral])
		}
		off := math.Abs(sum(totals) - gross)
		for _, n := range p.neutrals {
			off += math.Abs(p.net(n, totals) - p.net(n, feasible))
		}
		if off < negligible {
			return totals, true
		}
		if sweep%patience == 0 {
			if !(off < earlier/2) {
				return totals, false
			}
			earlier = off
		}
		s.fitTilts(feasible)
	}
}

func (s *scaler) total(j int, level, tilt float64) float64 {
	switch c := s.cells[j]; {
	case s.barred[j]:
		return 0
	case c.side < 0:
		return c.total(level / tilt)
	default:
		return c.total(level * tilt)
	}
}

func (s *scaler) groupTotal(g part, level float64) float64 {
	var total float64
	for _, j := range g.cells {
		total += s.total(j, level, s.tilt[s.cells[j].neutral])
	}
	return total
}

func (s *scaler) fitLevels(gross float64) {
	s.common = root(s.common, func(level float64) float64 {
		var total float64
		for _, g := range s.groups {
			total += min(s.groupTotal(g, level), s.roomIn(g))
		}
		return total - gross
	})
	for i, g := range s.groups {
		over := func(level float64) float64 { return s.groupTotal(g, level) - s.roomIn(g) }
		if over(s.common) > 0 {
			s.level[i] = root(min(s.level[i], s.common), over)
		} else {
			s.level[i] = s.common
		}
	}
}

func (s *scaler) fitTilts(feasible []float64) {
	for i, n := range s.neutrals {
		want := s.net(n, feasible)
		s.tilt[i] = root(s.tilt[i], func(tilt float64) float64 {
			var net float64
			for _, j := range n.cells {
				c := s.cells[j]
				net += float64(c.side * s.total(j, s.level[c.group], tilt))
			}
			return net - want
		})
	}
}

// root returns where the rising function f is zero, or the end of the range nearest to that,
// searching outward from a guess.
func root(guess float64, f func(float64) float64) float64 {
	const tolerance = negligible / 500
	lo, hi := guess, guess
	fLo := f(guess)
	fHi := fLo
	for stride := 2.0; fLo > tolerance || fHi < -tolerance; stride *= stride {
		switch {
		case fLo > 0 && lo > 1/widest:
			hi, fHi, lo = lo, fLo, max(lo/stride, 1/widest)
			fLo = f(lo)
		case fHi < 0 && hi < widest:
			lo, fLo, hi = hi, fHi, min(hi*stride, widest)
			fHi = f(hi)
		case fLo > 0:
			return lo
		default:
			return hi
		}
	}
	// False position is fast on the nearly linear pieces; every third step bisects, for the kinks.
	for i := 1; fLo < -tolerance; i++ {
		if fHi <= tolerance && hi <= 2*lo {
			return hi
		}
		x := lo + (hi-lo)*fLo/(fLo-fHi)
		if hi > 2*lo || i%3 == 0 || !(lo < x && x < hi) {
			x = math.Sqrt(lo * hi)
		}
		if !(lo < x && x < hi) {
			break
		}
		if fx := f(x); fx < -tolerance {
			lo, fLo = x, fx
		} else {
			hi, fHi = x, fx
		}
	}
	return lo
}

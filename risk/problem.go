package risk

import (
	"math"
	"slices"
)

const (
	// negligible is a weight that is only rounding error.
	negligible = 1e-12
	// noticeable is a shortfall that is more than rounding error.
	noticeable = 1e-10
	// tiniest is the least raw weight, relative to the largest, that is told from a smaller one.
	// It keeps scales within the range of a float64.
	tiniest = 1e-80
)

// part is a group or a neutral group.
type part struct {
	name  string
	cells []int
	// fixed is the fixed entries' weight: gross in a group, net in a neutral group.
	fixed float64
}

// problem is a book reduced to its cells.
type problem struct {
	Options
	cells []*cell
	// Without group caps there is one group, and without neutrality one neutral group.
	groups, neutrals []part
	// fixed is the gross weight of the fixed entries.
	fixed float64
}

// partition numbers the parts that label tells apart, in order of appearance.
func partition(entries []Entry, on bool, label func(*Entry) string) (parts []part, of []int32) {
	of = make([]int32, len(entries))
	if !on {
		return make([]part, 1), of
	}
	seen := map[string]int{}
	for i := range entries {
		name := label(&entries[i])
		at, ok := seen[name]
		if !ok {
			at, seen[name] = len(parts), len(parts)
			parts = append(parts, part{name: name})
		}
		of[i] = int32(at)
	}
	return parts, of
}

// newProblem sorts entries into cells, and marks in dropped those that can have no weight.
func newProblem(entries []Entry, opts Options, dropped []Drop) *problem {
	p := &problem{Options: opts}
	var group, neutral []int32
	p.groups, group = partition(entries, opts.GroupCap > 0, func(e *Entry) string { return e.Group })
	p.neutrals, neutral = partition(entries, opts.Neutral, func(e *Entry) string { return e.NeutralGroup })

	var largest float64
	sides := make([][2]bool, len(p.neutrals))
	for i := range entries {
		switch e := &entries[i]; {
		case e.Fixed:
			p.fixed += math.Abs(e.Weight)
			p.groups[group[i]].fixed += math.Abs(e.Weight)
			p.neutrals[neutral[i]].fixed += float64(p.side(e.Weight) * math.Abs(e.Weight))
		case e.Weight == 0:
		case min(opts.capOf(e.Cap), opts.Leverage) < opts.MinWeight:
			dropped[i] = BelowMinWeight
		default:
			largest = max(largest, math.Abs(e.Weight))
			sides[neutral[i]][p.half(e.Weight)] = true
		}
	}

	cells, lastKey := map[int]*cell{}, -1
	var c *cell
	for i := range entries {
		e := &entries[i]
		if e.Fixed || e.Weight == 0 || dropped[i] != "" {
			continue
		}
		g, n, half := int(group[i]), int(neutral[i]), p.half(e.Weight)
		if opts.Neutral && !sides[n][1-half] && p.neutrals[n].fixed*p.side(e.Weight) >= 0 {
			dropped[i] = OneSided
			continue
		}
		key := (g*len(p.neutrals)+n)*2 + half
		if key != lastKey {
			c, lastKey = cells[key], key
		}
		if c == nil {
			c = newCell(g, n, p.side(e.Weight))
			cells[key] = c
			p.groups[g].cells = append(p.groups[g].cells, len(p.cells))
			p.neutrals[n].cells = append(p.neutrals[n].cells, len(p.cells))
			p.cells = append(p.cells, c)
		}
		size, limit := max(math.Abs(e.Weight)/largest, tiniest), min(opts.capOf(e.Cap), opts.Leverage)
		c.kept = append(c.kept, member{index: i, size: size, cap: limit, full: limit / size})
	}
	for _, c := range p.cells {
		memberSorter.byKey(c.kept, (*member).key, byCapping)
		c.sum()
	}
	return p
}

// release hands the cells' memory to a later problem.
func (p *problem) release() {
	for _, c := range p.cells {
		spareCells.Put(c)
	}
}

// half numbers the sides that the limits tell apart.
func (p *problem) half(weight float64) int {
	if p.Neutral && weight < 0 {
		return 1
	}
	return 0
}

func (p *problem) side(weight float64) float64 {
	if !p.Neutral {
		return 0
	}
	return math.Copysign(1, weight)
}

// room is the gross weight that the cells may share.
func (p *problem) room() float64 { return max(0, p.Leverage-p.fixed) }

// roomIn is the gross weight that the cells of a group may share.
func (p *problem) roomIn(g part) float64 {
	if p.GroupCap == 0 {
		return p.room()
	}
	return max(0, p.GroupCap-g.fixed)
}

// net sums the cells of a neutral group, with their signs.
func (p *problem) net(n part, totals []float64) float64 {
	var net float64
	for _, j := range n.cells {
		net += float64(p.cells[j].side * totals[j])
	}
	return net
}

// imbalance sums how far each neutral group is from zero.
func (p *problem) imbalance(totals []float64) float64 {
	var off float64
	for _, n := range p.neutrals {
		off += math.Abs(n.fixed + p.net(n, totals))
	}
	return off
}

func sum(values []float64) float64 {
	var total float64
	for _, v := range values {
		total += v
	}
	return total
}

// solve returns each cell's total. A linear program finds how much gross the limits allow, and
// scaling shares that out. At the very edge of the limits scaling only approaches its answer, so a
// second program then takes the last step.
func (p *problem) solve() []float64 {
	none := make([]float64, len(p.cells))
	totals, barred := p.project(none, none)
	if len(p.cells) > 1 {
		var exact bool
		if totals, exact = p.scale(totals, barred); !exact {
			totals, _ = p.project(none, totals)
		}
	}
	for j, t := range totals {
		if t < negligible {
			totals[j] = 0
		}
	}
	return totals
}

// project returns cell totals, none under its floor, that meet the caps and are, in this order of
// priority, as neutral as possible, as large as possible and as near to wish as possible. It
// returns nil if the floors alone break a cap. A barred cell is at its floor in every solution.
func (p *problem) project(floor, wish []float64) (totals []float64, barred []bool) {
	// Cell j's total is its floor plus two variables: 2j up to its wish, and 2j+1 beyond.
	neutralRow := 1 + len(p.groups)
	lp := newProgram(neutralRow+len(p.neutrals), 2*len(p.cells))
	lp.basicValue[0] = p.room()
	for g, group := range p.groups {
		lp.basicValue[1+g] = p.roomIn(group)
	}
	// A neutral row's slack is what is left unhedged, so its sign makes that positive.
	signs := make([]float64, len(p.neutrals))
	for n, neutral := range p.neutrals {
		off := neutral.fixed + p.net(neutral, floor)
		signs[n] = -math.Copysign(1, off)
		lp.basicValue[neutralRow+n] = math.Abs(off)
		lp.upper[lp.basic[neutralRow+n]] = math.Abs(off)
	}
	for j, c := range p.cells {
		lp.basicValue[0] -= floor[j]
		lp.basicValue[1+c.group] -= floor[j]
		want := min(max(wish[j], floor[j]), c.capacity())
		lp.upper[2*j], lp.upper[2*j+1] = max(0, want-floor[j]), c.capacity()-want
		// A change costs less in a large cell, where it is a smaller share.
		nearness := 1 / (want/p.Leverage + 1e-3)
		hedge := c.side * signs[c.neutral]
		for v, gain := range []float64{nearness, -nearness} {
			col := 2*j + v
			lp.rows[0][col], lp.rows[1+c.group][col], lp.rows[neutralRow+c.neutral][col] = 1, 1, hedge
			lp.gains[0][col], lp.gains[1][col], lp.gains[2][col] = hedge, 1, gain
		}
	}
	if slices.Min(lp.basicValue) < -negligible {
		return nil, nil
	}
	x := lp.maximize()
	totals, barred = make([]float64, len(p.cells)), make([]bool, len(p.cells))
	for j := range totals {
		totals[j] = floor[j] + max(0, x[2*j]+x[2*j+1])
		hedge, gross := lp.gains[0][2*j+1], lp.gains[1][2*j+1]
		barred[j] = hedge < -pivotTolerance || hedge < pivotTolerance && gross < -pivotTolerance
	}
	return totals, barred
}

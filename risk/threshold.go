package risk

import "slices"

// threshold drops the smallest member and solves again until none is under MinWeight. A late drop
// can make an earlier one needless, as when it takes a whole neutral group with it, so it then
// puts back what it can. It returns the cells' new totals.
func (p *problem) threshold(totals []float64) []float64 {
	ideal := totals
	for j := p.underweight(totals); j >= 0; j = p.underweight(totals) {
		p.cells[j].drop()
		totals = p.solve()
	}
	for again := true; again; {
		again = false
		for _, move := range p.moves(totals, p.better(ideal, totals)) {
			if next := p.putBack(move, totals, p.better(ideal, totals)); next != nil {
				totals, again = next, true
			}
		}
	}
	return totals
}

// underweight returns the cell of the smallest member that is under MinWeight, or -1.
func (p *problem) underweight(totals []float64) int {
	at, least, index := -1, p.MinWeight-negligible, 0
	for j, c := range p.cells {
		w := c.smallest(totals[j])
		if w >= p.MinWeight-negligible {
			continue
		}
		// Equal raw weights in different cells differ here by rounding, and are still a tie.
		if i := c.kept[c.least].index; at < 0 || w < least-negligible || w <= least+negligible && i > index {
			at, least, index = j, w, i
		}
	}
	return at
}

// better reports whether a is more neutral than b, or as neutral and larger.
func (p *problem) better(a, b []float64) bool {
	gain := p.imbalance(b) - p.imbalance(a)
	return gain > noticeable || gain > -noticeable && sum(a) > sum(b)+noticeable
}

// moves lists the sets of cells that might each take back a member: single cells, and a long with
// a short one where the book falls short or their neutral group is empty.
func (p *problem) moves(totals []float64, short bool) [][]int {
	var moves [][]int
	for j := range p.cells {
		moves = append(moves, []int{j})
	}
	for _, n := range p.neutrals {
		if !short && slices.ContainsFunc(n.cells, func(j int) bool { return totals[j] > 0 }) {
			continue
		}
		for _, long := range n.cells {
			for _, other := range n.cells {
				if p.cells[long].side > 0 && p.cells[other].side < 0 {
					moves = append(moves, []int{long, other})
				}
			}
		}
	}
	return moves
}

// putBack restores the largest dropped member of each cell in move and returns the new totals, or
// changes nothing and returns nil. If the drops have left the book short, it may shift weight
// between cells to lift their smallest members to MinWeight.
func (p *problem) putBack(move []int, totals []float64, short bool) []float64 {
	if slices.ContainsFunc(move, func(j int) bool { return len(p.cells[j].dropped) == 0 }) {
		return nil
	}
	for _, j := range move {
		p.cells[j].restore()
	}
	next := p.solve()
	if p.underweight(next) < 0 && !p.better(totals, next) {
		return next
	}
	if short {
		floor := make([]float64, len(p.cells))
		for j, c := range p.cells {
			if len(c.kept) > 0 {
				floor[j] = c.total(p.MinWeight / c.kept[c.least].size)
			}
		}
		if next, _ = p.project(floor, next); next != nil && p.better(next, totals) && p.hedged(next) {
			return next
		}
	}
	for _, j := range move {
		p.cells[j].drop()
	}
	return nil
}

// hedged reports whether each neutral group's net lies between zero and that of its fixed entries.
func (p *problem) hedged(totals []float64) bool {
	for _, n := range p.neutrals {
		net := n.fixed + p.net(n, totals)
		if net < min(0, n.fixed)-noticeable || net > max(0, n.fixed)+noticeable {
			return false
		}
	}
	return true
}

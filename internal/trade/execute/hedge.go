package execute

import (
	"math"
	"slices"

	"github.com/shopspring/decimal"
)

// hedge measures how far net exposure has strayed from the straight path between the old book
// and the new.
//
// If a plan buys B and sells S dollars, and b and s of that are done, the run is a share
// (b+s)/(B+S) of the way, and the path has moved net exposure by that share of B-S. The real move
// is b-s, so the stray is b·2S/(B+S) - s·2B/(B+S). A plan with one side only never strays.
type hedge struct {
	// buyPull and sellPull are the stray that one dollar of each side adds.
	buyPull, sellPull float64
	// tolerance is the stray allowed, and largest the largest order, in dollars.
	tolerance, largest float64
	// target is the net exposure that the plan ends at, and drift how far others have moved it since.
	target, drift float64
}

const (
	// priceRoom keeps part of the tolerance for fills that differ from the planned prices.
	priceRoom = 0.95
	// roundoff is a hundredth of a cent.
	roundoff = 1e-4
)

func newHedge(jobs []*job, start, tolerance float64) hedge {
	h := hedge{tolerance: tolerance * priceRoom}
	var buys, sells float64
	for _, j := range jobs {
		held, goal := j.target.Held, j.target.Goal
		if j.side > 0 {
			buys += j.dollars(held, goal)
		} else {
			sells += j.dollars(held, goal)
		}
		turn := j.turn(held, goal)
		h.largest = max(h.largest, j.dollars(held, turn), j.dollars(turn, goal))
	}
	h.target = start + buys - sells
	if buys+sells > 0 {
		h.buyPull, h.sellPull = 2*sells/(buys+sells), -2*buys/(buys+sells)
	}
	return h
}

// pull is the stray that one dollar traded by the job adds.
func (h hedge) pull(j *job) float64 {
	if j.side > 0 {
		return h.buyPull
	}
	return h.sellPull
}

// strayAt is the stray if each job stood at the given position.
func (h hedge) strayAt(jobs []*job, position func(*job) decimal.Decimal) float64 {
	var stray float64
	for _, j := range jobs {
		stray += h.pull(j) * j.dollars(j.target.Held, position(j))
	}
	return stray
}

// scaleBack lowers goals on one side when the other has lost so much that the run would end
// outside the tolerance. Opening trades are cut before reducing ones, each group in proportion.
// expected gives the position that a job is going to reach.
func (h hedge) scaleBack(jobs []*job, expected func(*job) decimal.Decimal) {
	// Cuts are shared out afresh among jobs that have sent nothing, so many small losses add up
	// to one even cut.
	for _, j := range jobs {
		if !j.started {
			j.goal = j.bound
		}
	}
	stray := h.strayAt(jobs, expected)
	excess := math.Abs(stray) - h.tolerance
	heavy := slices.DeleteFunc(slices.Clone(jobs), func(j *job) bool {
		return excess <= roundoff || h.pull(j)*stray <= 0 || j.due || j.busy() || !j.ahead(j.goal, j.pos)
	})
	if len(heavy) == 0 {
		return
	}
	// Only what would carry net exposure past the target's is cut.
	past := h.drift
	for _, j := range jobs {
		past += float64(j.side) * j.dollars(j.target.Goal, expected(j))
	}
	dollars := min(excess/math.Abs(h.pull(heavy[0])), past*float64(heavy[0].side)-h.tolerance)
	dollars -= cut(heavy, dollars, func(j *job) decimal.Decimal { return j.turn(j.pos, j.goal) })
	cut(heavy, dollars, func(j *job) decimal.Decimal { return j.pos })
}

// cut takes at least dollars off the jobs' goals, if it can without taking any below its floor,
// and returns what it took. It takes whole shares, or all that a job has above its floor.
func cut(jobs []*job, dollars float64, floor func(*job) decimal.Decimal) (taken float64) {
	var total float64
	for _, j := range jobs {
		total += j.dollars(floor(j), j.goal)
	}
	if dollars <= roundoff || total <= 0 {
		return 0
	}
	var due float64
	for _, j := range jobs {
		lowest := floor(j)
		due += j.dollars(lowest, j.goal) * dollars / total
		shares := math.Ceil((due - taken) / j.price)
		if shares <= 0 {
			continue
		}
		goal := j.goal.Sub(decimal.NewFromFloat(shares * float64(j.side)))
		if j.ahead(lowest, goal) {
			goal = lowest
		}
		taken += j.dollars(goal, j.goal)
		j.goal = goal
	}
	return taken
}

package risk_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"github.com/trpd/trpd/risk"
)

const fitTolerance = 1e-9

// randomBook is a problem drawn from a seed, and its answer.
type randomBook struct {
	entries []risk.Entry
	opts    risk.Options
	*risk.Fitted
}

// drawBook makes limits that bind about as often as not. Groups and neutral groups cross.
func drawBook(rng *rand.Rand, most int) randomBook {
	n, groups, neutrals := 1+rng.IntN(most), 1+rng.IntN(5), 1+rng.IntN(4)
	sometimes := func(v float64) float64 { return v * float64(rng.IntN(2)) }
	b := randomBook{opts: risk.Options{Leverage: 0.5 + 2*rng.Float64(), Neutral: rng.IntN(3) > 0}}
	each := b.opts.Leverage / float64(n)
	b.opts.Cap = each * (0.7 + 4*rng.Float64())
	b.opts.GroupCap = sometimes(b.opts.Leverage / float64(groups) * (0.5 + rng.Float64()))
	b.opts.MinWeight = sometimes(b.opts.Cap * rng.Float64())
	spread, frozen := 4*rng.Float64(), sometimes(0.15)
	for range n {
		e := risk.Entry{
			Weight:       rng.NormFloat64() * math.Exp(spread*rng.NormFloat64()),
			Group:        fmt.Sprint("g", rng.IntN(groups)),
			NeutralGroup: fmt.Sprint("n", rng.IntN(neutrals)),
		}
		switch u := rng.Float64(); {
		case u < frozen:
			e.Fixed, e.Weight = true, each*rng.NormFloat64()
		case u < 1.5*frozen:
			e.Cap = each * rng.Float64()
		case u > 0.9:
			e.Weight = float64(rng.IntN(3) - 1)
		}
		b.entries = append(b.entries, e)
	}
	return b
}

// forBooks fits seeded books, after adjusting them, and hands each to check.
func forBooks(t *testing.T, seeds, most int, adjust func(*randomBook), check func(randomBook) error) {
	t.Helper()
	t.Parallel()
	for seed := range seeds {
		b := drawBook(rand.New(rand.NewPCG(uint64(seed), 1)), most)
		if adjust != nil {
			adjust(&b)
		}
		var err error
		if b.Fitted, err = risk.Fit(b.entries, b.opts); err == nil {
			err = check(b)
		}
		if err != nil {
			t.Fatalf("seed %d: %v\n%+v\n%+v\n%+v", seed, err, b.opts, b.entries, b.Fitted)
		}
	}
}

func (b randomBook) capOf(i int) float64 {
	return min(b.opts.Cap, cmp.Or(b.entries[i].Cap, b.opts.Cap))
}

// tally sums a book, or only its fixed entries.
func (b randomBook) tally(fixedOnly bool) (gross float64, groups, nets map[string]float64) {
	groups, nets = map[string]float64{}, map[string]float64{}
	for i, e := range b.entries {
		if e.Fixed || !fixedOnly {
			gross += math.Abs(b.Weights[i])
			groups[e.Group] += math.Abs(b.Weights[i])
			nets[e.NeutralGroup] += b.Weights[i]
		}
	}
	return gross, groups, nets
}

func (b randomBook) sameCell(i, j int) bool {
	x, y := b.entries[i], b.entries[j]
	return !x.Fixed && !y.Fixed && x.Weight != 0 && y.Weight != 0 &&
		(b.opts.GroupCap == 0 || x.Group == y.Group) &&
		(!b.opts.Neutral || x.NeutralGroup == y.NeutralGroup && x.Weight*y.Weight > 0)
}

func TestFit_KeepsEachWeightInBounds(t *testing.T) {
	forBooks(t, 1500, 40, nil, func(b randomBook) error {
		for i, e := range b.entries {
			w := b.Weights[i]
			switch size := math.Abs(w); {
			case e.Fixed && w != e.Weight:
				return fmt.Errorf("fixed entry %d moved", i)
			case e.Fixed:
			case (w == 0 && e.Weight != 0) != (b.Dropped[i] != ""):
				return fmt.Errorf("entry %d has weight %v and reason %q", i, w, b.Dropped[i])
			case w == 0:
			case !(w*e.Weight > 0), size > b.capOf(i), size < b.opts.MinWeight-fitTolerance:
				return fmt.Errorf("entry %d has weight %v", i, w)
			}
		}
		return nil
	})
}

func TestFit_MeetsGrossGroupCapsAndNeutrality(t *testing.T) {
	forBooks(t, 1500, 40, nil, func(b randomBook) error {
		gross, groups, nets := b.tally(false)
		fixed, fixedGroups, fixedNets := b.tally(true)
		if gross > max(b.opts.Leverage, fixed)+fitTolerance ||
			gross < b.opts.Leverage-fitTolerance && len(b.Notes) == 0 {
			return fmt.Errorf("gross is %v", gross)
		}
		for name, total := range groups {
			if b.opts.GroupCap > 0 && total > max(b.opts.GroupCap, fixedGroups[name])+fitTolerance {
				return fmt.Errorf("group %s has %v", name, total)
			}
		}
		for name, net := range nets {
			if b.opts.Neutral && math.Abs(net) > math.Abs(fixedNets[name])+fitTolerance {
				return fmt.Errorf("neutral group %s sums to %v", name, net)
			}
		}
		return nil
	})
}

func TestFit_KeepsProportionsAndDropsSmallestFirst(t *testing.T) {
	forBooks(t, 1000, 30, nil, func(b randomBook) error {
		for i := range b.entries {
			for j := range b.entries {
				wi, wj := math.Abs(b.Weights[i]), math.Abs(b.Weights[j])
				if !b.sameCell(i, j) || wi == 0 || b.capOf(j) < b.opts.MinWeight {
					continue
				}
				ratio := math.Abs(b.entries[j].Weight / b.entries[i].Weight)
				if wj == 0 && ratio > 1 {
					return fmt.Errorf("entry %d is dropped while the smaller %d stays", j, i)
				}
				if wj > 0 && wi < b.capOf(i) && math.Abs(wj-min(wi*ratio, b.capOf(j))) > fitTolerance {
					return fmt.Errorf("entries %d and %d are out of proportion", i, j)
				}
			}
		}
		return nil
	})
}

// Without a threshold, the kept names and the largest dropped one of a cell must not fit: one of
// them is under the threshold, or the book is worse than it was.
func TestFit_DropsNoMoreThanNeeded(t *testing.T) {
	forBooks(t, 1000, 25, nil, func(b randomBook) error {
		for i, e := range b.entries {
			next := b.Dropped[i] == risk.BelowMinWeight
			for j, other := range b.entries {
				next = next && !(b.sameCell(i, j) && b.Weights[j] == 0 && math.Abs(other.Weight) > math.Abs(e.Weight))
			}
			if next && b.fitsWith(i) {
				return fmt.Errorf("entry %d could have stayed", i)
			}
		}
		return nil
	})
}

func (b randomBook) fitsWith(extra int) bool {
	trial := randomBook{entries: slices.Clone(b.entries), opts: b.opts}
	trial.opts.MinWeight = 0
	for i := range trial.entries {
		if b.Weights[i] == 0 && i != extra {
			trial.entries[i].Weight = 0
		}
	}
	trial.Fitted, _ = risk.Fit(trial.entries, trial.opts)
	for i, e := range trial.entries {
		if !e.Fixed && e.Weight != 0 && math.Abs(trial.Weights[i]) < b.opts.MinWeight+fitTolerance {
			return false
		}
	}
	return trial.merit() > b.merit()-1e-6
}

// hedgeFirst is how much more neutrality counts than gross in a book's merit.
const hedgeFirst = 100

func (b randomBook) merit() float64 {
	merit, _, nets := b.tally(false)
	for _, net := range nets {
		if b.opts.Neutral {
			merit -= hedgeFirst * math.Abs(net)
		}
	}
	return merit
}

func TestFit_ReachesTheMostGross(t *testing.T) {
	short := 0
	forBooks(t, 600, 20, func(b *randomBook) { b.opts.MinWeight = 0 }, func(b randomBook) error {
		want, err := b.bestMerit()
		if err == nil && math.Abs(b.merit()-want) > fitTolerance {
			err = fmt.Errorf("merit is %v, and a linear program finds %v", b.merit(), want)
		}
		if b.opts.Neutral && b.opts.GroupCap > 0 && want < b.opts.Leverage-1e-6 {
			short++
		}
		return err
	})
	if short < 50 {
		t.Errorf("only %d books were held back under crossing partitions", short)
	}
}

// bestMerit asks gonum's simplex, name by name. Row r reads a·x + slack = bound; a neutral row also
// has a surplus, and both are penalised.
func (b randomBook) bestMerit() (float64, error) {
	fixed, groups, nets := b.tally(true)
	n := len(b.entries)
	const mostRows = 1 + 5 + 4
	a := mat.NewDense(n+mostRows, 2*n+mostRows+4, nil)
	cost := make([]float64, n, a.RawMatrix().Cols)
	var bounds []float64
	var basis []int
	addRow := func(bound, penalty float64, coefficient func(int, risk.Entry) float64) {
		for i, e := range b.entries {
			if !e.Fixed && e.Weight != 0 {
				a.Set(len(bounds), i, math.Copysign(1, bound)*coefficient(i, e))
			}
		}
		a.Set(len(bounds), len(cost), 1)
		basis, cost = append(basis, len(cost)), append(cost, penalty)
		if penalty > 0 {
			a.Set(len(bounds), len(cost), -1)
			cost = append(cost, penalty)
		}
		bounds = append(bounds, math.Abs(bound))
	}
	is := func(yes bool) float64 { return map[bool]float64{true: 1}[yes] }
	for k, e := range b.entries {
		addRow(b.capOf(k), 0, func(int, risk.Entry) float64 { return 0 })
		a.Set(k, k, 1)
		cost[k] = -is(!e.Fixed && e.Weight != 0)
	}
	addRow(max(0, b.opts.Leverage-fixed), 0, func(int, risk.Entry) float64 { return 1 })
	for k := range 5 {
		if g := fmt.Sprint("g", k); b.opts.GroupCap > 0 {
			addRow(max(0, b.opts.GroupCap-groups[g]), 0, func(_ int, e risk.Entry) float64 { return is(e.Group == g) })
		}
		if g := fmt.Sprint("n", k); b.opts.Neutral && k < 4 {
			addRow(-nets[g], hedgeFirst,
				func(_ int, e risk.Entry) float64 { return math.Copysign(is(e.NeutralGroup == g), e.Weight) })
		}
	}
	best, _, err := lp.Simplex(cost, a.Slice(0, len(bounds), 0, len(cost)), bounds, 1e-10, basis)
	return fixed - best, err
}

func TestFit_IgnoresLimitsThatDoNotBind(t *testing.T) {
	loose := func(b *randomBook) { b.opts.GroupCap, b.opts.MinWeight, b.opts.Cap = 0, 0, b.opts.Leverage }
	forBooks(t, 500, 40, loose, func(b randomBook) error {
		gross, _, _ := b.tally(false)
		b.opts.GroupCap = gross + 1
		again, err := risk.Fit(b.entries, b.opts)
		for i := 0; err == nil && i < len(b.entries); i++ {
			if math.Abs(again.Weights[i]-b.Weights[i]) > fitTolerance {
				err = fmt.Errorf("a slack group cap gives %v", again.Weights)
			}
		}
		return err
	})
}

func BenchmarkFit(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	entries := make([]risk.Entry, 500)
	for i := range entries {
		sector, anchor := rng.IntN(11), rng.IntN(11)
		if rng.IntN(5) > 0 {
			anchor = sector
		}
		entries[i] = risk.Entry{Weight: rng.NormFloat64(), Group: fmt.Sprint(sector), NeutralGroup: fmt.Sprint(anchor)}
	}
	for name, opts := range map[string]risk.Options{
		"default":            {Leverage: 1, Cap: 0.1},
		"threshold":          {Leverage: 1, Cap: 0.1, MinWeight: 0.005},
		"crossing":           {Leverage: 1, Cap: 0.01, GroupCap: 0.095, Neutral: true},
		"crossing-threshold": {Leverage: 1, Cap: 0.01, GroupCap: 0.08, Neutral: true, MinWeight: 0.005},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := risk.Fit(entries, opts); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

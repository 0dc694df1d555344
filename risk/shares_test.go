package risk_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/trpd/trpd/risk"
)

func lot(weight, price float64) risk.Lot {
	return risk.Lot{Entry: risk.Entry{Weight: weight}, Price: price}
}

func held(l risk.Lot, qty float64) risk.Lot {
	l.Held = qty
	return l
}

func TestShares(t *testing.T) {
	for name, c := range map[string]struct {
		lots []risk.Lot
		cap  float64
		want string
	}{
		"largest remainder first":    {[]risk.Lot{lot(0.14, 100), lot(0.17, 100), lot(0.19, 100)}, 1, "[1 2 2]"},
		"a tie goes to the earlier":  {[]risk.Lot{lot(-0.15, 100), lot(-0.15, 100)}, 1, "[-2 -1]"},
		"sides do not share savings": {[]risk.Lot{lot(0.19, 100), lot(-0.19, 100)}, 1, "[1 -1]"},
		"a dear name is passed over": {[]risk.Lot{lot(0.45, 500), lot(0.012, 10)}, 1, "[0 2]"},
		"the cap holds":              {[]risk.Lot{lot(0.19, 100), lot(0.02, 100)}, 0.19, "[1 1]"},
		"rounding error is no share": {[]risk.Lot{lot(0.57, 0.57), lot(0.1, 0.1)}, 1, "[1000 1000]"},
		"a held share stays":         {[]risk.Lot{held(lot(-0.14, 100), -2), lot(-0.16, 100)}, 1, "[-2 -1]"},
		"but not at any distance":    {[]risk.Lot{held(lot(0.11, 100), 2), lot(0.19, 100)}, 1, "[1 2]"},
		"only longs have fractions": {
			[]risk.Lot{
				{Entry: risk.Entry{Weight: 0.2}, Price: 300, Fractional: true},
				{Entry: risk.Entry{Weight: -0.5}, Price: 300, Fractional: true},
			}, 1, "[0.666666666 -1]",
		},
	} {
		got, err := risk.Shares(c.lots, 1000, risk.Options{Cap: c.cap})
		if err != nil || fmt.Sprint(got) != c.want {
			t.Errorf("%s: got %v, %v; want %s", name, got, err, c.want)
		}
	}
}

func TestShares_Refuses(t *testing.T) {
	for _, c := range [][2]float64{{0, 1000}, {-1, 1000}, {math.NaN(), 1000},
		{math.Inf(1), 1000}, {1e-300, 1000}, {1, 0}} {
		if got, err := risk.Shares([]risk.Lot{lot(0.5, c[0])}, c[1], risk.Options{}); err == nil {
			t.Errorf("price %v and capital %v gave %v", c[0], c[1], got)
		}
	}
}

// rounded returns the book after rounding at random prices around $120, and the lots.
func (b randomBook) rounded(rng *rand.Rand, capital, fractional float64) (randomBook, []risk.Lot, error) {
	lots := make([]risk.Lot, len(b.entries))
	for i, e := range b.entries {
		e.Weight = b.Weights[i]
		lots[i] = risk.Lot{Entry: e, Price: 120 * math.Exp(rng.NormFloat64()), Fractional: rng.Float64() < fractional}
	}
	shares, err := risk.Shares(lots, capital, b.opts)
	b.Fitted = &risk.Fitted{Weights: make([]float64, len(lots))}
	for i, qty := range shares {
		b.Weights[i] = qty.InexactFloat64() * lots[i].Price / capital
		if lots[i].Fixed {
			b.Weights[i] += lots[i].Weight
		}
		if !qty.IsInteger() && (qty.IsNegative() || !lots[i].Fractional) {
			err = fmt.Errorf("entry %d has %s shares", i, qty)
		}
	}
	return b, lots, err
}

func TestShares_StaysNearTheBookAndWithinItsCaps(t *testing.T) {
	const capital = 20000
	rng := rand.New(rand.NewPCG(2, 2))
	forBooks(t, 1000, 60, nil, func(b randomBook) error {
		after, lots, err := b.rounded(rng, capital, 0.2)
		if err != nil {
			return err
		}
		_, groups, _ := after.tally(false)
		_, fixed, _ := after.tally(true)
		unspent := map[bool]float64{}
		for i, w := range after.Weights {
			unspent[lots[i].Weight > 0] += math.Abs(lots[i].Weight) - math.Abs(w)
		}
		for i, lot := range lots {
			w, share, left := math.Abs(after.Weights[i]), lot.Price/capital, unspent[lot.Weight > 0]
			fits := w+share < b.capOf(i) && (b.opts.GroupCap == 0 || groups[lot.Group]+share < b.opts.GroupCap)
			switch {
			case math.Abs(after.Weights[i]-lot.Weight) >= share, after.Weights[i]*lot.Weight < 0:
				return fmt.Errorf("entry %d is a share or more from its target", i)
			case !lot.Fixed && w > b.capOf(i)+fitTolerance:
				return fmt.Errorf("entry %d is over its cap", i)
			case b.opts.GroupCap > 0 && groups[lot.Group] > max(b.opts.GroupCap, fixed[lot.Group])+fitTolerance:
				return fmt.Errorf("group %s is over its cap", lot.Group)
			case left < -fitTolerance:
				return fmt.Errorf("a side is %v over its target", -left)
			case w < math.Abs(lot.Weight)-fitTolerance && fits && share < left-fitTolerance:
				return fmt.Errorf("entry %d could have had one more share", i)
			}
		}
		return nil
	})
}

func TestShares_KeepsASmallNeutralBookNeutral(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	wide := func(b *randomBook) {
		b.opts, b.entries = risk.Options{Leverage: 1, Cap: 0.1, Neutral: true}, make([]risk.Entry, 500)
		for i := range b.entries {
			b.entries[i].Weight = rng.NormFloat64() + 0.5
		}
	}
	forBooks(t, 50, 1, wide, func(b randomBook) error {
		after, _, err := b.rounded(rng, 100000, 0)
		if gross, _, nets := after.tally(false); gross < 0.99 || math.Abs(nets[""]) > 0.01 {
			return fmt.Errorf("gross is %v and net %v", gross, nets[""])
		}
		return err
	})
}

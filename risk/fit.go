// Package risk shapes raw weights into a book that meets caps, thresholds and neutrality, turns
// the book into shares, and checks orders against pre-trade limits.
//
// It does no I/O. Products are rounded before they are added (the float64 conversions), so that
// processors with a fused multiply-add give the same bits as those without.
package risk

import (
	"errors"
	"fmt"
	"math"
)

// Entry is one symbol of a book. Ties go to the earlier entry.
type Entry struct {
	// Weight is signed. Its scale matters only if the entry is Fixed.
	Weight float64
	// Fixed marks a holding that cannot be traded. Its weight, a share of capital, is not changed
	// and counts toward gross, its group's cap and neutrality.
	Fixed bool
	// Cap, if positive, limits this entry's absolute weight in addition to [Options.Cap].
	Cap float64
	// Group is what [Options.GroupCap] applies to.
	Group string
	// NeutralGroup is what must sum to zero under [Options.Neutral]. Leaving it empty throughout
	// makes the whole book neutral.
	NeutralGroup string
}

// Options are the limits that a book must meet, as shares of capital.
type Options struct {
	// Leverage is the gross exposure to reach.
	Leverage float64
	// Cap is the largest absolute weight. Zero is no cap.
	Cap float64
	// MinWeight is the smallest absolute weight other than zero.
	MinWeight float64
	// GroupCap is the largest gross weight of a group. Zero is no cap.
	GroupCap float64
	// Neutral makes each neutral group sum to zero.
	Neutral bool
	// ClipOnly is the rule of the TRP paper: scale to Leverage, clip to Cap, zero what is under
	// MinWeight, and stop. It excludes GroupCap and Neutral.
	ClipOnly bool
}

// Drop is the reason why an entry with a raw weight was given none.
type Drop string

// The reasons for dropping an entry.
const (
	BelowMinWeight Drop = "under the minimum weight"
	OneSided       Drop = "its neutral group has nothing on the other side"
	NoRoom         Drop = "the limits leave no room for it"
)

// Fitted is a book that meets its limits. Weights and Dropped are in the order of the entries.
type Fitted struct {
	Weights []float64
	// Dropped is empty for an entry that was not dropped.
	Dropped []Drop
	// Notes say what was dropped, and why gross or neutrality falls short if it does.
	Notes []string
}

// Fit scales raw weights into a book that meets every condition below, with a tolerance of 1e-9:
//
//   - no weight changes sign, and the size of any but zero is between MinWeight and Cap;
//   - no group exceeds GroupCap, and each neutral group sums to zero;
//   - gross is Leverage, or the most that the other limits allow;
//   - uncapped entries that share a group, a neutral group and a side keep their proportions;
//   - entries under MinWeight go smallest first, and none goes that could be put back.
//
// Among such books it aims for the one nearest to the raw weights in relative entropy. Where fixed
// entries alone break a limit, the others come as near to it as they can, and a note says so.
func Fit(entries []Entry, opts Options) (*Fitted, error) {
	if err := validate(entries, opts); err != nil {
		return nil, err
	}
	out := &Fitted{Weights: make([]float64, len(entries)), Dropped: make([]Drop, len(entries))}
	for i, e := range entries {
		if e.Fixed {
			out.Weights[i] = e.Weight
		}
	}
	if opts.ClipOnly {
		clip(entries, opts, out)
		return out, nil
	}

	p := newProblem(entries, opts, out.Dropped)
	defer p.release()
	totals := p.solve()
	if opts.MinWeight > 0 {
		totals = p.threshold(totals)
	}
	for j, c := range p.cells {
		scale := c.scaleFor(totals[j])
		for _, m := range c.kept {
			if totals[j] == 0 {
				out.Dropped[m.index] = NoRoom
				continue
			}
			out.Weights[m.index] = math.Copysign(min(m.cap, scale*m.size), entries[m.index].Weight)
		}
		for _, m := range c.dropped {
			out.Dropped[m.index] = BelowMinWeight
		}
	}
	out.Notes = p.notes(entries, totals, out.Dropped)
	return out, nil
}

func validate(entries []Entry, o Options) error {
	for _, limit := range []float64{o.Leverage, o.Cap, o.MinWeight, o.GroupCap} {
		if !(limit >= 0) || math.IsInf(limit, 0) {
			return fmt.Errorf("a limit is %v; expected a finite number, at least 0", limit)
		}
	}
	switch {
	case o.Leverage == 0:
		return errors.New("leverage is 0; expected more")
	case o.Cap > 0 && o.MinWeight > o.Cap:
		return fmt.Errorf("the minimum weight %v is above the cap %v", o.MinWeight, o.Cap)
	case o.ClipOnly && (o.Neutral || o.GroupCap > 0):
		return errors.New("neutrality and group caps need rescaling")
	}
	for i, e := range entries {
		if math.IsNaN(e.Weight) || math.IsInf(e.Weight, 0) {
			return fmt.Errorf("entry %d has weight %v; expected a finite number", i, e.Weight)
		}
	}
	return nil
}

// capOf returns the largest absolute weight of an entry with a cap of its own, which may be infinite.
func (o *Options) capOf(own float64) float64 {
	limit := math.Inf(1)
	if o.Cap > 0 {
		limit = o.Cap
	}
	if own > 0 {
		limit = min(limit, own)
	}
	return limit
}

func clip(entries []Entry, opts Options, out *Fitted) {
	var raw, fixed, gross float64
	for _, e := range entries {
		if e.Fixed {
			fixed += math.Abs(e.Weight)
		} else {
			raw += math.Abs(e.Weight)
		}
	}
	room := max(0, opts.Leverage-fixed)
	for i, e := range entries {
		if e.Fixed || e.Weight == 0 {
			continue
		}
		switch size := min(math.Abs(e.Weight)/raw*room, opts.capOf(e.Cap)); {
		case size == 0:
			out.Dropped[i] = NoRoom
		case size < opts.MinWeight-negligible:
			out.Dropped[i] = BelowMinWeight
		default:
			out.Weights[i] = math.Copysign(size, e.Weight)
			gross += size
		}
	}
	if gross < room-noticeable {
		out.Notes = append(out.Notes,
			grossNote(gross+fixed, opts.Leverage, "what the cap and the minimum weight cut off is not rescaled"))
	}
}

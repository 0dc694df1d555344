package risk

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// notes tells a person what was dropped, and which limits kept the book from its aim.
func (p *problem) notes(entries []Entry, totals []float64, dropped []Drop) []string {
	var notes, oneSided, unhedged, overfull []string
	small := 0
	for i, why := range dropped {
		switch why {
		case BelowMinWeight:
			small++
		case OneSided:
			oneSided = append(oneSided, neutralName(entries[i].NeutralGroup))
		}
	}
	for _, n := range p.neutrals {
		if net := n.fixed + p.net(n, totals); math.Abs(net) > noticeable {
			unhedged = append(unhedged, fmt.Sprintf("%s (net %+.4g)", neutralName(n.name), net))
		}
	}
	for _, g := range p.groups {
		if p.GroupCap > 0 && g.fixed > p.GroupCap+noticeable {
			overfull = append(overfull, g.name)
		}
	}
	list := func(text string, names []string) {
		if len(names) > 0 {
			slices.Sort(names)
			notes = append(notes, text+strings.Join(slices.Compact(names), ", "))
		}
	}
	list("dropped for having only one side, which cannot be neutral: ", oneSided)
	list("frozen holdings cannot be fully hedged in ", unhedged)
	list("frozen holdings alone exceed the group cap in ", overfull)
	if small > 0 {
		notes = append(notes, fmt.Sprintf("the minimum weight of %.4g drops %d of the names", p.MinWeight, small))
	}
	if gross := sum(totals) + p.fixed; math.Abs(gross-p.Leverage) > noticeable {
		notes = append(notes, grossNote(gross, p.Leverage, p.binding(totals, small > 0)))
	}
	return notes
}

// grossNote says why gross is not the leverage, with enough digits to tell the two apart.
func grossNote(gross, leverage float64, why string) string {
	for digits := 4; ; digits++ {
		got, want := strconv.FormatFloat(gross, 'g', digits, 64), strconv.FormatFloat(leverage, 'g', digits, 64)
		if got != want || digits == 17 {
			return "gross is " + got + ", not " + want + ": " + why
		}
	}
}

func neutralName(label string) string {
	if label == "" {
		return "the book"
	}
	return label
}

// binding names the limits that keep gross from Leverage.
func (p *problem) binding(totals []float64, thresholded bool) string {
	if p.fixed > p.Leverage {
		return "frozen holdings alone exceed it"
	}
	var limits []string
	for j, c := range p.cells {
		if len(c.kept) > 0 && totals[j] > c.capacity()-noticeable {
			limits = append(limits, "the cap on each name")
			break
		}
	}
	for _, g := range p.groups {
		var total float64
		for _, j := range g.cells {
			total += totals[j]
		}
		if p.GroupCap > 0 && total > p.roomIn(g)-noticeable {
			limits = append(limits, "the group cap")
			break
		}
	}
	if p.Neutral {
		limits = append(limits, "neutrality")
	}
	if thresholded {
		limits = append(limits, "the minimum weight")
	}
	if len(limits) == 0 {
		return "no name has a weight"
	}
	return "no more fits within " + strings.Join(limits, " and ")
}

package plan

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/signals"
)

const (
	// Netted is the method of a book that is the sum of sleeves.
	Netted = "sleeves"

	cancelled = "its sleeves cancel one another"
	unwanted  = "no sleeve gives it a weight"
)

// Sleeve is a strategy with a share of a book's capital.
type Sleeve struct {
	Name  string
	Share float64
	// Settings are those of the sleeve alone.
	Settings *config.Settings

	// The rest is filled in by [Net]. Weights is the sleeve's book alone, or nil if it has lapsed.
	Weights *Weights
	// Finals are the weights that it aims at, before its share, without zeros. [portfolio.WholeBook] has none.
	Finals map[string]float64
	// Frozen lists, in order, the symbols that it has had a part in, and now has bad data for.
	Frozen []string
	// Lapse says why it keeps its last weights, if it does.
	Lapse string
}

// Sleeves lists, in order of name, those that have a share. Settings that name none have one:
// [portfolio.WholeBook], with all the capital.
func Sleeves(s *config.Settings) []Sleeve {
	if len(s.Sleeves) == 0 {
		return []Sleeve{{Name: portfolio.WholeBook, Share: 1, Settings: s}}
	}
	var sleeves []Sleeve
	for _, sleeve := range s.Sleeves {
		if sleeve.Share > 0 {
			sleeves = append(sleeves, Sleeve{Name: sleeve.Name, Share: sleeve.Share, Settings: s.Alone(sleeve)})
		}
	}
	return sleeves
}

// Method names how the settings' book is allocated.
func Method(s *config.Settings) string {
	if sleeves := Sleeves(s); len(sleeves) == 1 && sleeves[0].Share == 1 {
		return sleeves[0].Settings.Book.Method
	}
	return Netted
}

// Leverage is what the defaults of the limits follow from: risk.leverage, or the gross of the sleeves
// before netting if that is more. It does not fall with their shares, or the limit on turnover would
// refuse to close a large sleeve.
func Leverage(s *config.Settings) float64 {
	var gross float64
	for _, sleeve := range Sleeves(s) {
		gross += float64(sleeve.Share * sleeve.Settings.Risk.Leverage)
	}
	return max(gross, s.Risk.Leverage)
}

// Label puts the sleeve's name, if it has one, before a remark about it.
func (s *Sleeve) Label(remark string) string {
	if s.Name == portfolio.WholeBook {
		return remark
	}
	return "sleeve " + s.Name + ": " + remark
}

// Blame is [Sleeve.Label] for an error, which may be nil.
func (s *Sleeve) Blame(err error) error {
	if err == nil || s.Name == portfolio.WholeBook {
		return err
	}
	return fmt.Errorf("%s%w", s.Label(""), err)
}

// Net weighs each sleeve's allocation with its memory, and returns Σ share × weights. A sleeve whose
// memory has a lapse needs no allocation, and keeps its last weights.
//
// A sleeve that has all the capital is the book, and is fitted to an account under its own risk
// settings. A sum of sleeves keeps its gross, its net and each name's cap.
func Net(
	s *config.Settings, allocations map[string]*Allocation, memories map[string]portfolio.Memory,
) (*Weights, error) {
	sleeves := Sleeves(s)
	for i := range sleeves {
		sleeve := &sleeves[i]
		if err := sleeve.weigh(allocations[sleeve.Name], memories[sleeve.Name]); err != nil {
			return nil, sleeve.Blame(err)
		}
	}
	var w *Weights
	if first := &sleeves[0]; len(sleeves) > 1 || first.Share < 1 || first.Weights == nil {
		w = sum(s, sleeves, memories)
	} else if w = new(*first.Weights); first.Settings != s {
		w.shaping = first.Settings
	}
	w.Sleeves, w.Saved = sleeves, saved(sleeves, memories)
	return w, nil
}

func (s *Sleeve) weigh(a *Allocation, last portfolio.Memory) (err error) {
	if s.Lapse = last.Lapse; s.Lapse != "" {
		s.Finals, s.Frozen = last.Weights, last.Frozen
		return nil
	}
	if s.Weights, err = a.Weigh(s.Settings, last); err != nil || s.Name == portfolio.WholeBook {
		return err
	}
	s.Finals = maps.Collect(s.Weights.finals())
	maps.DeleteFunc(s.Finals, func(_ string, weight float64) bool { return weight == 0 })
	for _, e := range s.Weights.Excluded {
		if e.Freeze && (last.Weights[e.Symbol] != 0 || slices.Contains(last.Frozen, e.Symbol)) {
			s.Frozen = append(s.Frozen, e.Symbol)
		}
	}
	return nil
}

// Memories returns what the plan's sleeves leave for the next, once it has been cleared to trade.
func (p *Plan) Memories() map[string]portfolio.Memory {
	memories := map[string]portfolio.Memory{}
	for _, sleeve := range p.Weights.Sleeves {
		var m portfolio.Memory
		if sleeve.Weights != nil {
			m.Factors = sleeve.Weights.Smoothed
		}
		if sleeve.Name != portfolio.WholeBook {
			m.Share, m.Weights = sleeve.Share, sleeve.Finals
		}
		for _, symbol := range sleeve.Frozen {
			i, ok := slices.BinarySearchFunc(p.Targets, symbol,
				func(t portfolio.Target, symbol string) int { return cmp.Compare(t.Symbol, symbol) })
			if ok && !p.Targets[i].Goal.IsZero() {
				m.Frozen = append(m.Frozen, symbol)
			}
		}
		memories[sleeve.Name] = m
	}
	return memories
}

// sum returns the net book of sleeves that have been weighed.
func sum(s *config.Settings, sleeves []Sleeve, memories map[string]portfolio.Memory) *Weights {
	w := &Weights{Method: Netted, Last: map[string]float64{}, doubted: map[string]float64{}, shaping: new(*s)}
	var windows []*history
	for i := range sleeves {
		if sleeve := &sleeves[i]; sleeve.Weights != nil {
			w.include(sleeve)
			windows = append(windows, sleeve.Weights.history)
		}
	}
	w.history = joined(windows)
	for _, sleeve := range sleeves {
		if last := memories[sleeve.Name]; sleeve.Weights == nil {
			w.Notes = append(w.Notes, last.Describe(sleeve.Name))
			for symbol := range sleeve.Finals {
				if w.Last[symbol] == 0 {
					// Without its returns, a forecast would understate the risk.
					w.Last[symbol], w.history = last.Prices[symbol], nil
				}
			}
		}
	}
	w.addRows(sleeves)
	w.exclude(sleeves, memories)

	risk := config.Risk{Leverage: w.Gross, Neutral: "none", Rescale: true, Band: s.Risk.Band}
	if math.Abs(w.Gross-1) < sameShare {
		risk.Leverage = 1 // The sum's last digit must not make the book a levered one.
	}
	for _, row := range w.Rows {
		risk.Cap = max(risk.Cap, row.ceiling)
	}
	w.shaping.Risk = risk
	return w
}

// include takes over what a sleeve has read and has to say. Of two groups for a symbol, the first counts.
func (w *Weights) include(sleeve *Sleeve) {
	own := sleeve.Weights
	if w.Allocate += own.Allocate; own.AsOf.After(w.AsOf) {
		w.AsOf = own.AsOf
	}
	maps.Copy(w.Last, own.Last)
	maps.Copy(w.doubted, own.doubted)
	for _, note := range own.Notes {
		w.Notes = append(w.Notes, sleeve.Label(note))
	}
	switch {
	case w.Groups == nil:
		w.Groups = own.Groups
	case own.Groups != nil && own.Groups != w.Groups:
		labels := maps.Clone(own.Groups.Labels)
		maps.Copy(labels, w.Groups.Labels)
		w.Groups = &signals.Groups{Levels: w.Groups.Levels, Labels: labels}
	}
}

// addRows gives the book a row for each symbol that a sleeve has one for, or keeps a weight in.
func (w *Weights) addRows(sleeves []Sleeve) {
	anchors := map[string]string{}
	for _, sleeve := range sleeves {
		for symbol := range sleeve.Finals {
			anchors[symbol] += ""
		}
		if sleeve.Weights != nil {
			for _, row := range sleeve.Weights.Rows {
				anchors[row.Symbol] = cmp.Or(anchors[row.Symbol], row.Anchor)
			}
		}
	}
	var squares float64
	w.Rows = make([]Row, len(anchors))
	for i, symbol := range slices.Sorted(maps.Keys(anchors)) {
		row := &w.Rows[i]
		row.Symbol, row.Anchor = symbol, anchors[symbol]
		row.net(sleeves)
		w.Gross, w.Net, squares = w.Gross+math.Abs(row.Final), w.Net+row.Final, squares+float64(row.Final*row.Final)
	}
	if w.Gross > 0 {
		w.EffectiveNames = w.Gross * w.Gross / squares
	}
}

// net sums the sleeves' parts of the row. Its ceiling is that sum with the sleeves on its side at their caps.
func (r *Row) net(sleeves []Sleeve) {
	var size float64
	for _, sleeve := range sleeves {
		part := float64(sleeve.Share * sleeve.Finals[r.Symbol])
		r.Final, size = r.Final+part, size+math.Abs(part)
	}
	switch {
	case size == 0:
		r.Reason = unwanted
	case math.Abs(r.Final) <= tolerance*size:
		// Steps that are not nil have the symbol quoted, which the sleeves' profits need.
		r.Final, r.Reason, r.Steps = 0, cancelled, []portfolio.Step{}
	}
	r.Raw = r.Final
	for _, sleeve := range sleeves {
		if weight := sleeve.Finals[r.Symbol]; weight*r.Final > 0 {
			r.ceiling += float64(sleeve.Share * max(sleeve.Settings.Risk.Cap, math.Abs(weight)))
		}
	}
}

// exclude lists the symbols that sleeves have left out. Bad data freezes a holding only if that sleeve
// has a part in it, so that it cannot keep another from trading. Holdings from before there were
// sleeves may be anyone's.
func (w *Weights) exclude(sleeves []Sleeve, memories map[string]portfolio.Memory) {
	first := !slices.ContainsFunc(slices.Collect(maps.Values(memories)),
		func(m portfolio.Memory) bool { return m.Share > 0 })
	var frozen, others []Exclusion
	for i := range sleeves {
		sleeve := &sleeves[i]
		if sleeve.Weights == nil {
			for _, symbol := range sleeve.Frozen {
				frozen = append(frozen, Exclusion{symbol, sleeve.Label("it was frozen when last weighed"), true})
			}
			continue
		}
		for _, e := range sleeve.Weights.Excluded {
			e.Reason = sleeve.Label(e.Reason)
			weighed := slices.ContainsFunc(sleeves, func(s Sleeve) bool { return s.Finals[e.Symbol] != 0 })
			if e.Freeze && first && !weighed {
				sleeve.Frozen = append(sleeve.Frozen, e.Symbol)
			}
			if e.Freeze = slices.Contains(sleeve.Frozen, e.Symbol); e.Freeze {
				frozen = append(frozen, e)
			} else if !weighed {
				others = append(others, e)
			}
		}
	}
	w.Excluded = slices.Concat(frozen, others)
	slices.SortStableFunc(w.Excluded, bySymbol)
	w.Excluded = slices.CompactFunc(w.Excluded, func(a, b Exclusion) bool { return a.Symbol == b.Symbol })
}

// saved returns Σ|change in a sleeve's part| less Σ|change in the net|, from the last plan to this.
func saved(sleeves []Sleeve, memories map[string]portfolio.Memory) (total float64) {
	changes := map[string][]float64{}
	add := func(share float64, weights map[string]float64, last portfolio.Memory) {
		for symbol, weight := range weights {
			changes[symbol] = append(changes[symbol], float64(share*weight)-float64(last.Share*last.Weights[symbol]))
		}
		for symbol, weight := range last.Weights {
			if _, ok := weights[symbol]; !ok {
				changes[symbol] = append(changes[symbol], -float64(last.Share*weight))
			}
		}
	}
	for _, sleeve := range sleeves {
		add(sleeve.Share, sleeve.Finals, memories[sleeve.Name])
	}
	for _, name := range slices.Sorted(maps.Keys(memories)) {
		if !slices.ContainsFunc(sleeves, func(s Sleeve) bool { return s.Name == name }) {
			add(0, nil, memories[name])
		}
	}
	for _, symbol := range slices.Sorted(maps.Keys(changes)) {
		var bought, sold float64
		for _, change := range changes[symbol] {
			bought, sold = bought+max(change, 0), sold+max(-change, 0)
		}
		total += 2 * min(bought, sold)
	}
	return total
}

package plan

import (
	"fmt"
	"math"
	"slices"

	"github.com/trpd/trpd/risk"
)

// span is a range of net exposures, as shares of capital.
type span struct{ lo, hi float64 }

func around(centre, radius float64) span { return span{centre - radius, centre + radius} }

// excess returns how far net is above the span, or below it if negative.
func (s span) excess(net float64) float64 {
	if net > s.hi+tolerance || net < s.lo-tolerance {
		return net - s.clamp(net)
	}
	return 0
}

func (s span) clamp(net float64) float64 { return min(max(net, s.lo), s.hi) }

// within returns the part of s that lies in other, or else the nearest end of other.
func (s span) within(other span) span { return span{other.clamp(s.lo), other.clamp(s.hi)} }

// narrowed moves both ends inward, as far as the middle.
func (s span) narrowed(by float64) span {
	by = min(by, (s.hi-s.lo)/2)
	return span{s.lo + by, s.hi - by}
}

// scale is the share of the ideal book that buying power can hold.
func (m *maker) scale() float64 {
	if m.opts.Leverage >= m.weights.Gross {
		return 1
	}
	return m.opts.Leverage / m.weights.Gross
}

// idealNet is the net that the strategy asks for, at the size that the account can hold.
func (m *maker) idealNet() float64 { return m.scale()*m.weights.Net + m.steadied.shift }

// goalNet is the net once the goals are held and half of what is pending has filled.
func (m *maker) goalNet() (net float64) {
	for i := range m.lines {
		net += m.weight(i, m.lines[i].goal+m.lines[i].pending/2)
	}
	return net
}

// netBounds is where goalNet must lie for net to be within execution.max_imbalance of the ideal,
// whether or not what is pending fills. The net that risk.band leaves follows the holdings, so bounds
// around that alone would follow each cut and ask for another.
func (m *maker) netBounds() span {
	drift := m.steadied.drift
	bounds := around(m.idealNet(), m.settings.Execution.MaxImbalance)
	return m.limited(span{bounds.lo - max(drift, 0), bounds.hi - min(drift, 0)})
}

// limited takes limits.max_net and pending orders out of bounds on net. An ideal book that is itself
// over the limit is not reshaped: it is for the limit to refuse.
func (m *maker) limited(bounds span) span {
	if limit := m.settings.Limits.MaxNet; limit > 0 && math.Abs(m.idealNet()) <= limit {
		bounds = bounds.within(around(0, limit))
	}
	var unsure float64
	for i := range m.lines {
		unsure += math.Abs(m.weight(i, m.lines[i].pending/2))
	}
	return bounds.narrowed(unsure)
}

// fitSides fits a book that has no neutrality of its own again, if the plain fit has moved its net.
// The book and a fixed entry that offsets the ideal net are made neutral together. Each side then
// makes up for its own gaps, and shrinks if the other cannot be filled.
func (m *maker) fitSides(entries []risk.Entry, plain *risk.Fitted) (*risk.Fitted, error) {
	aim, net := m.idealNet(), 0.0
	for _, weight := range plain.Weights {
		net += weight
	}
	oneSided := !slices.ContainsFunc(entries, func(e risk.Entry) bool { return e.Weight*aim <= 0 && e.Weight != 0 })
	if math.Abs(net-aim) < 1e-9 || oneSided && math.Abs(net) < math.Abs(aim) {
		return plain, nil
	}
	entries, opts := slices.Clone(entries), m.opts
	if opts.ClipOnly {
		// What the cap cut off the ideal book stays cut off.
		opts.ClipOnly, opts.Leverage = false, m.scale()*m.weights.Gross
		for i := range m.lines {
			if e := &entries[i]; !e.Fixed && e.Weight != 0 {
				e.Weight = m.lines[i].ideal
			}
		}
	}
	full := opts.Leverage
	opts.Neutral, opts.Leverage = true, full+math.Abs(aim)
	const noGroup = "\x00"
	fitted, err := risk.Fit(append(entries, risk.Entry{Weight: -aim, Fixed: true, Group: noGroup}), opts)
	if err != nil {
		return nil, err
	}
	var gross, plainGross float64
	net = 0
	for i := range entries {
		if !entries[i].Fixed {
			// The solver's last digits would make 200 shares 199.
			fitted.Weights[i] = math.Round(fitted.Weights[i]*1e11) / 1e11
		}
		gross, net = gross+math.Abs(fitted.Weights[i]), net+fitted.Weights[i]
		plainGross += math.Abs(plain.Weights[i])
		if fitted.Dropped[i] == risk.OneSided {
			fitted.Dropped[i] = unhedged
		}
	}
	// The second fit's own notes would speak of the offset as a frozen holding.
	if fitted.Notes = plain.Notes; gross < plainGross-1e-9 {
		fitted.Notes = []string{fmt.Sprintf("gross is %.4g, not %.4g: one side cannot be filled, "+
			"so the other is cut to keep net near the book's %.4g", gross, full, aim)}
	}
	if around(aim, m.settings.Execution.MaxImbalance).excess(net) != 0 {
		fitted.Notes = append(fitted.Notes, fmt.Sprintf(
			"net is %.4g, which is as near to the book's %.4g as what can be traded allows", net, aim))
	}
	return fitted, nil
}

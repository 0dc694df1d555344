package plan

import (
	"cmp"
	"slices"
	"strings"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/risk"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/topology"
)

func allocation(s *config.Settings) topology.Options {
	return topology.Options{
		Method: s.Book.Method, Covariance: s.Book.Covariance,
		TRP: topology.TRPOptions{
			Rho: s.TRP.Rho, ActivityWindow: s.TRP.ActivityWindow, ActivityFloor: s.TRP.ActivityFloor,
			SignalFloor: s.TRP.SignalFloor, Root: s.TRP.Root, RootSymbol: signals.Symbol(s.TRP.RootSymbol),
			Anchors: setting.Canonical(s.TRP.Anchors), AnchorsNeedSignal: s.TRP.AnchorsNeedSignal, Attach: s.TRP.Attach,
		},
		NRP: topology.NRPOptions{Adjacency: s.NRP.Adjacency, Normalize: s.NRP.Normalize},
		ERC: topology.ERCOptions{Favour: s.ERC.Favour},
		HRP: topology.HRPOptions{
			Correlation: s.HRP.Correlation, Linkage: s.HRP.Linkage, Select: s.HRP.Select, Closeness: s.HRP.Closeness,
		},
	}
}

func riskOptions(s *config.Settings) risk.Options {
	return risk.Options{
		Leverage: s.Risk.Leverage, Cap: s.Risk.Cap, MinWeight: s.Risk.MinWeight, GroupCap: s.Risk.GroupCap,
		Neutral: s.Risk.Neutral != "none", ClipOnly: !s.Risk.Rescale,
	}
}

// labeller places symbols in the groups that the risk settings speak of.
type labeller struct {
	groups *signals.Groups
	// Neutral groups are the anchors' subtrees, or a level of groups, or with level -1 the book.
	byAnchor bool
	level    int
}

func newLabeller(w *Weights, s *config.Settings) (labeller, error) {
	l := labeller{groups: w.Groups, level: -1}
	neutral := s.Risk.Neutral
	switch {
	case s.Risk.GroupCap > 0 && w.Groups == nil:
		return l, fault.Input.Errorf("risk.group_cap needs groups; set book.groups to a table of symbol and sector")
	case neutral == "none":
	case !topology.NeedsSignals(w.Method):
		return l, fault.Input.Errorf("risk.neutral is %s, but %s holds no shorts; set risk.neutral=none",
			neutral, w.Method)
	case neutral == "market":
	case neutral == "anchor":
		l.byAnchor = true
		return l, needAnchors(w, s)
	case w.Groups == nil:
		return l, fault.Input.Errorf(
			"risk.neutral is %q; expected none, market, anchor, or a column of book.groups, which is not set", neutral)
	default:
		l.level = slices.IndexFunc(w.Groups.Levels,
			func(level string) bool { return strings.EqualFold(level, neutral) })
		if l.level < 0 {
			return l, fault.Input.Errorf(
				"risk.neutral is %q; expected none, market, anchor, or a column of book.groups: %s",
				neutral, strings.Join(w.Groups.Levels, ", "))
		}
	}
	return l, nil
}

// needAnchors refuses a tree whose branches are not the sector ETFs'.
func needAnchors(w *Weights, s *config.Settings) error {
	const cure = "or set risk.neutral to market or to a column of book.groups"
	if w.Method != "trp-sector" {
		return fault.Input.Errorf("risk.neutral is anchor, but %s has no anchors; use trp-sector, %s", w.Method, cure)
	}
	anchors := setting.Canonical(s.TRP.Anchors)
	for i := range w.Rows {
		if !slices.Contains(anchors, w.Rows[i].Anchor) {
			return fault.Input.Errorf("risk.neutral is anchor, but none of trp.anchors is in the tree; "+
				"give them prices (and signals, under trp.anchors_need_signal), %s", cure)
		}
	}
	return nil
}

func (l labeller) label(symbol string, level int) string {
	var label string
	if labels := l.groups.Labels[symbol]; level < len(labels) {
		label = labels[level]
	}
	return cmp.Or(label, "unclassified")
}

// entry returns a symbol's entry in the risk step. Its group is its first-level one, else its anchor.
func (l labeller) entry(symbol, anchor string, weight float64) risk.Entry {
	e := risk.Entry{Weight: weight, Group: anchor}
	if l.groups != nil {
		e.Group = l.label(symbol, 0)
	}
	if l.byAnchor {
		e.NeutralGroup = anchor
	} else if l.level >= 0 {
		e.NeutralGroup = l.label(symbol, l.level)
	}
	return e
}

// Needs says what must be read for the settings' method.
func Needs(s *config.Settings) portfolio.Needs {
	anchors := setting.Canonical(s.TRP.Anchors)
	needs := portfolio.Needs{
		Signals: topology.NeedsSignals(s.Book.Method), Funds: slices.Concat(anchors, []string{"SPY"}),
	}
	if s.Book.Method == "trp-sector" {
		needs.Anchors = anchors
	}
	return needs
}

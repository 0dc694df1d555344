package replay

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

// Change is a setting that a replay overrides.
type Change struct {
	Key      string `json:"key"`
	Stored   string `json:"stored"`
	Replayed string `json:"replayed"`
}

// Keys, or the sections that they start with, by what they mean to a replay.
var (
	locating = []string{"database.", "state_dir", "book.name", "log."}
	reading  = []string{"signals.", "prices.", "input.", "book.groups", "book.universe"}
	planning = []string{
		"book.", "trp.", "nrp.", "erc.", "hrp.", "risk.", "execution.fractional",
		"execution.band", "execution.min_notional",
		"execution.collar_bps", "execution.style", "limits.restricted", "limits.max_gross", "limits.max_net",
		"execution.max_imbalance", "broker.kind", "paper.slippage_bps", "paper.commission", "paper.commission_bps",
	}
)

func among(prefixes []string, key string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(key, prefix) })
}

// Split parts key=value overrides into those that find a run and those that change it.
func Split(set []string) (finding, changing []string) {
	for _, pair := range set {
		if among(locating, strings.ToLower(strings.ReplaceAll(strings.TrimSpace(pair), "-", "_"))) {
			finding = append(finding, pair)
		} else {
			changing = append(changing, pair)
		}
	}
	return finding, changing
}

// override applies set to the stored settings, and refuses what the stored inputs cannot serve.
func (r *Result) override(s *Stored, set []string) error {
	was := s.Settings
	now, err := was.With(set...)
	if err != nil {
		return err
	}
	if err := r.compareSettings("", was, now, func(setting.Field) bool { return true }); err != nil {
		return err
	}
	s.Settings = now
	before, after := plan.Sleeves(was), plan.Sleeves(now)
	for _, sleeve := range after {
		if !slices.ContainsFunc(before, func(old plan.Sleeve) bool { return old.Name == sleeve.Name }) {
			return fault.Input.Errorf(
				"sleeve %s cannot be replayed: run %d stored no inputs for it",
				sleeve.Name,
				r.Run.ID,
			)
		}
	}
	for _, old := range before {
		sleeve, prefix := plan.Sleeve{Settings: old.Settings}, "sleeves."+old.Name+"."
		if i := slices.IndexFunc(after, func(s plan.Sleeve) bool { return s.Name == old.Name }); i >= 0 {
			sleeve = after[i]
		}
		if sleeve.Share != old.Share {
			r.Changes = append(r.Changes, Change{prefix + "share", fmt.Sprint(old.Share), fmt.Sprint(sleeve.Share)})
		}
		// What a sleeve only inherits has been listed.
		err := r.compareSettings(prefix, old.Settings, sleeve.Settings,
			func(f setting.Field) bool { return f.Get(was) == f.Get(now) || f.Get(now) != f.Get(sleeve.Settings) })
		if in, ok := s.Inputs[old.Name]; ok && err == nil {
			err = r.reuse(&in, old.Settings, sleeve.Settings)
			s.Inputs[old.Name] = in
		}
		if err != nil {
			return old.Blame(err)
		}
	}
	return nil
}

// compareSettings notes those of the chosen settings that differ, under their keys with a prefix.
func (r *Result) compareSettings(prefix string, was, now *config.Settings, chosen func(setting.Field) bool) error {
	for _, f := range setting.Fields[config.Settings]() {
		switch {
		case f.Get(was) == f.Get(now), !chosen(f):
		case among(reading, f.Key):
			return fault.Input.Errorf("%s cannot be replayed: run %d stored its inputs as it had read them; "+
				"trpd weights and trpd backtest read other inputs",
				f.Key, r.Run.ID)
		case among(planning, f.Key):
			r.Changes = append(r.Changes, Change{Key: prefix + f.Key, Stored: f.Get(was), Replayed: f.Get(now)})
		default:
			r.Notes = append(r.Notes,
				f.Key+" changes nothing here: a replay makes the plan, and neither guards nor trades it")
		}
	}
	return nil
}

// reuse makes a sleeve's inputs serve its new settings, or says why they cannot.
func (r *Result) reuse(in *portfolio.Inputs, was, now *config.Settings) error {
	if rows := len(in.Prices.Times); now.Book.Lookback > was.Book.Lookback && rows > was.Book.Lookback {
		return fault.Input.Errorf(
			"book.lookback=%d cannot be replayed: run %d stored %d returns; give at most that, or use trpd backtest",
			now.Book.Lookback, r.Run.ID, rows-1)
	}
	if was.TRP.HalfLife == 0 && now.TRP.HalfLife > 0 {
		r.Notes = append(r.Notes, "the run had no half-life, so there are no earlier factors to smooth from")
	}
	return r.switchMethod(in, was, now)
}

// switchMethod makes one method's inputs serve another, where they can.
func (r *Result) switchMethod(in *portfolio.Inputs, was, now *config.Settings) error {
	had, needs := topology.NeedsSignals(was.Book.Method), topology.NeedsSignals(now.Book.Method)
	switch {
	case needs && !had:
		return fault.Input.Errorf("%s cannot be replayed: it needs signals, and run %d, being %s, stored none",
			now.Book.Method, r.Run.ID, was.Book.Method)
	case had && !needs:
		in.Universe = slices.Collect(maps.Keys(in.Signals))
		for _, e := range in.Unusable {
			in.Universe = append(in.Universe, e.Symbol)
		}
		slices.Sort(in.Universe)
		in.Signals, in.Unusable = nil, nil
		r.Notes = append(r.Notes, "the universe is the symbols of the run's feed")
	}
	var missing []string
	for _, anchor := range plan.Needs(now).Anchors {
		if !slices.Contains(in.Prices.Symbols, anchor) && !slices.Contains(plan.Needs(was).Anchors, anchor) {
			missing = append(missing, anchor)
		}
	}
	if len(missing) > 0 {
		return fault.Input.Errorf("these anchors cannot be replayed, since run %d stored no prices for them: %s; "+
			"leave them out of trp.anchors, or use trpd backtest",
			r.Run.ID, render.FirstFew(missing))
	}
	return nil
}

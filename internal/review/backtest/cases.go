package backtest

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/topology"
)

// Cases returns a case for each method with each combination of the sweeps' values. A sweep is
// key=a,b,c. Data is read once for each way in which the settings describe it.
//
// Beside a TRP method, a long-only one goes without risk.neutral, which it could never meet.
func Cases(
	base *config.Settings, methods, sweeps []string, read func(*config.Settings) (map[string]*source.Dataset, error),
) ([]Case, error) {
	variants, err := combine(sweeps)
	if err != nil {
		return nil, err
	}
	if len(base.Sleeves) > 0 && len(methods) > 1 {
		return nil, fault.Input.Errorf("--method lists several, but each sleeve has its own; "+
			"compare them with --sweep sleeves.%s.book.method=%s", base.Sleeves[0].Name, strings.Join(methods, ","))
	}
	var cases []Case
	for _, method := range methods {
		for _, variant := range variants {
			s, notes, err := settingsOf(base, method, variant, methods)
			if err != nil {
				return nil, blameSweep(err, variant)
			}
			c := Case{Settings: s, Variant: strings.Join(variant, " "), Notes: notes, point: variant}
			if !slices.ContainsFunc(cases,
				func(o Case) bool { return o.Settings.Book.Method == s.Book.Method && o.Variant == c.Variant }) {
				cases = append(cases, c)
			}
		}
	}
	addControls(cases)
	mixed := slices.ContainsFunc(cases, Case.isTRP)
	datasets := map[origin]map[string]*source.Dataset{}
	for i := range cases {
		c := &cases[i]
		if mixed && !c.isTRP() && c.Settings.Risk.Neutral != "none" {
			c.Settings.Risk.Neutral = "none"
			c.Notes = append(c.Notes, "risk.neutral is left out, since this method holds no shorts")
		}
		key := originOf(c.Settings)
		if datasets[key] == nil {
			if datasets[key], err = read(c.Settings); err != nil {
				return nil, err
			}
		}
		c.Use(datasets[key])
	}
	return cases, nil
}

func (c Case) isTRP() bool {
	return c.anySleeve(func(s *config.Settings) bool { return topology.NeedsSignals(s.Book.Method) })
}

// origin is the settings that decide what is read.
type origin struct {
	signals          config.Signals
	prices           config.Prices
	input            config.Input
	groups, universe string
	// anchors is set only for a vendor, which is asked for just the symbols that are needed.
	anchors string
	// sleeves has the origin of each.
	sleeves string
}

func originOf(s *config.Settings) origin {
	o := origin{signals: s.Signals, prices: s.Prices, input: s.Input, groups: s.Book.Groups, universe: s.Book.Universe}
	if (s.Prices.Source == "alpaca" || s.Prices.Path == "") && s.Book.Method == "trp-sector" {
		o.anchors = strings.Join(s.TRP.Anchors, ",")
	}
	for _, sleeve := range s.Sleeves {
		o.sleeves += fmt.Sprintln(sleeve.Name, sleeve.Share > 0, originOf(s.Alone(sleeve)))
	}
	return o
}

// addControls gives each TRP case a control. Cases that differ only in trp.rho share one, which is
// the case among them that has trp.rho = 0 if there is one.
func addControls(cases []Case) {
	family := func(c Case) string { return c.Settings.Book.Method + " " + withoutRho(c.Variant) }
	covered := map[string]bool{}
	for _, c := range cases {
		if !c.anySleeve(
			func(s *config.Settings) bool { return topology.NeedsSignals(s.Book.Method) && s.TRP.Rho != 0 },
		) {
			covered[family(c)] = true
		}
	}
	for i, c := range slices.Backward(cases) {
		cases[i].Control = c.isTRP() && !covered[family(c)]
		covered[family(c)] = true
	}
}

var rhoOverride = regexp.MustCompile(`\S*trp\.rho=\S*\s*`)

// withoutRho returns the variant of a case's control.
func withoutRho(variant string) string {
	return strings.TrimSpace(rhoOverride.ReplaceAllString(variant, ""))
}

// Controls reports whether r is the control of another result.
func (r *Result) Controls(other *Result) bool {
	return r.Control && r.Method == other.Method && r.Variant == withoutRho(other.Variant)
}

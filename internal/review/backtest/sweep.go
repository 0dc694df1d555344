package backtest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/setting"
)

// mostPoints stops a grid whose curves alone would fill the memory.
const mostPoints = 10_000

// combine returns each combination of the sweeps' values, as key=value overrides.
func combine(sweeps []string) ([][]string, error) {
	variants := [][]string{nil}
	seen := map[string]bool{}
	for _, sweep := range sweeps {
		key, list, _ := strings.Cut(sweep, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		values := strings.Split(list, ",")
		switch {
		case key == "" || slices.ContainsFunc(values, func(v string) bool { return strings.TrimSpace(v) == "" }):
			return nil, fault.Input.Errorf("--sweep wants a setting and its values, such as trp.rho=0.25,0.5,1")
		case key == "book.method":
			return nil, fault.Input.Errorf("--sweep book.method: compare methods with --method %s", list)
		case seen[key]:
			return nil, fault.Input.Errorf("--sweep names %s twice; list all its values in one", key)
		case isSecret(key):
			return nil, fault.Input.Errorf("--sweep %s: it can hold a secret, which the results would print", key)
		case len(variants)*len(values) > mostPoints:
			return nil, fault.Input.Errorf("--sweep %s takes the grid to %d points; give fewer values, for %d at most",
				key, len(variants)*len(values), mostPoints)
		}
		seen[key] = true
		var longer [][]string
		for _, variant := range variants {
			for _, value := range values {
				longer = append(longer, append(slices.Clip(variant), key+"="+strings.TrimSpace(value)))
			}
		}
		variants = longer
	}
	return variants, nil
}

func isSecret(key string) bool {
	return slices.ContainsFunc(setting.Fields[config.Settings](),
		func(f setting.Field) bool { return strings.HasSuffix("."+key, "."+f.Key) && (f.Secret || f.URL) })
}

// blameSweep names the point whose settings are refused.
func blameSweep(err error, point []string) error {
	if len(point) == 0 {
		return err
	}
	return fmt.Errorf("--sweep at %s: %w", strings.Join(point, " "), err)
}

// points returns the number of cases if a sweep tells any apart, or else 0.
func points(cases []Case) int {
	if slices.ContainsFunc(cases, func(c Case) bool { return c.Variant != cases[0].Variant }) {
		return len(cases)
	}
	return 0
}

// idleNotes names each swept setting whose values all give the same curves. Such a setting is more
// often one that the run never reads than one that is safe at any value.
func idleNotes(cases []Case, results [][]*Result) (notes []string) {
	for k, override := range cases[0].point {
		curves, differs := map[string][]float64{}, false
		for i, c := range cases {
			rest := fmt.Sprintf("%s %q %q", c.Settings.Book.Method, c.point[:k], c.point[k+1:])
			curve := results[i][0].Curve.Values
			differs = differs || curves[rest] != nil && !slices.Equal(curves[rest], curve)
			curves[rest] = curve
		}
		if key, _, _ := strings.Cut(override, "="); !differs && len(curves) < len(cases) {
			notes = append(
				notes,
				"every value of "+key+" gives the same equity; check that it applies to this backtest",
			)
		}
	}
	return notes
}

package doctor

import (
	"strings"

	"github.com/trpd/trpd/internal/view/render"
)

// Output shows the checks.
func Output(checks []Check) render.Output {
	t := render.NewTable("name", "status", "detail", "cure")
	for _, c := range checks {
		t.Add(render.Text(c.Name), render.Text(string(c.Status)), render.Text(c.Detail), render.Text(c.Cure))
	}
	doc := struct {
		OK     bool          `json:"ok"`
		Checks *render.Table `json:"checks"`
	}{Verdict(checks) == nil, t}
	return render.Output{Text: func(p *render.Printer) { printChecks(p, checks) }, JSON: doc, CSV: t}
}

var tones = map[Status]render.Tone{OK: render.Good, Warn: render.Warn, Fail: render.Bad, Skip: render.Faint}

func printChecks(p *render.Printer, checks []Check) {
	t, blank := render.NewTable("check", "status", "detail"), render.Text("").As(" ")
	for _, c := range checks {
		first, rest, _ := strings.Cut(c.Detail, "\n")
		t.Add(render.Text(c.Name), render.Text(string(c.Status)).In(tones[c.Status]), render.Text(first))
		for line := range strings.Lines(rest) {
			t.Add(blank, blank, render.Text(strings.TrimSpace(line)))
		}
		if c.Cure != "" {
			t.Add(blank, blank, render.Text("→ "+c.Cure).In(render.Strong))
		}
	}
	p.WholeTable(t)
	if Verdict(checks) == nil {
		p.Textf("No check failed.")
	}
}

package tables

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

// printWeights prints a summary of the book, then its table or tree, then what was left out.
func printWeights(p *render.Printer, w *plan.Weights, tree bool) {
	p.Titlef("%s book as of %s", w.Method, render.Date(w.AsOf))
	p.Summary(weightsSummary(w)...)
	notes := w.Notes
	if sleeves := Sleeves(w); sleeves != nil {
		p.Table(sleeves)
	}
	if tree && len(w.Tree) > 0 {
		p.Tree(WeightedTree(w))
	} else if !tree || !printTrees(p, w) {
		if tree {
			notes = append(slices.Clone(notes), w.Method+" builds no tree")
		}
		rows := slices.DeleteFunc(slices.Clone(w.Rows), func(r plan.Row) bool { return r.Final == 0 && !p.All })
		slices.SortStableFunc(rows,
			func(x, y plan.Row) int { return cmp.Compare(math.Abs(y.Final), math.Abs(x.Final)) })
		p.Table(Weights(w, rows))
	}
	p.List("Left out", exclusionLines(w.Excluded, p.All))
	p.List("Notes", notes)
}

func weightsSummary(w *plan.Weights) []render.Stat {
	var longs, shorts int
	for _, r := range w.Rows {
		if r.Final > 0 {
			longs++
		} else if r.Final < 0 {
			shorts++
		}
	}
	stats := []render.Stat{{
		Label: "Long", Value: render.Percent((w.Gross+w.Net)/2, 1), Detail: render.Count(longs, "name"),
	}}
	if shorts > 0 {
		var hint string
		if longs > 0 && math.Abs(w.Net) > w.Gross/4 && w.Method != plan.Netted {
			hint = "risk.neutral=market would even the sides"
		}
		stats = append(stats,
			render.Stat{
				Label: "Short", Value: render.Percent((w.Gross-w.Net)/2, 1), Detail: render.Count(shorts, "name"),
			},
			render.Stat{Label: "Gross", Value: render.Percent(w.Gross, 1)},
			render.Stat{Label: "Net", Value: render.Percent(w.Net, 1).Signed(), Detail: hint})
	}
	return append(append(stats, Forecast(w.Forecast())...), render.Stat{
		Label: "Effective names", Value: render.Number(w.EffectiveNames, 1),
		Detail: "as concentrated as this many equal weights",
	})
}

// weightColumn is a column of the book, in every format.
type weightColumn struct {
	key  string
	cell func(plan.Row) render.Cell
}

// weightColumns returns the weights, and the quantities that the book's method has.
func weightColumns(w *plan.Weights) []weightColumn {
	if w.Method == plan.Netted {
		return sleeveColumns(w)
	}
	signed := func(c render.Cell) render.Cell { return c }
	if topology.NeedsSignals(w.Method) {
		signed = render.Cell.Signed
	}
	columns := []weightColumn{
		{"symbol", func(r plan.Row) render.Cell { return render.Text(r.Symbol) }},
		{"weight", func(r plan.Row) render.Cell { return signed(render.Percent(r.Final, 2)) }},
		{"raw_weight", func(r plan.Row) render.Cell { return signed(render.Percent(r.Raw, 2)).In(render.Plain) }},
	}
	if topology.NeedsSignals(w.Method) {
		parents := make(map[string]string, len(w.Tree))
		for _, node := range w.Tree {
			parents[node.Name] = node.Parent
		}
		columns = append(columns,
			weightColumn{"signal", func(r plan.Row) render.Cell { return render.Number(r.Signal, 4) }},
			weightColumn{"factor", func(r plan.Row) render.Cell { return render.Number(r.Factor, 4) }},
			weightColumn{"parent", func(r plan.Row) render.Cell { return render.Optional(parents[r.Symbol]) }})
	}
	optional := func(key string, get func(plan.Row) *float64, cell func(float64, int) render.Cell, decimals int) {
		if !slices.ContainsFunc(w.Rows, func(r plan.Row) bool { return get(r) != nil }) {
			return
		}
		columns = append(columns, weightColumn{key, func(r plan.Row) render.Cell {
			if get(r) == nil {
				return render.Cell{}
			}
			return cell(*get(r), decimals)
		}})
	}
	optional("centrality", func(r plan.Row) *float64 { return r.Centrality }, render.Significant, 4)
	optional("peripherality", func(r plan.Row) *float64 { return r.Peripherality }, render.Number, 4)
	optional("risk_contribution", func(r plan.Row) *float64 { return r.RiskContribution }, render.Percent, 2)
	return columns
}

// Weights lists some rows of a book.
func Weights(w *plan.Weights, rows []plan.Row) *render.Table {
	columns, t := weightColumns(w), render.NewTable()
	for _, c := range columns {
		t.Columns = append(t.Columns, c.key)
	}
	for _, r := range rows {
		cells := make([]render.Cell, len(columns))
		for i, c := range columns {
			cells[i] = c.cell(r)
		}
		t.Add(cells...)
	}
	return t
}

// WeightedTree returns the book's tree with the final weight of each node.
func WeightedTree(w *plan.Weights) []render.Node {
	final := make(map[string]float64, len(w.Rows))
	for _, r := range w.Rows {
		final[r.Symbol] = r.Final
	}
	nodes := make([]render.Node, len(w.Tree))
	for i, n := range w.Tree {
		nodes[i] = render.Node{Name: n.Name, Parent: n.Parent, Weight: final[n.Name]}
	}
	return nodes
}

// exclusionLines gives a line for each reason, with the symbols that it applies to.
func exclusionLines(excluded []plan.Exclusion, all bool) []string {
	const named = 8
	var reasons []string
	symbols := map[string][]string{}
	for _, e := range excluded {
		if symbols[e.Reason] == nil {
			reasons = append(reasons, e.Reason)
		}
		symbols[e.Reason] = append(symbols[e.Reason], e.Symbol)
	}
	lines := make([]string, len(reasons))
	for i, reason := range reasons {
		list := render.FirstFew(symbols[reason])
		if all || len(symbols[reason]) == named+1 { // "And 1 more" would be no shorter.
			list = strings.Join(symbols[reason], ", ")
		}
		lines[i] = list + ": " + reason
	}
	return lines
}

type weightsJSON struct {
	AsOf           render.Cell `json:"as_of"`
	Method         string      `json:"method"`
	Gross          float64     `json:"gross"`
	Net            float64     `json:"net"`
	EffectiveNames float64     `json:"effective_names"`
	ForecastJSON
	Sleeves  *render.Table `json:"sleeves,omitempty"`
	Weights  *render.Table `json:"weights"`
	Tree     *render.Table `json:"tree,omitempty"`
	Excluded *render.Table `json:"excluded"`
	Notes    []string      `json:"notes"`
	Timings  struct {
		Read     float64 `json:"read"`
		Allocate float64 `json:"allocate"`
	} `json:"timings_ms"`
}

// WeightsOutput shows a book whose inputs took read to load. With all, its notes name every symbol left out.
func WeightsOutput(w *plan.Weights, read time.Duration, tree, all bool) render.Output {
	doc := weightsJSON{
		AsOf: render.Date(w.AsOf), Method: w.Method, Gross: w.Gross, Net: w.Net, EffectiveNames: w.EffectiveNames,
		Weights: Weights(w, w.Rows), Excluded: render.NewTable("symbol", "reason"), Notes: w.Notes,
		ForecastJSON: ForecastJSON(w.Forecast()), Sleeves: Sleeves(w),
	}
	doc.Timings.Read, doc.Timings.Allocate = float64(read.Microseconds())/1e3, float64(w.Allocate.Microseconds())/1e3
	for _, e := range w.Excluded {
		doc.Excluded.Add(render.Text(e.Symbol), render.Text(e.Reason))
	}
	if tree {
		doc.Tree = render.NewTable("name", "parent", "depth")
		for _, n := range w.Tree {
			doc.Tree.Add(render.Text(n.Name), render.Optional(n.Parent), render.Int(n.Depth))
		}
		if w.Method == plan.Netted {
			doc.Tree = sleeveTrees(w)
		}
	}
	return render.Output{
		Text: func(p *render.Printer) { printWeights(p, w, tree) }, JSON: doc, CSV: doc.Weights,
		Notes: slices.Concat(w.Notes, exclusionLines(w.Excluded, all)),
	}
}

package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

// printWeights prints a summary of the book, then its table or tree, then what was left out.
func printWeights(p *render.Printer, w *plan.Weights, tree bool) {
	p.Titlef("%s book as of %s", w.Method, render.Date(w.AsOf))
	p.Summary(weightsSummary(w)...)
	notes := w.Notes
	if tree && len(w.Tree) > 0 {
		p.Tree(weightedTree(w))
	} else {
		if tree {
			notes = append(slices.Clone(notes), w.Method+" builds no tree")
		}
		rows := slices.DeleteFunc(slices.Clone(w.Rows), func(r plan.Row) bool { return r.Final == 0 && !p.All })
		slices.SortStableFunc(rows,
			func(x, y plan.Row) int { return cmp.Compare(math.Abs(y.Final), math.Abs(x.Final)) })
		p.Table(weightsTable(w, rows))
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
		if longs > 0 && math.Abs(w.Net) > w.Gross/4 {
			hint = "risk.neutral=market would even the sides"
		}
		stats = append(stats,
			render.Stat{
				Label: "Short", Value: render.Percent((w.Gross-w.Net)/2, 1), Detail: render.Count(shorts, "name"),
			},
			render.Stat{Label: "Gross", Value: render.Percent(w.Gross, 1)},
			render.Stat{Label: "Net", Value: render.Percent(w.Net, 1).Signed(), Detail: hint})
	}
	return append(stats, render.Stat{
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
		columns = append(columns,
			weightColumn{"signal", func(r plan.Row) render.Cell { return render.Number(r.Signal, 4) }},
			weightColumn{"factor", func(r plan.Row) render.Cell { return render.Number(r.Factor, 4) }},
			weightColumn{"parent", func(r plan.Row) render.Cell { return parentCell(r.Parent) }})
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
	optional("centrality", func(r plan.Row) *float64 { return r.Centrality }, significant, 4)
	optional("peripherality", func(r plan.Row) *float64 { return r.Peripherality }, render.Number, 4)
	optional("risk_contribution", func(r plan.Row) *float64 { return r.RiskContribution }, render.Percent, 2)
	return columns
}

// significant keeps a tiny value readable: eigenvector centralities fall to 1e-16.
func significant(v float64, decimals int) render.Cell {
	c := render.Number(v, decimals)
	if v != 0 && math.Abs(v) < 1e-3 {
		return c.As(fmt.Sprintf("%.1e", v))
	}
	return c
}

func parentCell(parent string) render.Cell {
	if parent == "" {
		return render.Cell{}
	}
	return render.Text(parent)
}

func weightsTable(w *plan.Weights, rows []plan.Row) *render.Table {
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

// weightedTree returns the book's tree with the final weight of each node.
func weightedTree(w *plan.Weights) []render.Node {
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
		list := strings.Join(symbols[reason], ", ")
		if n := len(symbols[reason]); n > named+1 && !all {
			list = fmt.Sprintf("%s and %d more", strings.Join(symbols[reason][:named], ", "), n-named)
		}
		lines[i] = list + ": " + reason
	}
	return lines
}

package tables

import (
	"maps"
	"math"
	"slices"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

// Sleeves lists a book's sleeves, each with its exposure as a share of the book's capital. It is nil
// if the book has none.
func Sleeves(w *plan.Weights) *render.Table {
	if len(w.Sleeves) == 0 || w.Sleeves[0].Name == portfolio.WholeBook {
		return nil
	}
	t := render.NewTable("sleeve", "method", "share", "names", "gross", "net", "targets")
	for _, s := range w.Sleeves {
		var gross, net float64
		for _, symbol := range slices.Sorted(maps.Keys(s.Finals)) {
			gross, net = gross+math.Abs(s.Finals[symbol]), net+s.Finals[symbol]
		}
		targets := "new"
		if s.Lapse != "" {
			targets = "kept"
		}
		t.Add(render.Text(s.Name), render.Text(s.Settings.Book.Method), render.Percent(s.Share, 1),
			render.Int(len(s.Finals)), render.Percent(s.Share*gross, 1), render.Percent(s.Share*net, 1).Signed(),
			render.Text(targets))
	}
	return t
}

// sleeveColumns returns the net weight, and each sleeve's part of it.
func sleeveColumns(w *plan.Weights) []weightColumn {
	columns := []weightColumn{
		{"symbol", func(r plan.Row) render.Cell { return render.Text(r.Symbol) }},
		{"weight", func(r plan.Row) render.Cell { return render.Percent(r.Final, 2).Signed() }},
	}
	for _, s := range w.Sleeves {
		// The prefix keeps a sleeve named weight from taking that column.
		columns = append(columns, weightColumn{"from_" + s.Name, func(r plan.Row) render.Cell {
			part := render.Percent(s.Share*s.Finals[r.Symbol], 2).Signed().In(render.Plain)
			if s.Finals[r.Symbol] == 0 {
				return part.As("")
			}
			return part
		}})
	}
	return columns
}

// printTrees draws the tree of each sleeve that has one, and reports whether any has.
func printTrees(p *render.Printer, w *plan.Weights) (drawn bool) {
	for _, s := range w.Sleeves {
		if s.Weights != nil && len(s.Weights.Tree) > 0 {
			p.Titlef("Sleeve %s alone", s.Name)
			p.Tree(WeightedTree(s.Weights))
			drawn = true
		}
	}
	return drawn
}

func sleeveTrees(w *plan.Weights) *render.Table {
	t := render.NewTable("name", "parent", "depth", "sleeve")
	for _, s := range w.Sleeves {
		if s.Weights == nil {
			continue
		}
		for _, n := range s.Weights.Tree {
			t.Add(render.Text(n.Name), render.Optional(n.Parent), render.Int(n.Depth), render.Text(s.Name))
		}
	}
	return t
}

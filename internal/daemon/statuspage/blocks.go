package statuspage

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/chart"
	"github.com/trpd/trpd/internal/view/render"
)

func (f *facts) series(name string, value func(ledger.CurvePoint) float64) []chart.Series {
	s := chart.Series{Name: name}
	for _, p := range f.curve {
		s.Times, s.Values = append(s.Times, p.At), append(s.Values, value(p))
	}
	return []chart.Series{s}
}

func (f *facts) equity() chart.Lines {
	return chart.Lines{
		Unit: chart.Dollars, Series: f.series("equity", func(p ledger.CurvePoint) float64 { return p.Equity }),
	}
}

func (f *facts) drawdown() chart.Lines {
	series := f.series("from the peak", func(p ledger.CurvePoint) float64 { return -p.Drawdown })
	return chart.Lines{Unit: chart.Percent, Zero: true, Fill: true, Series: series}
}

// sectors lists the largest gross exposure first.
func (f *facts) sectors() chart.Bars {
	var bars chart.Bars
	index := map[string]int{}
	for _, h := range f.holdings {
		i, ok := index[h.Sector]
		if !ok {
			i, index[h.Sector] = len(bars), len(bars)
			bars = append(bars, chart.Bar{Label: cmp.Or(h.Sector, "no sector")})
		}
		bars[i].Long += max(h.Weight, 0)
		bars[i].Short += max(-h.Weight, 0)
	}
	slices.SortStableFunc(bars, func(a, b chart.Bar) int { return cmp.Compare(b.Long+b.Short, a.Long+a.Short) })
	return bars
}

// treeSection draws the latest tree, with the weights that are held now.
func (f *facts) treeSection() chart.Section {
	section := chart.Section{ID: "tree", Title: "Tree", Empty: "No run has built a tree."}
	if len(f.tree) == 0 {
		return section
	}
	held := make(map[string]float64, len(f.holdings))
	for _, h := range f.holdings {
		held[h.Symbol] = h.Weight
	}
	nodes := make(chart.Tree, len(f.tree))
	for i, n := range f.tree {
		nodes[i] = render.Node{Name: n.Name, Parent: n.Parent, Weight: held[n.Name]}
	}
	section.Block, section.Note = nodes, fmt.Sprintf("As run %d built it, with the weights held now.", f.treeRun)
	return section
}

// breaksTable stresses only the breaks in positions that trpd holds.
func breaksTable(breaks []ledger.Break) chart.Table {
	t := tables.Breaks(breaks)
	for i, k := range breaks {
		if t.Rows[i][0] = t.Rows[i][0].In(render.Bad); k.StoredQty.IsZero() {
			t.Rows[i][0] = t.Rows[i][0].In(render.Plain)
		}
	}
	return chart.Table{
		Table: t.Select("symbol", "stored_qty as in_trpd", "broker_qty as at_broker", "cause", "opened_at as since"),
	}
}

func (f *facts) positionsSection() chart.Section {
	t := render.NewTable("symbol", "target", "held", "day's_profit", "weight", "value", "unrealised", "sector")
	for _, l := range f.lines {
		symbol := render.Text(l.Symbol)
		if l.Locked {
			symbol = symbol.As(l.Symbol + " (locked)").In(render.Warn)
		}
		t.Add(symbol, render.Shares(l.Target), render.Shares(l.Held), render.Money(l.Profit).Signed(),
			render.Percent(l.Weight, 2), render.Money(l.Value), render.Money(l.Unrealised).Signed(),
			render.Text(l.Sector))
	}
	section := chart.Section{ID: "positions", Title: "Positions", Block: chart.Table{Table: t}}
	if at := f.status.MarkedAt; at != nil && len(f.lines) > 0 {
		section.Note = fmt.Sprintf("Target and held are shares. The largest gains and losses of %s come first.",
			render.Date(*at))
	}
	return section
}

func runsTable(streaks []ledger.Streak) chart.Table {
	runs := make([]ledger.Run, len(streaks))
	for i, s := range streaks {
		if runs[i] = s.Run; s.Count > 1 {
			runs[i].Message = fmt.Sprintf("%s in a row, since %s", render.Count(s.Count, "run"), render.Time(s.Since))
		}
	}
	return chart.Table{Table: tables.Runs(runs).Select("id as run", "status", "started_at as started", "kind",
		"orders", "traded", "message")}
}

package statuspage

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/record/ledger"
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

func breaksTable(breaks []ledger.Break) chart.Table {
	t := render.NewTable("symbol", "in_trpd", "at_broker", "since", "cause")
	for _, k := range breaks {
		tone := render.Bad
		if k.StoredQty.IsZero() {
			tone = render.Plain
		}
		t.Add(render.Text(k.Symbol).In(tone), render.Shares(k.StoredQty), render.Shares(k.BrokerQty),
			render.Time(k.OpenedAt), render.Text(k.Cause))
	}
	return chart.Table{Table: t}
}

func runsTable(runs []ledger.Run) chart.Table {
	t := render.NewTable("run", "started", "kind", "status", "orders", "traded", "message")
	for _, r := range runs {
		t.Add(render.ID(r.ID), render.Time(r.StartedAt), render.Text(r.Kind), runStatus(r.Status),
			render.Int(r.Orders), render.Money(r.Traded), render.Text(r.Message))
	}
	return chart.Table{Table: t}
}

func ordersTable(orders []*ledger.Order) chart.Table {
	t := render.NewTable("run", "sent", "symbol", "side", "qty", "filled", "price", "status", "detail")
	for _, o := range orders {
		status, price, detail := words(string(o.Status)), render.Cell{}, ""
		if o.Status != broker.Filled {
			status, detail = status.In(render.Warn), o.Detail
		}
		if o.FilledQty.IsPositive() {
			price = render.Money(o.AvgPrice)
		}
		t.Add(render.ID(o.RunID), render.Moment(o.SentAt), render.Text(o.Symbol), words(string(o.Intent)),
			render.Shares(o.Qty), render.Shares(o.FilledQty), price, status, render.Text(detail))
	}
	return chart.Table{Table: t}
}

func eventsTable(events []ledger.Event) chart.Table {
	t := render.NewTable("at", "event", "by", "symbol", "message")
	for _, e := range events {
		t.Add(render.Time(e.At), words(e.Kind), render.Text(e.Actor), render.Text(e.Symbol), render.Text(e.Message))
	}
	return chart.Table{Table: t}
}

func words(name string) render.Cell { return render.Text(strings.ReplaceAll(name, "_", " ")) }

var runTones = map[ledger.RunStatus]render.Tone{
	ledger.Done: render.Good, ledger.Unchanged: render.Good, ledger.Failed: render.Bad, ledger.Missed: render.Bad,
}

func runStatus(status ledger.RunStatus) render.Cell {
	return words(string(status)).In(cmp.Or(runTones[status], render.Warn))
}

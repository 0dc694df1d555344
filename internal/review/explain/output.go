package explain

import (
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

type document struct {
	Symbol      string          `json:"symbol"`
	RunID       int64           `json:"run_id"`
	TradingDay  string          `json:"trading_day"`
	Method      string          `json:"method"`
	Seen        bool            `json:"seen"`
	Summary     string          `json:"summary"`
	Target      *targetJSON     `json:"target"`
	Path        *render.Table   `json:"path"`
	Steps       *render.Table   `json:"steps"`
	Orders      *render.Table   `json:"orders"`
	Fills       *render.Table   `json:"fills"`
	Breaks      *render.Table   `json:"breaks"`
	Adjustments *render.Table   `json:"adjustments"`
	Position    decimal.Decimal `json:"position"`
	Notes       []string        `json:"notes"`
}

type targetJSON struct {
	Signal    float64         `json:"signal"`
	Factor    float64         `json:"factor"`
	RawWeight float64         `json:"raw_weight"`
	Weight    float64         `json:"weight"`
	Price     decimal.Decimal `json:"price"`
	HeldQty   decimal.Decimal `json:"held_qty"`
	TargetQty decimal.Decimal `json:"target_qty"`
	GoalQty   decimal.Decimal `json:"goal_qty"`
	Frozen    bool            `json:"frozen"`
	Reason    string          `json:"reason"`
}

// Output shows the explanation.
func (x *Explanation) Output() render.Output {
	doc := document{
		Symbol: x.Symbol, RunID: x.Run.ID, TradingDay: x.Run.TradingDay, Method: x.Run.Method,
		Seen: x.Target != nil, Summary: x.Summary,
		Path: pathTable(x), Steps: stepsTable(x), Orders: tables.Orders(x.Orders), Fills: tables.Fills(x.Fills),
		Breaks: tables.PastBreaks(x.Breaks), Adjustments: tables.Adjustments(x.Adjustments),
		Position: x.Position, Notes: x.Notes,
	}
	if t := x.Target; t != nil {
		doc.Target = &targetJSON{t.Signal, t.Factor, t.Raw, t.Weight, t.Price,
			t.Held, t.Qty, t.Goal, t.Frozen, t.Reason}
	}
	return render.Output{Text: x.print, JSON: doc, CSV: doc.Steps, Notes: []string{x.Summary}}
}

func (x *Explanation) print(p *render.Printer) {
	p.All = true
	what := x.Run.Method
	if x.Run.Kind == ledger.Flatten {
		what = x.Run.Kind
	}
	p.Titlef("%s in run %d (%s, %s, %s)", x.Symbol, x.Run.ID, what, x.Run.TradingDay, tables.RunStatus(x.Run.Status))
	p.Textf("%s\nThe book now: %s.", render.Clean(x.Summary), holding(x.Position))
	p.Section("Path from the root", pathTable(x))
	p.Section("Step by step", stepsTable(x))
	p.Section("Orders", tables.BriefOrders(x.Orders))
	p.Section("Fills", tables.Fills(x.Fills))
	p.Section("Breaks", tables.PastBreaks(x.Breaks))
	p.Section("Adjustments", tables.Adjustments(x.Adjustments))
	p.List("Notes", x.Notes)
}

// pathTable has α and the factor only for TRP, since other trees pass no weight down.
func pathTable(x *Explanation) *render.Table {
	signed := topology.NeedsSignals(x.Run.Method)
	t := render.NewTable("node", "depth", "children")
	if signed {
		t.Columns = append(t.Columns, "factor", "alpha")
	}
	for _, n := range x.Path {
		row := []render.Cell{render.Text(n.Name), render.Int(n.Depth), render.Int(n.Children)}
		if alpha := render.Significant(n.Alpha, 4); signed {
			if n.Name == x.Symbol {
				alpha = render.Cell{} // Its own α reaches only its children.
			}
			row = append(row, render.Significant(n.Factor, 4), alpha)
		}
		t.Add(row...)
	}
	return t
}

func stepsTable(x *Explanation) *render.Table {
	t := render.NewTable("step", "value", "detail")
	sleeved := slices.ContainsFunc(x.Steps, func(s Step) bool { return s.Sleeve != "" })
	if sleeved {
		t.Columns = slices.Insert(t.Columns, 0, "sleeve")
	}
	for _, s := range x.Steps {
		name := render.Text(s.Name)
		if !strings.Contains(s.Name, ".") { // A setting keeps the spelling that --set takes.
			name = name.As(strings.ReplaceAll(s.Name, "_", " "))
		}
		row := []render.Cell{name, s.Value, render.Text(s.Detail)}
		if sleeved {
			row = slices.Insert(row, 0, render.Optional(s.Sleeve))
		}
		t.Add(row...)
	}
	return t
}

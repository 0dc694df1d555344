package replay

import (
	"cmp"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/view/render"
)

type document struct {
	RunID       int64          `json:"run_id"`
	TradingDay  string         `json:"trading_day"`
	Same        bool           `json:"same"`
	Settings    []Change       `json:"settings"`
	Stored      decisionTotals `json:"stored"`
	Replayed    decisionTotals `json:"replayed"`
	Differences *render.Table  `json:"differences"`
	// Orders and Targets are the replay's.
	Orders  *render.Table `json:"orders"`
	Targets *render.Table `json:"targets"`
	Notes   []string      `json:"notes"`
}

type decisionTotals struct {
	Capital   decimal.Decimal `json:"capital"`
	Gross     float64         `json:"gross"`
	Net       float64         `json:"net"`
	Turnover  float64         `json:"turnover"`
	Positions int             `json:"positions"`
	Orders    int             `json:"orders"`
}

func totalsOf(d Decision) decisionTotals {
	totals := decisionTotals{
		Capital: d.Capital, Gross: d.Gross, Net: d.Net, Turnover: d.Turnover, Orders: len(d.Trades),
	}
	for _, t := range d.Targets {
		if !t.Goal.IsZero() {
			totals.Positions++
		}
	}
	return totals
}

// Output shows the replay beside the run.
func (r *Result) Output() render.Output {
	doc := document{
		RunID: r.Run.ID, TradingDay: r.Run.TradingDay, Same: len(r.Differences) == 0, Settings: r.Changes,
		Stored: totalsOf(r.Stored), Replayed: totalsOf(r.Replayed), Differences: differencesTable(r.Differences),
		Orders: tables.Trades(r.Replayed.Trades), Targets: tables.Targets(r.Replayed.Targets), Notes: r.Notes,
	}
	return render.Output{Text: r.print, JSON: doc, CSV: doc.Differences, Notes: r.Notes}
}

func (r *Result) print(p *render.Printer) {
	hasTree := len(r.Stored.Tree)+len(r.Replayed.Tree) > 0
	outcome := "the same targets and orders"
	if hasTree {
		outcome = "the same tree, targets and orders"
	}
	if len(r.Differences) > 0 {
		outcome = "a different result"
	}
	p.Titlef("Replay of run %d on %s: %s", r.Run.ID, r.Run.TradingDay, outcome)
	var stats []render.Stat
	for _, c := range r.Changes {
		stats = append(stats, render.Stat{
			Label: c.Key, Value: render.Text(c.Replayed), Detail: "in place of " + cmp.Or(c.Stored, "nothing"),
		})
	}
	part := func(label, part string, size int, noun string) render.Stat {
		if n := len(r.Differing(part)); n > 0 {
			return render.Stat{
				Label: label, Value: render.Text("differ").In(render.Warn), Detail: "for " + render.Count(n, "symbol"),
			}
		}
		return render.Stat{Label: label, Value: render.Text("same").In(render.Good), Detail: render.Count(size, noun)}
	}
	if hasTree {
		stats = append(stats, part("Nodes", Tree, len(r.Stored.Tree), "node"))
	}
	p.Summary(append(stats,
		part("Targets", Targets, len(r.Stored.Targets), "symbol"),
		part("Orders", Orders, len(r.Stored.Trades), "order"))...)

	switch changed := changedTargetsTable(r); {
	case len(r.Differences) == 0:
	case len(r.Changes) == 0 || len(changed.Rows) == 0:
		p.Table(differencesTable(r.Differences))
	default:
		totals := render.NewTable("plan", "positions", "gross", "net", "turnover", "orders")
		add := func(name string, t decisionTotals) {
			totals.Add(render.Text(name), render.Int(t.Positions), render.Percent(t.Gross, 1),
				render.Percent(t.Net, 1).Signed(),
				render.Percent(t.Turnover, 1), render.Int(t.Orders))
		}
		add("stored", totalsOf(r.Stored))
		add("replayed", totalsOf(r.Replayed))
		p.Table(totals)
		p.Table(changed)
	}
	p.List("Notes", r.Notes)
}

func differencesTable(differences []Difference) *render.Table {
	t := render.NewTable("part", "symbol", "field", "stored", "replayed")
	for _, d := range differences {
		t.Add(render.Text(d.Part), render.Text(d.Symbol), render.Text(d.Field), d.Stored, d.Replayed)
	}
	return t
}

// changedTargetsTable has a row for each symbol whose target differs, by the change in its weight.
func changedTargetsTable(r *Result) *render.Table {
	was, now := r.Stored.TargetsBySymbol(), r.Replayed.TargetsBySymbol()
	traded, trades := r.Stored.Traded(), r.Replayed.Traded()
	change := func(symbol string) float64 { return math.Abs(now[symbol].Weight - was[symbol].Weight) }
	symbols := r.Differing(Targets)
	slices.SortStableFunc(symbols, func(x, y string) int { return cmp.Compare(change(y), change(x)) })
	t := render.NewTable("symbol", "weight", "new_weight", "goal", "new_goal", "trade", "new_trade")
	for _, s := range symbols {
		t.Add(render.Text(s), render.Percent(was[s].Weight, 2), render.Percent(now[s].Weight, 2),
			render.Shares(was[s].Goal),
			render.Shares(now[s].Goal), render.Shares(traded[s]).Signed(), render.Shares(trades[s]).Signed())
	}
	return t
}

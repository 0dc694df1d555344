package main

import (
	"context"
	"errors"
	"strings"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/explain"
	"github.com/trpd/trpd/internal/review/report"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/topology"
)

func newExplainCommand(a *app) *cobra.Command {
	var runID string
	cmd := &cobra.Command{
		Use:   "explain SYMBOL",
		Short: "Show why a symbol has its position, or has none",
		Long: `Follows a symbol through a run: its signal, its path from the root of the tree, its raw
weight, each limit that changed it, rounding, bands, orders and fills. Where there is no
position or no trade, it says why. It reads only the database.

The run is the last rebalance that was cleared to trade, or a later flatten of the symbol.`,
		Example: `  trpd explain AAPL
  trpd explain BRK-B --run 12
  trpd explain NVDA --format json`,
		Args: oneArgument("a symbol"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.runExplain(cmd.Context(), signals.Symbol(args[0]), runID)
		},
	}
	cmd.Flags().Var(textFlag{&runID}, "run", "explain the run with this `ID`")
	a.formatFlag(cmd)
	return cmd
}

func (a *app) runExplain(ctx context.Context, symbol, runID string) error {
	if symbol == "" {
		return fault.Input.Errorf("the symbol is empty; name one, as in trpd explain AAPL")
	}
	return a.withRecords(ctx, func(r *records) error {
		run, err := r.runToExplain(ctx, symbol, runID)
		if err != nil {
			return err
		}
		x, err := explain.Symbol(ctx, r.Book, run, symbol)
		if err != nil {
			return err
		}
		switch a.format {
		case render.FormatJSON:
			return render.JSON(a.stdout, explainDocument(x))
		case render.FormatCSV:
			a.logger(r.settings).Info(x.Summary)
			return render.CSV(a.stdout, stepsTable(x))
		}
		p := a.printer()
		printExplanation(p, x)
		return p.Err()
	})
}

func (r *records) runToExplain(ctx context.Context, symbol, runID string) (ledger.Run, error) {
	if runID != "" {
		id, err := parseRunID(runID)
		if err != nil {
			return ledger.Run{}, err
		}
		return r.findRun(ctx, id)
	}
	run, err := r.DecidingRun(ctx, symbol)
	if errors.Is(err, ledger.ErrNotFound) {
		err = fault.Input.Errorf(
			"book %s has no run with a plan to explain; trpd weights shows a book without trading it", r.Name())
	}
	return run, err
}

type explainJSON struct {
	Symbol      string          `json:"symbol"`
	RunID       int64           `json:"run_id"`
	TradingDay  string          `json:"trading_day"`
	Method      string          `json:"method"`
	Seen        bool            `json:"seen"`
	Summary     string          `json:"summary"`
	Target      *explainTarget  `json:"target"`
	Path        *render.Table   `json:"path"`
	Steps       *render.Table   `json:"steps"`
	Orders      *render.Table   `json:"orders"`
	Fills       *render.Table   `json:"fills"`
	Breaks      *render.Table   `json:"breaks"`
	Adjustments *render.Table   `json:"adjustments"`
	Position    decimal.Decimal `json:"position"`
	Notes       []string        `json:"notes"`
}

type explainTarget struct {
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

func explainDocument(x *explain.Explanation) explainJSON {
	doc := explainJSON{
		Symbol: x.Symbol, RunID: x.Run.ID, TradingDay: x.Run.TradingDay, Method: x.Run.Method,
		Seen: x.Target != nil, Summary: x.Summary,
		Path: pathTable(x), Steps: stepsTable(x), Orders: ordersTable(x.Orders), Fills: symbolFillsTable(x.Fills),
		Breaks: report.BreakTable(x.Breaks), Adjustments: adjustmentsTable(x.Adjustments),
		Position: x.Position, Notes: x.Notes,
	}
	if t := x.Target; t != nil {
		doc.Target = &explainTarget{t.Signal, t.Factor, t.Raw, t.Weight, t.Price,
			t.Held, t.Qty, t.Goal, t.Frozen, t.Reason}
	}
	return doc
}

func printExplanation(p *render.Printer, x *explain.Explanation) {
	p.All = true
	what := x.Run.Method
	if x.Run.Kind == ledger.Flatten {
		what = x.Run.Kind
	}
	p.Titlef("%s in run %d (%s, %s, %s)", x.Symbol, x.Run.ID, what, x.Run.TradingDay, runStatus(x.Run.Status))
	p.Textf("%s\nThe book now: %s.", render.Clean(x.Summary), explain.Holding(x.Position))
	section := func(title string, t *render.Table) {
		if len(t.Rows) > 0 {
			p.Titlef("%s", title)
			p.Table(t)
		}
	}
	section("Path from the root", pathTable(x))
	section("Step by step", stepsTable(x))
	section("Orders", briefOrdersTable(x.Orders))
	section("Fills", symbolFillsTable(x.Fills))
	section("Breaks", report.BreakTable(x.Breaks))
	section("Adjustments", adjustmentsTable(x.Adjustments))
	p.List("Notes", x.Notes)
}

// pathTable has α and the factor only for TRP, since other trees pass no weight down.
func pathTable(x *explain.Explanation) *render.Table {
	signed := topology.NeedsSignals(x.Run.Method)
	t := render.NewTable("node", "depth", "children")
	if signed {
		t.Columns = append(t.Columns, "factor", "alpha")
	}
	for _, n := range x.Path {
		row := []render.Cell{render.Text(n.Name), render.Int(n.Depth), render.Int(n.Children)}
		if alpha := significant(n.Alpha, 4); signed {
			if n.Name == x.Symbol {
				alpha = render.Cell{} // Its own α reaches only its children.
			}
			row = append(row, significant(n.Factor, 4), alpha)
		}
		t.Add(row...)
	}
	return t
}

func stepsTable(x *explain.Explanation) *render.Table {
	t := render.NewTable("step", "value", "detail")
	for _, s := range x.Steps {
		name := render.Text(s.Name)
		if !strings.Contains(s.Name, ".") { // A setting keeps the spelling that --set takes.
			name = name.As(strings.ReplaceAll(s.Name, "_", " "))
		}
		t.Add(name, s.Value, render.Text(s.Detail))
	}
	return t
}

func symbolFillsTable(fills []ledger.Fill) *render.Table {
	t := render.NewTable("at", "qty", "price", "plan_price", "slippage", "commission")
	for _, f := range fills {
		t.Add(render.Time(f.At), render.Shares(f.Qty).Signed(), render.Money(f.Price), price(f.PlanPrice),
			render.Money(f.Qty.Mul(f.Price.Sub(f.PlanPrice))), render.Money(f.Commission))
	}
	return t
}

func adjustmentsTable(adjustments []ledger.Adjustment) *render.Table {
	t := render.NewTable("at", "symbol", "kind", "qty", "origin")
	for _, a := range adjustments {
		t.Add(render.Time(a.At), render.Text(a.Symbol), render.Text(a.Kind),
			render.Shares(a.Qty).Signed(), parentCell(a.Origin))
	}
	return t
}

package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/review/tearsheet"
	"github.com/trpd/trpd/internal/view/render"
)

func (r *Report) title() string {
	title := "Book " + r.Book
	if !r.From.IsZero() {
		title += fmt.Sprintf(" from %s", render.Date(r.From))
	}
	if !r.To.IsZero() {
		title += fmt.Sprintf(" to %s", render.Date(r.To))
	}
	return title
}

func verdict(passed bool) render.Cell {
	if passed {
		return render.Bool(true).As("pass").In(render.Good)
	}
	return render.Bool(false).As("FAIL").In(render.Bad)
}

// gain shows a return to a tenth of a basis point, and without the sign of a rounding error.
func gain(ratio float64) render.Cell {
	if math.Abs(ratio) < 5e-6 {
		return render.Percent(ratio, 3).As("0.000%")
	}
	return render.Percent(ratio, 3).Signed()
}

func (r *Report) stats() []render.Stat {
	traded, _ := r.traded()
	profit := render.Money(r.Profit).String()
	if !r.Flows.IsZero() {
		profit += fmt.Sprintf(", apart from flows of %s", render.Money(r.Flows))
	}
	return []render.Stat{
		{Label: "Realised", Value: render.Percent(r.Realised, 2).Signed(), Detail: profit},
		{
			Label: "Ideal", Value: render.Percent(r.Returns[Ideal], 2).Signed(),
			Detail: "over " + render.Count(len(r.Plans), "plan"),
		},
		{Label: "Fill rate", Value: render.Percent(r.FillRate(), 1), Detail: render.Money(traded).String() + " traded"},
		{Label: "Drawdown", Value: render.Percent(r.MaxDrawdown, 2), Detail: "at its deepest"},
	}
}

func (c Check) setting() string {
	if c.Least {
		return "report.min_" + c.Name
	}
	return "report.max_" + c.Name
}

func (r *Report) checkTable() *render.Table {
	t := render.NewTable("check", "value", "limit", "passed", "setting")
	for _, c := range r.Checks {
		limit, bound := c.cell(c.Limit), "≤ "
		if c.Least {
			bound = "≥ "
		}
		t.Add(render.Words(c.Name), c.cell(c.Value), limit.As(bound+limit.String()),
			verdict(c.Passed), render.Text(c.setting()).In(render.Faint))
	}
	return t
}

// attributionTable leads from the ideal return to the realised one. Unless all is set, it leaves
// out the two parts that most periods lack, if they are nothing. A steadying step has a row
// only if it was taken.
func (r *Report) attributionTable(all bool) *render.Table {
	t := render.NewTable("part", "return", "dollars", "meaning")
	for part := range partCount {
		if part.steadies() && r.Returns[part] == 0 {
			continue
		}
		if all || part != Flattens && part != Uncompared || math.Abs(r.Returns[part]) >= 5e-6 {
			t.Add(render.Text(part.String()), gain(r.Returns[part]), render.Money(r.Dollars[part]),
				render.Text(partTexts[part].meaning).In(render.Faint))
		}
	}
	t.Add(render.Text("realised").In(render.Strong), gain(r.Realised), render.Money(r.Profit),
		render.Text("the sum: the account, net of flows").In(render.Faint))
	return t
}

// measuresOf has one row, with the names that a backtest gives the same measures.
func measuresOf(symbol string, s measure.Summary) *render.Table {
	t := render.NewTable("symbol", "total_return", "annual_volatility", "sharpe", "max_drawdown", "beta", "alpha")
	t.Add(render.Text(symbol), render.Percent(s.TotalReturn, 2).Signed(), render.Percent(s.AnnualVolatility, 2),
		render.Number(s.Sharpe, 2), render.Percent(s.MaxDrawdown, 2), render.Number(s.Beta, 2),
		render.Percent(s.Alpha, 2).Signed())
	return t
}

// performanceTable sets the book beside the benchmark.
func (r *Report) performanceTable() *render.Table {
	t := measuresOf(r.Book, r.Performance)
	if r.Benchmark != nil {
		t.Rows = append(t.Rows, measuresOf(r.terms.Benchmark, *r.Benchmark).Rows...)
	}
	t.Columns[0], t.Columns[1], t.Columns[2] = "by_day", "return", "volatility"
	return t
}

func (d Day) gross() float64 { return d.Long - d.Short }
func (d Day) net() float64   { return d.Long + d.Short }

// exposures names what is shown of each day.
var exposures = []struct {
	name string
	of   func(Day) float64
}{
	{"gross", Day.gross},
	{"net", Day.net},
	{"long", func(d Day) float64 { return d.Long }},
	{"short", func(d Day) float64 { return d.Short }},
}

func (r *Report) daily(of func(Day) float64) []float64 {
	values := make([]float64, len(r.Days))
	for i, d := range r.Days {
		values[i] = of(d)
	}
	return values
}

func (r *Report) exposureTable() *render.Table {
	t := render.NewTable("exposure", "least", "mean", "most", "last")
	for _, e := range exposures {
		if values := r.daily(e.of); len(values) > 0 {
			var sum float64
			for _, v := range values {
				sum += v
			}
			t.Add(render.Text(e.name), render.Percent(slices.Min(values), 1),
				render.Percent(sum/float64(len(values)), 1),
				render.Percent(slices.Max(values), 1), render.Percent(values[len(values)-1], 1))
		}
	}
	return t
}

func (r *Report) dayTable() *render.Table {
	t := render.NewTable("date", "equity", "growth", "drawdown", "long", "short", "gross", "net")
	for _, d := range r.Days {
		t.Add(render.Date(d.At), render.Money(d.Equity), render.Number(d.Growth, 4), render.Percent(d.Drawdown, 2),
			render.Percent(d.Long, 1), render.Percent(d.Short, 1), render.Percent(d.gross(), 1),
			render.Percent(d.net(), 1))
	}
	return t
}

func (r *Report) troubleTable() *render.Table {
	return tables.Runs(r.troubled()).Select("id as run_id", "trading_day", "status", "message")
}

// Output shows the report.
func (r *Report) Output() render.Output {
	return render.Output{Text: r.print, JSON: r.document(), CSV: r.flatTable()}
}

func (r *Report) print(p *render.Printer) {
	p.Titlef("%s: %s", r.title(), verdict(len(r.Failed()) == 0))
	if len(r.Days) > 0 {
		p.Summary(r.stats()...)
	}
	p.WholeTable(r.checkTable())
	if len(r.Days) > 0 {
		p.WholeTable(r.attributionTable(p.All))
		p.WholeTable(r.exposureTable())
	}
	if len(r.curve.Days) > 2 {
		p.WholeTable(r.performanceTable())
	}
	if p.All {
		p.Section("Day by day", r.dayTable())
	}
	p.Section("Runs that did not go as planned", r.troubleTable())
	p.Section("Breaks", tables.PastBreaks(r.Breaks))
	p.List("Notes", r.Notes)
}

func (r *Report) document() any {
	traded, _ := r.traded()
	plans := render.NewTable("run_id", "at", "ideal_return", "realised_return")
	for _, p := range r.Plans {
		plans.Add(render.ID(p.RunID), render.Time(p.At), gain(p.Ideal), gain(p.Realised))
	}
	own := measuresOf(r.Book, r.Performance).Record()
	var benchmark map[string]render.Cell
	if r.Benchmark != nil {
		benchmark = measuresOf(r.terms.Benchmark, *r.Benchmark).Record()
	}
	statuses := map[ledger.RunStatus]int{}
	for _, run := range r.Runs {
		statuses[run.Status]++
	}
	return struct {
		Book           string                   `json:"book"`
		From           render.Cell              `json:"from"`
		To             render.Cell              `json:"to"`
		Passed         bool                     `json:"passed"`
		RealisedReturn float64                  `json:"realised_return"`
		IdealReturn    float64                  `json:"ideal_return"`
		Profit         decimal.Decimal          `json:"profit"`
		Flows          decimal.Decimal          `json:"flows"`
		Traded         decimal.Decimal          `json:"traded"`
		FillRate       float64                  `json:"fill_rate"`
		MaxDrawdown    float64                  `json:"max_drawdown"`
		Volatility     render.Cell              `json:"annual_volatility"`
		Sharpe         render.Cell              `json:"sharpe"`
		Beta           render.Cell              `json:"beta"`
		Alpha          render.Cell              `json:"alpha"`
		Benchmark      map[string]render.Cell   `json:"benchmark"`
		Drawdowns      *render.Table            `json:"worst_drawdowns"`
		Checks         *render.Table            `json:"checks"`
		Attribution    *render.Table            `json:"attribution"`
		Runs           map[ledger.RunStatus]int `json:"runs"`
		TroubledRuns   *render.Table            `json:"troubled_runs"`
		Breaks         *render.Table            `json:"breaks"`
		Plans          *render.Table            `json:"plans"`
		Days           *render.Table            `json:"days"`
		Notes          []string                 `json:"notes"`
	}{
		r.Book, render.Date(r.From), render.Date(r.To), len(r.Failed()) == 0, r.Realised,
		r.Returns[Ideal], r.Profit, r.Flows,
		traded, r.FillRate(), r.MaxDrawdown,
		own["annual_volatility"], own["sharpe"], own["beta"], own["alpha"], benchmark, tearsheet.DrawdownTable(r.curve),
		r.checkTable(), r.attributionTable(true), statuses, r.troubleTable(),
		tables.PastBreaks(r.Breaks), plans, r.dayTable(), r.Notes,
	}
}

// flatTable has the attribution, the checks and then the measures.
func (r *Report) flatTable() *render.Table {
	t := render.NewTable("section", "name", "value", "dollars", "limit", "passed")
	var none render.Cell
	for _, row := range r.attributionTable(true).Rows {
		t.Add(render.Text("attribution"), row[0], row[1], row[2], none, none)
	}
	for _, row := range r.checkTable().Rows {
		t.Add(render.Text("check"), row[0], row[1], none, row[2], row[3])
	}
	own := measuresOf(r.Book, r.Performance).Record()
	for _, name := range []string{"annual_volatility", "sharpe", "beta", "alpha"} {
		t.Add(render.Text("performance"), render.Text(name), own[name], none, none, none)
	}
	return t
}

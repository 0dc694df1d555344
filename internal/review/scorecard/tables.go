// Package scorecard lays out a backtest's figures: as tables, as CSV and JSON, and as a page.
package scorecard

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/view/render"
)

// Card lays out a backtest's report.
type Card struct {
	*backtest.Report
	Options  backtest.Options
	Settings *config.Settings
}

// Output shows the figures.
func (c Card) Output() render.Output {
	return render.Output{Text: c.print, JSON: c.document(), CSV: c.flatTable(), Notes: c.notes()}
}

// days returns the longest curve's. A ruined account's is shorter than the others.
func (c Card) days() []time.Time {
	return slices.MaxFunc(c.curves(),
		func(a, b *backtest.Result) int { return len(a.Curve.Days) - len(b.Curve.Days) }).Curve.Days
}

func (c Card) period() (from, to render.Cell) {
	days := c.days()
	return render.Date(days[0]), render.Date(days[len(days)-1])
}

func (c Card) title() string {
	from, to := c.period()
	every := c.Options.Every.String()
	if c.Options.Every > backtest.Daily {
		every = "every " + every + " days"
	}
	return fmt.Sprintf("Backtest from %s to %s, rebalanced %s", from, to, every)
}

// terms says what trading was taken to cost.
func (c Card) terms() string {
	paper := c.Settings.Paper
	swept := slices.ContainsFunc(c.Results, func(r *backtest.Result) bool {
		return strings.Contains(r.Variant, "paper.") || strings.Contains(r.Variant, "execution.")
	})
	switch {
	case c.Options.Frictionless:
		return "Frictionless: no costs, whole shares or bands."
	case swept:
		return "After costs and rounding, which vary with the sweep."
	}
	shares := "whole shares"
	if c.Settings.Execution.Fractional {
		shares = "fractional longs"
	}
	commission := "no commission"
	if paper.CommissionBps > 0 || paper.Commission.Sign() > 0 {
		commission = fmt.Sprintf("commission of %g bps and $%s a share", paper.CommissionBps, paper.Commission)
	}
	var interest string
	if paper.MarginRate > 0 || paper.CashRate > 0 {
		interest = fmt.Sprintf(" Margin costs %.4g%% a year, and cash earns %.4g%%.",
			100*paper.MarginRate, 100*paper.CashRate)
	}
	return fmt.Sprintf("%s to start, %s, slippage of %g bps, %s, borrow at %g bps a year.%s",
		render.Money(paper.Cash), shares, paper.SlippageBps, commission, paper.BorrowBps, interest)
}

// curves returns the results, and then the benchmark if there is one.
func (c Card) curves() []*backtest.Result {
	if c.Benchmark == nil {
		return c.Results
	}
	return append(slices.Clip(c.Results), c.Benchmark)
}

// notes names the runs that each note is about, unless there is no doubt.
func (c Card) notes() []string {
	var order []string
	runs, main := map[string][]string{}, 0
	for _, r := range c.Results {
		if !r.Control {
			main++
		}
		for _, note := range r.Notes {
			if runs[note] == nil {
				order = append(order, note)
			}
			runs[note] = append(runs[note], r.Label())
		}
	}
	notes := slices.Clone(c.Notes)
	for _, note := range order {
		if len(runs[note]) < max(main, min(len(c.Results), 2)) {
			note = strings.Join(runs[note], ", ") + ": " + note
		}
		notes = append(notes, note)
	}
	return notes
}

func (c Card) print(p *render.Printer) {
	p.Titlef("%s", c.title())
	p.Textf("  %s", c.terms())
	p.Textf("  %s", figureUnits)
	s := c.sweep()
	if s == nil || p.All {
		c.printFigures(p)
	}
	if s != nil {
		s.print(p, c.curves())
	}
	if c.Sample > 0 {
		p.Titlef("%s", c.spreadTitle())
		p.WholeTable(c.spreadTable())
		if t := c.winTable(); len(t.Rows) > 0 {
			p.WholeTable(t)
		}
	}
	p.List("Notes", c.notes())
}

func (c Card) printFigures(p *render.Printer) {
	p.WholeTable(figureTable(c.curves(), mainFigures))
	p.WholeTable(figureTable(c.curves(), riskFigures))
	if !c.Options.Frictionless {
		p.WholeTable(figureTable(c.Results, tradingFigures))
	}
	p.Titlef("Return by year")
	p.WholeTable(c.yearTable())
}

func figureTable(results []*backtest.Result, figures []figure) *render.Table {
	t := render.NewTable("method")
	for _, f := range figures {
		t.Columns = append(t.Columns, f.heading)
	}
	for _, r := range results {
		row := []render.Cell{render.Text(r.Label())}
		for _, f := range figures {
			row = append(row, f.cell(f.of(r)))
		}
		t.Add(row...)
	}
	return t
}

// years lists the calendar years that any curve has.
func (c Card) years() []int {
	var years []int
	for _, r := range c.curves() {
		for _, y := range r.Years {
			years = append(years, y.Year)
		}
	}
	slices.Sort(years)
	return slices.Compact(years)
}

func yearReturn(r *backtest.Result, year int) render.Cell {
	if i := slices.IndexFunc(r.Years, func(y measure.Year) bool { return y.Year == year }); i >= 0 {
		return gainCell(r.Years[i].Return)
	}
	return render.Cell{}
}

// yearTable has a column for each run or for each year, whichever makes it narrower.
func (c Card) yearTable() *render.Table {
	const yearWidth = len("  +10.00%")
	byYear, byRun, width := render.NewTable("year"), render.NewTable("method"), 0
	for _, r := range c.curves() {
		byYear.Columns, width = append(byYear.Columns, r.Label()), width+max(len(r.Label())+2, yearWidth)
		byRun.Rows = append(byRun.Rows, []render.Cell{render.Text(r.Label())})
	}
	for _, year := range c.years() {
		byRun.Columns = append(byRun.Columns, strconv.Itoa(year))
		row := []render.Cell{render.Text(strconv.Itoa(year))}
		for i, r := range c.curves() {
			row, byRun.Rows[i] = append(row, yearReturn(r, year)), append(byRun.Rows[i], yearReturn(r, year))
		}
		byYear.Add(row...)
	}
	if yearWidth*len(byRun.Columns) < width {
		return byRun
	}
	return byYear
}

func (c Card) spreadTitle() string {
	return fmt.Sprintf("Spread over %s of %d symbols, seed %d",
		render.Count(c.Options.Bootstrap.Runs, "random universe"), c.Sample, c.Options.Bootstrap.Seed)
}

func (c Card) spreadTable() *render.Table {
	t := render.NewTable(append([]string{"measure", "method"}, spreadKeys...)...)
	for _, f := range headlineFigures {
		name := f.label()
		for _, r := range c.Results {
			t.Add(append([]render.Cell{render.Text(name), render.Text(r.Label())}, f.spreadCells(r)...)...)
			name = ""
		}
	}
	return t
}

// rival returns what a result is judged against over the random universes: its control, else the
// last result that needs none, such as the last of --method. It is nil for that one and for controls.
func (c Card) rival(r *backtest.Result) *backtest.Result {
	if r.Control {
		return nil
	}
	after := c.Results[slices.Index(c.Results, r)+1:]
	if i := slices.IndexFunc(after, func(o *backtest.Result) bool { return o.Controls(r) }); i >= 0 {
		return after[i]
	}
	for _, other := range slices.Backward(after) {
		if !other.Control {
			return other
		}
	}
	return nil
}

func (c Card) winTable() *render.Table {
	t := render.NewTable("method", "against", "higher_sharpe_in")
	for _, r := range c.Results {
		if rival := c.rival(r); rival != nil {
			t.Add(render.Text(r.Label()), render.Text(rival.Label()), render.Percent(wins(r, rival), 0))
		}
	}
	return t
}

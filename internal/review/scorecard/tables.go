package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/view/render"
)

// backtestView lays out a backtest's report.
type backtestView struct {
	*backtest.Report
	options  backtest.Options
	settings *config.Settings
}

// period returns the first and last day. A ruined account's curve is shorter than the others.
func (v backtestView) period() (from, to render.Cell) {
	days := slices.MaxFunc(v.curves(),
		func(a, b *backtest.Result) int { return len(a.Curve.Days) - len(b.Curve.Days) }).Curve.Days
	return render.Date(days[0]), render.Date(days[len(days)-1])
}

func (v backtestView) title() string {
	from, to := v.period()
	every := v.options.Every.String()
	if v.options.Every > backtest.Daily {
		every = "every " + every + " days"
	}
	return fmt.Sprintf("Backtest from %s to %s, rebalanced %s", from, to, every)
}

// terms says what trading was taken to cost.
func (v backtestView) terms() string {
	paper := v.settings.Paper
	swept := slices.ContainsFunc(v.Results, func(r *backtest.Result) bool {
		return strings.Contains(r.Variant, "paper.") || strings.Contains(r.Variant, "execution.")
	})
	switch {
	case v.options.Frictionless:
		return "Frictionless: no costs, whole shares or bands."
	case swept:
		return "After costs and rounding, which vary with the sweep."
	}
	shares := "whole shares"
	if v.settings.Execution.Fractional {
		shares = "fractional longs"
	}
	commission := "no commission"
	if paper.CommissionBps > 0 || paper.Commission.Sign() > 0 {
		commission = fmt.Sprintf("commission of %g bps and $%s a share", paper.CommissionBps, paper.Commission)
	}
	return fmt.Sprintf("%s to start, %s, slippage of %g bps, %s, borrow at %g bps a year.",
		render.Money(paper.Cash), shares, paper.SlippageBps, commission, paper.BorrowBps)
}

// curves returns the results, and then the benchmark if there is one.
func (v backtestView) curves() []*backtest.Result {
	if v.Benchmark == nil {
		return v.Results
	}
	return append(slices.Clip(v.Results), v.Benchmark)
}

// notes names the runs that each note is about, unless there is no doubt.
func (v backtestView) notes() []string {
	var order []string
	runs, main := map[string][]string{}, 0
	for _, r := range v.Results {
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
	notes := slices.Clone(v.Notes)
	for _, note := range order {
		if len(runs[note]) < max(main, min(len(v.Results), 2)) {
			note = strings.Join(runs[note], ", ") + ": " + note
		}
		notes = append(notes, note)
	}
	return notes
}

func (v backtestView) print(p *render.Printer) {
	p.Titlef("%s", v.title())
	p.Textf("  %s", v.terms())
	p.Textf("  %s", figureUnits)
	p.WholeTable(figureTable(v.curves(), mainFigures))
	p.WholeTable(figureTable(v.curves(), riskFigures))
	if !v.options.Frictionless {
		p.WholeTable(figureTable(v.Results, tradingFigures))
	}
	p.Titlef("Return by year")
	p.WholeTable(v.yearTable())
	if v.Sample > 0 {
		p.Titlef("%s", v.spreadTitle())
		p.WholeTable(v.spreadTable())
		if t := v.winTable(); len(t.Rows) > 0 {
			p.WholeTable(t)
		}
	}
	p.List("Notes", v.notes())
}

func figureTable(results []*backtest.Result, figures []figure) *render.Table {
	t := render.NewTable("method")
	for _, f := range figures {
		t.Columns = append(t.Columns, f.heading)
	}
	for _, r := range results {
		t.Add(append([]render.Cell{render.Text(r.Label())}, figureCells(r, figures)...)...)
	}
	return t
}

func figureCells(r *backtest.Result, figures []figure) []render.Cell {
	cells := make([]render.Cell, len(figures))
	for i, f := range figures {
		cells[i] = f.cell(f.of(r))
	}
	return cells
}

// years lists the calendar years that any curve has.
func (v backtestView) years() []int {
	var years []int
	for _, r := range v.curves() {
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
func (v backtestView) yearTable() *render.Table {
	const yearWidth = len("  +10.00%")
	byYear, byRun, width := render.NewTable("year"), render.NewTable("method"), 0
	for _, r := range v.curves() {
		byYear.Columns, width = append(byYear.Columns, r.Label()), width+max(len(r.Label())+2, yearWidth)
		byRun.Rows = append(byRun.Rows, []render.Cell{render.Text(r.Label())})
	}
	for _, year := range v.years() {
		byRun.Columns = append(byRun.Columns, strconv.Itoa(year))
		row := []render.Cell{render.Text(strconv.Itoa(year))}
		for i, r := range v.curves() {
			row, byRun.Rows[i] = append(row, yearReturn(r, year)), append(byRun.Rows[i], yearReturn(r, year))
		}
		byYear.Add(row...)
	}
	if yearWidth*len(byRun.Columns) < width {
		return byRun
	}
	return byYear
}

func (v backtestView) spreadTitle() string {
	return fmt.Sprintf("Spread over %s of %d symbols, seed %d",
		render.Count(v.options.Bootstrap.Runs, "random universe"), v.Sample, v.options.Bootstrap.Seed)
}

func (v backtestView) spreadTable() *render.Table {
	t := render.NewTable(append([]string{"measure", "method"}, spreadKeys...)...)
	for _, f := range headlineFigures {
		name := f.label()
		for _, r := range v.Results {
			t.Add(append([]render.Cell{render.Text(name), render.Text(r.Label())}, f.spreadCells(r)...)...)
			name = ""
		}
	}
	return t
}

// rival returns what a result is judged against over the random universes: its control, else the
// last result that needs none, such as the last of --method. It is nil for that one and for controls.
func (v backtestView) rival(r *backtest.Result) *backtest.Result {
	if r.Control {
		return nil
	}
	after := v.Results[slices.Index(v.Results, r)+1:]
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

func (v backtestView) winTable() *render.Table {
	t := render.NewTable("method", "against", "higher_sharpe_in")
	for _, r := range v.Results {
		if rival := v.rival(r); rival != nil {
			t.Add(render.Text(r.Label()), render.Text(rival.Label()), render.Percent(wins(r, rival), 0))
		}
	}
	return t
}

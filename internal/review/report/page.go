package report

import (
	"fmt"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/review/tearsheet"
	"github.com/trpd/trpd/internal/view/chart"
	"github.com/trpd/trpd/internal/view/render"
)

// Page returns the report as a page of charts and tables, signed by the given version.
func (r *Report) Page(version string) chart.Page {
	times := make([]time.Time, len(r.Days))
	for i, d := range r.Days {
		times[i] = d.At
	}
	series := func(name string, of func(Day) float64) chart.Series {
		return chart.Series{Name: name, Times: times, Values: r.daily(of)}
	}
	percentages := func(all ...chart.Series) chart.Lines {
		return chart.Lines{Series: all, Unit: chart.Percent, Zero: true}
	}

	drawdown := percentages(series("Drawdown", func(d Day) float64 { return -d.Drawdown }))
	drawdown.Fill = true
	var exposure []chart.Series
	for _, e := range exposures {
		exposure = append(exposure, series(e.name, e.of))
	}
	var last string
	if r.lastRun.ID != 0 {
		last = fmt.Sprintf("Run %d, on %s", r.lastRun.ID, r.lastRun.TradingDay)
	}

	sections := []chart.Section{
		{ID: "summary", Title: "Summary", Block: chart.Stats(r.stats())},
		{ID: "checks", Title: "Checks", Block: chart.Table{Table: r.checkTable()}},
		{ID: "return", Title: "Growth of $100", Note: "Net of deposits and withdrawals", Block: r.growthChart()},
		{
			ID: "attribution", Title: "From the ideal book to the account",
			Block: chart.Table{Table: r.attributionTable(false)},
		},
		{ID: "measures", Title: "Return and risk", Block: chart.Table{Table: r.performanceTable()}},
		{ID: "equity", Title: "Equity", Half: true, Block: chart.Lines{
			Series: []chart.Series{series("Equity", func(d Day) float64 { return d.Equity.InexactFloat64() })},
			Unit:   chart.Dollars, Log: true,
		}},
		{ID: "drawdown", Title: "Drawdown", Half: true, Block: drawdown},
	}
	sections = append(sections, tearsheet.Sections(r.tracks(), r.terms.RiskFree)...)
	sections = append(sections, []chart.Section{
		{ID: "exposure", Title: "Exposure", Note: "As shares of capital", Half: true, Block: percentages(exposure...)},
		{ID: "sectors", Title: "Exposure by sector", Note: last, Half: true, Block: r.sectors},
		{ID: "tree", Title: "The last tree", Note: last, Block: chart.Tree(r.tree)},
		{ID: "runs", Title: "Runs that did not go as planned", Block: chart.Table{Table: r.troubleTable()}},
		{ID: "breaks", Title: "Breaks", Block: chart.Table{Table: tables.PastBreaks(r.Breaks)}},
	}...)
	if len(r.Notes) > 0 {
		sections = append(sections, chart.Section{ID: "notes", Title: "Notes", Block: chart.List(r.Notes)})
	}
	return chart.Page{
		Title: r.title(), Subtitle: render.Count(len(r.Runs), "run") + " in the ledger",
		Badge: verdict(len(r.Failed()) == 0), Sections: sections, Footer: "Reported by " + version + ".",
	}
}

// tracks returns the book, and then the benchmark if there is one.
func (r *Report) tracks() []tearsheet.Track {
	tracks := []tearsheet.Track{{Name: "Realised", Curve: r.curve, Benchmark: r.market}}
	if r.Benchmark != nil {
		tracks = append(tracks, tearsheet.Track{Name: r.terms.Benchmark, Curve: r.benchmarkCurve(), Reference: true})
	}
	return tracks
}

func (r *Report) growthChart() chart.Lines {
	lines := chart.Lines{Unit: chart.Dollars, Log: true}
	for _, t := range r.tracks() {
		s := chart.Series{Name: t.Name, Times: t.Days, Dashed: t.Reference}
		for _, growth := range t.Values {
			s.Values = append(s.Values, 100*growth)
		}
		lines.Series = append(lines.Series, s)
	}
	ideal := chart.Series{Name: "Ideal", Dashed: true}
	for _, p := range r.Plans {
		ideal.Times, ideal.Values = append(ideal.Times, clock.Day(p.At)), append(ideal.Values, 100*(1+p.Ideal))
	}
	lines.Series = append(lines.Series, ideal)
	return lines
}

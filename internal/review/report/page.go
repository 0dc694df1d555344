package report

import (
	"fmt"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/review/tables"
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

	realised := series("Realised", func(d Day) float64 { return d.Growth - 1 })
	if len(times) > 0 && r.opening.Before(times[0]) {
		realised.Times, realised.Values = slices.Concat([]time.Time{r.opening}, times),
			slices.Insert(realised.Values, 0, 0)
	}
	ideal := chart.Series{Name: "Ideal", Dashed: true}
	for _, p := range r.Plans {
		ideal.Times, ideal.Values = append(ideal.Times, p.At), append(ideal.Values, p.Ideal)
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
		{ID: "return", Title: "Return", Note: "Net of deposits and withdrawals", Block: percentages(realised, ideal)},
		{
			ID: "attribution", Title: "From the ideal book to the account",
			Block: chart.Table{Table: r.attributionTable(false)},
		},
		{ID: "equity", Title: "Equity", Half: true, Block: chart.Lines{
			Series: []chart.Series{series("Equity", func(d Day) float64 { return d.Equity.InexactFloat64() })},
			Unit:   chart.Dollars,
		}},
		{ID: "drawdown", Title: "Drawdown", Half: true, Block: drawdown},
		{ID: "exposure", Title: "Exposure", Note: "As shares of capital", Half: true, Block: percentages(exposure...)},
		{ID: "sectors", Title: "Exposure by sector", Note: last, Half: true, Block: r.sectors},
		{ID: "tree", Title: "The last tree", Note: last, Block: chart.Tree(r.tree)},
		{ID: "runs", Title: "Runs that did not go as planned", Block: chart.Table{Table: r.troubleTable()}},
		{ID: "breaks", Title: "Breaks", Block: chart.Table{Table: tables.PastBreaks(r.Breaks)}},
	}
	if len(r.Notes) > 0 {
		sections = append(sections, chart.Section{ID: "notes", Title: "Notes", Block: chart.List(r.Notes)})
	}
	return chart.Page{
		Title: r.title(), Subtitle: render.Count(len(r.Runs), "run") + " in the ledger",
		Badge: verdict(len(r.Failed()) == 0), Sections: sections, Footer: "Reported by " + version + ".",
	}
}

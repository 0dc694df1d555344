package scorecard

import (
	"slices"

	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/review/tables"
	"github.com/trpd/trpd/internal/review/tearsheet"
	"github.com/trpd/trpd/internal/view/chart"
	"github.com/trpd/trpd/internal/view/render"
)

// Page returns the charts and tables, signed by the given version.
func (c Card) Page(version string) chart.Page {
	equity := func(r *backtest.Result) []float64 { return r.Curve.Values }
	drawdown := func(r *backtest.Result) []float64 {
		losses := measure.Drawdowns(r.Curve.Values)
		for i := range losses {
			losses[i] = -losses[i]
		}
		return losses
	}
	sections := []chart.Section{
		{ID: "summary", Title: c.Results[0].Label(), Block: c.tiles()},
		{
			ID: "equity", Title: "Equity",
			Block: chart.Lines{Series: c.series(c.curves(), equity), Unit: chart.Dollars, Log: true},
		},
		{ID: "drawdown", Title: "Drawdown", Block: chart.Lines{
			Series: c.series(c.curves(), drawdown), Unit: chart.Percent, Zero: true, Fill: len(c.Results) <= 2,
		}},
		{
			ID: "measures", Title: "Return and risk", Note: figureUnits,
			Block: chart.Table{Table: figureTable(c.curves(), mainFigures)},
		},
		{ID: "tails", Title: "Tails and benchmark", Block: chart.Table{Table: figureTable(c.curves(), riskFigures)}},
		{ID: "trading", Title: "Trading", Block: chart.Table{Table: figureTable(c.Results, tradingFigures)}},
		{ID: "years", Title: "Return by year", Block: chart.Table{Table: c.yearTable()}},
	}
	if s := c.sweep(); s != nil {
		sections[0] = s.section(c.curves()) // No one point deserves the tiles.
	}
	sections = append(sections, tearsheet.Sections(c.tracks(), c.Settings.Backtest.RiskFree)...)
	if c.Sample > 0 {
		sections = append(sections,
			chart.Section{ID: "spread", Title: c.spreadTitle(), Block: chart.Table{Table: c.spreadTable()}})
		if t := c.winTable(); len(t.Rows) > 0 {
			sections = append(sections,
				chart.Section{ID: "wins", Title: "Universe by universe", Block: chart.Table{Table: t}})
		}
	}
	exposure := func(id, title string, of func(*backtest.Result) []float64) chart.Section {
		return chart.Section{
			ID: id, Title: title, Half: true,
			Block: chart.Lines{Series: c.series(c.Results, of), Unit: chart.Percent, Zero: true},
		}
	}
	sections = append(sections,
		exposure("gross", "Gross exposure", func(r *backtest.Result) []float64 { return r.Gross }),
		exposure("net", "Net exposure", func(r *backtest.Result) []float64 { return r.Net }))
	if i := slices.IndexFunc(c.Results, func(r *backtest.Result) bool { return len(r.Book.Tree) > 0 }); i >= 0 {
		r := c.Results[i]
		sections = append(sections, chart.Section{
			ID: "tree", Title: "The last tree",
			Note:  r.Label() + ", from prices up to " + render.Date(r.Book.AsOf).String(),
			Block: chart.Tree(tables.WeightedTree(r.Book)),
		})
	}
	if notes := c.notes(); len(notes) > 0 {
		sections = append(sections, chart.Section{ID: "notes", Title: "Notes", Block: chart.List(notes)})
	}
	return chart.Page{
		Title: c.title(), Subtitle: c.terms(), Sections: sections,
		Footer: "Simulated by " + version +
			". A list of symbols drawn up today flatters any test of the past.",
	}
}

// tiles shows the first result's main figures, each with its control's if it has one.
func (c Card) tiles() chart.Stats {
	first := c.Results[0]
	control := slices.IndexFunc(c.Results, func(r *backtest.Result) bool { return r.Controls(first) })
	var tiles chart.Stats
	for _, f := range headlineFigures {
		tile := render.Stat{Label: f.label(), Value: f.cell(f.of(first))}
		if control >= 0 {
			tile.Detail = f.cell(f.of(c.Results[control])).String() + " with rho=0"
		}
		tiles = append(tiles, tile)
	}
	return tiles
}

func (c Card) series(results []*backtest.Result, of func(*backtest.Result) []float64) []chart.Series {
	series := make([]chart.Series, len(results))
	for i, r := range results {
		series[i] = chart.Series{
			Name: r.Label(), Times: r.Curve.Days, Values: of(r), Dashed: r.Control || r == c.Benchmark,
		}
	}
	return series
}

func (c Card) tracks() []tearsheet.Track {
	var tracks []tearsheet.Track
	for _, r := range c.curves() {
		tracks = append(tracks, tearsheet.Track{
			Name: r.Label(), Curve: r.Curve, Benchmark: r.Market, Reference: r.Control || r == c.Benchmark,
		})
	}
	return tracks
}

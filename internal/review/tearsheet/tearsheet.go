// Package tearsheet lays out how daily curves behaved over time, as sections that the backtest's page
// and the report's share.
package tearsheet

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/view/chart"
	"github.com/trpd/trpd/internal/view/render"
)

const (
	worstDrawdowns = 5
	// mostDetailed is the number of tracks that get tables of their own.
	mostDetailed = 4
)

// Track is a curve with a name.
type Track struct {
	Name string
	measure.Curve
	// Benchmark is nil, or has the benchmark's price or NaN for each day.
	Benchmark []float64
	// Reference marks a control or a benchmark, which is drawn dashed and gets no tables.
	Reference bool
}

// Sections returns the monthly returns and worst drawdowns of the first few tracks, and the rolling
// measures of all. The first track must be no reference.
func Sections(tracks []Track, riskFree float64) []chart.Section {
	var sections []chart.Section
	detailed := slices.DeleteFunc(slices.Clone(tracks), func(t Track) bool { return t.Reference })
	for i, t := range detailed[:min(len(detailed), mostDetailed)] {
		var suffix, note string
		if i > 0 {
			suffix = "-" + strconv.Itoa(i+1)
		}
		if len(tracks) > 1 {
			note = t.Name
		}
		sections = append(sections,
			chart.Section{ID: "months" + suffix, Title: "Return by month", Note: note, Block: months(t.Curve)},
			chart.Section{
				ID: "worst" + suffix, Title: "Worst drawdowns", Note: note,
				Block: chart.Table{Table: DrawdownTable(t.Curve)},
			})
	}
	return append(sections, rolling(tracks, riskFree)...)
}

func months(c measure.Curve) chart.Heat {
	heat := chart.Heat{Total: "year"}
	for month := time.January; month <= time.December; month++ {
		heat.Columns = append(heat.Columns, month.String()[:3])
	}
	for _, m := range measure.Months(c) {
		if year := strconv.Itoa(m.Year); len(heat.Rows) == 0 || heat.Rows[len(heat.Rows)-1].Label != year {
			heat.Rows = append(heat.Rows, chart.HeatRow{Label: year, Values: slices.Repeat([]float64{math.NaN()}, 12)})
		}
		row := &heat.Rows[len(heat.Rows)-1]
		row.Values[m.Month-1], row.Total = m.Return, (1+row.Total)*(1+m.Return)-1
	}
	return heat
}

// DrawdownTable lists a curve's worst drawdowns.
func DrawdownTable(c measure.Curve) *render.Table {
	t := render.NewTable("depth", "peak", "trough", "recovery", "days")
	for _, d := range measure.WorstDrawdowns(c, worstDrawdowns) {
		recovery := render.Date(d.Recovery)
		if d.Recovery.IsZero() {
			recovery = recovery.As("not yet").In(render.Faint)
		}
		t.Add(render.Percent(d.Depth, 2), render.Date(d.Peak), render.Date(d.Trough), recovery, render.Int(d.Days))
	}
	return t
}

// window takes six months, or fewer where that would leave little to draw.
func window(days []time.Time) (months int) {
	switch n := len(days); {
	case n > 0 && !days[n-1].Before(days[0].AddDate(1, 0, 0)):
		return 6
	case n > 0 && !days[n-1].Before(days[0].AddDate(0, 6, 0)):
		return 3
	}
	return 1
}

func rolling(tracks []Track, riskFree float64) []chart.Section {
	months := window(tracks[0].Days)
	volatility := chart.Lines{Unit: chart.Percent, Zero: true}
	sharpe, beta := chart.Lines{Zero: true}, chart.Lines{Zero: true}
	for _, t := range tracks {
		r := measure.Roll(t.Curve, months, riskFree, t.Benchmark)
		add := func(to *chart.Lines, values []float64) {
			to.Series = append(to.Series,
				chart.Series{Name: t.Name, Times: t.Days, Values: values, Dashed: t.Reference})
		}
		add(&volatility, r.Volatility)
		add(&sharpe, r.Sharpe)
		add(&beta, r.Beta)
	}
	note := fmt.Sprintf("Over the %s up to each day", render.Count(months, "month"))
	const tooFew = "The period is too brief."
	return []chart.Section{
		{ID: "volatility", Title: "Rolling volatility", Note: note, Half: true, Block: volatility, Empty: tooFew},
		{ID: "sharpe", Title: "Rolling Sharpe ratio", Note: note, Half: true, Block: sharpe, Empty: tooFew},
		{ID: "beta", Title: "Rolling beta", Note: note, Block: beta, Empty: "The benchmark has too few prices."},
	}
}

package chart

import (
	"math"
	"slices"

	"github.com/trpd/trpd/internal/view/render"
)

// Heat is a table of gains and losses, each shaded by its size.
type Heat struct {
	Columns []string
	// Total heads a last column, which is not shaded.
	Total string
	Rows  []HeatRow
}

// HeatRow has a ratio for each column, or NaN.
type HeatRow struct {
	Label  string
	Values []float64
	Total  float64
}

// shades is the number of shades of each colour, as in page.css.
const shades = 4

type heatView struct {
	Heat
	// Loss and Gain are where the darkest shades end.
	Loss, Gain string
	Rows       []heatRowView
}

type heatRowView struct {
	Label string
	Cells []heatCell
	Total render.Cell
}

type heatCell struct {
	Text string
	// Shade is negative for a loss, and 0 for none.
	Shade int
}

func (h Heat) layout() *drawing {
	var sizes []float64
	for _, row := range h.Rows {
		for _, v := range row.Values {
			if magnitude(v) > 0 {
				sizes = append(sizes, magnitude(v))
			}
		}
	}
	// The largest twentieth share the darkest shade, so that one crash does not pale all else.
	full := 0.001
	if slices.Sort(sizes); len(sizes) > 0 {
		full = max(full, sizes[len(sizes)-1-len(sizes)/20])
	}
	view := &heatView{Heat: h, Loss: Percent.format(-full, 0.001), Gain: "+" + Percent.format(full, 0.001)}
	for _, row := range h.Rows {
		shown := heatRowView{Label: render.Clean(row.Label), Total: render.Percent(row.Total, 1).Signed()}
		for _, v := range row.Values {
			var cell heatCell
			if !math.IsNaN(v) {
				cell.Text = render.Number(100*v, 1).String()
				cell.Shade = int(math.Copysign(min(math.Ceil(shades*magnitude(v)/full), shades), v))
			}
			shown.Cells = append(shown.Cells, cell)
		}
		view.Rows = append(view.Rows, shown)
	}
	return drawn(len(h.Rows) > 0, drawing{Heat: view})
}

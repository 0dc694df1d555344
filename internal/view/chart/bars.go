package chart

import (
	"math"

	"github.com/trpd/trpd/internal/view/render"
)

// Bars shows the long and short exposure of each group, in the order given.
type Bars []Bar

// Bar is one group's exposure, as shares of capital. Short may have either sign.
type Bar struct {
	Label       string
	Long, Short float64
}

type barsView struct {
	// Axis is where zero lies.
	Axis share
	Rows []barView
}

type barView struct {
	Label                            string
	Long, Short, Net                 render.Cell
	ShortFrom, ShortWidth, LongWidth share
	NetAt                            share
}

// magnitude is the absolute value, or 0 for one that cannot be drawn.
func magnitude(v float64) float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return 0
	}
	return math.Abs(v)
}

func (bars Bars) layout() *drawing {
	var left, right float64
	for _, b := range bars {
		left, right = max(left, magnitude(b.Short)), max(right, magnitude(b.Long))
	}
	width := max(left+right, 1e-12)
	view := &barsView{Axis: share(left / width)}
	for _, b := range bars {
		long, short := magnitude(b.Long), magnitude(b.Short)
		view.Rows = append(view.Rows, barView{
			Label: render.Clean(b.Label),
			Long:  render.Percent(long, 1), Short: render.Percent(-short, 1),
			Net:       render.Percent(long-short, 1).Signed(),
			ShortFrom: share((left - short) / width), ShortWidth: share(short / width), LongWidth: share(long / width),
			NetAt: share((left + long - short) / width),
		})
	}
	return drawn(len(bars) > 0, drawing{Bars: view})
}

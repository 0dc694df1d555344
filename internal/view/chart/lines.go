package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/view/render"
)

// Lines is a chart of values over time. A long series is thinned, keeping its peaks and troughs.
type Lines struct {
	Series []Series
	Unit   Unit
	// Zero keeps zero on the axis. Fill also shades between the first line and zero, as for drawdowns.
	Zero, Fill bool
	// Log uses a logarithmic axis if the values are positive, and span years or differ fivefold.
	Log bool
}

// Series is one line. Series in the same place of different charts have the same colour.
type Series struct {
	Name string
	// Times ascend, and each has a value. Values that are not finite are left out.
	Times  []time.Time
	Values []float64
	// Dashed suits a control or a benchmark.
	Dashed bool
}

// Paths are drawn in a square of this side, which the browser stretches.
const plotSide = 1000

const (
	colours      = 8
	thinBuckets  = 500
	hoverColumns = 100
	longYears    = 3
)

type linesView struct {
	Lines  []lineView
	X, Y   []tick
	Hovers []hover
	Log    bool
}

type lineView struct {
	Name, Last string
	Path, Area string
	Colour     int
	Dashed     bool
	EndX, EndY share
}

type hover struct {
	X, Width share
	Title    string
}

type point struct {
	t time.Time
	v float64
}

func (s Series) points() []point {
	var points []point
	for i, v := range s.Values[:min(len(s.Values), len(s.Times))] {
		if !math.IsNaN(v) && !math.IsInf(v, 0) {
			points = append(points, point{s.Times[i], v})
		}
	}
	return points
}

func (l Lines) layout() *drawing {
	var span period
	series := make([][]point, len(l.Series))
	low, high := math.Inf(1), math.Inf(-1)
	for i, s := range l.Series {
		series[i] = s.points()
		for _, p := range series[i] {
			if low > high || p.t.Before(span.from) {
				span.from = p.t
			}
			if p.t.After(span.to) {
				span.to = p.t
			}
			low, high = min(low, p.v), max(high, p.v)
		}
	}
	if low > high {
		return nil
	}
	if l.Zero || l.Fill {
		low, high = min(low, 0), max(high, 0)
	}
	view := &linesView{X: span.ticks(), Hovers: l.hovers(series, span)}
	view.Log = l.Log && low > 0 && (high > 5*low || high > 1.1*low && span.to.After(span.from.AddDate(longYears, 0, 0)))
	axis := linearAxis
	if view.Log {
		axis = logAxis
	}
	var y scale
	y, view.Y = axis(low, high, l.Unit)
	for i, points := range series {
		if len(points) > 0 {
			view.Lines = append(view.Lines, l.line(i, thin(points, span), span, y))
		}
	}
	return &drawing{Lines: view}
}

func (l Lines) line(i int, points []point, span period, y scale) lineView {
	pair := func(t time.Time, v float64) string {
		return fmt.Sprintf("%s,%s ", coordinate(plotSide*span.at(t)), coordinate(plotSide*y.at(v)))
	}
	var path strings.Builder
	for _, p := range points {
		path.WriteString(pair(p.t, p.v))
	}
	last := points[len(points)-1]
	view := lineView{
		Name: render.Clean(l.Series[i].Name), Last: l.Unit.precise(last.v), Path: path.String(),
		Colour: i % colours, Dashed: l.Series[i].Dashed, EndX: span.at(last.t), EndY: y.at(last.v),
	}
	if l.Fill && i == 0 {
		view.Area = pair(points[0].t, 0) + view.Path + pair(last.t, 0)
	}
	return view
}

// thin keeps the ends, and the lowest and highest point of each slice of the period.
func thin(points []point, span period) []point {
	if len(points) <= 2*thinBuckets {
		return points
	}
	bucket := func(i int) int { return int(span.at(points[i].t) * thinBuckets) }
	keep := []int{0}
	for i := 0; i < len(points); {
		lowest, highest := i, i
		for b := bucket(i); i < len(points) && bucket(i) == b; i++ {
			if points[i].v < points[lowest].v {
				lowest = i
			}
			if points[i].v > points[highest].v {
				highest = i
			}
		}
		keep = append(keep, min(lowest, highest), max(lowest, highest))
	}
	var thinned []point
	for _, i := range slices.Compact(append(keep, len(points)-1)) {
		thinned = append(thinned, points[i])
	}
	return thinned
}

// hovers cuts the chart into columns whose tooltips give the latest values by their right edge.
func (l Lines) hovers(series [][]point, span period) []hover {
	var hovers []hover
	next := make([]int, len(series))
	for c := range hoverColumns {
		var latest time.Time
		var values string
		for i, points := range series {
			for next[i] < len(points) && span.at(points[next[i]].t) <= share(c+1)/hoverColumns {
				next[i]++
			}
			if next[i] == 0 {
				continue
			}
			p := points[next[i]-1]
			values += "\n" + render.Clean(l.Series[i].Name) + ": " + l.Unit.precise(p.v)
			if p.t.After(latest) {
				latest = p.t
			}
		}
		when := render.Time(latest)
		if clock.Day(latest).Equal(latest) {
			when = render.Date(latest)
		}
		if values != "" {
			hovers = append(hovers,
				hover{X: share(c) / hoverColumns, Width: 1.0 / hoverColumns, Title: when.String() + values})
		}
	}
	return hovers
}

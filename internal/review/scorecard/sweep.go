package scorecard

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/view/chart"
	"github.com/trpd/trpd/internal/view/render"
)

// halfKeys name the halves in JSON and CSV.
var halfKeys = [2]string{"first_half", "second_half"}

// sweep judges a grid's points on each half of the period. A point that leads in one half and trails in
// the other was probably lucky.
type sweep struct {
	// points are the results that are no control.
	points []*backtest.Result
	// middle is the day whose close ends the first half and starts the second.
	middle time.Time
	// halves has, for each curve, results with only the measures.
	halves map[*backtest.Result][2]*backtest.Result
}

// sweep returns nil if the backtest is no sweep.
func (c Card) sweep() *sweep {
	if c.Points == 0 {
		return nil
	}
	days := c.days()
	s := &sweep{middle: days[len(days)/2], halves: map[*backtest.Result][2]*backtest.Result{}}
	for _, r := range c.curves() {
		first, second := r.Curve.Split(s.middle)
		s.halves[r] = [2]*backtest.Result{
			{Summary: measure.Of(first, r.RiskFree, nil)}, {Summary: measure.Of(second, r.RiskFree, nil)},
		}
		if !r.Control && r != c.Benchmark {
			s.points = append(s.points, r)
		}
	}
	return s
}

// rank returns a point's place by Sharpe ratio in a half, from 1, or NaN. Equals share a place.
func (s *sweep) rank(r *backtest.Result, half int) float64 {
	own, place := s.halves[r][half].Sharpe, 1.0
	if math.IsNaN(own) || !slices.Contains(s.points, r) {
		return math.NaN()
	}
	for _, other := range s.points {
		if s.halves[other][half].Sharpe > own {
			place++
		}
	}
	return place
}

// half returns a result's figures in one half.
func (s *sweep) half(r *backtest.Result, half int) (keys []string, cells []render.Cell) {
	for _, f := range halfFigures {
		keys, cells = append(keys, f.key), append(cells, f.cell(f.of(s.halves[r][half])))
	}
	return append(keys, "rank"), append(cells, countCell(s.rank(r, half)))
}

func (s *sweep) title() string { return "Sweep of " + render.Count(len(s.points), "point") }

func (s *sweep) legend() string {
	return fmt.Sprintf("Half 1 ends on %s, where half 2 begins. Ranks are by Sharpe ratio.", render.Date(s.middle))
}

// verdict says how the choice that the first half would have led to did afterwards.
func (s *sweep) verdict() string {
	best := slices.MaxFunc(s.points, func(a, b *backtest.Result) int {
		return cmp.Compare(s.halves[a][0].Sharpe, s.halves[b][0].Sharpe)
	})
	if rank := s.rank(best, 1); !math.IsNaN(rank + s.rank(best, 0)) {
		return fmt.Sprintf("The best of half 1, %s, ranks %.0f of %d in half 2.", best.Label(), rank, len(s.points))
	}
	return "The halves cannot be compared, since the leader lacks a Sharpe ratio in one of them."
}

func (s *sweep) table(curves []*backtest.Result) *render.Table {
	t := figureTable(curves, headlineFigures)
	for half := range halfKeys {
		for _, heading := range []string{"return", "sharpe", "rank"} {
			t.Columns = append(t.Columns, fmt.Sprint(heading, "_", half+1))
		}
		for i, r := range curves {
			h := s.halves[r][half]
			t.Rows[i] = append(t.Rows[i], gainCell(h.AnnualReturn), ratioCell(h.Sharpe), countCell(s.rank(r, half)))
		}
	}
	return t
}

func (s *sweep) print(p *render.Printer, curves []*backtest.Result) {
	p.Titlef("%s", s.title())
	p.WholeTable(s.table(curves))
	p.Textf("  %s\n  %s", s.legend(), s.verdict())
}

func (s *sweep) section(curves []*backtest.Result) chart.Section {
	return chart.Section{
		ID: "sweep", Title: s.title(), Note: s.legend() + " " + s.verdict(), Block: chart.Table{Table: s.table(curves)},
	}
}

type sweepJSON struct {
	Points int         `json:"points"`
	Middle render.Cell `json:"middle"`
}

func (s *sweep) halvesJSON(r *backtest.Result) (o jsonObject) {
	for half, name := range halfKeys {
		var figures jsonObject
		keys, cells := s.half(r, half)
		for i, key := range keys {
			figures = append(figures, jsonMember{key, cells[i]})
		}
		o = append(o, jsonMember{name, figures})
	}
	return o
}

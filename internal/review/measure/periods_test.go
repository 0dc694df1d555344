package measure_test

import (
	"math"
	"testing"

	"github.com/trpd/trpd/internal/review/measure"
)

func TestMonths(t *testing.T) {
	months := measure.Months(curve(0.02, -0.01, -0.03, 0.04))
	if len(months) != 2 || months[0].Month != 12 || months[1].Year != 2024 {
		t.Fatalf("the months are %+v", months)
	}
	expect(t, map[string][2]float64{
		"December": {months[0].Return, 1.02*0.99 - 1}, "January": {months[1].Return, 0.97*1.04 - 1},
	})
}

func TestWorstDrawdowns(t *testing.T) {
	c := curve(-0.1, 0.2, -0.01, 0.02, -0.2, 0.1, -0.2, 0.1)
	worst := measure.WorstDrawdowns(c, 2)
	if len(worst) != 2 || !worst[0].Peak.Equal(c.Days[4]) || !worst[0].Trough.Equal(c.Days[7]) ||
		!worst[0].Recovery.IsZero() || worst[0].Days != 4 || !worst[1].Recovery.Equal(c.Days[2]) || worst[1].Days != 2 {
		t.Fatalf("the worst are %+v", worst)
	}
	expect(t, map[string][2]float64{"first": {worst[0].Depth, 1 - 0.8*1.1*0.8}, "second": {worst[1].Depth, 0.1}})
}

func TestRoll_MeasuresEachWindowAsOfDoes(t *testing.T) {
	var own, market []float64
	for i := range 24 {
		own, market = append(own, 0.01*math.Sin(float64(i))), append(market, 0.01*math.Sin(1.1*float64(i)))
	}
	c, benchmark := curve(own...), curve(market...).Values
	for i := range c.Days {
		c.Days[i] = c.Days[0].AddDate(0, 0, 7*i)
	}
	r := measure.Roll(c, 3, 0.02, benchmark)
	want := measure.Of(measure.Curve{Days: c.Days[11:], Values: c.Values[11:]}, 0.02, benchmark[11:])
	if !(math.Abs(r.Volatility[24]/want.AnnualVolatility-1) < 1e-3 && math.Abs(r.Sharpe[24]/want.Sharpe-1) < 1e-2) {
		t.Errorf("volatility %v and Sharpe %v, want %+v", r.Volatility[24], r.Sharpe[24], want)
	}
	expect(t, map[string][2]float64{"beta": {r.Beta[24], want.Beta}, "before 13 weeks": {r.Beta[12], math.NaN()}})
}

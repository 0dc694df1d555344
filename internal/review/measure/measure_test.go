package measure_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/review/measure"
)

// curve compounds daily returns from 100 on 29 December 2023.
func curve(returns ...float64) measure.Curve {
	c := measure.Curve{Days: []time.Time{time.Date(2023, 12, 29, 0, 0, 0, 0, clock.NewYork)}, Values: []float64{100}}
	for i, r := range returns {
		c.Days, c.Values = append(c.Days, c.Days[i].AddDate(0, 0, 1)), append(c.Values, c.Values[i]*(1+r))
	}
	return c
}

func expect(t *testing.T, figures map[string][2]float64) {
	t.Helper()
	for name, pair := range figures {
		got, want := pair[0], pair[1]
		if math.IsNaN(got) != math.IsNaN(want) || math.Abs(got-want) > 1e-9*max(1, math.Abs(want)) {
			t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
}

func TestOf(t *testing.T) {
	// The mean is 0.005 and the daily risk-free rate 0.001. The benchmark moves half as far.
	s := measure.Of(curve(0.02, -0.01, -0.03, 0.04), 0.252, curve(0.01, -0.005, -0.015, 0.02).Values)
	growth := 1.02 * 0.99 * 0.97 * 1.04
	annual, market := math.Pow(growth, 63)-1, math.Pow(1.01*0.995*0.985*1.02, 63)-1
	volatility := math.Sqrt((2*0.015*0.015 + 2*0.035*0.035) / 3 * 252)
	downside := math.Sqrt((0.011*0.011 + 0.031*0.031) / 4 * 252)
	if len(s.Years) != 2 || s.Years[0].Year != 2023 || s.Years[1].Days != 2 || s.ProfitableYears != 2 {
		t.Fatalf("years are %+v, %d of them profitable", s.Years, s.ProfitableYears)
	}
	expect(t, map[string][2]float64{
		"total return":     {s.TotalReturn, growth - 1},
		"annual return":    {s.AnnualReturn, annual},
		"volatility":       {s.AnnualVolatility, volatility},
		"downside":         {s.DownsideDeviation, downside},
		"Sharpe":           {s.Sharpe, 0.004 * 252 / volatility},
		"Sortino":          {s.Sortino, 0.004 * 252 / downside},
		"drawdown":         {s.MaxDrawdown, 1 - 0.99*0.97},
		"Calmar":           {s.Calmar, annual / (1 - 0.99*0.97)},
		"beta":             {s.Beta, 2},
		"alpha":            {s.Alpha, annual - 0.252 - 2*(market-0.252)},
		"return of 2023":   {s.Years[0].Return, 1.02*0.99 - 1},
		"drawdown of 2024": {s.Years[1].MaxDrawdown, 0.03},
	})
}

func TestOf_Tail(t *testing.T) {
	returns := make([]float64, 60)
	returns[3], returns[17], returns[40], returns[41] = -0.02, -0.07, -0.03, -0.01
	s := measure.Of(curve(returns...), 0, nil)
	expect(t, map[string][2]float64{"VaR": {s.VaR, 0.02}, "CVaR": {s.CVaR, 0.04}, "beta": {s.Beta, math.NaN()}})
}

func TestOf_Undefined(t *testing.T) {
	nan := math.NaN()
	flat, ruined := measure.Of(curve(0, 0), 0, curve(0, 0).Values), measure.Of(curve(0.1, -1), 0, nil)
	expect(t, map[string][2]float64{
		"return of no curve":    {measure.Of(measure.Curve{}, 0, nil).AnnualReturn, nan},
		"volatility of one day": {measure.Of(curve(0.1), 0, nil).AnnualVolatility, nan},
		"flat Sharpe":           {flat.Sharpe, nan},
		"flat Calmar":           {flat.Calmar, nan},
		"flat beta":             {flat.Beta, nan},
		"ruined return":         {ruined.AnnualReturn, -1},
		"ruined drawdown":       {ruined.MaxDrawdown, 1},
	})
}

func TestSpreadOf(t *testing.T) {
	s := measure.SpreadOf([]float64{6, math.NaN(), 1, 2})
	expect(t, map[string][2]float64{
		"mean": {s.Mean, 3}, "deviation": {s.Deviation, math.Sqrt(7)}, "5%": {s.P5, 1}, "median": {s.Median, 2},
		"95%": {s.P95, 6}, "median of none": {measure.SpreadOf(nil).Median, math.NaN()},
	})
}

func TestCurve_SplitKeepsEachReturnOnce(t *testing.T) {
	c := curve(0.1, -0.2, 0.3)
	for hours, want := range map[int]int{-24: 0, 0: 0, 24: 1, 36: 1, 72: 3, 200: 3} {
		before, after := c.Split(c.Days[0].Add(time.Duration(hours) * time.Hour))
		first, second := measure.Returns(before.Values), measure.Returns(after.Values)
		if len(first) != want || !slices.Equal(append(first, second...), measure.Returns(c.Values)) {
			t.Errorf("after %d hours the parts have %v and %v", hours, first, second)
		}
	}
}

package scorecard

import (
	"math"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/review/backtest"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/view/render"
)

// figure is one number about a backtest's result.
type figure struct {
	// key names it in JSON and CSV, and heading in a table for people.
	key, heading string
	of           func(*backtest.Result) float64
	cell         func(float64) render.Cell
}

const figureUnits = "Return and volatility are a year's, and turnover is one rebalance's."

// The figures, by the table that people see them in.
var (
	mainFigures = []figure{
		{"annual_return", "return", func(r *backtest.Result) float64 { return r.AnnualReturn }, gainCell},
		{"annual_volatility", "volatility", func(r *backtest.Result) float64 { return r.AnnualVolatility }, shareCell},
		{"sharpe", "sharpe", func(r *backtest.Result) float64 { return r.Sharpe }, ratioCell},
		{"sortino", "sortino", func(r *backtest.Result) float64 { return r.Sortino }, ratioCell},
		{"calmar", "calmar", func(r *backtest.Result) float64 { return r.Calmar }, ratioCell},
		{"max_drawdown", "max_drawdown", func(r *backtest.Result) float64 { return r.MaxDrawdown }, shareCell},
		{"turnover", "turnover", func(r *backtest.Result) float64 { return r.Turnover }, shareCell},
	}
	riskFigures = []figure{
		{"total_return", "total_return", func(r *backtest.Result) float64 { return r.TotalReturn }, gainCell},
		{"downside_deviation", "downside", func(r *backtest.Result) float64 { return r.DownsideDeviation }, shareCell},
		{"var_95", "var_95", func(r *backtest.Result) float64 { return r.VaR }, shareCell},
		{"cvar_95", "cvar_95", func(r *backtest.Result) float64 { return r.CVaR }, shareCell},
		{"beta", "beta", func(r *backtest.Result) float64 { return r.Beta }, ratioCell},
		{"alpha", "alpha", func(r *backtest.Result) float64 { return r.Alpha }, gainCell},
		{"profitable_years", "years_up", func(r *backtest.Result) float64 { return float64(r.ProfitableYears) },
			countCell},
	}
	tradingFigures = []figure{
		{"rebalances", "rebalances", func(r *backtest.Result) float64 { return float64(r.Rebalances) }, countCell},
		{"skipped", "skipped", func(r *backtest.Result) float64 { return float64(r.Skipped) }, countCell},
		{"orders", "orders", func(r *backtest.Result) float64 { return float64(r.Orders) }, countCell},
		{"slippage", "slippage", func(r *backtest.Result) float64 { return money.Float(r.Slippage) }, dollarCell},
		{"commission", "commission", func(r *backtest.Result) float64 { return money.Float(r.Commission) }, dollarCell},
		{"borrow", "borrow", func(r *backtest.Result) float64 { return money.Float(r.Borrow) }, dollarCell},
		{"interest", "interest", func(r *backtest.Result) float64 { return money.Float(r.Interest) }, dollarCell},
		{"final_equity", "final_equity", func(r *backtest.Result) float64 { return money.Float(r.Equity) }, dollarCell},
	}
	headlineFigures = slices.DeleteFunc(slices.Clone(mainFigures),
		func(f figure) bool { return f.key == "sortino" || f.key == "calmar" })
	halfFigures = slices.DeleteFunc(
		slices.Clone(headlineFigures),
		func(f figure) bool { return f.key == "turnover" },
	)
	measuredFigures = slices.Concat(mainFigures, riskFigures)
	allFigures      = slices.Concat(measuredFigures, tradingFigures)
)

func gainCell(v float64) render.Cell   { return render.Percent(v, 2).Signed() }
func shareCell(v float64) render.Cell  { return render.Percent(v, 2) }
func ratioCell(v float64) render.Cell  { return render.Number(v, 2) }
func countCell(v float64) render.Cell  { return render.Number(v, 0) }
func dollarCell(v float64) render.Cell { return render.Money(decimal.NewFromFloat(v)) }

func (f figure) label() string {
	return strings.ToUpper(f.key[:1]) + strings.ReplaceAll(f.key[1:], "_", " ")
}

// spread describes the figure over a result's random universes.
func (f figure) spread(r *backtest.Result) measure.Spread {
	var values []float64
	for _, sample := range r.Samples {
		if sample != nil {
			values = append(values, f.of(sample))
		}
	}
	return measure.SpreadOf(values)
}

// spreadKeys name the cells of spreadCells.
var spreadKeys = []string{"mean", "deviation", "p5", "median", "p95"}

func (f figure) spreadCells(r *backtest.Result) []render.Cell {
	s := f.spread(r)
	deviation := f.cell(s.Deviation).In(render.Plain)
	deviation = deviation.As(strings.TrimPrefix(deviation.String(), "+"))
	return []render.Cell{f.cell(s.Mean), deviation, f.cell(s.P5), f.cell(s.Median), f.cell(s.P95)}
}

// wins returns the share of the random universes on which r has a higher Sharpe ratio than rival.
func wins(r, rival *backtest.Result) float64 {
	if rival == nil {
		return math.NaN()
	}
	var won, both float64
	for k, sample := range r.Samples {
		if other := rival.Samples[k]; sample != nil && other != nil {
			if both++; sample.Sharpe > other.Sharpe {
				won++
			}
		}
	}
	return won / both
}

package tables

import (
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/view/render"
)

// Forecast returns the figures of a forecast that are known.
func Forecast(f portfolio.Forecast) (stats []render.Stat) {
	if f.Volatility != nil {
		stats = append(stats, render.Stat{Label: "Volatility", Value: volatility(f), Detail: "a year, predicted"})
	}
	if f.Beta != nil {
		stats = append(stats, render.Stat{Label: "Beta", Value: beta(f), Detail: "to the benchmark"})
	}
	return stats
}

// ForecastJSON is a forecast's part of a JSON document.
type ForecastJSON struct {
	Volatility *float64 `json:"predicted_volatility"`
	Beta       *float64 `json:"beta"`
}

func volatility(f portfolio.Forecast) render.Cell {
	if f.Volatility == nil {
		return render.Cell{}
	}
	return render.Percent(*f.Volatility, 1)
}

func beta(f portfolio.Forecast) render.Cell {
	if f.Beta == nil {
		return render.Cell{}
	}
	return render.Number(*f.Beta, 2)
}

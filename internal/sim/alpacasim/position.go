package alpacasim

import (
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
)

// settled returns the holding without the fills that orders and positions do not both show yet.
func (s *Sim) settled(a *asset) decimal.Decimal {
	if s.lag == 0 || s.bySymbol[a.symbol] != a { // A stranded twin has no fills.
		return a.qty
	}
	qty, since := a.qty, s.now.Add(-s.lag.Abs())
	for i := len(s.fills) - 1; i >= 0 && s.fills[i].At.After(since); i-- {
		if s.fills[i].Symbol == a.symbol {
			qty = qty.Sub(s.fills[i].Qty)
		}
	}
	return qty
}

// positionBody has floats for the figures that only inform, since they are cheaper to write.
type positionBody struct {
	AssetID       string           `json:"asset_id"`
	Symbol        string           `json:"symbol"`
	Exchange      string           `json:"exchange"`
	AssetClass    string           `json:"asset_class"`
	Marginable    bool             `json:"asset_marginable"`
	Side          string           `json:"side"`
	Qty           decimal.Decimal  `json:"qty"`
	QtyAvailable  decimal.Decimal  `json:"qty_available"`
	CurrentPrice  *decimal.Decimal `json:"current_price"`
	MarketValue   *decimal.Decimal `json:"market_value"`
	AvgEntryPrice float64          `json:"avg_entry_price,string"`
	CostBasis     float64          `json:"cost_basis,string"`
	LastdayPrice  float64          `json:"lastday_price,string"`
	ChangeToday   float64          `json:"change_today,string"`
	Gain          float64          `json:"unrealized_pl,string"`
	GainRate      float64          `json:"unrealized_plpc,string"`
	DayGain       float64          `json:"unrealized_intraday_pl,string"`
	DayGainRate   float64          `json:"unrealized_intraday_plpc,string"`
}

func (a *asset) position(qty decimal.Decimal, today int64) positionBody {
	shares, previous := qty.InexactFloat64(), a.price
	if days := a.daysBefore(today); len(days) > 0 {
		previous = a.close(days[len(days)-1], []string{"split"})
	}
	row := positionBody{
		AssetID: a.id, Symbol: a.symbol, Exchange: "NYSE", AssetClass: "us_equity", Marginable: !a.flags.NotMarginable,
		Side: "long", Qty: qty, QtyAvailable: qty.Sub(a.heldForOrders()),
		AvgEntryPrice: round4(a.entry), CostBasis: round4(shares * a.entry), LastdayPrice: round4(previous),
		ChangeToday: change(previous, a.price), Gain: round4(shares * (a.price - a.entry)),
		GainRate: change(a.entry, a.price), DayGain: round4(shares * (a.price - previous)),
		DayGainRate: change(previous, a.price),
	}
	if qty.IsNegative() {
		row.Side, row.QtyAvailable = "short", qty.Add(a.heldForOrders())
		row.GainRate, row.DayGainRate = -row.GainRate, -row.DayGainRate
	}
	if a.price > 0 {
		row.CurrentPrice, row.MarketValue = new(dollars(a.price)), new(qty.Mul(dollars(a.price)))
	}
	return row
}

func change(from, to float64) float64 {
	if from == 0 {
		return 0
	}
	return round4(to/from - 1)
}

func (s *Sim) getPositions() reply {
	rows, today := []positionBody{}, clock.Day(s.now).Unix()
	for _, a := range s.assets {
		qty := a.qty
		if s.lag > 0 {
			qty = s.settled(a)
		}
		if !qty.IsZero() {
			rows = append(rows, a.position(qty, today))
		}
	}
	slices.SortStableFunc(rows, func(a, b positionBody) int { return strings.Compare(a.Symbol, b.Symbol) })
	return ok(rows)
}

package config

// Backtest holds what a backtest and its measures assume. Its costs are those of [Paper].
type Backtest struct {
	RiskFree    float64 `json:"risk_free" default:"0" min:"-0.1" max:"1" doc:"Yearly risk-free rate."`
	Benchmark   string  `json:"benchmark" default:"SPY" doc:"Symbol for beta and alpha, if it has prices."`
	DelistAfter int     `json:"delist_after" default:"10" min:"0" doc:"Trading days without a price after which a holding is settled at its last one, by the paper broker too. 0: never."`
}

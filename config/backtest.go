package config

// Backtest holds what the performance measures assume.
type Backtest struct {
	RiskFree  float64 `json:"risk_free" default:"0" min:"-0.1" max:"1" doc:"Yearly risk-free rate."`
	Benchmark string  `json:"benchmark" default:"SPY" doc:"Symbol for beta and alpha, if it has prices."`
}

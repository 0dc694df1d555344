package config

// Report holds the thresholds that a trading period must meet.
type Report struct {
	MinRuns        int     `json:"min_runs" default:"2" min:"1" doc:"Fewest days on which a rebalance must have traded its plan, wholly or in part."`
	MaxFailedRuns  int     `json:"max_failed_runs" default:"0" min:"0" doc:"Most runs that may have failed, been left unfinished, or been stopped for the day."`
	MaxMissedRuns  int     `json:"max_missed_runs" default:"0" min:"0" doc:"Most scheduled runs that may have been missed."`
	MaxBreaks      int     `json:"max_breaks" default:"0" min:"0" doc:"Most breaks that may have been open during the period."`
	MinFillRate    float64 `json:"min_fill_rate" default:"0.95" min:"0" max:"1" doc:"Least share of the planned dollars that must have traded."`
	MaxSlippageBps float64 `json:"max_slippage_bps" default:"15" min:"0" doc:"Most slippage, in basis points of the dollars traded."`
	MaxTrackingGap float64 `json:"max_tracking_gap" default:"0.02" min:"0" doc:"Largest return, of either sign, from rounding, bands, refusals, slippage and costs together. Beyond a year it grows with the period."`
	MaxOther       float64 `json:"max_other" default:"0.02" min:"0" doc:"Largest return, of either sign, that the ledger does not account for. Beyond a year it grows with the period."`
	MaxDrawdown    float64 `json:"max_drawdown" default:"0.2" min:"0" max:"1" doc:"Largest loss from a high within the period."`
}

package config

// Report holds the thresholds that a trading period must meet.
type Report struct {
	MinFillRate float64 `json:"min_fill_rate" default:"0.95" min:"0" max:"1" doc:"Least share of the planned dollars that must have traded."`
}

package config

import "time"

// Age is a limit on staleness: a length of time if Duration is positive, else a number of
// trading days.
type Age struct {
	TradingDays int
	Duration    time.Duration
}

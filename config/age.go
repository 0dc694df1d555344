package config

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Age is a limit on staleness: a length of time if Duration is positive, else a number of
// trading days.
type Age struct {
	TradingDays int
	Duration    time.Duration
}

var tradingDays = regexp.MustCompile(`^(\d{1,6})(d|(trading)?days?)?$`)

// String returns the age as it is written in settings: 2d or 6h0m0s.
func (a Age) String() string {
	if a.Duration > 0 {
		return a.Duration.String()
	}
	return strconv.Itoa(a.TradingDays) + "d"
}

// MarshalText implements [encoding.TextMarshaler].
func (a Age) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText accepts trading days (2, 2d, 2 trading days) or a duration (6h).
func (a *Age) UnmarshalText(text []byte) error {
	compact := strings.ToLower(strings.ReplaceAll(string(text), " ", ""))
	if m := tradingDays.FindStringSubmatch(compact); m != nil {
		if days, err := strconv.Atoi(m[1]); err == nil {
			*a = Age{TradingDays: days}
			return nil
		}
	}
	d, err := time.ParseDuration(compact)
	if err != nil || d <= 0 {
		return errors.New("want trading days such as 2d, or a duration such as 6h")
	}
	*a = Age{Duration: d}
	return nil
}

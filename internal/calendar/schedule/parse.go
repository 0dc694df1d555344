// Package schedule says when a book is due to be rebalanced, by the exchange's calendar and in
// New York time.
package schedule

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/trpd/trpd/internal/clock"
)

// The hours of a full session, as times of day.
const (
	fullOpen  = 9*time.Hour + 30*time.Minute
	fullClose = 16 * time.Hour
)

// Schedule is a rule for the times of rebalances, called slots.
type Schedule struct {
	// A slot is offset from the open, or from the close if offset is negative. With fixed, it is a
	// time of day, held as its offset from a full session's open.
	offset time.Duration
	fixed  bool
	days   string
	cron   *cron.SpecSchedule
	text   string
	// inHours and wait are set by InHours.
	inHours bool
	wait    time.Duration
}

// Parse reads a time of day (open+15m, close-20m or 10:30) and the days (daily, weekly or monthly).
// A cron expression, with or without seconds, takes the place of both.
func Parse(at, days, expression string) (*Schedule, error) {
	if expression != "" {
		spec, err := parseCron(strings.TrimSpace(expression))
		if err != nil {
			return nil, fmt.Errorf("got %.60q, want a cron expression such as \"45 9 * * MON-FRI\": %w",
				expression, err)
		}
		return &Schedule{cron: spec, text: "cron " + expression}, nil
	}
	if days != "daily" && days != "weekly" && days != "monthly" {
		return nil, fmt.Errorf("got %.60q, want daily, weekly or monthly", days)
	}
	s := &Schedule{days: days, text: days + " at " + at}
	if err := s.parseAt(strings.ToLower(strings.ReplaceAll(at, " ", ""))); err != nil {
		return nil, fmt.Errorf("got %.60q, %w", at, err)
	}
	return s, nil
}

// String describes the schedule, such as "daily at open+15m".
func (s *Schedule) String() string { return s.text }

var relative = regexp.MustCompile(`^(open|close)([+-].+)?$`)

func (s *Schedule) parseAt(at string) error {
	outside := errors.New("want a time while the market is open: from 09:30 (open) to before 16:00 (close-1m)")
	if m := relative.FindStringSubmatch(at); m != nil {
		if m[2] != "" {
			var err error
			if s.offset, err = time.ParseDuration(m[2]); err != nil {
				return errors.New("want an offset with a unit, such as open+15m or close-1h30m")
			}
		}
		if (m[1] == "close") != (s.offset < 0) || s.offset >= fullClose-fullOpen || s.offset < fullOpen-fullClose {
			return outside
		}
		return nil
	}
	for _, layout := range []string{"15:04", "15:04:05", "3:04pm", "3pm"} {
		if t, err := time.Parse(layout, at); err == nil {
			s.fixed, s.offset = true, t.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC))-fullOpen
			if s.offset < 0 || s.offset >= fullClose-fullOpen {
				return outside
			}
			return nil
		}
	}
	return errors.New("want a time such as open+15m, close-20m or 10:30")
}

func parseCron(expression string) (*cron.SpecSchedule, error) {
	if strings.Contains(expression, "TZ=") {
		return nil, errors.New("it is always in New York time, so leave out the zone")
	}
	parser := cron.NewParser(cron.SecondOptional | cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow)
	parsed, err := parser.Parse(expression)
	if err != nil {
		return nil, fmt.Errorf("parse: %w", err)
	}
	const weekdays = 0b0111110 // Bit 0 is Sunday.
	spec, ok := parsed.(*cron.SpecSchedule)
	if ok {
		spec.Location = clock.NewYork
		// Cron takes either field of days if both are restricted, and marks a * with the top bit.
		weekendsOnly := spec.Dow&weekdays == 0 && spec.Dom>>63 == 1
		if !weekendsOnly && spec.Second != 0 && spec.Minute != 0 && spec.Hour != 0 &&
			!spec.Next(time.Date(2024, 1, 1, 0, 0, 0, 0, clock.NewYork)).IsZero() {
			return spec, nil
		}
	}
	return nil, errors.New("it never falls on a trading day")
}

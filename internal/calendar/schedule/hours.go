package schedule

import (
	"context"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
)

// AtBroker returns the schedule and the calendar that give a book's slots. b may be nil, and wait is as
// for [Schedule.InHours].
func (s *Schedule) AtBroker(b broker.Broker, traits broker.Traits, wait time.Duration) (*Schedule, broker.Calendar) {
	if traits.AlwaysOpen {
		return s, everyDay{}
	}
	if published, ok := b.(broker.Calendar); ok {
		return s.InHours(wait), published
	}
	return s.InHours(wait), calendar.NYSE{}
}

// everyDay has the usual hours on every day of the year, so that open+15m keeps its meaning. A cron
// expression is not held to the hours.
type everyDay struct{}

func (everyDay) Sessions(_ context.Context, from, to time.Time) ([]broker.Session, error) {
	var sessions []broker.Session
	for day := clock.Day(from); !day.After(to); day = day.AddDate(0, 0, 1) {
		sessions = append(sessions,
			broker.Session{Open: day.Add(9*time.Hour + 30*time.Minute), Close: day.Add(16 * time.Hour)})
	}
	return sessions, nil
}

// InHours returns the schedule without the times of a cron expression that could never trade, given
// that a slot waits for the open no longer than wait. An expression with no time in a session keeps
// them all, so that its mistake shows in the runs.
func (s *Schedule) InHours(wait time.Duration) *Schedule {
	if s.cron == nil {
		return s
	}
	day := clock.Day(s.cron.Next(time.Date(2024, 1, 1, 0, 0, 0, 0, clock.NewYork)))
	held := *s
	held.inHours = s.cron.Next(day.Add(fullOpen - time.Second)).Before(day.Add(fullClose))
	held.wait = wait
	return &held
}

// nextInHours is nextCron for times in the session. Of those before it, the last stands for the open.
func (s *Schedule) nextInHours(session broker.Session, after time.Time) time.Time {
	if beforeOpen := session.Open.Add(-time.Nanosecond); after.Before(beforeOpen) {
		var last time.Time
		t := s.nextCron(session, beforeOpen.Add(-s.wait))
		for ; !t.IsZero() && !t.After(session.Open); t = s.nextCron(session, t) {
			last = t
		}
		if last.After(after) {
			return last
		}
		after = beforeOpen
	}
	if slot := s.nextCron(session, after); slot.Before(session.Close) {
		return slot
	}
	return time.Time{}
}

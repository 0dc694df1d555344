package daemon

import (
	"context"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/calendar/schedule"
	"github.com/trpd/trpd/internal/clock"
)

// calendarOf returns the calendar that the schedule goes by.
func calendarOf(b broker.Broker, clk clock.Clock) broker.Calendar {
	source, ok := b.(broker.Calendar)
	switch {
	case broker.TraitsOf(b).AlwaysOpen:
		source = everyDay{}
	case !ok:
		source = calendar.NYSE{}
	}
	return schedule.Cache(source, clk)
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

// closeOn returns when trading ends on the slot's day, or zero if there is none.
func (t *term) closeOn(ctx context.Context, slot time.Time) (time.Time, error) {
	if broker.TraitsOf(t.engine.Broker).AlwaysOpen {
		return clock.Day(slot).AddDate(0, 0, 1), nil
	}
	sessions, err := t.calendar.Sessions(ctx, slot, slot)
	if len(sessions) == 0 {
		return time.Time{}, err
	}
	return sessions[0].Close, nil
}

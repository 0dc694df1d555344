package schedule

import (
	"context"
	"fmt"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

// Next returns the first slot later than after.
func (s *Schedule) Next(ctx context.Context, calendar broker.Calendar, after time.Time) (time.Time, error) {
	// Only a rare cron expression needs the longer look ahead.
	for _, months := range []int{2, 60} {
		slots, err := s.slots(ctx, calendar, after, after.AddDate(0, months, 0), 1)
		if err != nil {
			return time.Time{}, err
		}
		if len(slots) > 0 {
			return slots[0], nil
		}
	}
	return time.Time{}, fmt.Errorf("the schedule (%s) has no slot on a trading day in the next five years", s)
}

// Between returns the slots later than after, up to and including until, in order.
func (s *Schedule) Between(ctx context.Context, calendar broker.Calendar, after, until time.Time) ([]time.Time, error) {
	if !until.After(after) {
		return nil, nil
	}
	return s.slots(ctx, calendar, after, until, -1)
}

// slots stops at limit slots, unless that is negative.
func (s *Schedule) slots(
	ctx context.Context, calendar broker.Calendar, after, until time.Time, limit int,
) ([]time.Time, error) {
	// Whether a session is the first of its week or month depends on the sessions before it.
	sessions, err := calendar.Sessions(ctx, s.period(after), clock.Day(until))
	if err != nil {
		return nil, fmt.Errorf("read the trading calendar: %w", err)
	}
	var slots []time.Time
	for i, session := range sessions {
		if i > 0 && s.period(sessions[i-1].Open).Equal(s.period(session.Open)) {
			continue
		}
		for t := s.nextOn(session, after); !t.IsZero() && !t.After(until); t = s.nextOn(session, t) {
			if slots = append(slots, t); len(slots) == limit {
				return slots, nil
			}
		}
	}
	return slots, nil
}

// period returns the start of the day, week or month that t is in.
func (s *Schedule) period(t time.Time) time.Time {
	day := clock.Day(t)
	switch s.days {
	case "weekly":
		return day.AddDate(0, 0, -(int(day.Weekday())+6)%7)
	case "monthly":
		return day.AddDate(0, 0, 1-day.Day())
	}
	return day
}

// nextOn returns the first slot on the session's day that is later than after, or zero.
func (s *Schedule) nextOn(session broker.Session, after time.Time) time.Time {
	if s.inHours {
		return s.nextInHours(session, after)
	}
	if s.cron != nil {
		return s.nextCron(session, after)
	}
	slot := session.Open.Add(s.offset)
	switch {
	case s.fixed:
		slot = timeOfDay(session, fullOpen+s.offset)
	case s.offset < 0:
		slot = session.Close.Add(s.offset)
	}
	if !slot.Before(session.Close) {
		// On a half day, keep the distance that the time has from a full day's close.
		slot = session.Close.Add(fullOpen + s.offset - fullClose)
	}
	if slot.Before(session.Open) {
		slot = session.Open
	}
	if !slot.After(after) {
		return time.Time{}
	}
	return slot.In(clock.NewYork)
}

// nextCron takes the expression at its word, also outside trading hours, but moves the times that
// an early close cuts off as nextOn moves a fixed time.
func (s *Schedule) nextCron(session broker.Session, after time.Time) time.Time {
	day, usualClose := clock.Day(session.Open), timeOfDay(session, fullClose)
	// first returns the expression's first time later than t that is in [from, to), or zero.
	first := func(t, from, to time.Time) time.Time {
		if t.Before(from) {
			t = from.Add(-time.Second)
		}
		if t = s.cron.Next(t.In(clock.NewYork)); !t.Before(to) {
			return time.Time{}
		}
		return t
	}
	early := usualClose.Sub(session.Close)
	if early <= 0 {
		return first(after, day, day.AddDate(0, 0, 1))
	}
	slot := first(after, day, session.Close)
	from := session.Close
	if earliest := session.Open.Add(early); from.Before(earliest) {
		from = earliest
	}
	if moved := first(after.Add(early), from, usualClose); !moved.IsZero() {
		if moved = moved.Add(-early); slot.IsZero() || moved.Before(slot) {
			slot = moved
		}
	}
	if slot.IsZero() {
		return first(after, usualClose, day.AddDate(0, 0, 1))
	}
	return slot
}

// timeOfDay relies on the clocks changing only on Sundays, when there is no session.
func timeOfDay(session broker.Session, sinceMidnight time.Duration) time.Time {
	return clock.Day(session.Open).Add(sinceMidnight)
}

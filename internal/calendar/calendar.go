// Package calendar knows the regular hours of the New York Stock Exchange.
//
// Holidays and half days follow the exchange's rules, so they extend into the future. Unplanned
// closures are listed from 1998 on; one that is announced after this release is not known.
// Every time is read by the date that it has in New York.
package calendar

import (
	"context"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

// NYSE is the built-in [broker.Calendar].
type NYSE struct{}

// Sessions implements [broker.Calendar]. It never fails.
func (NYSE) Sessions(_ context.Context, from, to time.Time) ([]broker.Session, error) {
	var sessions []broker.Session
	for d, last := dateOf(from), dateOf(to); !d.After(last); d = d.next() {
		if d.trading() {
			sessions = append(sessions, d.session())
		}
	}
	return sessions, nil
}

// SessionOn returns the hours on day's date, or false if the exchange stays shut.
func SessionOn(day time.Time) (broker.Session, bool) {
	if d := dateOf(day); d.trading() {
		return d.session(), true
	}
	return broker.Session{}, false
}

// LastSession returns the session on day's date or, if there is none, the latest before it.
func LastSession(day time.Time) broker.Session {
	d := dateOf(day)
	for !d.trading() {
		d = date{d.Add(-24 * time.Hour)}
	}
	return d.session()
}

// At returns the state of the market at now. It is open from the opening bell up to, but not
// including, the closing bell, and the next open and close both lie after now.
func At(now time.Time) broker.Clock {
	c := broker.Clock{Now: now}
	for d := dateOf(now); c.NextOpen.IsZero(); d = d.next() {
		if !d.trading() {
			continue
		}
		s := d.session()
		if c.NextClose.IsZero() && s.Close.After(now) {
			c.NextClose, c.Open = s.Close, !s.Open.After(now)
		}
		if s.Open.After(now) {
			c.NextOpen = s.Open
		}
	}
	return c
}

// DaysBetween counts the trading days after a's date, up to and including b's. It is zero unless
// b's date is the later.
func DaysBetween(a, b time.Time) int {
	days := 0
	for d, last := dateOf(a).next(), dateOf(b); !d.After(last); d = d.next() {
		if d.trading() {
			days++
		}
	}
	return days
}

// date is a New York date held as midnight UTC, where every day has 24 hours.
type date struct{ time.Time }

func dateOf(t time.Time) date { return on(t.In(clock.NewYork).Date()) }

func on(year int, month time.Month, day int) date {
	return date{time.Date(year, month, day, 0, 0, 0, 0, time.UTC)}
}

func (d date) next() date        { return date{d.Add(24 * time.Hour)} }
func (d date) After(e date) bool { return d.Time.After(e.Time) }

func (d date) trading() bool {
	weekday := d.Weekday()
	return weekday != time.Saturday && weekday != time.Sunday && !d.holiday() && !closures[d]
}

func (d date) session() broker.Session {
	year, month, day := d.Date()
	closeHour := 16
	if d.halfDay() {
		closeHour = 13
	}
	return broker.Session{
		Open:  time.Date(year, month, day, 9, 30, 0, 0, clock.NewYork),
		Close: time.Date(year, month, day, closeHour, 0, 0, 0, clock.NewYork),
	}
}

package alpaca

import (
	"context"
	"errors"
	"time"

	sdk "github.com/alpacahq/alpaca-trade-api-go/v3/alpaca"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

type wireClock struct {
	Now       time.Time `json:"timestamp"`
	Open      *bool     `json:"is_open"`
	NextOpen  time.Time `json:"next_open"`
	NextClose time.Time `json:"next_close"`
}

func (w wireClock) convert() (broker.Clock, error) {
	if err := require(
		field{"timestamp", !w.Now.IsZero()}, field{"is_open", w.Open != nil},
		field{"next_open", !w.NextOpen.IsZero()}, field{"next_close", !w.NextClose.IsZero()},
	); err != nil {
		return broker.Clock{}, err
	}
	return broker.Clock{Now: w.Now, Open: *w.Open, NextOpen: w.NextOpen, NextClose: w.NextClose}, nil
}

// Clock implements [broker.Broker].
func (b *Broker) Clock(ctx context.Context) (broker.Clock, error) {
	var market broker.Clock
	err := b.trade(ctx, call{read: one(&market, wireClock.convert)},
		func(c *sdk.Client) error { return sent(c.GetClock()) })
	return market, step("read the market clock", err)
}

type wireSession struct {
	Date  string `json:"date"`
	Open  string `json:"open"`
	Close string `json:"close"`
}

func (w wireSession) convert() (broker.Session, error) {
	const layout = "2006-01-02 15:04"
	opens, errOpen := time.ParseInLocation(layout, w.Date+" "+w.Open, clock.NewYork)
	closes, errClose := time.ParseInLocation(layout, w.Date+" "+w.Close, clock.NewYork)
	return broker.Session{Open: opens, Close: closes}, errors.Join(errOpen, errClose)
}

// Sessions implements [broker.Calendar].
func (b *Broker) Sessions(ctx context.Context, from, to time.Time) ([]broker.Session, error) {
	from, to = clock.Day(from), clock.Day(to)
	if to.Before(from) {
		return nil, nil
	}
	var sessions []broker.Session
	err := b.trade(ctx, call{read: each(&sessions, wireSession.convert)}, func(c *sdk.Client) error {
		return sent(c.GetCalendar(sdk.GetCalendarRequest{Start: from, End: to}))
	})
	return sessions, step("read the calendar", err)
}

package schedule

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

// Cache returns a calendar that asks source for wide ranges, because a broker's answer costs a
// request. It asks again once a day, since exchanges close at short notice, and keeps to what it
// has if that fails.
func Cache(source broker.Calendar, clk clock.Clock) broker.Calendar {
	return &cache{source: source, clock: clk}
}

type cache struct {
	source broker.Calendar
	clock  clock.Clock

	mu       sync.Mutex
	from, to time.Time
	expires  time.Time
	sessions []broker.Session
}

func (c *cache) Sessions(ctx context.Context, from, to time.Time) ([]broker.Session, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	from, to = clock.Day(from), clock.Day(to)
	now := c.clock.Now()
	covered := !from.Before(c.from) && !to.After(c.to)
	if !covered || !now.Before(c.expires) {
		wideFrom, wideTo := from.AddDate(0, -2, 0), to.AddDate(1, 0, 0)
		sessions, err := c.source.Sessions(ctx, wideFrom, wideTo)
		switch {
		case err == nil && len(sessions) > 0:
			c.from, c.to, c.sessions = wideFrom, wideTo, sessions
			c.expires = clock.Day(now).AddDate(0, 0, 1)
		case covered:
			c.expires = now.Add(10 * time.Minute)
		case err == nil:
			return nil, fmt.Errorf("the calendar has no sessions from %s to %s",
				wideFrom.Format(time.DateOnly), wideTo.Format(time.DateOnly))
		default:
			return nil, err
		}
	}
	var sessions []broker.Session
	for _, session := range c.sessions {
		if day := clock.Day(session.Open); !day.Before(from) && !day.After(to) {
			sessions = append(sessions, session)
		}
	}
	return sessions, nil
}

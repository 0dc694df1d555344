package daemon

import (
	"context"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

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

package daemon

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/trpd/trpd/internal/clock"
)

const (
	// patience is how long the loop may show no sign of life. It covers one call to the broker, with
	// its retries and its waits for the rate limit.
	patience = 5 * time.Minute
	// longPatience covers reading the inputs, and starting or migrating Postgres.
	longPatience = loadTimeout + patience
)

var errHung = errors.New("the daemon's loop has stopped making progress")

// life tells a busy loop from one that hangs. The loop says by when it will be heard from again.
type life struct {
	mu       sync.Mutex
	deadline time.Time
}

func (l *life) allow(d time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.deadline = time.Now().Add(d)
}

func (l *life) hung() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Now().After(l.deadline)
}

// heartbeatClock is the engine's clock. A run of any length looks at the time for each order and
// sleeps between polls, and those are its signs of life.
type heartbeatClock struct {
	clock.Clock
	life *life
}

func (c *heartbeatClock) Now() time.Time {
	c.life.allow(patience)
	return c.Clock.Now()
}

func (c *heartbeatClock) Sleep(ctx context.Context, d time.Duration) error {
	c.life.allow(max(d, 0) + patience)
	return c.Clock.Sleep(ctx, d)
}

// every calls f after each pause, by the machine's clock, until the context ends.
func every(ctx context.Context, pause time.Duration, f func()) {
	for (clock.Real{}).Sleep(ctx, pause) == nil {
		f()
	}
}

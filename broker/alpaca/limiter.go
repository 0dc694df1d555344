package alpaca

import (
	"context"
	"net/http"
	"strconv"
	"sync"
	"time"
)

// window is the period of Alpaca's rate limits.
const window = time.Minute

// limiter paces one API. It spends at once what the replies say is left and then waits for their
// reset time, which also allows for other users of the account. The configured rate applies on
// top when it is the lower, or when replies state none.
type limiter struct {
	clock     Clock
	perMinute int

	mu        sync.Mutex
	sent      []time.Time // Within the last window.
	inFlight  int
	answered  chan struct{} // Closed and replaced when a request ends.
	unstated  bool          // The server answers without rate headers.
	limit     int
	remaining int
	reset     int64         // The server's name for its window, in epoch seconds.
	resetAt   time.Time     // The same by our clock. Once it has passed, remaining is unknown.
	skew      time.Duration // The server's clock less ours, too low by up to a second.
}

func newLimiter(clock Clock, perMinute int) *limiter {
	return &limiter{clock: clock, perMinute: perMinute, answered: make(chan struct{})}
}

// acquire waits until a request may go. The caller must then call release.
func (l *limiter) acquire(ctx context.Context) error {
	for ctx.Err() == nil {
		switch wait, answered := l.try(); {
		case answered != nil:
			select {
			case <-answered:
			case <-ctx.Done():
			}
		case wait > 0:
			if err := l.clock.Sleep(ctx, wait); err != nil {
				return err
			}
		default:
			return nil
		}
	}
	return ctx.Err()
}

// try takes a turn, or says what to wait for.
func (l *limiter) try() (wait time.Duration, answered <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.clock.Now()
	// Times in the future mean that the clock was set back, and are forgotten too.
	for len(l.sent) > 0 && (now.Sub(l.sent[0]) >= window || l.sent[0].After(now)) {
		l.sent = l.sent[1:]
	}
	known := l.known(now)
	switch {
	case known && l.remaining <= 0:
		return l.resetAt.Sub(now), nil
	case (l.unstated || l.limit == 0 || l.limit > l.perMinute) && len(l.sent) >= l.perMinute:
		return l.sent[len(l.sent)-l.perMinute].Add(window).Sub(now), nil
	case !known && !l.unstated && l.inFlight > 0:
		return 0, l.answered // One request finds out what is left.
	}
	l.sent = append(l.sent, now)
	l.inFlight++
	l.remaining--
	return 0, nil
}

func (l *limiter) known(now time.Time) bool {
	return now.Before(l.resetAt) && l.resetAt.Sub(now) <= 2*window
}

// release ends a request, and learns from its reply if it had one.
func (l *limiter) release(resp *http.Response) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.inFlight--
	close(l.answered)
	l.answered = make(chan struct{})
	if resp == nil {
		return
	}
	now := l.clock.Now()
	if date, err := http.ParseTime(resp.Header.Get("Date")); err == nil {
		l.skew = date.Sub(now)
	}
	remaining, errRemaining := strconv.Atoi(resp.Header.Get("X-Ratelimit-Remaining"))
	reset, errReset := strconv.ParseInt(resp.Header.Get("X-Ratelimit-Reset"), 10, 64)
	if errRemaining != nil || errReset != nil {
		l.unstated = l.unstated || resp.StatusCode/100 == 2
		return
	}
	l.unstated = false
	l.limit, _ = strconv.Atoi(resp.Header.Get("X-Ratelimit-Limit")) // Zero leaves the configured rate in force.

	// Both times are the server's, so skew cancels, and rounding can only lengthen the wait.
	resetAt := now.Add(min(max(time.Unix(reset, 0).Sub(now.Add(l.skew)), time.Second), window+time.Second))
	remaining -= l.inFlight
	switch {
	case !l.known(now) || reset > l.reset:
		l.remaining, l.reset, l.resetAt = remaining, reset, resetAt
	case reset == l.reset: // Replies can overtake each other.
		l.remaining = min(l.remaining, remaining)
	}
}

// serverNow returns the time by the server's clock, as far as replies have shown it.
func (l *limiter) serverNow() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.clock.Now().Add(l.skew)
}

// Package clock lets code that waits run on real or virtual time.
package clock

import (
	"context"
	"sync"
	"time"
	_ "time/tzdata" // A static binary must know New York's rules on any host.
)

// NewYork is the exchange's time zone.
var NewYork = func() *time.Location {
	loc, err := time.LoadLocation("America/New_York")
	if err != nil {
		panic("clock: " + err.Error())
	}
	return loc
}()

// Day returns midnight in New York on the date that t has there.
func Day(t time.Time) time.Time {
	y, m, d := t.In(NewYork).Date()
	return time.Date(y, m, d, 0, 0, 0, 0, NewYork)
}

// Date writes the date that t has in New York, as 2006-01-02.
func Date(t time.Time) string { return t.In(NewYork).Format(time.DateOnly) }

// Stamp is [Date] with the time of day, unless that is midnight, as it is for a daily row.
func Stamp(t time.Time) string {
	if t.Equal(Day(t)) {
		return Date(t)
	}
	return t.In(NewYork).Format("2006-01-02 15:04 MST")
}

// Clock tells the time and waits.
type Clock interface {
	Now() time.Time
	// Sleep waits for d, or returns the context's error as soon as it has one.
	Sleep(ctx context.Context, d time.Duration) error
}

// Real is the machine's clock.
type Real struct{}

// Now implements [Clock].
func (Real) Now() time.Time { return time.Now() }

// Sleep implements [Clock].
func (Real) Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
	return ctx.Err()
}

// Virtual is a clock that moves only when someone sleeps on it or sets it. A sleep returns at
// once, so it suits one flow of control, with any number of readers.
type Virtual struct {
	mu  sync.Mutex
	now time.Time
}

// NewVirtual returns a virtual clock that shows start.
func NewVirtual(start time.Time) *Virtual { return &Virtual{now: start} }

// Now implements [Clock].
func (v *Virtual) Now() time.Time {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.now
}

// Sleep implements [Clock].
func (v *Virtual) Sleep(ctx context.Context, d time.Duration) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.now = v.now.Add(max(d, 0))
	return nil
}

// Set moves the clock to t.
func (v *Virtual) Set(t time.Time) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.now = t
}

// Later returns the later of two times.
func Later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

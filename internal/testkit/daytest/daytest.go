// Package daytest serves the tests that trade on the machine's clock.
package daytest

import (
	"time"

	"github.com/trpd/trpd/internal/clock"
)

// AwaitLong waits out the last minutes before midnight in New York, since a run does not outlive its
// trading day.
func AwaitLong() {
	if left := time.Until(clock.Day(time.Now()).AddDate(0, 0, 1)); left < 5*time.Minute {
		time.Sleep(left)
	}
}

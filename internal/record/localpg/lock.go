package localpg

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/trpd/trpd/internal/clock"
)

var errImpatient = fmt.Errorf("gave up after %v", patience)

// tryLock applies a flock operation without waiting, and reports whether it took effect.
func tryLock(f *os.File, how int) (bool, error) {
	err := syscall.Flock(int(f.Fd()), how|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) || errors.Is(err, syscall.EINTR) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("lock %s: %w", f.Name(), err)
	}
	return true, nil
}

func waitLock(ctx context.Context, f *os.File, how int) error {
	return poll(ctx, func() (bool, error) { return tryLock(f, how) })
}

// available reports whether the lock could be taken just now, and leaves it untaken.
func available(f *os.File, how int) bool {
	ok, _ := tryLock(f, how)
	if ok {
		// Closing would not do: a child that is being forked shares the lock until it execs.
		_, _ = tryLock(f, syscall.LOCK_UN)
	}
	return ok
}

// shared reports whether others hold shared locks on f, as opposed to none or an exclusive one.
func shared(f *os.File) bool {
	return !available(f, syscall.LOCK_EX) && available(f, syscall.LOCK_SH)
}

// poll calls done until it is true or fails, the context ends or patience runs out. Time that
// done itself takes, as for a download, does not count.
func poll(ctx context.Context, done func() (bool, error)) error {
	for waited := time.Duration(0); waited < patience; {
		if ok, err := done(); ok || err != nil {
			return err
		}
		pause := min(2*time.Millisecond+waited/10, 100*time.Millisecond)
		if (clock.Real{}).Sleep(ctx, pause) != nil {
			return ctx.Err()
		}
		waited += pause
	}
	return errImpatient
}

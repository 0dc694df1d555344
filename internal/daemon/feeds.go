package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// recheckEvery is how often inputs that could not be read are tried again.
const recheckEvery = 5 * time.Minute

// watchInputs reads the inputs once for each set of settings, so that people hear of a fault before
// a run is due. A fault stops nothing: the book still needs watching, and the file may yet come.
func (d *daemon) watchInputs(ctx context.Context) {
	var checked *Setup
	var checkedAt time.Time
	every(ctx, lookEvery, func() {
		s := d.setup.Load()
		failing := s == checked && d.inputs.problem() != ""
		if s.Reader == nil || d.book() == nil || s == checked && (!failing || time.Since(checkedAt) < recheckEvery) {
			return
		}
		err := tryInputs(ctx, *s.Reader)
		if ctx.Err() != nil {
			return
		}
		checked, checkedAt = s, time.Now()
		d.inputs.report(s.Log, err)
		if err != nil && !failing {
			what := "trade"
			if len(plan.Sleeves(s.Settings)) > 1 {
				what = "trade every sleeve"
			}
			d.raise(ctx, "input_unreadable", fmt.Sprintf("%s cannot %s until this is mended: %v", d.Name, what, err))
		}
		debug.FreeOSMemory()
	})
}

// tryInputs reads all that does not come from the broker. Inputs that are old, unfinished or
// incomplete are merely late, and are left for a run to judge.
func tryInputs(ctx context.Context, r source.Reader) (err error) {
	if r.Bars != nil {
		r.Bars = noBars{}
	}
	reader := r.Sharing()
	for _, s := range plan.Sleeves(r.Settings) {
		err = errors.Join(err, s.Blame(trySleeve(ctx, reader(s.Settings, plan.Needs(s.Settings)))))
	}
	return err
}

func trySleeve(ctx context.Context, r source.Reader) error {
	for _, path := range []string{r.Settings.Signals.Path, r.Settings.Prices.Path} {
		if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeNamedPipe != 0 {
			return nil // What is read from a pipe is gone.
		}
	}
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	_, err := r.Read(ctx, time.Time{})
	if errors.Is(err, errNoBars) || fault.Of(err) == fault.Stopped {
		return nil
	}
	return err
}

// noBars ends a reading at the prices from a vendor, which come last and cost part of its rate limit.
type noBars struct{}

var errNoBars = errors.New("the vendor is not asked")

func (noBars) Bars(context.Context, []string, time.Duration, int, time.Time) (*signals.Prices, error) {
	return nil, errNoBars
}

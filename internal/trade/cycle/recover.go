package cycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/record/ledger"
)

// recover ends the unfinished runs that are out of date or that keep does not accept, and settles
// their orders, waiting up to patience. It returns the run that was kept, if any.
func (s *session) recover(
	ctx context.Context, keep func(*ledger.Run) bool, patience time.Duration,
) (*ledger.Run, error) {
	runs, err := s.ledger.Unfinished(ctx)
	if err != nil {
		return nil, err
	}
	var kept *ledger.Run
	for _, r := range slices.Backward(runs) {
		now := s.situation()
		now.superseded = kept != nil || !keep(&r)
		if c, err := s.decide(ctx, &r, now); err != nil {
			return nil, err
		} else if c == finishIt || c == leaveIt {
			kept = &r
		}
	}
	var following int64
	if kept != nil && kept.Status == ledger.Running {
		following = kept.ID
	}
	return kept, s.settle(ctx, following, patience)
}

func (s *session) situation() situation {
	return situation{today: s.today, now: s.wallTime(), asked: !s.tending}
}

// decide is [decide], and ends the run if that is the decision.
func (s *session) decide(ctx context.Context, r *ledger.Run, now situation) (c course, err error) {
	c, why := decide(r, now)
	switch c {
	case retireIt:
		s.Log.Warn("retiring an unfinished run", "run", r.ID, "reason", why)
		err = s.ledger.Finish(ctx, r, ledger.Retired, "left unfinished: "+why, nil, s.Clock.Now())
	case expireIt:
		err = s.ledger.Finish(ctx, r, ledger.Expired, why, nil, s.Clock.Now())
	}
	return c, err
}

// settle brings the open orders up to date. It cancels them all, except a standing flatten's, and those of
// the run with the given id that the book's state still allows.
func (s *session) settle(ctx context.Context, following int64, patience time.Duration) error {
	open, err := s.ledger.OpenOrders(ctx)
	if err != nil {
		return err
	}
	runs := map[int64]ledger.Run{}
	for _, o := range open {
		if _, seen := runs[o.RunID]; !seen {
			if runs[o.RunID], err = s.ledger.Run(ctx, o.RunID); err != nil {
				return err
			}
		}
	}
	control, err := s.ledger.Control(ctx)
	if err != nil {
		return err
	}
	s.open, err = s.desk.Settle(ctx, func(o *ledger.Order) bool {
		allowed := control.State == ledger.Active || control.State == ledger.ReduceOnly && !o.Intent.Opens()
		r := runs[o.RunID]
		return !r.Withdrawn && (r.Kind == ledger.Flatten || o.RunID == following && allowed)
	}, patience)
	if err != nil {
		return fmt.Errorf("settle open orders: %w", err)
	}
	return nil
}

// Tend looks after the book between rebalances. It settles orders, reconciles, marks the equity, and
// carries on with a flatten, or with a run that was killed, approved or interrupted. It leaves alone a
// paper book that stands on a past day.
//
// It fails at once with ledger.ErrLocked if another process has the book. If another book has the
// account, only a run has to wait.
func (e *Engine) Tend(ctx context.Context) (*Outcome, error) {
	if _, inPast, err := e.yetToTradeNow(ctx); inPast || err != nil {
		return &Outcome{InPast: inPast}, err
	}
	return e.locked(ctx, toTend, 0, func(ctx context.Context, s *session) error { return s.tend(ctx) })
}

func (s *session) tend(ctx context.Context) error {
	s.tending = true
	f, err := s.ledger.Flattening(ctx)
	if err != nil {
		return err
	}
	r, err := s.recover(ctx, func(r *ledger.Run) bool { return !f.Overtakes(r) }, 0)
	if err != nil {
		// Orders that cannot be settled keep nothing from being measured.
		var readErr error
		if s.open, readErr = s.ledger.OpenOrders(ctx); readErr != nil {
			return err
		}
	}
	waits := r != nil && GoesOn(r)
	if waits && s.shared() {
		// The caller will ask again in a moment, and the other book needs the broker's rate limit.
		if m, _ := s.ledger.LastMark(ctx); s.Clock.Now().Sub(m.At) < s.Settings.Schedule.MarkEvery {
			return s.hampered
		}
	}
	// If the account cannot be read, the stored quantities are enough to close by.
	if err = cmp.Or(err, s.measure(ctx, 0), s.unlisted()); waits || !s.shared() {
		err = cmp.Or(err, s.hampered)
	}
	if r == nil || err != nil {
		return errors.Join(s.pursue(ctx), err)
	}
	w, c, err := s.reload(ctx, r)
	if err != nil || c != finishIt {
		return errors.Join(s.pursue(ctx), err)
	}
	err = s.resume(ctx, w)
	if w.started || r.Status == ledger.Approved || ctx.Err() != nil || errors.Is(err, ledger.ErrLost) {
		return err
	}
	// A guard stands in the way. The run ends here, so that it does not spring to life later.
	s.out.Run = r
	if err := s.ledger.Finish(ctx, r, ledger.Stopped, err.Error(), nil, s.Clock.Now()); err != nil {
		return err
	}
	return errors.Join(err, s.settle(ctx, 0, 0))
}

// shared reports whether another book is at work in the account.
func (s *session) shared() bool { return errors.Is(s.hampered, ledger.ErrLocked) }

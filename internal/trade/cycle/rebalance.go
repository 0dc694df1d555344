package cycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
)

// Request asks for a rebalance.
type Request struct {
	Inputs *Inputs
	// Force plans afresh although the same inputs have been traded today. The only guard that it
	// lifts is that against a feed that has lost a sign.
	Force bool
	// Slot is the time that the schedule gave, or nil for a run that a person started. A slot that
	// is answered with a run, in the outcome, has been dealt with for good.
	Slot *time.Time
	// Retrying says that the caller will try again. A failure that may pass is then not recorded.
	Retrying bool
}

// endsWith reports whether a failure is the request's last word, and so is recorded as a run.
func (req Request) endsWith(err error) bool {
	switch {
	case errors.Is(err, ledger.ErrLost), req.Retrying && !errors.Is(err, ledger.ErrHalted):
		return false
	case req.Slot == nil:
		return fault.Of(err) != fault.Input && !errors.Is(err, ledger.ErrLocked)
	}
	return true
}

// Rebalance moves the book to the inputs' target. The same inputs and settings trade once a day:
// a second call only finishes what the first left undone. The error's class is the exit code.
func (e *Engine) Rebalance(ctx context.Context, req Request) (*Outcome, error) {
	out, err := &Outcome{}, e.checkPresent(ctx, req)
	if err == nil {
		if req.Slot == nil {
			e.awaitCheck(ctx)
		}
		out, err = e.locked(
			ctx,
			toTrade,
			lockWait,
			func(ctx context.Context, s *session) error { return s.rebalance(ctx, req) },
		)
	} else if req.Slot == nil {
		return out, err
	}
	if req.Slot != nil && out.Run != nil && (out.Run.Slot == nil || !out.Run.Slot.Equal(*req.Slot)) {
		return out, errors.Join(err, e.answerSlot(ctx, req.Slot, out.Run))
	}
	if err == nil || out.Run != nil || ctx.Err() != nil || !req.endsWith(err) {
		return out, err
	}
	status := ledger.Failed
	if fault.Of(err) == fault.Stopped {
		status = ledger.Stopped
	}
	var recordErr error
	if out.Run, recordErr = e.Record(ctx, req.Slot, status, err.Error()); recordErr != nil {
		e.Log.Error("cannot record the run", "error", recordErr)
	}
	return out, err
}

// answerSlot notes that a slot found its inputs already in the hands of another run.
func (e *Engine) answerSlot(ctx context.Context, slot *time.Time, by *ledger.Run) error {
	_, err := e.Record(context.WithoutCancel(ctx), slot, ledger.Unchanged,
		fmt.Sprintf("the same inputs as run %d, which is %s", by.ID, by.Status.Words()))
	return err
}

func (s *session) rebalance(ctx context.Context, req Request) error {
	s.scheduled = req.Slot != nil
	current, err := currentRun(ctx, s.ledger.Book)
	if err != nil {
		return err
	}
	if err := s.checkOrder(ctx, s.ledger.Book, current, s.today); err != nil {
		return err
	}
	control, err := s.ledger.Control(ctx)
	if err != nil {
		return err
	}
	refusal := checkControl(control)
	if refusal == nil {
		req.Inputs, refusal = s.checkInputs(ctx, s.ledger.Book, req, s.market.Now)
	}
	if refusal != nil {
		// Bad inputs are no reason to leave an earlier run half done.
		if err := s.tend(ctx); err != nil {
			s.Log.Warn("cannot look after the account", "error", err)
		}
		s.out = Outcome{}
		return s.giveUp(ctx, req, refusal)
	}

	fingerprint, err := req.Inputs.fingerprint(s.Settings, control.State)
	if err != nil {
		return err
	}
	var prior *ledger.Run
	if !req.Force {
		if prior, err = sameInputs(ctx, s.ledger.Book, s.today, fingerprint); err != nil {
			return err
		}
	}
	if err := checkOvertaken(prior, current, nil); err != nil {
		return err
	}
	kept, err := s.catchUp(ctx, req, prior)
	if err != nil {
		return err
	}
	if prior != nil && (prior.Began || kept != nil) {
		if done, err := s.repeat(ctx, prior); done || err != nil {
			return err
		}
	}
	return s.plan(ctx, req, fingerprint)
}

// catchUp settles every earlier run but prior, measures the account and pursues a flatten that stands. It
// returns prior if that is unfinished and may go on, and fails if the flatten has overtaken it.
func (s *session) catchUp(ctx context.Context, req Request, prior *ledger.Run) (kept *ledger.Run, err error) {
	f, err := s.ledger.Flattening(ctx)
	if err != nil {
		return nil, err
	}
	// The wait is long enough for an order that never arrived to be given up.
	kept, err = s.recover(ctx, func(r *ledger.Run) bool { return prior != nil && r.ID == prior.ID && !f.Overtakes(r) },
		s.desk.Grace+5*time.Second)
	if err != nil {
		return nil, err
	}
	if err := s.measure(ctx, 0); err != nil {
		return nil, err
	}
	if err := s.unlisted(); err != nil {
		return nil, err
	}
	if req.Retrying && s.view.Unconfirmed {
		return nil, s.view.Restraint
	}
	if err := s.pursue(ctx); err != nil {
		s.Log.Warn("a flatten is not finished", "error", err)
		if err := s.measure(ctx, 0); err != nil {
			return nil, err
		}
	}
	s.out = Outcome{}
	current, err := currentRun(ctx, s.ledger.Book)
	if err != nil {
		return nil, err
	}
	return kept, checkOvertaken(prior, current, f)
}

// sameInputs returns the day's latest run with this fingerprint that has traded or still may.
func sameInputs(ctx context.Context, book *ledger.Book, day, fingerprint string) (*ledger.Run, error) {
	runs, err := book.RunsBetween(ctx, day, day)
	for _, r := range slices.Backward(runs) {
		if r.Fingerprint == fingerprint && (r.Began || unfinished(&r)) {
			return &r, nil
		}
	}
	return nil, err
}

// checkOvertaken keeps inputs that have had their turn today from undoing a later run or a flatten.
func checkOvertaken(prior *ledger.Run, current ledger.Run, f *ledger.Flattening) error {
	if prior == nil || !prior.Began || prior.ID == current.ID && !f.Overtakes(prior) {
		return nil
	}
	later := "a flatten"
	if prior.ID != current.ID {
		later = fmt.Sprint("run ", current.ID)
	}
	return fault.Stopped.Errorf(
		"run %d traded these inputs today, and %s has come after it; trpd rebalance --force trades them again",
		prior.ID, later)
}

// repeat deals with a run that had the same inputs, and reports false if a new plan is called for.
func (s *session) repeat(ctx context.Context, prior *ledger.Run) (bool, error) {
	w, c, err := s.reload(ctx, prior)
	switch {
	case err == nil && c == retireIt && prior.Began:
		if err = s.settle(ctx, 0, s.desk.Grace+5*time.Second); err == nil {
			err = s.measure(ctx, 0)
		}
		return false, err
	case err != nil || c != finishIt && c != leaveIt:
		return false, err
	case c == leaveIt && prior.Status == ledger.AwaitingApproval:
		s.out.Run, s.out.Resumed = prior, true
		return true, fault.Stopped.Wrap(errors.New(prior.Message))
	case c == leaveIt:
		s.out.Run, s.out.Resumed, s.out.Unchanged = prior, true, true
		return true, nil
	}
	if prior.Began {
		// Whoever runs it again may have chosen another way to finish.
		w.task.Execution = s.Settings.Execution
	}
	return true, s.resume(ctx, w)
}

// plan makes, checks and commits a new plan, and executes it.
func (s *session) plan(ctx context.Context, req Request, fingerprint string) error {
	control, err := s.clear(ctx, s.Settings.Execution.Style)
	if err = cmp.Or(err, s.partial); err != nil {
		return s.giveUp(ctx, req, err)
	}
	in, err := s.recall(ctx, s.ledger.Book, req.Inputs, s.market.Now)
	if err != nil {
		return s.giveUp(ctx, req, err)
	}
	p, err := s.propose(ctx, s.ledger.Book, in, s.view, s.open, control.State)
	if err != nil {
		return s.giveUp(ctx, req, err)
	}
	if p.Refusal != nil {
		p.Refusal = s.exit(ctx, p.Refusal)
	}
	r := s.newRun(ledger.Rebalance, req.Slot)
	r.TradingDay, r.Fingerprint, r.Notes = s.today, fingerprint, slices.Concat(in.Weights.Notes, p.Notes)
	describe(r, p.Plan)
	if p.Restraint != nil {
		r.Restraint = p.Restraint.Error()
	}
	switch {
	case p.Refusal != nil:
		r.Status, r.Message, r.FinishedAt = ledger.Stopped, p.Refusal.Error(), &r.StartedAt
	case s.needsApproval(p.Plan):
		r.Status, r.ExpiresAt = ledger.AwaitingApproval, new(s.wallTime().Add(s.Settings.Limits.ApprovalExpiry))
		r.Message = fmt.Sprintf(
			"a turnover of %.1f%% is above limits.approve_above_turnover; the plan waits for trpd approve until %s",
			100*p.Turnover, clock.Stamp(*r.ExpiresAt))
	}
	sleeves, err := sleevesOf(ctx, s.ledger.Book, in, p, r.StartedAt)
	if err != nil {
		return err
	}
	err = s.ledger.Commit(ctx, r, ledger.Proposal{
		Settings: s.Settings.Snapshot(), Inputs: in.record(s.Settings), Account: p.Account, Targets: p.Targets,
		Tree: in.Weights.Tree, Feed: in.named(), Smoothed: in.smoothed(), Sleeves: sleeves,
	})
	if err != nil {
		return err
	}
	s.out.Run = r
	switch r.Status {
	case ledger.Stopped:
		return p.Refusal
	case ledger.AwaitingApproval:
		return fault.Stopped.Errorf("run %d: %s", r.ID, r.Message)
	}
	w := s.newWork(r, p.Targets, p.Trades, p.Account.Locked, s.Settings)
	w.task.Quotes, w.task.QuotedAt, w.lapses = p.quotes, p.quotedAt, p.Account.Lapses()
	return s.execute(ctx, w)
}

// clear makes the checks that come last before trading, once the equity has been marked.
func (s *session) clear(ctx context.Context, style string) (ledger.Control, error) {
	control, err := s.ledger.Control(ctx)
	if err != nil {
		return control, err
	}
	if err := checkControl(control); err != nil {
		return control, err
	}
	return control, s.checkMarket(s.marketNow(), style, s.view.Account)
}

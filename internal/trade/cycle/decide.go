package cycle

import (
	"slices"
	"time"

	"github.com/trpd/trpd/internal/record/ledger"
)

// course is what to do with an earlier run.
type course int

const (
	// finishIt trades what is left of the run's plan.
	finishIt course = iota
	// leaveIt trades nothing: the run is done, or waits for a person.
	leaveIt
	// planAgain is for a run that has ended, and retireIt and expireIt for one that has not.
	planAgain
	retireIt
	expireIt
)

// situation is what bears on an earlier run.
type situation struct {
	today string
	// now is the time by which approvals expire.
	now time.Time
	// superseded says that the caller wants another plan than this run's.
	superseded bool
	// asked says that someone asks for this very plan, as against a daemon's routine check.
	asked bool

	// The rest is known only once the account has been read. moved, adjusted and unlocked each name a
	// symbol, if there is one: whose holding has changed other than by the run's fills, whose position
	// has been adjusted, and that the plan had to leave out and now need not.
	moved, adjusted, unlocked string
	// tightened says that the book breaks a limit which has been lowered since the plan was made.
	tightened bool
	// shrunk says that the capital has fallen a long way since then.
	shrunk bool
}

// unfinished reports whether a run can still go on to trade without anyone asking again.
func unfinished(r *ledger.Run) bool {
	return slices.Contains(
		[]ledger.RunStatus{ledger.Running, ledger.Interrupted, ledger.AwaitingApproval, ledger.Approved}, r.Status)
}

// GoesOn reports whether [Engine.Tend] would carry on with an unfinished run. A person who stops a
// run of their own does not mean it to.
func GoesOn(r *ledger.Run) bool {
	return r.Status != ledger.AwaitingApproval && (r.Status != ledger.Interrupted || !r.StoppedByHand)
}

// decide says what becomes of an earlier run and, if its plan is dropped, why.
func decide(r *ledger.Run, s situation) (course, string) {
	drop := planAgain
	if unfinished(r) {
		drop = retireIt
	}
	switch {
	case unfinished(r) && !r.Began && r.ExpiresAt != nil && !s.now.Before(*r.ExpiresAt):
		return expireIt, "the time for approval ran out, and nothing was traded"
	case r.TradingDay != s.today:
		return drop, "its trading day has passed"
	case r.Withdrawn:
		return drop, "the flatten has been cancelled"
	case s.superseded:
		return drop, "a newer request has taken its place"
	case r.Status == ledger.AwaitingApproval, !s.asked && !GoesOn(r):
		return leaveIt, ""
	case s.moved != "" && (s.asked || !r.Began):
		return drop, "the positions have changed since the plan was made, as in " + s.moved
	case s.tightened && s.asked:
		return drop, "the book breaks a limit that has been tightened"
	case r.Status == ledger.Done:
		return leaveIt, ""
	case s.shrunk && (s.asked || !r.Began):
		return drop, "the capital has fallen since the plan was made"
	case !unfinished(r) && r.Restraint != "":
		return drop, "its plan only reduced"
	case !unfinished(r) && s.adjusted != "":
		return drop, s.adjusted + " has been adjusted"
	case !unfinished(r) && s.unlocked != "":
		return drop, s.unlocked + " is no longer locked"
	}
	return finishIt, ""
}

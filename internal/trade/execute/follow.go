package execute

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
)

const (
	// Polls are between minPause and maxPause apart, as fast as orders are found to fill.
	minPause = 100 * time.Millisecond
	maxPause = 5 * time.Second
	// pollAtLeast bounds the time that sending may keep open orders unwatched.
	pollAtLeast = 15 * time.Second
	// stuckAfter is how long a cancel may stay pending before the run goes on without that order.
	stuckAfter = time.Minute
	maxResends = 8
	// quoteLife is how long a price may be used to set limits.
	quoteLife = 15 * time.Second
)

// follow polls the open orders, sends again those that never arrived, and cancels limits that
// have rested too long.
func (e *execution) follow(ctx context.Context) error {
	asked, before := e.Clock.Now(), e.ended
	e.lastPoll = asked
	if err := e.poll(ctx); err != nil {
		e.pause = min(2*e.pause, maxPause)
		return err
	}
	e.unanswered = 0
	switch {
	case e.ended == before:
		e.pause = min(2*e.pause, maxPause)
	case !e.waiting():
		e.pause = max(e.pause*2/3, minPause)
	}

	for _, j := range e.jobs {
		if !j.busy() {
			continue
		}
		var err error
		t := j.ticket
		unwanted := j.ahead(j.pos.Add(j.pending()), j.bound)
		switch {
		case t.Status == ledger.Unknown:
			if t.missing && !unwanted && t.resends < maxResends && e.Clock.Now().Before(e.lastSend) && e.resendable(j) {
				if _, err = e.send(ctx, t, e.lastSend); errors.Is(err, ledger.ErrHalted) {
					err = e.obey(ctx)
				}
			}
		case unwanted,
			t.Limit.IsPositive() && asked.Sub(clock.Later(t.followed, *t.LastSentAt)) >= e.Execution.RepriceAfter:
			err = e.cancel(ctx, t)
		}
		if err != nil {
			return err
		}
	}
	return e.rehedgeAuction(ctx)
}

// resendable applies today's guards to an order whose terms are fixed.
func (e *execution) resendable(j *job) bool {
	t := j.ticket
	// The exposure already counts the order, as one that may fill.
	if !t.OnClose && e.netRoom(e.measure(), candidate{job: j}) < -roundoff {
		return false
	}
	return !t.Intent.Opens() || !e.Unconfirmed && e.Limits.CheckOrder(t.Symbol, true, t.Qty.Mul(t.PlanPrice)) == nil
}

// updated keeps a job in step with what the desk has recorded of its order.
func (e *execution) updated(t *ticket, before ledger.Order) {
	j := e.bySymbol[t.Symbol]
	if j == nil || j.ticket != t {
		return
	}
	if filled := t.FilledQty.Sub(before.FilledQty); !filled.IsZero() {
		j.pos = j.pos.Add(t.Signed(filled))
	}
	if t.Open() {
		return
	}
	e.ended++
	if t.BrokerID == "" && t.Status == broker.Rejected {
		return // Refused on the spot, which place deals with.
	}
	e.powerStale, j.rested = true, t.Status != broker.Filled && t.Limit.IsPositive()
	if t.takenBack {
		j.giveUp(t.Detail)
		return
	}
	switch t.Status {
	case broker.Filled:
		j.refusals, j.misses = 0, 0
	case ledger.Void:
		// It could yet turn up, so it gets no successor. Running again sends it under the same id.
		j.giveUp("the order did not reach the broker: " + before.Detail)
	default:
		e.missed(j, t)
	}
}

// missed counts an order that ended unfilled. Each twap slice has execution.reprices of its own, and
// what one cannot fill is left to the next.
func (e *execution) missed(j *job, t *ticket) {
	now := e.Clock.Now()
	slice := 0
	if e.Execution.Style == styleTWAP {
		slice = min(e.slicesDue(*t.SentAt), e.Execution.Slices)
	}
	if slice != j.missedIn {
		j.misses, j.missedIn = 0, slice
	}
	switch j.misses++; {
	case j.misses <= e.Execution.Reprices:
	case slice == 0 || slice == e.Execution.Slices:
		j.giveUp(fmt.Sprintf("not filled in %d attempts; the last was %s", j.misses, t.Status))
	case e.slicesDue(now) == slice:
		j.notBefore = e.nextSlice(now)
	}
}

// stuck reports whether a job's order has ignored its cancel for too long to wait for.
func (e *execution) stuck(j *job) bool {
	return j.busy() && !j.ticket.canceled.IsZero() && e.Clock.Now().Sub(j.ticket.canceled) >= stuckAfter
}

// expected is the position that a job is going to reach.
func (e *execution) expected(j *job) decimal.Decimal {
	if e.stuck(j) || j.ahead(j.pos, j.goal) {
		return j.pos
	}
	return j.goal
}

// waiting reports whether any order is worth waiting for.
func (e *execution) waiting() bool {
	for _, j := range e.jobs {
		if j.busy() && !e.stuck(j) {
			return true
		}
	}
	return false
}

// unfinished reports whether any job has yet to reach its goal.
func (e *execution) unfinished() bool {
	for _, j := range e.jobs {
		if j.ahead(e.expected(j), j.pos) {
			return true
		}
	}
	return false
}

// nextRetry is how long until a job that was put off may go on, if there is one.
func (e *execution) nextRetry() (wait time.Duration, ok bool) {
	now := e.Clock.Now()
	for _, j := range e.jobs {
		if d := j.notBefore.Sub(now); d > 0 && j.ahead(j.goal, j.pos) && (!ok || d < wait) {
			wait, ok = d, true
		}
	}
	return wait, ok
}

// refreshQuotes fetches prices for all that is left to trade, if those at hand are old or a job
// that lacked one is trying again.
func (e *execution) refreshQuotes(ctx context.Context) error {
	if e.flatten {
		return nil
	}
	now := e.Clock.Now()
	stale := now.Sub(e.quotedAt) >= min(quoteLife, e.Execution.RepriceAfter)
	var symbols []string
	for _, j := range e.jobs {
		if j.ahead(j.bound, j.pos) {
			symbols = append(symbols, j.target.Symbol)
			stale = stale || j.notBefore.After(e.quotedAt) && !j.notBefore.After(now)
		}
	}
	if !stale {
		return nil
	}
	quotes, err := e.Broker.Quotes(ctx, symbols)
	if err != nil {
		return fromBroker("read prices", err)
	}
	e.quotes, e.quotedAt = quotes, e.Clock.Now()
	return nil
}

func (e *execution) refreshPower(ctx context.Context) error {
	account, err := e.Broker.Account(ctx)
	if err != nil && !errors.Is(err, broker.ErrShortingUnknown) {
		return fromBroker("read buying power", err)
	}
	e.power, e.powerStale = account.BuyingPower, false
	return nil
}

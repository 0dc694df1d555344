package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/risk"
)

const (
	styleMarket = "market"
	styleTWAP   = "twap"
	styleClose  = "close"

	whyHedge = "scaled back to keep the hedge"

	// closeMargin keeps a day order from arriving after the close, when it would wait for the
	// next session.
	closeMargin = 20 * time.Second
	// auctionWait is how long after the close the auction's fills are waited for.
	auctionWait = 10 * time.Minute
	// outageLimit is how long the broker may fail every request before the run is interrupted.
	outageLimit = time.Minute
	// lastCall is how long cancels are waited for when a run ends.
	lastCall = 10 * time.Second
	// stopLimit bounds a clean stop, below the time that systemd allows for one.
	stopLimit = 75 * time.Second
)

// Task is a run to execute, from its start or from wherever it was left.
type Task struct {
	Run     *ledger.Run
	Targets []portfolio.Target
	Trades  []portfolio.Trade
	// Standing is the account as the run starts.
	Standing
	Execution config.Execution
	Limits    risk.Limits
	// BuyingPower is the account's as the run starts.
	BuyingPower decimal.Decimal
	// Quotes, read at QuotedAt, may be nil.
	Quotes   map[string]broker.Quote
	QuotedAt time.Time
	// Close is when the session ends, by the desk's clock; zero if it does not.
	Close time.Time
	// Queue leaves orders with the broker for the next session, without waiting for them.
	Queue bool
	// Watch, if set, is called every WatchEvery. It measures the account, and may halt the book.
	Watch      func(ctx context.Context, open []*ledger.Order) (Standing, error)
	WatchEvery time.Duration
	// Look, if set, is called before the first order and after each tenth of the plan. An error of the
	// class fault.Stopped ends the run, and nothing is sent until it returns none.
	Look func(ctx context.Context) error
}

// Standing is what a run must know of the account beyond its own orders.
type Standing struct {
	// Locked gives the reason for each symbol that must not be traded.
	Locked map[string]portfolio.Lock
	// Pending is what other runs' orders may add to such a symbol.
	Pending map[string]decimal.Decimal
	// Lines says what is really held, and at what price. Capital is what the book is now sized by.
	Lines   map[string]ledger.Valuation
	Capital decimal.Decimal
	// Restraint, if not nil, says why nothing may be opened. If it is Unconfirmed, opening only waits
	// for the next look at the account.
	Restraint   error
	Unconfirmed bool
}

// Shortfall is a symbol that did not reach its goal.
type Shortfall struct {
	Symbol     string
	Held, Goal decimal.Decimal
	// Dollars is the difference at the planned price.
	Dollars decimal.Decimal
	Reason  string
}

// execution is the state of one call of Execute.
type execution struct {
	*Desk
	Task
	// flatten lifts every guard. madeWay says that it has ended for the sake of a later one.
	flatten, madeWay bool

	jobs     []*job
	bySymbol map[string]*job
	hedge    hedge
	// capital is the plan's, or the account's if that has become much less.
	capital float64
	// idle is the exposure that the run's own orders do not move, and start that of the book before the run.
	idle, start exposure
	// maxNet is the net exposure, in dollars, that no order may take the book beyond.
	maxNet float64
	// restrained is the restraint that has cut the plan short, if one has.
	restrained error
	// planned is the plan's size in dollars, and unlooked what has been sent since the last Look.
	planned, unlooked float64

	began, lastSend, deadline time.Time
	// auction is true once a close-style run has turned to the auction.
	auction bool

	quotes   map[string]broker.Quote
	quotedAt time.Time
	// outage is why the latest wave has no quotes. Only exits go on then, at their positions' marks.
	outage error
	// power is the buying power left; it is stale if an order has ended since it was read.
	power      decimal.Decimal
	powerStale bool

	pause               time.Duration
	lastPoll, nextWatch time.Time
	// ended counts the orders that have ended, and unanswered the latest that went unanswered.
	ended, unanswered int
}

// Execute trades toward the task's goals until they are reached, cannot be reached or time is up,
// and then cancels what is left, unless the run is a flatten. It returns the symbols that fell short,
// also with an error: ledger.ErrHalted, ledger.ErrLost, the context's cause, or an outage.
func (d *Desk) Execute(ctx context.Context, task Task) ([]Shortfall, error) {
	e := &execution{
		Desk: d, Task: task, flatten: task.Run.Kind == ledger.Flatten, bySymbol: map[string]*job{},
		quotes: task.Quotes, quotedAt: task.QuotedAt, power: task.BuyingPower, pause: minPause,
	}
	if err := e.prepare(ctx); err != nil {
		return nil, err
	}
	d.onUpdate = e.updated
	defer func() { d.onUpdate = nil }()

	trading := ctx
	if !e.flatten {
		var cancel context.CancelFunc
		trading, cancel = d.Ledger.UntilHalt(ctx)
		defer cancel()
	}
	err := e.trade(trading)
	if trading.Err() != nil && err != nil && !errors.Is(err, ledger.ErrLost) {
		err = context.Cause(trading)
	}
	if !errors.Is(err, ledger.ErrLost) && (!e.flatten || errors.Is(err, ledger.ErrHalted)) {
		if windErr := e.windDown(ctx); windErr != nil && (err == nil || errors.Is(windErr, ledger.ErrLost)) {
			err = windErr
		}
	}
	return e.shortfalls(err), cmp.Or(err, e.restrained)
}

// trade is the main loop. It rides out a failing broker for outageLimit.
func (e *execution) trade(ctx context.Context) error {
	var failingSince time.Time
	for e.Clock.Now().Before(e.deadline) {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		more, err := e.step(ctx)
		switch {
		case err == nil && !more:
			return nil
		case err == nil:
			failingSince = time.Time{}
			continue
		case !passing(err) || ctx.Err() != nil:
			return err
		case failingSince.IsZero():
			failingSince = e.Clock.Now()
		case e.Clock.Now().Sub(failingSince) >= outageLimit:
			return fmt.Errorf("the broker is not answering: %w", err)
		}
		e.Log.Warn("the broker failed; trying again", "error", err)
		if err := e.Clock.Sleep(ctx, min(max(e.Clock.Now().Sub(failingSince), minPause), maxPause)); err != nil {
			return err
		}
	}
	return nil
}

// step does the next thing that there is to do, and reports whether there may be more.
func (e *execution) step(ctx context.Context) (more bool, err error) {
	if err := e.watch(ctx); err != nil {
		return false, err
	}
	if err := e.obey(ctx); err != nil {
		return false, err
	}
	if len(e.open()) > 0 && e.Clock.Now().Sub(e.lastPoll) >= pollAtLeast {
		if err := e.follow(ctx); err != nil {
			return true, err
		}
	}
	// Asked before the wave, so that a retry that falls due during it is not overlooked.
	wait, retrying := e.nextRetry()
	sending := e.Clock.Now().Before(e.lastSend)
	if sending {
		if progress, err := e.wave(ctx); progress || err != nil {
			return true, err
		}
	}
	e.Queue = e.Queue || e.flatten && !e.Close.IsZero() && !e.Clock.Now().Before(e.Close)
	pause := e.pause
	if sending && !retrying && e.parked() {
		// Nothing fills before the auction, so waiting cannot make room for what is left.
		if more, err := e.unblock(ctx); more || err != nil {
			return more, err
		}
		if e.pause == maxPause {
			pause = max(min(auctionPause, e.lastSend.Sub(e.Clock.Now())), minPause)
		}
	}
	switch {
	case e.Queue && !e.anyUnknown() && !retrying:
		return false, e.poll(ctx)
	case e.waiting():
		if e.flatten && e.pause == maxPause {
			// Orders that do not fill must not keep the book from a later flatten. They stay with the broker.
			f, err := e.Ledger.Flattening(ctx)
			if e.madeWay = f.Overtakes(e.Run); e.madeWay || err != nil {
				return false, err
			}
		}
		if err := e.rest(ctx, pause); err != nil {
			return false, err
		}
		return true, e.follow(ctx)
	case !sending:
		return false, nil
	case retrying:
		return true, e.rest(ctx, wait)
	}
	e.unanswered = 0
	return e.unblock(ctx)
}

// rest sleeps, but not past the deadline or the next look at the account.
func (e *execution) rest(ctx context.Context, d time.Duration) error {
	now := e.Clock.Now()
	return e.Clock.Sleep(ctx, min(d, e.deadline.Sub(now), e.nextWatch.Sub(now)))
}

func (e *execution) anyUnknown() bool {
	for _, j := range e.jobs {
		if j.busy() && j.ticket.Status == ledger.Unknown {
			return true
		}
	}
	return false
}

// windDown cancels the run's open orders. It goes on when ctx has ended, though not for long, but
// not without the lock.
func (e *execution) windDown(ctx context.Context) error {
	held, release := e.Ledger.Bind(context.WithoutCancel(ctx))
	defer release()
	stop := context.AfterFunc(ctx, func() {
		if (clock.Real{}).Sleep(held, stopLimit) == nil {
			release()
		}
	})
	defer stop()
	err := e.drain(held, func(o *ledger.Order) bool { return o.RunID != e.Run.ID }, lastCall)
	if err != nil && held.Err() != nil {
		err = context.Cause(held)
	}
	return err
}

// shortfalls lists the jobs that are not at their planned goal. stopped is why the run ended.
func (e *execution) shortfalls(stopped error) []Shortfall {
	var short []Shortfall
	for _, j := range e.jobs {
		if j.pos.Equal(j.target.Goal) {
			continue
		}
		var why string
		switch {
		case j.busy() && e.Queue:
			why = "queued for the next session"
		case j.busy():
			why = fmt.Sprintf("its order is still %s (%s)", j.ticket.Status, j.ticket.Detail)
		case !j.ahead(j.bound, j.pos) && j.why != "":
			why = j.why
		case !j.ahead(j.goal, j.pos):
			why = whyHedge
		case stopped != nil || e.madeWay:
			why = "the run ended early"
		default:
			why = "not filled by the deadline"
		}
		short = append(short, Shortfall{
			Symbol: j.target.Symbol, Held: j.pos, Goal: j.target.Goal, Reason: why,
			Dollars: j.target.Goal.Sub(j.pos).Abs().Mul(j.target.Price),
		})
	}
	return short
}

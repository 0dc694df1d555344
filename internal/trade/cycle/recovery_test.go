package cycle_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
)

// flipping returns a world that holds a book, on the morning when every signal has turned round.
func flipping(t testing.TB, o worldOptions) *world {
	w := buildWorld(t, o)
	w.rebalance(fault.None)
	w.nextDay()
	w.flipFeed()
	return w
}

func TestCrashAtEveryWriteAndRequest(t *testing.T) {
	t.Parallel()
	calm := flipping(t, worldOptions{names: 4})
	calm.steps = 0
	calm.rebalance(fault.None)
	if calm.steps < 30 {
		t.Fatalf("only %d steps were counted", calm.steps)
	}
	for n := 1; n <= calm.steps; n++ {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			t.Parallel()
			w := flipping(t, worldOptions{names: 4})
			if err := w.at(n, crash, w.try); !errors.Is(err, errCrash) {
				t.Fatalf("no crash: %v", err)
			}
			w.rebalance(fault.None)
			w.onTarget()
			w.same("against the undisturbed run", w.held(), calm.held())
			if got, want := w.sim.Volume(), calm.sim.Volume(); !got.Equal(want) {
				t.Errorf("traded %s shares, want %s", got, want)
			}
			if runs := must(w.book.Runs(t.Context(), 0)); len(runs) != 2 || runs[0].Status != ledger.Done {
				t.Errorf("runs: %+v", runs)
			}
		})
	}
}

func TestTheSameInputsTradeOnceADay(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	in := w.inputs()
	first := w.request(cycle.Request{Inputs: in}, fault.None)
	w.onTarget()
	long := w.held().pick(1)
	w.sim.SetPrice(long, 1.2*w.sim.Price(long))

	w.set("execution.style=market")
	if out := w.refused(cycle.Request{Inputs: in}, fault.None); !out.Unchanged || out.Run.ID != first.Run.ID {
		t.Errorf("second call: %+v", out)
	}
	slot := w.clock.Now().Truncate(time.Second)
	w.refused(cycle.Request{Inputs: in, Slot: &slot}, fault.None)
	if r := must(w.book.SlotRun(t.Context(), slot)); r.Status != ledger.Unchanged {
		t.Errorf("the slot's run is %s", r.Status)
	}
	if out := w.request(cycle.Request{Inputs: in, Force: true}, fault.None); out.Run.Orders == 0 {
		t.Error("--force traded nothing although a price has moved by a fifth")
	}

	w.flipFeed()
	w.rebalance(fault.None)
	w.refused(cycle.Request{Inputs: in}, fault.Stopped, "--force")
}

func TestAnUnclearAnswerIsNeverASecondOrder(t *testing.T) {
	t.Parallel()
	calm := flipping(t, worldOptions{names: 6})
	calm.rebalance(fault.None)
	for kind := alpacasim.ErrorBefore; kind <= alpacasim.Spurious429; kind++ {
		t.Run(fmt.Sprint(kind), func(t *testing.T) {
			t.Parallel()
			w := flipping(t, worldOptions{names: 6, sim: alpacasim.Options{DuplicateCheckLast: true}})
			w.sim.SetFaults(alpacasim.Faults{
				Rate: 0.4, Kinds: []alpacasim.Fault{kind}, Match: alpacasim.Request.Submits,
			})
			w.rebalance(fault.None)
			w.wait(time.Minute)
			w.onTarget()
			if got, want := w.sim.Volume(), calm.sim.Volume(); !got.Equal(want) || w.sim.Counts().Faults == 0 {
				t.Errorf("traded %s shares, want %s, under %d faults", got, want, w.sim.Counts().Faults)
			}
		})
	}
}

func TestAStalePlanIsRetired(t *testing.T) {
	t.Parallel()
	for name, overtake := range map[string]func(*world){
		"by the next day": (*world).nextDay, "by new signals": func(w *world) { w.newFeed(7) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := flipping(t, worldOptions{names: 12})
			w.sim.AddRule(alpacasim.Rule{Times: 1, Behavior: alpacasim.NeverFills})
			w.expect(w.afterOrders(2, crash, w.try), fault.Failed, "crashed")
			killed := w.status().PlanRunID
			overtake(w)
			w.rebalance(fault.None)
			w.onTarget()
			w.noneWorking()
			if r := must(w.book.Run(t.Context(), killed)); r.Status != ledger.Retired {
				t.Errorf("the killed run is %s", r.Status)
			}
		})
	}
}

func TestTendFinishesAKilledRunWithoutItsInputs(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	w.expect(w.afterOrders(5, crash, w.try), fault.Failed, "crashed")
	if out := w.tend(); !out.Resumed || out.Run.Status != ledger.Done {
		t.Errorf("outcome: %+v", out)
	}
	w.onTarget()
}

func TestABadFeedDoesNotLeaveAFlipHalfDone(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	w.expect(w.afterOrders(5, crash, w.try), fault.Failed, "crashed")
	w.request(cycle.Request{Inputs: &cycle.Inputs{Err: errors.New("the feed is down")}},
		fault.Failed, "the feed is down")
	w.onTarget()
}

func TestAStopCancelsAndWaitsForTheOperator(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	w.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.NeverFills})
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	err := w.afterOrders(1, stop, func() error {
		_, err := w.engine().Rebalance(ctx, cycle.Request{Inputs: w.inputs()})
		return err
	})
	w.expect(err, fault.Failed, "told to stop")
	w.noneWorking()
	w.sim.Heal()
	if out := w.tend(); out.Run != nil || w.status().LastRunStatus != ledger.Interrupted {
		t.Errorf("the run went on by itself: %+v", out.Run)
	}
	if out := w.rebalance(fault.None); !out.Resumed {
		t.Error("a new plan was made")
	}
	w.onTarget()
}

func TestLosingPostgresStopsAllSending(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	var sent int
	err := w.afterOrders(3, func() {
		sent = w.sim.Counts().Submits
		_, err := w.pool.Exec(t.Context(), `SELECT pg_terminate_backend(pid, 10000) FROM pg_locks
			WHERE locktype = 'advisory' AND database = (SELECT oid FROM pg_database
			    WHERE datname = current_database()) LIMIT 1`)
		w.must(err)
	}, w.try)
	if !errors.Is(err, ledger.ErrLost) || w.sim.Counts().Submits != sent {
		t.Fatalf("%d more orders were sent, and the error is %v", w.sim.Counts().Submits-sent, err)
	}
	w.rebalance(fault.None)
	w.onTarget()
}

func (w *world) brokerDown() {
	w.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore}})
}

func TestAnOutageInterruptsAndAScheduledRunGoesOn(t *testing.T) {
	t.Parallel()
	w := flipping(t, worldOptions{names: 12})
	slot := w.clock.Now()
	err := w.afterOrders(3, w.brokerDown, func() error {
		_, err := w.engine().Rebalance(t.Context(), cycle.Request{Inputs: w.inputs(), Slot: &slot})
		return err
	})
	w.expect(err, fault.Failed, "not answering")
	if len(w.events("run_interrupted")) != 1 {
		t.Error("no alert")
	}
	w.sim.Heal()
	w.tend()
	w.onTarget()
}

func TestOneWriterABookAndAnAccount(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var second, neighbour error
	w.must(w.afterOrders(1, func() {
		_, second = w.engine().Tend(t.Context())
		other := w.engine()
		other.Book = ledger.Open(w.pool, "other")
		_, neighbour = other.Rebalance(t.Context(), cycle.Request{Inputs: w.inputs()})
	}, w.try))
	if !errors.Is(second, ledger.ErrLocked) || !errors.Is(neighbour, ledger.ErrLocked) ||
		fault.Of(second) != fault.Stopped {
		t.Errorf("the same book: %v; another on its account: %v", second, neighbour)
	}
	w.onTarget()
}

func TestABookKeepsToItsAccount(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "broker.kind=alpaca-live", "broker.account=ANOTHER")
	w.refused(cycle.Request{}, fault.Input, "broker.account", alpacasim.AccountNumber)
	w.set("broker.account=" + alpacasim.AccountNumber)
	w.rebalance(fault.None)
	w.nextDay()
	w.sim.SetAccount(alpacasim.AccountFlags{Number: "ANOTHER"})
	w.set("broker.account=ANOTHER")
	w.refused(cycle.Request{}, fault.Input, "belongs to", "book.name")
}

// loseOrders makes every order in the symbol vanish on its way to the broker.
func (w *world) loseOrders(symbol string) {
	w.sim.SetFaults(alpacasim.Faults{Rate: 1, Kinds: []alpacasim.Fault{alpacasim.DropBefore},
		Match: func(r alpacasim.Request) bool {
			return r.Submits() && bytes.Contains(r.Body, []byte(symbol))
		}})
}

func TestAnOrderThatWasGivenUpCanTurnUpAtAnyTime(t *testing.T) {
	t.Parallel()
	for _, when := range []string{"before the same run", "after the same run", "before a new run"} {
		t.Run(when, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, "execution.max_imbalance=1")
			symbol := w.stocks[0]
			w.loseOrders(symbol)
			w.shortIn(w.rebalance(fault.Short), symbol, "did not reach the broker")
			w.sim.Heal()
			o := must(w.book.VoidOrders(t.Context(), tuesday.Add(-time.Hour)))[0]
			arrive := func() error {
				_, err := w.engine().Broker.Submit(t.Context(),
					broker.Request{ClientID: o.ClientID, Symbol: symbol, Intent: o.Intent, Qty: o.Qty, Limit: o.Limit})
				return err
			}
			w.wait(10 * time.Minute)
			if when != "after the same run" {
				w.sim.AddRule(alpacasim.Rule{Symbol: symbol, Times: 1, Behavior: alpacasim.FillsOnCancel})
				w.must(arrive())
			}
			w.request(cycle.Request{Inputs: w.inputs(), Force: when == "before a new run"}, fault.None)
			if err := arrive(); !errors.Is(err, broker.ErrDuplicate) {
				t.Errorf("a late copy met with %v", err)
			}
			w.onTarget()
			if orders := w.ordersIn(symbol); len(orders) != 1 {
				t.Errorf("orders: %+v", orders)
			}
		})
	}
}

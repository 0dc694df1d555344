package cycle_test

import (
	"context"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
)

func TestFlattenWaitsForSharesInTransit(t *testing.T) {
	later := alpacasim.Timing{Positions: 24 * time.Hour}
	for name, act := range map[string]func(*world, string){
		"split":    func(w *world, s string) { w.sim.Split(s, 1, 4, later) },
		"spin-off": func(w *world, s string) { w.sim.SpinOff(s, "CHILD", w.sim.Price(s)/2, later) },
	} {
		t.Run(name, func(t *testing.T) {
			w := investedWorld(t)
			w.nextDay()
			act(w, w.heaviest(-1))
			w.watch(1)
			_, err := w.engine().Flatten(context.Background(), nil, someone)
			if fault.Of(err) != fault.Short {
				t.Errorf("shares are still due, and the flatten ended with: %v", err)
			}
			for range 3 {
				w.nextDay()
				w.watch(3)
			}
			w.showsTrueDrawdown()
			w.same("after the flatten", w.held(), holdings{})
		})
	}
}

func TestTheDaemonPursuesAFlattenWhoseCommandWasStopped(t *testing.T) {
	w := investedWorld(t)
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	if w.afterOrders(3, stop, func() error { _, err := w.engine().Flatten(ctx, nil, someone); return err }) == nil {
		t.Fatal("the flatten was not stopped")
	}
	w.watch(10)
	w.same("after ten minutes", w.held(), holdings{})
}

func TestAPlanThatAwaitsApprovalHoldsUpNoFlatten(t *testing.T) {
	w := investedWorld(t)
	long := w.heaviest(1)
	w.sim.SetAsset(long, alpacasim.AssetFlags{Halted: true})
	_, err := w.engine().Flatten(context.Background(), []string{long}, someone)
	w.expect(err, fault.Short)
	w.set("limits.approve_above_turnover=0.01")
	w.flipFeed()
	w.rebalance(fault.Stopped, "approve")
	w.sim.SetAsset(long, alpacasim.AssetFlags{})
	w.watch(10)
	if qty := w.held()[long]; !qty.IsZero() {
		t.Errorf("%s shares are still held", qty)
	}
}

func TestResumeLeavesNoFlattenHalfEnded(t *testing.T) {
	w := investedWorld(t)
	w.clock.Set(clock.Day(w.clock.Now()).Add(20 * time.Hour))
	_, err := w.engine().Flatten(context.Background(), nil, someone)
	w.expect(err, fault.Short)
	w.control(ledger.Active)
	w.watch(2)
	stands := w.status().FlattenSince != nil
	w.nextDay()
	if w.tend(); !stands && len(w.held()) == 0 {
		t.Error("the status showed no flatten, and yet its orders sold the book at the open")
	}
}

func TestARunSurvivesPositionsFailingDuringItsFlatten(t *testing.T) {
	w := investedWorld(t)
	long := w.heaviest(1)
	w.sim.SetAsset(long, alpacasim.AssetFlags{Halted: true})
	_, err := w.engine().Flatten(context.Background(), []string{long}, someone)
	w.expect(err, fault.Short)
	w.sim.SetAsset(long, alpacasim.AssetFlags{})
	w.nextDay()
	w.sim.OnReply(func(r alpacasim.Request) {
		if r.Path == "/v2/positions" {
			w.failRequests(r.Path)
		}
	})
	defer func() {
		if r := recover(); r != nil {
			t.Errorf("panic: %v", r)
		}
	}()
	if w.try() == nil {
		t.Error("the run succeeded without the positions")
	}
}

func TestCancellingAFlattenOfOneSymbolCancelsItsOrder(t *testing.T) {
	w := investedWorld(t)
	before := w.held()
	w.clock.Set(clock.Day(w.clock.Now()).Add(20 * time.Hour))
	_, err := w.engine().Flatten(context.Background(), []string{w.heaviest(1)}, someone)
	w.expect(err, fault.Short)
	_, _, err = w.engine().CancelFlatten(context.Background(), someone)
	w.must(err)
	w.nextDay()
	w.same("after the open", w.held(), before)
}

func TestARestrictedNameIsClosedThoughNothingCanBeOpened(t *testing.T) {
	for name, bar := range map[string]func(*world){
		"the account may only close": func(w *world) { w.sim.SetAccount(alpacasim.AccountFlags{CloseOnly: true}) },
		"the equity is in doubt":     func(w *world) { w.sim.Misread(100, shares(95_000)) },
	} {
		t.Run(name, func(t *testing.T) {
			w := investedWorld(t)
			long := w.heaviest(1)
			w.nextDay()
			w.set("limits.restricted=" + long)
			bar(w)
			err := w.try()
			if qty := w.held()[long]; !qty.IsZero() {
				t.Errorf("%s shares are still held; the run ended with: %v", qty, err)
			}
		})
	}
}

func TestALapsedSleeveDropsOnlyWhatAFlattenHasClosed(t *testing.T) {
	w := million(t, 12, "sleeves.core.share=0.5", "sleeves.overlay.share=0.5")
	w.overlay = map[string]float64{}
	for _, symbol := range w.stocks[6:] {
		w.overlay[symbol] = w.feed[symbol]
		delete(w.feed, symbol)
	}
	w.rebalance(fault.None)
	_, err := w.engine().Flatten(t.Context(), w.stocks[10:], someone)
	w.must(err)
	before := w.held()
	w.wait(10 * time.Hour)
	_, err = w.engine().Flatten(t.Context(), nil, someone)
	w.expect(err, fault.Short)
	_, _, err = w.engine().CancelFlatten(t.Context(), someone)
	w.must(err)
	w.control(ledger.Active)
	w.nextDay()
	w.overlay = nil
	w.rebalance(fault.Short)
	w.same("after a cancelled flatten and a late feed", w.held(), before)
}

func TestAFlattenFollowsItsSymbolToANewName(t *testing.T) {
	w := million(t, 10).invested()
	w.wait(10 * time.Hour)
	_, err := w.engine().Flatten(t.Context(), []string{w.short(0)}, someone)
	w.expect(err, fault.Short)
	w.wait(8 * time.Hour)
	w.sim.Rename(w.short(0), "NEW", alpacasim.Timing{})
	w.nextDay()
	w.watch(3)
	if qty := w.held()["NEW"]; !qty.IsZero() || len(w.held()) != 9 || w.status().FlattenSince != nil {
		t.Errorf("the account holds %v, and the flatten stands since %v", w.held(), w.status().FlattenSince)
	}
}

func TestAFlattenClosesSharesThatComeAfterItsLastTry(t *testing.T) {
	w := million(t, 10).invested()
	w.sim.Split(w.short(0), 10, 1, alpacasim.Timing{Positions: 5 * time.Hour, Removed: true})
	_, err := w.engine().Flatten(t.Context(), nil, someone)
	w.expect(err, fault.Short)
	for range 16 {
		w.wait(20 * time.Minute)
		w.tend()
	}
	w.same("before the close", w.held(), holdings{})
}

func TestARunThatIsTakenUpBuysNothingThatIsToBeFlattened(t *testing.T) {
	t.Parallel()
	w := million(t, 10, "risk.leverage=0.5").invested()
	w.set("risk.leverage=1", "execution.style=twap")
	w.expect(w.afterOrders(3, crash, w.try), fault.Failed, "crashed")
	w.wait(time.Minute)
	w.failRequests("/v2/account")
	w.flatten(fault.Failed, w.long(4))
	w.sim.Heal()
	before, began := len(w.ordersIn(w.long(4))), w.clock.Now()
	w.watch(2)
	if orders := w.ordersIn(w.long(4))[before:]; len(orders) != 1 || orders[0].SubmittedAt.Sub(began) > 3*time.Minute {
		t.Errorf("orders since the flatten: %+v", orders)
	}
	w.near("the holding", w.held()[w.long(4)].InexactFloat64(), 0, 0)
}

func TestAFlattenThatWaitsForAFillMakesWayForANewOne(t *testing.T) {
	t.Parallel()
	w := million(t, 10).invested()
	stuck := w.long(0)
	w.sim.AddRule(alpacasim.Rule{Symbol: stuck, Behavior: alpacasim.NeverFills})
	var ordered time.Time
	err := w.afterOrders(1, func() {
		// This is as far as the command gets while the book is locked.
		w.wait(time.Second)
		ordered = w.clock.Now()
		w.control(ledger.Halted)
		w.must(w.book.OrderFlatten(t.Context(), ledger.Flattening{Actor: someone.Name, TriedAt: ordered}))
	}, func() error {
		_, err := w.engine().Flatten(t.Context(), []string{stuck}, someone)
		return err
	})
	w.expect(err, fault.Short, "still working")
	if waited := w.clock.Now().Sub(ordered); waited > time.Minute {
		t.Errorf("the book stayed locked for %s", waited)
	}
	w.flatten(fault.Short)
	w.same("broker", w.held().without(stuck), nil)
	if orders := w.ordersIn(stuck)[1:]; len(orders) != 1 || !orders[0].Working {
		t.Errorf("orders: %+v", orders)
	}
}

func TestTheSameInputsDoNotUndoAFlattenThatFailed(t *testing.T) {
	for _, after := range []time.Duration{time.Second, 5 * time.Minute} {
		for name, run := range map[string]func(*world){
			"done":   func(w *world) { w.rebalance(fault.None) },
			"killed": func(w *world) { w.expect(w.afterOrders(3, crash, w.try), fault.Failed, "crashed") },
		} {
			t.Run(name+"/"+after.String(), func(t *testing.T) {
				t.Parallel()
				w := million(t, 10, "risk.leverage=0.5").invested()
				w.set("risk.leverage=1")
				symbol, in := w.long(4), w.inputs()
				run(w)
				w.wait(time.Minute)
				w.failRequests("/v2/account")
				w.flatten(fault.Failed, symbol)
				w.sim.Heal()
				w.wait(after)
				before := len(w.ordersIn(symbol))
				_, err := w.engine().Rebalance(t.Context(), cycle.Request{Inputs: in})
				for _, o := range w.ordersIn(symbol)[before:] {
					if o.Intent.Opens() {
						t.Errorf("%s shares were bought", o.Qty)
					}
				}
				w.expect(err, fault.Stopped, "--force")
				w.watch(2)
				w.near("the holding", w.held()[symbol].InexactFloat64(), 0, 0)
			})
		}
	}
}

func TestAFlattenStopsARunThatBeginsWhileItWaits(t *testing.T) {
	t.Parallel()
	w := million(t, 10, "risk.leverage=0.5").invested()
	w.set("risk.leverage=1", "execution.style=twap")
	operator, symbol, done := w.hostOn(w.pool.Config().ConnString()), w.long(4), make(chan error, 1)
	awaitHalt := func(r alpacasim.Request) {
		if !r.Submits() {
			return
		}
		w.sim.OnReply(nil)
		for end := time.Now().Add(20 * time.Second); time.Now().Before(end) && w.status().State != ledger.Halted; {
			time.Sleep(50 * time.Millisecond)
		}
	}
	w.sim.OnReply(func(r alpacasim.Request) {
		if r.Path == "/v2/assets" {
			w.sim.OnReply(awaitHalt)
			go func() { _, err := operator.engine().Flatten(t.Context(), []string{symbol}, someone); done <- err }()
			time.Sleep(4 * time.Second) // The command's first wait for the lock ends before the run begins.
		}
	})
	err := w.try()
	w.must(<-done)
	w.expect(err, fault.Stopped, "halted")
	w.near("the holding", w.held()[symbol].InexactFloat64(), 0, 0)
}

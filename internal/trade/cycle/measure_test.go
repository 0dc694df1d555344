package cycle_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/trade/cycle"
)

func TestHalfABuyInAfterASqueezeKeepsTheLoss(t *testing.T) {
	bothCapitals(t, func(_ *testing.T, w *world) {
		short := w.heaviest(-1)
		w.scalePrice(short, 2)
		w.watch(1)
		w.sim.BuyIn(short, w.held()[short].Abs().Div(shares(2)).Floor())
		w.watch(3)
		w.nextDay()
		w.watch(3)
		w.showsTrueDrawdown()
	})
}

func TestABuyInCountsAtItsOwnPrice(t *testing.T) {
	t.Run("the price falls back", func(t *testing.T) {
		bothCapitals(t, func(_ *testing.T, w *world) {
			short := w.heaviest(-1)
			w.scalePrice(short, 1.7)
			w.sim.BuyIn(short, decimal.Zero)
			w.scalePrice(short, 1/1.7)
			for range 3 {
				w.nextDay()
				w.tend()
			}
			w.showsTrueDrawdown()
		})
	})
	t.Run("the price goes on up", func(t *testing.T) {
		bothCapitals(t, func(_ *testing.T, w *world) {
			short := w.heaviest(-1)
			w.sim.BuyIn(short, decimal.Zero)
			w.scalePrice(short, 2.4)
			for range 3 {
				w.nextDay()
				w.tend()
			}
			w.neverHalted()
			w.showsTrueDrawdown()
		})
	})
}

func TestSharesThatAreTransferredOutAreNoLoss(t *testing.T) {
	w := investedWorld(t)
	w.sim.SetPrice("OWNED", 100)
	w.sim.SetPosition("OWNED", shares(200))
	w.watch(1)
	w.sim.Transfer(alpacasim.Transfer{Type: "FOPT", Symbol: "OWNED", Qty: shares(-200)})
	w.watch(3)
	w.neverHalted()
	w.showsTrueDrawdown()
}

func TestResumingAfterAFalseHaltKeepsThePeak(t *testing.T) {
	w := investedWorld(t)
	w.scalePrice(w.heaviest(1), 0.85)
	w.scalePrice(w.heaviest(-1), 1.3)
	w.watch(1)
	w.sim.Misread(100, decimal.Zero)
	w.watch(2)
	w.sim.Heal()
	w.watch(1)
	w.showsTrueDrawdown()
	w.control(ledger.Active)
	w.watch(1)
	w.showsTrueDrawdown()
}

func TestALossHaltsWhileOrdersCannotBeListed(t *testing.T) {
	w := newWorld(t)
	w.sim.AddRule(alpacasim.Rule{Times: 1, Behavior: alpacasim.StuckCancel})
	w.rebalance(fault.Short)
	w.failRequests("/v2/orders")
	w.loseOnLongs(0.55)
	for range 3 {
		w.wait(time.Minute)
		_, _ = w.engine().Tend(context.Background()) // It may well report the listing.
	}
	w.showsTrueDrawdown()
}

func TestALossHaltsWhileAnotherBookTrades(t *testing.T) {
	w := buildWorld(t, worldOptions{names: 24, set: []string{"book.capital=50000"}})
	other := *w
	other.set("book.name=other", "execution.style=twap")
	other.book, other.tokens = ledger.Open(w.pool, "other"), 100
	w.stocks, other.stocks = slices.Clone(w.stocks[:12]), slices.Clone(w.stocks[12:])
	w.newFeed(1)
	other.newFeed(2)
	w.rebalance(fault.None)
	w.loseOnLongs(0.55)
	var state ledger.State
	var tendErr error
	w.must(other.afterOrders(20, func() {
		_, tendErr = w.engine().Tend(context.Background())
		state = w.status().State
	}, other.try))
	if state != ledger.Halted {
		t.Errorf("the book is %s after losing over 20%%; its mark ended with: %v", state, tendErr)
	}
}

func TestTheOwnersTradeDoesNotStopABookWithItsOwnCapital(t *testing.T) {
	w := investedWorld(t, "book.capital=50000")
	w.sim.SetPrice("OWNED", 100)
	_, err := w.sim.PlaceForeign("OWNED", shares(400), decimal.Zero)
	w.must(err)
	w.scalePrice("OWNED", 0.92)
	for day := range 2 {
		w.nextDay()
		w.flipFeed()
		if _, err := w.engine().Rebalance(context.Background(), cycle.Request{Inputs: w.inputs()}); err != nil {
			t.Errorf("day %d: %v", day+1, err)
		}
	}
}

func TestARunStaysWithinTheLimitsAfterAWithdrawal(t *testing.T) {
	for name, run := range map[string]func(*world, func()){
		"during it": func(w *world, withdraw func()) { _ = w.afterOrders(12, withdraw, w.try) },
		"before it is taken up": func(w *world, withdraw func()) {
			_ = w.afterOrders(12, crash, w.try)
			withdraw()
			w.wait(time.Minute)
			_ = w.try()
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "execution.style=twap", "limits.max_gross=1.25")
			run(w, func() { w.sim.Deposit(shares(-40_000)) })
			if truth := w.sim.Truth(); truth.Gross > 1.25*truth.Equity {
				t.Errorf("gross is %.2f, and the run is %s", truth.Gross/truth.Equity, w.status().LastRunStatus)
			}
		})
	}
}

func TestAWithdrawalListedBeforeTheFirstMarkIsNoLoss(t *testing.T) {
	w := newWorld(t)
	w.sim.Transfer(alpacasim.Transfer{Cash: shares(-15_000), Arrives: time.Hour})
	w.rebalance(fault.None)
	w.nextDay()
	w.watch(3)
	w.neverHalted()
	w.showsTrueDrawdown()
}

func TestALossHaltsWhileAFlattenWaitsForItsFill(t *testing.T) {
	w := investedWorld(t)
	short := w.heaviest(-1)
	w.sim.AddRule(alpacasim.Rule{Symbol: short, Behavior: alpacasim.NeverFills})
	var lost time.Time
	_ = w.afterOrders(1, func() { w.loseOnLongs(0.55); lost = w.clock.Now() }, func() error {
		_, err := w.engine().Flatten(context.Background(), []string{short}, someone)
		return err
	})
	w.tend()
	if halts := w.events("halt"); len(halts) == 0 || halts[0].At.Sub(lost) > 3*time.Minute {
		t.Errorf("the loss went unseen for %s", w.clock.Now().Sub(lost))
	}
}

func TestABustedFillGoesBackAtItsOwnPrice(t *testing.T) {
	for _, closing := range []bool{false, true} {
		w := million(t, 10, "book.capital=1000000").invested()
		if closing {
			_, err := w.engine().Flatten(t.Context(), []string{w.short(0)}, someone)
			w.must(err)
		}
		orders := w.orders(func(o alpacasim.Order) bool { return o.Symbol == w.short(0) })
		w.sim.SetPrice(w.short(0), 160)
		w.watch(1)
		w.sim.Bust(orders[len(orders)-1].ID)
		w.watch(3)
		w.showsTheTruth()
		if doubts := w.status().Doubts; len(doubts) > 0 {
			t.Errorf("doubts: %q", doubts)
		}
	}
}

func TestWhatTheOwnerBuysAfterTheBookHasSoldIsNotTheBooks(t *testing.T) {
	w := million(t, 10, "book.capital=500000").invested()
	delete(w.feed, w.long(0))
	w.rebalance(fault.None)
	w.nextDay()
	_, err := w.sim.PlaceForeign(w.long(0), shares(400), decimal.Zero)
	w.must(err)
	w.watch(1)
	w.near("the book's net", w.status().Net, 0, 0.001)
}

func TestResumingBeforeAFalseDrawdownIsCorrectedKeepsThePeak(t *testing.T) {
	for name, mislead := range map[string]func(*world){
		"a wrong reading": func(w *world) { w.sim.Misread(100, shares(500_000)) },
		"a withdrawal that is listed late": func(w *world) {
			w.sim.Transfer(alpacasim.Transfer{Cash: shares(-400_000), Listed: 12 * time.Hour})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := million(t, 10).invested()
			w.loseOnLongs(0.84)
			w.watch(1)
			mislead(w)
			w.watch(2)
			w.inState(ledger.Halted)
			w.control(ledger.Active)
			w.watch(1)
			w.sim.Heal()
			for range 2 {
				w.nextDay()
				w.watch(2)
				w.inState(ledger.Active)
				w.near("the drawdown", w.status().Drawdown, 0.08, 1e-4)
			}
		})
	}
}

func TestALossThatACommandFindsCancelsWhatAKilledRunLeftWorking(t *testing.T) {
	for name, command := range map[string]func(*world, *cycle.Inputs){
		"rebalance": func(w *world, in *cycle.Inputs) { w.request(cycle.Request{Inputs: in}, fault.Stopped, "halted") },
		"reconcile": func(w *world, _ *cycle.Inputs) { must(w.engine().Reconcile(w.t.Context(), false, nil, someone)) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := million(t, 10, "execution.max_imbalance=1").invested()
			w.set("risk.leverage=1.5")
			in := w.inputs()
			w.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.NeverFills})
			w.expect(w.afterOrders(3, crash, w.try), fault.Failed, "crashed")
			w.loseOnLongs(0.77)
			command(w, in)
			w.inState(ledger.Halted)
			w.noneWorking()
		})
	}
}

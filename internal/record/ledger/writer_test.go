package ledger_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

var (
	num = decimal.NewFromFloat
	now = time.Date(2025, 3, 4, 10, 0, 0, 0, clock.NewYork)
)

func locked(t *testing.T) (*ledger.Writer, *pgxpool.Pool) {
	t.Parallel()
	pool := must.Get(pgxpool.New(t.Context(), pgtest.URL(t)))
	t.Cleanup(pool.Close)
	w := must.Get(ledger.Open(pool, "main").Lock(t.Context(), 0))
	t.Cleanup(w.Release)
	return w, pool
}

// order returns an order for ten shares, in a run of its own.
func order(t *testing.T, w *ledger.Writer, kind, symbol string, intent broker.Intent) *ledger.Order {
	r := &ledger.Run{Kind: kind, Status: ledger.Running, TradingDay: clock.Date(now), StartedAt: now}
	must.OK(t, errors.Join(w.Commit(t.Context(), r, ledger.Proposal{}), w.Begin(t.Context(), r, nil)))
	return &ledger.Order{
		ClientID: w.ClientID(r, symbol, 1, 1),
		RunID:    r.ID,
		Symbol:   symbol,
		Intent:   intent,
		Qty:      num(10),
	}
}

func TestTheStateDecidesWhatMayBeSent(t *testing.T) {
	w, _ := locked(t)
	for state, want := range map[ledger.State][]bool{
		ledger.Active: {true, true, true}, ledger.ReduceOnly: {false, true, true}, ledger.Halted: {false, false, true},
	} {
		must.OK(t, w.SetControl(t.Context(), ledger.Control{State: state}, now))
		for i, o := range []*ledger.Order{
			order(t, w, ledger.Rebalance, "A"+string(state), broker.BuyToOpen),
			order(t, w, ledger.Rebalance, "B"+string(state), broker.SellToClose),
			order(t, w, ledger.Flatten, "C"+string(state), broker.SellToClose),
		} {
			if err := w.Sending(
				t.Context(),
				o,
				now,
			); want[i] && err != nil ||
				!want[i] && !errors.Is(err, ledger.ErrHalted) {
				t.Errorf("%s, order %d: %v", state, i, err)
			}
		}
	}
	o := order(t, w, ledger.Flatten, "D", broker.SellToClose)
	must.Get(w.CancelFlatten(t.Context(), "operator", "", now))
	if err := w.Sending(t.Context(), o, now); !errors.Is(err, ledger.ErrHalted) {
		t.Errorf("an order of a cancelled flatten: %v", err)
	}
}

func TestAnOrderIsOnlyEverSentAgainAsItWas(t *testing.T) {
	w, _ := locked(t)
	o := order(t, w, ledger.Rebalance, "A", broker.BuyToOpen)
	forgetful := *o
	must.OK(t, errors.Join(w.Sending(t.Context(), o, now), w.Sending(t.Context(), o, now)))
	larger := *o
	larger.Qty = num(11)
	for name, again := range map[string]*ledger.Order{
		"as if new": &forgetful, "larger": &larger,
		"under another id": order(t, w, ledger.Flatten, "A", broker.BuyToOpen),
	} {
		if w.Sending(t.Context(), again, now) == nil {
			t.Errorf("it may be sent %s", name)
		}
	}
	must.OK(t, w.Update(t.Context(), o, broker.Order{Status: broker.Working}, nil, now))
	if w.Sending(t.Context(), o, now) == nil {
		t.Error("it may be sent although the broker has it")
	}
}

func TestEachShareFillsOnce(t *testing.T) {
	w, _ := locked(t)
	o := order(t, w, ledger.Rebalance, "A", broker.SellToOpen)
	must.OK(t, w.Sending(t.Context(), o, now))
	stale := *o
	part := broker.Order{Status: broker.Working, FilledQty: num(4), AvgPrice: num(100)}
	whole := broker.Order{Status: broker.Filled, FilledQty: num(10), AvgPrice: num(103)}
	for _, report := range []broker.Order{part, part, whole, whole} {
		must.OK(t, w.Update(t.Context(), o, report, nil, now))
	}
	if w.Update(t.Context(), &stale, whole, nil, now) == nil || w.Update(t.Context(), o, part, nil, now) == nil {
		t.Error("an old copy of the order, or an old report, is taken")
	}
	fills, held := must.Get(w.Fills(t.Context(), now, now.Add(1e9))), must.Get(w.Positions(t.Context()))["A"].Qty
	if len(fills) != 2 || !fills[1].Qty.Equal(num(-6)) || !fills[1].Price.Equal(num(105)) || !held.Equal(num(-10)) {
		t.Errorf("%s held, by the fills %v", held, fills)
	}
}

func TestABookAndItsAccountHaveOneWriter(t *testing.T) {
	w, pool := locked(t)
	must.OK(t, w.Claim(t.Context(), "broker", "1", 0))
	o := order(t, w, ledger.Rebalance, "A", broker.BuyToOpen)
	other := must.Get(ledger.Open(pool, "other").Lock(t.Context(), 0))
	defer other.Release()
	_, err := ledger.Open(pool, "main").Lock(t.Context(), 0)
	if claim := other.Claim(
		t.Context(),
		"broker",
		"1",
		0,
	); !errors.Is(err, ledger.ErrLocked) ||
		!errors.Is(claim, ledger.ErrLocked) {
		t.Errorf("a second lock of the book: %v; of the account: %v", err, claim)
	}
	if err := w.Claim(t.Context(), "broker", "2", 0); fault.Of(err) != fault.Input {
		t.Errorf("a book that has traded claims another account: %v", err)
	}
	w.Release()
	if err := w.Sending(t.Context(), o, now); !errors.Is(err, ledger.ErrLost) {
		t.Errorf("an order without the lock: %v", err)
	}
}

func TestAResumeAcceptsOnlyTheLossThatHalted(t *testing.T) {
	w, _ := locked(t)
	for _, halt := range []*ledger.Halt{nil, {}, {Drawdown: true}} {
		m := ledger.Measure{At: now, Marks: []ledger.Mark{{At: now, Regular: true, Growth: 1, Peak: 1}}, Halt: halt}
		must.OK(t, w.Store(t.Context(), must.Get(w.Past(t.Context(), now, 0)), m))
		before := must.Get(w.Past(t.Context(), now, 0))
		must.OK(t, w.SetControl(t.Context(), ledger.Control{State: ledger.Active}, now))
		last := must.Get(w.LastMark(t.Context()))
		if halted := halt != nil; before.Tripped != halted || last.DayReset != halted ||
			last.Reset != (halted && halt.Drawdown) {
			t.Errorf("after the halt %+v: tripped %t, and the mark is %+v", halt, before.Tripped, last)
		}
		err := w.Store(t.Context(), before, m)
		if state := must.Get(
			w.Control(t.Context()),
		).State; !errors.Is(err, ledger.ErrOvertaken) ||
			state != ledger.Active {
			t.Errorf("a measure from before the resume leaves the book %s: %v", state, err)
		}
	}
}

func TestFlattensAddUp(t *testing.T) {
	w, _ := locked(t)
	for _, c := range [][2][]string{{{"B"}, {"B"}}, {{"A", "B"}, {"A", "B"}}, {nil, nil}, {{"C"}, nil}} {
		must.OK(t, w.OrderFlatten(t.Context(), ledger.Flattening{Symbols: c[0], TriedAt: now}))
		must.OK(t, w.Flattened(t.Context(), &ledger.Flattening{Symbols: []string{"A"}}))
		if f := must.Get(w.Flattening(t.Context())); f == nil || !slices.Equal(f.Symbols, c[1]) {
			t.Fatalf("after a flatten of %v, %+v stands", c[0], f)
		}
	}
	must.OK(t, w.SetControl(t.Context(), ledger.Control{State: ledger.Active}, now))
	if f := must.Get(w.Flattening(t.Context())); f != nil {
		t.Errorf("after a resume, %+v stands", f)
	}
}

func TestStrangersAreOrdersNeitherSentNorAcknowledged(t *testing.T) {
	w, _ := locked(t)
	o := order(t, w, ledger.Rebalance, "A", broker.BuyToOpen)
	must.OK(t, errors.Join(w.Sending(t.Context(), o, now), w.Acknowledge(t.Context(), now)))
	later := now.Add(time.Second)
	got := must.Get(w.Strangers(t.Context(), []broker.Order{
		{
			ClientID:    o.ClientID,
			SubmittedAt: later,
		},
		{ClientID: "old", SubmittedAt: now},
		{ClientID: "new", SubmittedAt: later},
	}))
	if len(got) != 1 || got[0].ClientID != "new" {
		t.Errorf("strangers: %v", got)
	}
}

func TestAWriteToAReadOnlyServerNamesTheCure(t *testing.T) {
	t.Parallel()
	pool := must.Get(pgxpool.New(t.Context(), pgtest.URL(t)+"&default_transaction_read_only=on"))
	defer pool.Close()
	err := ledger.Open(pool, "main").SetControl(t.Context(), ledger.Control{State: ledger.Halted}, now)
	if !errors.Is(err, ledger.ErrReadOnly) {
		t.Errorf("a halt gives %v", err)
	}
}

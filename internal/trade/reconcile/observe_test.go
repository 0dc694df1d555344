package reconcile_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/internal/trade/account"
	"github.com/trpd/trpd/internal/trade/reconcile"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// traded returns a book that has just been bought, its observer, and one of its longs.
func traded(t *testing.T) (d *booktest.Desk, r *reconcile.Observer, long string) {
	t.Parallel()
	d = booktest.New(t, booktest.Options{Names: 4, Days: 2, Alpaca: &alpacasim.Options{}})
	d.Rebalance()
	r = &reconcile.Observer{Book: d.Book, Broker: d.Engine().Broker, Clock: d.Clock, Log: slog.New(slog.DiscardHandler)}
	return d, r, d.Stocks[0]
}

// agrees reports whether an observation has the ledger's quantity of a symbol.
func agrees(o *reconcile.Observation, symbol string) bool {
	var held decimal.Decimal
	for _, row := range o.Rows {
		if row.Symbol == symbol {
			held = held.Add(row.Qty)
		}
	}
	return held.Equal(o.Positions[symbol].Qty)
}

func TestADifferenceIsBelievedWhenSeenTwice(t *testing.T) {
	d, r, long := traded(t)
	held := d.Sim.Positions()[long]
	d.Sim.SetPosition(long, decimal.Zero)
	if o := must.Get(r.Observe(t.Context(), nil)); agrees(o, long) || !o.Quotes[long].Price.IsPositive() {
		t.Errorf("a position that is gone shows in %v, with the quotes %v", o.Rows, o.Quotes)
	}
	d.Sim.OnReply(func(req alpacasim.Request) {
		if req.Path == "/v2/positions" {
			d.Sim.SetPosition(long, held)
		}
	})
	if !agrees(must.Get(r.Observe(t.Context(), nil)), long) {
		t.Error("a difference that one reading showed is believed")
	}
}

func TestOnlyAGlanceDoesNotWaitForRecentFills(t *testing.T) {
	d, r, long := traded(t)
	d.Sim.SetPosition(long, decimal.NewFromInt(1))
	start := d.Clock.Now()
	r.Lag = time.Minute
	if o := must.Get(r.Glance(t.Context(), nil)); !o.Lagging[long] || o.At.Sub(start) > time.Second {
		t.Errorf("a glance took %v, and found %v lagging", o.At.Sub(start), o.Lagging)
	}
	if o := must.Get(r.Observe(t.Context(), nil)); o.Lagging[long] || o.At.Sub(start) > r.Lag {
		t.Errorf("an observation took %v, and found %v lagging", o.At.Sub(start), o.Lagging)
	}
}

func TestOnlyPositionsAndBalancesMustBeRead(t *testing.T) {
	d, r, _ := traded(t)
	fail := func(paths string) {
		d.Sim.SetFaults(alpacasim.Faults{
			Rate: 1, Kinds: []alpacasim.Fault{alpacasim.ErrorBefore},
			Match: func(req alpacasim.Request) bool { return strings.Contains(paths+" ", req.Path+" ") },
		})
	}
	fail("/v2/orders /v2/account/activities /v1/corporate-actions")
	if o := must.Get(r.Observe(t.Context(), nil)); o.Partial == nil || o.ActionsRead || !o.TransfersFrom.IsZero() {
		t.Errorf("reports that failed pass for read: %v, %t, %v", o.Partial, o.ActionsRead, o.TransfersFrom)
	}
	for _, path := range []string{"/v2/positions", "/v2/account"} {
		fail(path)
		if _, err := r.Observe(t.Context(), nil); err == nil {
			t.Errorf("the account is observed without %s", path)
		}
	}
}

func TestAFillThatIsTakenBackReturnsThePosition(t *testing.T) {
	d, r, long := traded(t)
	d.Flatten(long)
	orders := d.Sim.Orders()
	d.Sim.Bust(orders[len(orders)-1].ID)
	d.Sim.SetPrice("OTHER", 10)
	d.Sim.SetPosition("OTHER", decimal.NewFromInt(1))
	o := must.Get(r.Observe(t.Context(), nil))
	if v := account.See(o.Observed, account.Terms{}, account.Decision{}); !v.Lines[long].Own || v.Lines["OTHER"].Own {
		t.Errorf("lines: %+v", v.Lines)
	}
}

func TestAnActionIsListedUntilItIsBooked(t *testing.T) {
	d, r, long := traded(t)
	d.NextDay()
	d.Split(long, 1, 2)
	for _, want := range []int{1, 0} {
		if o := must.Get(r.Observe(t.Context(), nil)); len(o.Actions) != want || !o.ActionsRead {
			t.Errorf("actions: %v, want %d", o.Actions, want)
		}
		must.Get(d.Engine().Tend(t.Context()))
	}
}

func TestAPaymentIsTheBooksIfItsSymbolIsOrWas(t *testing.T) {
	d, r, closed := traded(t)
	d.Flatten(closed)
	d.Sim.SetPrice("OTHER", 10)
	want := map[string]bool{closed: true, d.Stocks[1]: true, "OTHER": false}
	for symbol := range want {
		d.Sim.Pay("DIV", symbol, decimal.NewFromInt(5))
	}
	for _, m := range must.Get(r.Observe(t.Context(), nil)).Listed {
		if own, paid := want[m.Symbol]; paid && own == m.Own {
			delete(want, m.Symbol)
		}
	}
	if len(want) > 0 {
		t.Errorf("missing, or given to the wrong owner: %v", want)
	}
}

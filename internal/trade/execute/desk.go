// Package execute works a plan's orders at the broker and follows each to its end.
//
// Three rules keep an order from being doubled. It is in the ledger before it is sent. While its
// fate is unknown, it is only ever sent again under the same id. And a symbol has at most one open
// order, whose successor is sized from recorded fills alone.
package execute

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
)

const (
	// listMargin widens a listing of orders, for clocks that disagree a little. An order that
	// a listing misses is looked up by itself.
	listMargin = 5 * time.Second
	// longAgo is long enough for any request of a dead process to have arrived, even one that
	// first waited for the rate limit.
	longAgo = 5 * time.Minute
)

// Desk follows the open orders of a book whose lock is held.
type Desk struct {
	Ledger *ledger.Writer
	Broker broker.Broker
	Clock  clock.Clock
	Log    *slog.Logger
	// Skew is how far the broker's clock is ahead of Clock.
	Skew time.Duration
	// Grace is how long after a request the broker must still deny an order for it to be void.
	Grace time.Duration

	tickets []*ticket
	// onUpdate hears of each change to a ticket, with its order as it was before.
	onUpdate func(t *ticket, before ledger.Order)
}

// ticket is an open order, or the chain of those that the broker has replaced it with.
type ticket struct {
	*ledger.Order
	// followed is when this process began to follow the order.
	followed time.Time
	// missing is true if the broker's latest answer was that it has no such order.
	missing bool
	resends int
	// takenBack says that the order has ended with less filled than the broker once said.
	takenBack bool
	// canceled is when the broker acknowledged a cancel.
	canceled time.Time
}

// brokerError marks a failure of the broker, which may pass, as against one of the ledger.
type brokerError struct{ error }

func (e brokerError) Unwrap() error { return e.error }

func fromBroker(step string, err error) error {
	if err == nil {
		return nil
	}
	return brokerError{fmt.Errorf("%s: %w", step, err)}
}

func passing(err error) bool {
	return errors.As(err, new(brokerError))
}

// load starts following the orders that the ledger has as open.
func (d *Desk) load(ctx context.Context) error {
	orders, err := d.Ledger.OpenOrders(ctx)
	if err != nil {
		return err
	}
	known := d.tickets
	d.tickets = make([]*ticket, len(orders))
	for i, o := range orders {
		d.tickets[i] = &ticket{Order: o, followed: d.Clock.Now()}
		if k := slices.IndexFunc(known, func(t *ticket) bool { return t.ClientID == o.ClientID }); k >= 0 {
			d.tickets[i].followed, d.tickets[i].canceled = known[k].followed, known[k].canceled
		}
	}
	return nil
}

// open returns the tickets that can still fill.
func (d *Desk) open() []*ticket {
	d.tickets = slices.DeleteFunc(d.tickets, func(t *ticket) bool { return !t.Open() })
	return slices.Clone(d.tickets)
}

// list returns the broker's orders since the oldest of these was sent, by client id.
func (d *Desk) list(ctx context.Context, tickets []*ticket) (map[string]broker.Order, error) {
	oldest := slices.MinFunc(tickets, func(a, b *ticket) int { return a.SentAt.Compare(*b.SentAt) })
	orders, err := d.Broker.Orders(ctx, broker.Filter{Since: oldest.SentAt.Add(d.Skew - listMargin)})
	byID := make(map[string]broker.Order, len(orders))
	for _, o := range orders {
		byID[o.ClientID] = o
	}
	return byID, fromBroker("list orders", err)
}

// poll brings every open order up to date with one listing. Trouble with a single order leaves
// that order open and does not fail the poll.
func (d *Desk) poll(ctx context.Context) error {
	tickets := d.open()
	if len(tickets) == 0 {
		return nil
	}
	listed, err := d.list(ctx, tickets)
	if err != nil {
		return err
	}
	for _, t := range tickets {
		if report, ok := listed[t.ClientID]; ok {
			err = d.apply(ctx, t, report)
		} else {
			err = d.lookUp(ctx, t)
		}
		if passing(err) && ctx.Err() == nil {
			d.Log.Warn("cannot tell how an order stands", "symbol", t.Symbol, "order", t.ClientID, "error", err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// lookUp asks for one order, and voids it if the broker has denied it for long enough.
func (d *Desk) lookUp(ctx context.Context, t *ticket) error {
	asked := d.Clock.Now()
	report, err := d.Broker.Order(ctx, broker.Ref{ID: t.BrokerID, ClientID: t.ClientID})
	t.missing = errors.Is(err, broker.ErrNotFound)
	if err == nil {
		return d.apply(ctx, t, report)
	}
	if !t.missing {
		return fromBroker("look up the order", err)
	}
	age := asked.Sub(*t.LastSentAt)
	lapsed := age >= d.Grace && (asked.Sub(t.followed) >= d.Grace || age >= longAgo+d.Grace)
	if t.Status != ledger.Unknown {
		// The broker once had it. Only when a day order could no longer be alive may it go.
		lapsed = age > 24*time.Hour
	}
	if !lapsed {
		return nil
	}
	return d.conclude(ctx, t, ledger.Void, "the broker has no record of it; last answer: "+t.Detail)
}

// conclude gives an order a status that comes with no report from the broker.
func (d *Desk) conclude(ctx context.Context, t *ticket, status broker.Status, detail string) error {
	return d.record(ctx, t, broker.Order{
		ID: t.BrokerID, Status: status, Detail: detail, FilledQty: t.FilledQty,
		AvgPrice: t.AvgPrice, Commission: t.Commission,
	}, nil)
}

// apply records a report from the broker, unless it is out of date or makes no sense.
func (d *Desk) apply(ctx context.Context, t *ticket, report broker.Order) error {
	t.missing = false
	err := credible(t.Order, report)
	if errors.Is(err, errFewer) && (report.Status != broker.Working || calledFilled(report)) &&
		d.Clock.Now().Sub(*t.LastSentAt) >= d.Grace {
		// The broker has taken back a fill. The order is over, and what is really held shows as a break.
		t.takenBack = true
		if report.FilledQty.LessThanOrEqual(t.FilledQty) || !report.AvgPrice.IsPositive() {
			report.FilledQty, report.AvgPrice, report.Commission = t.FilledQty, t.AvgPrice, t.Commission
		}
		report.Status, report.Detail = broker.Canceled, err.Error()
		return d.record(ctx, t, report, nil)
	}
	if err != nil {
		return fromBroker("read the order", err)
	}
	if report.Status == t.Status && report.ID == t.BrokerID && report.Detail == t.Detail &&
		report.FilledQty.Equal(t.FilledQty) {
		return nil
	}
	if report.Status != broker.Replaced {
		return d.record(ctx, t, report, nil)
	}
	if report.ReplacedBy == "" {
		return fromBroker("read the order", errors.New("it was replaced, and the broker does not say by which"))
	}
	heir, err := d.Broker.Order(ctx, broker.Ref{ID: report.ReplacedBy})
	if err != nil {
		return fromBroker("look up the replacement", err)
	}
	if heir.Symbol != t.Symbol || heir.Buy != t.Intent.Buys() || !heir.Qty.IsPositive() {
		// A change of name does this. Reconciliation holds the symbols until positions agree.
		d.Log.Warn("an order was replaced by an unlike one", "symbol", t.Symbol, "replacement", heir.Symbol)
		return d.record(ctx, t, report, nil)
	}
	err = d.record(ctx, t, report, &ledger.Order{
		ClientID: heir.ClientID, BrokerID: heir.ID, Qty: heir.Qty, Status: broker.Working,
		RunID: t.RunID, Symbol: t.Symbol, Leg: t.Leg, Attempt: t.Attempt, Intent: t.Intent, Limit: t.Limit,
		OnClose: t.OnClose, PlanPrice: t.PlanPrice, SentAt: t.SentAt, LastSentAt: t.LastSentAt,
	})
	if err != nil {
		return err
	}
	return d.apply(ctx, t, heir)
}

// calledFilled is also true of an order that an adapter passes on as working because nothing has filled.
func calledFilled(report broker.Order) bool {
	return report.Status == broker.Filled || report.Detail == string(broker.Filled)
}

var errFewer = errors.New("a fill has been taken back")

// credible refuses a report that would make trpd think less had traded than really has.
func credible(o *ledger.Order, report broker.Order) error {
	switch {
	case report.Symbol != o.Symbol || report.Buy != o.Intent.Buys():
		return fmt.Errorf("the broker's order under this id is for %s, or on the other side", report.Symbol)
	case report.FilledQty.LessThan(o.FilledQty):
		return fmt.Errorf("%w: it shows %s filled, after %s", errFewer, report.FilledQty, o.FilledQty)
	case calledFilled(report) && report.FilledQty.LessThan(o.Qty):
		return fmt.Errorf("%w: it is called filled with %s of %s", errFewer, report.FilledQty, o.Qty)
	case report.FilledQty.IsPositive() && !report.AvgPrice.IsPositive():
		return errors.New("it has fills without a price")
	}
	return nil
}

func (d *Desk) record(ctx context.Context, t *ticket, report broker.Order, successor *ledger.Order) error {
	before := *t.Order
	if err := d.Ledger.Update(ctx, t.Order, report, successor, d.Clock.Now()); err != nil {
		return err
	}
	d.Log.Debug("order", "symbol", t.Symbol, "order", t.ClientID, "status", t.Status,
		"filled", t.FilledQty, "detail", t.Detail)
	if d.onUpdate != nil {
		d.onUpdate(t, before)
	}
	if successor != nil {
		t.Order, t.canceled = successor, time.Time{}
	}
	return nil
}

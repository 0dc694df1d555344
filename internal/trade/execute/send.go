package execute

import (
	"context"
	"errors"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/record/ledger"
)

// send records an order and submits it, for the first time or again, but not after by. It returns
// the broker's refusal if the order is certain not to exist. An answer that settles nothing leaves the order
// unknown and is no error.
func (d *Desk) send(ctx context.Context, t *ticket, by time.Time) (*broker.Rejection, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	again := t.SentAt != nil
	if err := d.Ledger.Sending(ctx, t.Order, d.Clock.Now()); err != nil {
		return nil, err
	}
	t.missing = false
	if again {
		t.resends++
	} else {
		d.tickets = append(d.tickets, t)
	}

	report, err := d.Broker.Submit(ctx, broker.Request{
		ClientID: t.ClientID, Symbol: t.Symbol, Intent: t.Intent, Qty: t.Qty,
		Limit: t.Limit, OnClose: t.OnClose, SendBy: by,
	})
	if !again {
		t.followed = d.Clock.Now() // The request may have waited for the rate limit.
	}
	if err == nil {
		if err = d.apply(ctx, t, report); !passing(err) {
			return nil, err
		}
	}
	if errors.Is(err, broker.ErrDuplicate) {
		return nil, d.conclude(ctx, t, broker.Working, "the broker already has it")
	}
	// A refusal of a repeat proves nothing: the first request may have filled, and that may be
	// the very reason for it.
	if refusal, ok := errors.AsType[*broker.Rejection](err); ok && !again {
		return refusal, d.conclude(ctx, t, broker.Rejected, refusal.Message)
	}
	if ctx.Err() == nil {
		d.Log.Warn("no clear answer to an order; it stays under the same id",
			"symbol", t.Symbol, "order", t.ClientID, "error", err)
	}
	return nil, d.Ledger.Attempted(ctx, t.Order, err.Error(), d.Clock.Now())
}

// cancel asks the broker, once, to cancel an order that it is known to have.
func (d *Desk) cancel(ctx context.Context, t *ticket) error {
	if t.Status == ledger.Unknown || t.BrokerID == "" || !t.canceled.IsZero() {
		return nil
	}
	// Whoever has taken over the lock may be counting on this order.
	if _, err := d.Ledger.Control(ctx); err != nil {
		return err
	}
	if err := d.Broker.Cancel(ctx, t.BrokerID); err != nil {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		d.Log.Warn("cannot cancel an order; will try again", "symbol", t.Symbol, "order", t.ClientID, "error", err)
		return nil
	}
	t.canceled = d.Clock.Now()
	return nil
}

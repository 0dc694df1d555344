package paper

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/paperdb"
)

const readOnly = "the paper account is open for reading only"

// Submit implements [broker.Broker]. The order and its fill are stored in one commit.
func (b *Broker) Submit(ctx context.Context, req broker.Request) (broker.Order, error) {
	if !validClientID(req.ClientID) {
		return broker.Order{}, refuse(broker.InvalidOrder, "client_order_id must be text of 1 to %d characters",
			maxClientID)
	}
	placed, err := b.place(ctx, req)
	if err == nil {
		return placed.Order(), nil
	}
	if _, refused := errors.AsType[*broker.Rejection](err); refused {
		// An order that is sent again may no longer fit the position that it changed itself. The
		// caller must then learn that it exists, not that it was refused.
		_, lookup := b.opts.Storage.Order(ctx, broker.Ref{ClientID: req.ClientID})
		if lookup == nil {
			return broker.Order{}, broker.ErrDuplicate
		}
		if !errors.Is(lookup, broker.ErrNotFound) {
			return broker.Order{}, fmt.Errorf("look for an earlier paper order: %w", lookup)
		}
	}
	return broker.Order{}, err
}

func (b *Broker) place(ctx context.Context, req broker.Request) (placed paperdb.Ticket, err error) {
	if b.opts.ReadOnly {
		return paperdb.Ticket{}, refuse(broker.AccountBlocked, readOnly)
	}
	market, err := b.market(ctx)
	if err != nil {
		return paperdb.Ticket{}, err
	}
	_, err = b.update(ctx, func(a *account) (err error) {
		placed, err = a.place(req, market)
		return err
	})
	return placed, err
}

// Cancel implements [broker.Broker]. It takes effect at once, and also works without prices.
func (b *Broker) Cancel(ctx context.Context, id string) error {
	if b.opts.ReadOnly {
		return errors.New(readOnly)
	}
	market, noPrices := b.market(ctx)
	var canceled bool
	_, err := b.update(ctx, func(a *account) error {
		if noPrices == nil {
			a.work(market) // It may be too late.
		}
		canceled = a.cancel(func(t paperdb.Ticket) bool { return t.ID == id })
		return nil
	})
	if err != nil || canceled {
		return err
	}
	_, err = b.stored(ctx, broker.Ref{ID: id})
	return err
}

// Order implements [broker.Broker].
func (b *Broker) Order(ctx context.Context, ref broker.Ref) (broker.Order, error) {
	unstored, err := b.workOrders(ctx)
	if err != nil {
		return broker.Order{}, err
	}
	t, err := b.stored(ctx, ref)
	if err != nil {
		return broker.Order{}, err
	}
	return unstored.Latest(t).Order(), nil
}

// Orders implements [broker.Broker].
func (b *Broker) Orders(ctx context.Context, filter broker.Filter) ([]broker.Order, error) {
	unstored, err := b.workOrders(ctx)
	if err != nil {
		return nil, err
	}
	filter.Since = filter.Since.Truncate(time.Microsecond)
	tickets, err := b.opts.Storage.Orders(ctx, filter)
	if err != nil {
		return nil, fmt.Errorf("list the paper orders: %w", err)
	}
	orders := make([]broker.Order, 0, len(tickets))
	for _, t := range tickets {
		if t = unstored.Latest(t); !filter.WorkingOnly || t.Status == broker.Working {
			orders = append(orders, t.Order())
		}
	}
	return orders, nil
}

func (b *Broker) stored(ctx context.Context, ref broker.Ref) (paperdb.Ticket, error) {
	t, err := b.opts.Storage.Order(ctx, ref)
	if err != nil && !errors.Is(err, broker.ErrNotFound) {
		err = fmt.Errorf("read a paper order: %w", err)
	}
	return t, err
}

// workOrders ends the working orders whose time or price has come. It needs prices only if there
// are such orders.
func (b *Broker) workOrders(ctx context.Context) (unstored paperdb.Change, err error) {
	return b.update(ctx, func(a *account) error {
		if len(a.working) == 0 {
			return ctx.Err()
		}
		market, err := b.market(ctx)
		if err == nil {
			a.work(market)
		}
		return err
	})
}

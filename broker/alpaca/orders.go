package alpaca

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"time"

	sdk "github.com/alpacahq/alpaca-trade-api-go/v3/alpaca"

	"github.com/trpd/trpd/broker"
)

const (
	ordersPerPage = 500
	// tick is the resolution of Alpaca's order times. Its time filters are exclusive, so a bound
	// moves out by one tick to include the time itself.
	tick = time.Microsecond
)

// Orders implements [broker.Broker].
func (b *Broker) Orders(ctx context.Context, filter broker.Filter) ([]broker.Order, error) {
	l := listing{broker: b, status: "all", index: map[string]int{}}
	if filter.WorkingOnly {
		l.status = "open"
	}
	// The reply to a new order can give its time more finely than a list does.
	filter.Since = filter.Since.Truncate(tick)
	if err := l.readFrom(ctx, filter.Since); err != nil {
		return nil, step("list orders", err)
	}
	orders := slices.DeleteFunc(l.orders, func(o broker.Order) bool {
		return o.SubmittedAt.Before(filter.Since) || (filter.WorkingOnly && o.Status != broker.Working)
	})
	slices.SortStableFunc(orders, func(a, b broker.Order) int { return a.SubmittedAt.Compare(b.SubmittedAt) })
	return orders, nil
}

// listing gathers pages that overlap, keeping the newest state of each order.
type listing struct {
	broker *Broker
	status string
	orders []broker.Order
	index  map[string]int
}

// The SDK would cut these times to whole seconds.
func stamp(t time.Time) []string { return []string{t.UTC().Format(time.RFC3339Nano)} }

func (l *listing) page(ctx context.Context, query url.Values) ([]broker.Order, error) {
	var page []broker.Order
	err := l.broker.trade(ctx, call{query: query, read: each(&page, wireOrder.convert)}, func(c *sdk.Client) error {
		return sent(c.GetOrders(sdk.GetOrdersRequest{Status: l.status, Limit: ordersPerPage, Direction: "asc"}))
	})
	return page, err
}

func (l *listing) keep(page []broker.Order) (fresh int) {
	for _, o := range page {
		if i, seen := l.index[o.ID]; seen {
			l.orders[i] = o
			continue
		}
		l.index[o.ID], l.orders = len(l.orders), append(l.orders, o)
		fresh++
	}
	return fresh
}

// readFrom pages by time, which every server supports. Each page starts again at the last one's
// final instant, since more orders may share it.
func (l *listing) readFrom(ctx context.Context, since time.Time) error {
	var after time.Time
	query := url.Values{}
	if since.Unix() > 0 {
		after = since.Add(-tick)
		query["after"] = stamp(after)
	}
	for {
		page, err := l.page(ctx, query)
		l.keep(page)
		if err != nil || len(page) < ordersPerPage {
			return err
		}
		last := page[len(page)-1]
		switch again := last.SubmittedAt.Add(-tick); {
		case !last.SubmittedAt.After(after):
			return fmt.Errorf("the pages do not advance beyond %s", after.Format(time.RFC3339Nano))
		case !page[0].SubmittedAt.After(again):
			after = again
		default: // The whole page is one instant.
			if done, err := l.byCursor(ctx, last); done || err != nil {
				return err
			}
			if err := l.bySide(ctx, last.SubmittedAt); err != nil {
				return err
			}
			after = last.SubmittedAt
		}
		query["after"] = stamp(after)
	}
}

// byCursor reads all orders after last by the id cursor. It gives up, with done false, unless the
// first page proves that the server has the cursor and that it does not skip last's instant.
func (l *listing) byCursor(ctx context.Context, last broker.Order) (done bool, err error) {
	for proven := false; ; proven = true {
		page, err := l.page(ctx, url.Values{"after_order_id": {last.ID}})
		if !proven && replyOf(err).refusal() {
			return false, nil
		}
		if err != nil {
			return false, err
		}
		repeats := slices.ContainsFunc(page, func(o broker.Order) bool { return o.ID == last.ID })
		if !proven && (repeats || len(page) == 0 || !page[0].SubmittedAt.Equal(last.SubmittedAt)) {
			return false, nil
		}
		if fresh := l.keep(page); len(page) < ordersPerPage || fresh == 0 {
			return len(page) < ordersPerPage, nil
		}
		last = page[len(page)-1]
	}
}

// bySide reads the orders of one instant without a cursor: each side apart, and from both ends if
// need be. The ends must meet.
func (l *listing) bySide(ctx context.Context, at time.Time) error {
	for _, side := range []string{"buy", "sell"} {
		query := url.Values{"after": stamp(at.Add(-tick)), "until": stamp(at.Add(tick)), "side": {side}}
		head, err := l.page(ctx, query)
		if err != nil {
			return err
		}
		l.keep(head)
		if len(head) < ordersPerPage {
			continue
		}
		query.Set("direction", "desc")
		tail, err := l.page(ctx, query)
		if err != nil {
			return err
		}
		meets := slices.ContainsFunc(tail, func(o broker.Order) bool { return o.ID == head[len(head)-1].ID })
		if !meets || tail[0].ID == head[0].ID {
			return fmt.Errorf("too many orders share the time %s to be read without a cursor",
				at.Format(time.RFC3339Nano))
		}
		slices.Reverse(tail)
		l.keep(tail)
	}
	return nil
}

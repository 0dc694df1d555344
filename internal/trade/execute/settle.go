package execute

import (
	"context"
	"slices"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/record/ledger"
)

// voidWatch is how long a void order is watched for turning up after all. It covers a long weekend.
const voidWatch = 5 * 24 * time.Hour

// Settle brings the book's open orders up to date, cancels those that keep does not accept, and
// waits up to patience for them to end. It returns the orders that can still fill, which may
// include void ones.
func (d *Desk) Settle(
	ctx context.Context, keep func(*ledger.Order) bool, patience time.Duration,
) ([]*ledger.Order, error) {
	runs := map[int64]bool{}
	open, err := d.revive(ctx, runs)
	if err != nil {
		return nil, err
	}
	if err := d.load(ctx); err != nil {
		return nil, err
	}
	for _, t := range d.tickets {
		runs[t.RunID] = true
	}
	if err := d.drain(ctx, keep, patience); err != nil {
		return nil, err
	}
	for id := range runs {
		if err := d.Ledger.Total(ctx, id); err != nil {
			return nil, err
		}
	}
	for _, t := range d.open() {
		open = append(open, t.Order)
	}
	return open, nil
}

// drain cancels the open orders that keep does not accept, and polls until they have ended or
// patience has run out. It fails if the broker gave no listing in all that time.
func (d *Desk) drain(ctx context.Context, keep func(*ledger.Order) bool, patience time.Duration) error {
	var deadline time.Time
	heard := false
	for pause := minPause; ; pause = min(2*pause, maxPause) {
		pollErr := d.poll(ctx)
		if pollErr != nil && (!passing(pollErr) || ctx.Err() != nil) {
			return pollErr
		}
		heard = heard || pollErr == nil
		waiting := !heard
		for _, t := range d.open() {
			if keep(t.Order) {
				continue
			}
			waiting = true
			if err := d.cancel(ctx, t); err != nil {
				return err
			}
		}
		if deadline.IsZero() {
			// Patience starts once the cancels are out, which the rate limit may have delayed.
			deadline = d.Clock.Now().Add(patience)
		}
		if !waiting || heard && !d.Clock.Now().Before(deadline) {
			return nil
		}
		if !d.Clock.Now().Before(deadline) {
			return pollErr
		}
		if err := d.Clock.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

// revive looks for void orders that reached the broker after all. It records them, noting their
// runs. One that is working beside a later order cannot be followed, so it is cancelled and returned.
func (d *Desk) revive(ctx context.Context, runs map[int64]bool) ([]*ledger.Order, error) {
	orders, err := d.Ledger.VoidOrders(ctx, d.Clock.Now().Add(-voidWatch))
	if err != nil || len(orders) == 0 {
		return nil, err
	}
	tickets := make([]*ticket, len(orders))
	for i, o := range orders {
		tickets[i] = &ticket{Order: o}
	}
	listed, err := d.list(ctx, tickets)
	if err != nil {
		return nil, err
	}
	open, err := d.Ledger.OpenOrders(ctx)
	if err != nil {
		return nil, err
	}
	var working []*ledger.Order
	for _, t := range tickets {
		report, ok := listed[t.ClientID]
		if !ok || credible(t.Order, report) != nil {
			continue
		}
		d.Log.Warn("an order that the broker had denied has turned up", "symbol", t.Symbol, "order", t.ClientID)
		if report.Status == broker.Working &&
			slices.ContainsFunc(open, func(o *ledger.Order) bool { return o.Symbol == t.Symbol && o.Open() }) {
			t.BrokerID = report.ID
			working = append(working, t.Order)
			err = d.cancel(ctx, t)
		} else {
			runs[t.RunID], open = true, append(open, t.Order)
			err = d.record(ctx, t, report, nil)
		}
		if err != nil {
			return nil, err
		}
	}
	return working, nil
}

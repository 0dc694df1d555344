// Package reconcile reads the ledger and the broker for package account, which makes sense of them.
//
// It waits out the time by which a broker's positions trail its fills, and believes a new difference
// only when it has seen it twice. What only helps to explain a reading may fail without stopping it.
package reconcile

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/account"
)

// secondLook is the least time for which a new difference must last to be believed.
const secondLook = 500 * time.Millisecond

// Observer reads one book and its account.
type Observer struct {
	Book   *ledger.Book
	Broker broker.Broker
	Clock  clock.Clock
	Log    *slog.Logger
	// Lag is how long the broker's positions may trail its fills.
	Lag time.Duration
	// Skew is how far the broker's clock is ahead of Clock.
	Skew time.Duration
}

// Observation is what was read.
type Observation struct {
	account.Observed
	// Partial, if not nil, says what could not be read that a plan needs and a mark does not.
	Partial error
}

// Observe reads all that bears on the account, and stores nothing. open lists trpd's open orders.
func (r *Observer) Observe(ctx context.Context, open []*ledger.Order) (*Observation, error) {
	working, listErr := r.Broker.Orders(ctx, broker.Filter{WorkingOnly: true})
	o, err := r.read(ctx, open, true)
	if err != nil {
		return nil, err
	}
	if listErr != nil {
		o.Partial = fmt.Errorf("reconcile: list working orders: %w", listErr)
	}
	for _, order := range working {
		o.Working = append(o.Working, order.Symbol)
	}
	return o, r.Explain(ctx, o)
}

// Glance reads only the positions and the balances, and does not wait for recent fills to show. It
// is for the middle of a run, when requests are scarce.
func (r *Observer) Glance(ctx context.Context, open []*ledger.Order) (*Observation, error) {
	return r.read(ctx, open, false)
}

func (r *Observer) read(ctx context.Context, open []*ledger.Order, patient bool) (*Observation, error) {
	past, err := r.Book.Past(ctx, r.Clock.Now(), r.Lag)
	if err != nil {
		return nil, err
	}
	o := &Observation{Observed: account.Observed{Past: past, Open: open, Traits: broker.TraitsOf(r.Broker)}}
	held, err := r.readPositions(ctx, o, patient)
	if err == nil {
		err = r.readAccount(ctx, o)
	}
	if err == nil {
		err = r.readLastFills(ctx, o, held)
	}
	if err != nil {
		return nil, fmt.Errorf("reconcile: %w", err)
	}
	r.quoteUnpriced(ctx, o)
	return o, nil
}

// readPositions reads until every new difference has been seen twice and, if patient, until the
// broker has caught up with the recent fills. It returns the broker's quantities.
func (r *Observer) readPositions(
	ctx context.Context, o *Observation, patient bool,
) (map[string]decimal.Decimal, error) {
	start := r.Clock.Now()
	for pause := secondLook; ; pause *= 2 {
		o.At = r.Clock.Now().Truncate(time.Microsecond)
		var err error
		if o.Rows, err = r.Broker.Positions(ctx); err != nil {
			return nil, err
		}
		held := map[string]decimal.Decimal{}
		for _, row := range o.Rows {
			held[row.Symbol] = held[row.Symbol].Add(row.Qty)
		}
		o.Lagging = map[string]bool{}
		for symbol, at := range o.Filled {
			o.Lagging[symbol] = o.At.Before(at.Add(r.Lag))
		}
		var wait time.Duration
		for _, symbol := range newDifferences(o, held) {
			if !o.Lagging[symbol] {
				wait = max(wait, start.Add(secondLook).Sub(o.At))
			} else if patient {
				wait = max(wait, o.Filled[symbol].Add(r.Lag).Sub(o.At))
			}
		}
		if wait <= 0 {
			return held, nil
		}
		if err := r.Clock.Sleep(ctx, min(pause, wait)); err != nil {
			return nil, err
		}
	}
}

// newDifferences returns the symbols, with no open order, whose quantities differ in a way that the
// last mark did not know.
func newDifferences(o *Observation, held map[string]decimal.Decimal) (symbols []string) {
	expected := map[string]decimal.Decimal{}
	for symbol := range held {
		expected[symbol] = decimal.Zero
	}
	for symbol, p := range o.Positions {
		expected[symbol] = p.Qty
	}
	for _, order := range o.Open {
		delete(expected, order.Symbol)
	}
	for _, k := range o.Breaks {
		if k.StoredQty.Equal(o.Positions[k.Symbol].Qty) && k.BrokerQty.Equal(held[k.Symbol]) {
			delete(expected, k.Symbol)
		}
	}
	for symbol, qty := range expected {
		if !qty.Equal(held[symbol]) && (!qty.IsZero() || o.Neighbours[symbol] == "") {
			symbols = append(symbols, symbol)
		}
	}
	return symbols
}

func (r *Observer) readAccount(ctx context.Context, o *Observation) (err error) {
	if o.Account, err = r.Broker.Account(ctx); errors.Is(err, broker.ErrShortingUnknown) {
		o.Partial = err
	} else if err != nil {
		return err
	}
	invested := o.Account.Equity.Sub(o.Account.Cash).Abs().GreaterThanOrEqual(decimal.NewFromInt(1))
	if len(o.Rows) == 0 && invested && len(newDifferences(o, nil)) > 0 {
		return fmt.Errorf("the broker lists no positions, although its equity (%s) is not its cash (%s)",
			o.Account.Equity, o.Account.Cash)
	}
	return nil
}

// readLastFills reads the fills that the broker may have taken back, where there is a new difference.
func (r *Observer) readLastFills(ctx context.Context, o *Observation, held map[string]decimal.Decimal) error {
	const weekend = 4
	o.LastFills = map[string]ledger.Fill{}
	for _, symbol := range newDifferences(o, held) {
		if o.Lagging[symbol] {
			continue
		}
		last, err := r.Book.LastFilled(ctx, symbol, clock.Day(o.AgreedAt).AddDate(0, 0, -weekend))
		if err != nil {
			return err
		}
		o.LastFills[symbol] = last
	}
	return nil
}

// quoteUnpriced asks for the prices of the book's holdings that the broker's positions give none for:
// those that it lists without one, those that have just gone, and those that a split has taken away.
func (r *Observer) quoteUnpriced(ctx context.Context, o *Observation) {
	unpriced := map[string]bool{}
	for symbol := range o.Positions {
		unpriced[symbol] = !o.Lagging[symbol]
	}
	for _, k := range o.Breaks {
		unpriced[k.Symbol] = k.Code == ledger.Quantity && !k.BrokerQty.IsZero()
	}
	if o.Memory != nil {
		for _, a := range o.Memory.Actions {
			unpriced[a.Symbol] = unpriced[a.Symbol] || a.Kind == broker.Split
		}
	}
	for _, row := range o.Rows {
		unpriced[row.Symbol] = unpriced[row.Symbol] && !row.Price.IsPositive()
	}
	maps.DeleteFunc(unpriced, func(_ string, is bool) bool { return !is })
	if len(unpriced) == 0 {
		return
	}
	var err error
	if o.Quotes, err = r.Broker.Quotes(ctx, slices.Sorted(maps.Keys(unpriced))); err != nil && ctx.Err() == nil {
		r.Log.Warn("cannot read prices; going by the last known", "error", err)
	}
}

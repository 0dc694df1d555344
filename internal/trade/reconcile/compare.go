// Package reconcile compares the ledger with the broker, books corporate actions, and measures
// equity against the loss limits.
//
// A difference that a corporate action explains exactly is booked, once. Any other is a break,
// which locks its symbol until the two agree again or an operator adopts the broker's quantity.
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
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
)

// secondLook is the least time for which a new difference must last to be believed.
const secondLook = 500 * time.Millisecond

// Checker compares one book with its account.
type Checker struct {
	Book   *ledger.Book
	Broker broker.Broker
	Clock  clock.Clock
	Log    *slog.Logger
	// Lag is how long the broker's positions may trail its fills.
	Lag time.Duration
}

// State is the outcome of a comparison.
type State struct {
	// Account has its equity corrected for the symbols whose value at the broker is in doubt.
	Account broker.Account
	// ShortingUnknown says why Account.CanShort could not be read. Only a new plan needs it.
	ShortingUnknown error
	// Positions are trpd's own, after corporate actions, at their latest trustworthy prices.
	Positions map[string]ledger.Position
	// Breaks are sorted by symbol.
	Breaks []ledger.Break
	// Locked gives the reason for each symbol that must not be traded, apart from those that only
	// have an open order of trpd's.
	Locked map[string]portfolio.Lock

	at         time.Time
	held       map[string]holding
	neighbours map[string]string
	// doubted holds what has been added to the equity for each symbol.
	doubted   map[string]decimal.Decimal
	bookings  []booking
	transfers []broker.Transfer
}

// holding sums the broker's rows for a symbol.
type holding struct {
	broker.Position
	value decimal.Decimal
	rows  int
}

// BrokerQty returns what the broker holds of a symbol.
func (s *State) BrokerQty(symbol string) decimal.Decimal { return s.held[symbol].Qty }

// comparison is a State being worked out.
type comparison struct {
	*Checker
	*State
	// busy holds the symbols that have an open order, whose quantities cannot be compared yet.
	busy  map[string]bool
	known map[string]ledger.Break
	// causes holds what corporate actions have to say about a symbol.
	causes map[string]ledger.Cause
	// markedAt is the time of the last mark, and so roughly that of the stored prices.
	markedAt time.Time
}

// Compare reads the ledger and the broker, and stores nothing. open lists trpd's open orders.
func (c *Checker) Compare(ctx context.Context, open []*ledger.Order) (*State, error) {
	x := &comparison{
		Checker: c, State: &State{Locked: map[string]portfolio.Lock{}, doubted: map[string]decimal.Decimal{}},
		busy: map[string]bool{}, known: map[string]ledger.Break{}, causes: map[string]ledger.Cause{},
	}
	for _, o := range open {
		x.busy[o.Symbol] = true
	}
	for _, step := range []func(context.Context) error{x.readLedger, x.readOrders,
		x.readPositions, x.readAccount, x.applyActions} {
		if err := step(ctx); err != nil {
			return nil, fmt.Errorf("reconcile: %w", err)
		}
	}
	x.findBreaks()
	x.value()
	return x.State, nil
}

func (x *comparison) readLedger(ctx context.Context) (err error) {
	if x.Positions, err = x.Book.Positions(ctx); err != nil {
		return err
	}
	if x.neighbours, err = x.Book.Neighbours(ctx); err != nil {
		return err
	}
	breaks, err := x.Book.Breaks(ctx)
	for _, k := range breaks {
		x.known[k.Symbol] = k
	}
	return err
}

// readOrders locks the symbols in which someone else has an order working.
func (x *comparison) readOrders(ctx context.Context) error {
	working, err := x.Broker.Orders(ctx, broker.Filter{WorkingOnly: true})
	if err != nil {
		return fmt.Errorf("list working orders: %w", err)
	}
	for _, o := range working {
		if !x.busy[o.Symbol] {
			x.Locked[o.Symbol] = portfolio.Lock{Code: portfolio.ForeignOrder}
		}
	}
	return nil
}

// readPositions reads until the broker has caught up with the recent fills, and until every new
// difference has been seen twice.
func (x *comparison) readPositions(ctx context.Context) error {
	start := x.Clock.Now()
	recent, err := x.Book.Fills(ctx, start.Add(-x.Lag), start.Add(x.Lag+time.Second))
	if err != nil {
		return err
	}
	settled := map[string]time.Time{}
	for _, f := range recent {
		settled[f.Symbol] = f.At.Add(x.Lag)
	}
	for pause := secondLook; ; pause *= 2 {
		x.at = x.Clock.Now()
		rows, err := x.Broker.Positions(ctx)
		if err != nil {
			return err
		}
		x.held = sum(rows)
		var wait time.Duration
		for _, symbol := range x.gaps() {
			if k, ok := x.known[symbol]; ok && k.StoredQty.Equal(x.Positions[symbol].Qty) &&
				k.BrokerQty.Equal(x.held[symbol].Qty) {
				continue
			}
			wait = max(wait, start.Add(secondLook).Sub(x.at), settled[symbol].Sub(x.at))
		}
		if wait <= 0 {
			return nil
		}
		if err := x.Clock.Sleep(ctx, min(pause, wait)); err != nil {
			return err
		}
	}
}

func sum(rows []broker.Position) map[string]holding {
	held := make(map[string]holding, len(rows))
	for _, row := range rows {
		h := held[row.Symbol]
		h.value, h.rows = h.value.Add(row.Qty.Mul(row.Price)), h.rows+1
		row.Qty = row.Qty.Add(h.Qty)
		h.Position = row
		held[row.Symbol] = h
	}
	return held
}

// gaps returns, in order, the symbols on which the two sides differ.
func (x *comparison) gaps() []string {
	symbols := slices.AppendSeq(slices.Collect(maps.Keys(x.Positions)), maps.Keys(x.held))
	symbols = slices.DeleteFunc(symbols, func(symbol string) bool {
		stored, held := x.Positions[symbol].Qty, x.held[symbol]
		return x.busy[symbol] || stored.Equal(held.Qty) && held.rows <= 1 ||
			stored.IsZero() && x.neighbours[symbol] != ""
	})
	slices.Sort(symbols)
	return slices.Compact(symbols)
}

// lateTransfers is how long after its date a transfer may first be reported.
const lateTransfers = 10 * 24 * time.Hour

// readAccount reads the transfers first, so that the equity includes every one of them.
func (x *comparison) readAccount(ctx context.Context) error {
	last, err := x.Book.LastMark(ctx)
	if errors.Is(err, ledger.ErrNotFound) {
		last.At = x.at
	} else if err != nil {
		return err
	}
	x.markedAt = last.At
	if history, ok := x.Broker.(broker.History); ok {
		if x.transfers, err = history.Transfers(ctx, last.At.Add(-lateTransfers)); err != nil {
			return err
		}
	}
	if x.Account, err = x.Broker.Account(ctx); errors.Is(err, broker.ErrShortingUnknown) {
		x.ShortingUnknown = err
	} else if err != nil {
		return err
	}
	invested := x.Account.Equity.Sub(x.Account.Cash).Abs().GreaterThanOrEqual(decimal.NewFromInt(1))
	if len(x.held) == 0 && invested && len(x.gaps())+len(x.known) > 0 {
		return fmt.Errorf("the broker lists no positions, although its equity (%s) is not its cash (%s)",
			x.Account.Equity, x.Account.Cash)
	}
	return nil
}

// value marks the positions, but keeps the last good price of those in doubt, also in the equity.
func (x *comparison) value() {
	for symbol, p := range x.Positions {
		held := x.held[symbol]
		if _, doubt := x.doubted[symbol]; doubt || held.rows > 1 {
			x.doubted[symbol] = p.Qty.Mul(p.Price).Sub(held.value)
			x.Account.Equity = x.Account.Equity.Add(x.doubted[symbol])
		} else if held.Price.IsPositive() && !x.splitGap(symbol) {
			p.Price, p.AssetID = held.Price, held.AssetID
			x.Positions[symbol] = p
		}
	}
}

// Store books the corporate actions, breaks and prices that the comparison found.
func (s *State) Store(ctx context.Context, w *ledger.Writer) error {
	for _, b := range s.bookings {
		if err := w.Adjust(ctx, b.adjustments, b.flow, b.event); err != nil {
			return err
		}
	}
	if err := w.SetBreaks(ctx, s.Breaks, s.at); err != nil {
		return err
	}
	return w.Reconciled(ctx, slices.Collect(maps.Values(s.Positions)), s.at)
}

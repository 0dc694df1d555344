package reconcile

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
)

const (
	// lateActionDays is how long after it takes effect an action may first be reported.
	lateActionDays = 10
	// unapplied is the kind of adjustment that notes a split which the account ignores.
	unapplied = "split_unapplied"
)

// booking is a corporate action, ready to be stored.
type booking struct {
	adjustments []ledger.Adjustment
	flow        decimal.Decimal
	event       ledger.Event
}

// applyActions takes the corporate actions that are not booked yet into the positions.
func (x *comparison) applyActions(ctx context.Context) error {
	history, ok := x.Broker.(broker.History)
	symbols := slices.AppendSeq(x.gaps(), maps.Keys(x.Positions))
	if !ok || len(symbols) == 0 {
		return nil
	}
	slices.Sort(symbols)
	agreed, err := x.Book.AgreedAt(ctx, x.at)
	if err != nil {
		return err
	}
	from := clock.Day(agreed).AddDate(0, 0, -lateActionDays)
	actions, err := history.Actions(ctx, slices.Compact(symbols), from, clock.Day(x.at))
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if err != nil {
		x.Log.Warn("cannot read corporate actions", "error", err)
		x.doubtJumps()
		return nil
	}
	if traits := broker.TraitsOf(x.Broker); traits.IgnoresActions || !traits.InProcess {
		defer x.doubtUnreported()
	}
	if len(actions) == 0 {
		return nil
	}
	booked, err := x.Book.Adjustments(ctx, from)
	if err != nil {
		return err
	}
	for i, action := range actions {
		settled := slices.ContainsFunc(booked, func(a ledger.Adjustment) bool {
			return a.ActionID == action.ID ||
				a.Kind == ledger.Adopted && a.Symbol == action.Symbol && !a.At.Before(action.Date)
		})
		if settled {
			continue
		}
		entitled, err := x.entitled(ctx, action, actions[i+1:], booked)
		if err != nil {
			return err
		}
		if !entitled.IsZero() {
			x.apply(action, entitled)
		}
	}
	return nil
}

// entitled returns the quantity that the book held as the action took effect.
func (x *comparison) entitled(
	ctx context.Context, action broker.Action, later []broker.Action, booked []ledger.Adjustment,
) (decimal.Decimal, error) {
	traded, err := x.Book.TradedSince(ctx, action.Symbol, action.Date)
	qty := x.Positions[action.Symbol].Qty.Sub(traded)
	for _, a := range booked {
		if a.Symbol == action.Symbol &&
			slices.ContainsFunc(later, func(l broker.Action) bool { return l.ID == a.ActionID }) {
			qty = qty.Sub(a.Qty)
		}
	}
	return qty, err
}

// apply books an action if the broker shows just what it should lead to, and else holds the symbol.
func (x *comparison) apply(action broker.Action, entitled decimal.Decimal) {
	from, to := action.Symbol, cmp.Or(action.NewSymbol, action.Symbol)
	what := fmt.Sprintf("%s on %s", cmp.Or(action.Description, string(action.Kind)), action.Date.Format(time.DateOnly))
	cause := ledger.Cause{Code: ledger.Quantity, Text: "probably the " + what}
	x.causes[from], x.causes[to] = cause, cause
	var received decimal.Decimal
	switch action.Kind {
	case broker.Rename:
		received = entitled
	case broker.Split:
		if !action.OldRate.IsPositive() || !action.NewRate.IsPositive() {
			return
		}
		received = entitled.Mul(action.NewRate).DivRound(action.OldRate, 9)
	case broker.CashMerger:
	default:
		return
	}
	due := map[string]decimal.Decimal{from: x.Positions[from].Qty, to: x.Positions[to].Qty}
	due[from] = due[from].Sub(entitled)
	due[to] = due[to].Add(received)

	matches, untouched := true, true
	for symbol, qty := range due {
		held := x.held[symbol]
		// A fraction of a share is kept, paid out or rounded up, as the issuer decides.
		fits := held.Qty.Equal(qty) || !received.IsInteger() && !received.Equal(entitled) && symbol == to &&
			held.Qty.Sub(qty).Abs().LessThan(decimal.NewFromInt(1))
		matches = matches && fits && !x.busy[symbol] && held.rows <= 1
		untouched = untouched && held.Qty.Equal(x.Positions[symbol].Qty)
	}
	overdue := calendar.DaysBetween(action.Date, x.at) > 0
	switch {
	case matches && (!untouched || overdue || received.Equal(entitled)):
		x.book(action, what, entitled, received)
	case untouched && overdue && broker.TraitsOf(x.Broker).IgnoresActions &&
		action.Kind == broker.Split && !x.busy[from]:
		x.bookUnapplied(action, what, entitled.Sub(received))
	case untouched:
		x.doubt(from, ledger.PendingAction, "the broker has not yet applied the "+what)
	}
}

// book moves the action's symbols to the broker's quantities.
func (x *comparison) book(action broker.Action, what string, entitled, received decimal.Decimal) {
	from, to := action.Symbol, cmp.Or(action.NewSymbol, action.Symbol)
	price := x.Positions[from].Price
	if !received.IsZero() {
		price = price.Mul(entitled).DivRound(received, 6)
	}
	b := booking{event: ledger.Event{
		At: x.at, Kind: string(action.Kind), Symbol: from,
		Message: fmt.Sprintf("%s: %s %s became %s %s", what, x.Positions[from].Qty, from, x.held[to].Qty, to),
	}}
	for _, symbol := range slices.Compact([]string{from, to}) {
		held := x.held[symbol]
		a := ledger.Adjustment{
			Symbol: symbol, Kind: string(action.Kind), Qty: held.Qty.Sub(x.Positions[symbol].Qty),
			ActionID: action.ID, At: x.at, Price: price,
		}
		if symbol != from {
			a.Origin = from
		}
		b.adjustments = append(b.adjustments, a)
		delete(x.causes, symbol)
		delete(x.Positions, symbol)
		if !held.Qty.IsZero() {
			x.Positions[symbol] = ledger.Position{Symbol: symbol, Qty: held.Qty, Price: price}
		}
	}
	x.bookings = append(x.bookings, b)
}

// bookUnapplied accepts that the account will never apply a split. What that does to its equity is
// booked as a flow, so that it counts as neither profit nor loss.
func (x *comparison) bookUnapplied(action broker.Action, what string, surplus decimal.Decimal) {
	price := x.held[action.Symbol].Price
	flow := surplus.Mul(price).Round(2)
	delete(x.causes, action.Symbol)
	x.Positions[action.Symbol] = ledger.Position{Symbol: action.Symbol, Qty: x.held[action.Symbol].Qty, Price: price}
	x.bookings = append(x.bookings, booking{
		adjustments: []ledger.Adjustment{{
			Symbol: action.Symbol, Kind: unapplied, ActionID: action.ID, At: x.at, Price: price,
		}},
		flow: flow,
		event: ledger.Event{
			At: x.at, Kind: unapplied, Symbol: action.Symbol, Alert: true,
			Message: fmt.Sprintf("the paper account ignored the %s; its equity changed by $%s, "+
				"counted as neither profit nor loss", what, flow),
		},
	})
}

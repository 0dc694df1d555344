package reconcile

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/ledger"
)

const (
	// lateDays is how long after its date a corporate action or a payment may first be reported.
	lateDays = 10
	// dividendDays is how long after a holding has been closed a dividend on it may be paid.
	dividendDays = 90
)

// Explain adds what the broker reports of others' orders, transfers, payments and corporate actions.
// A report that cannot be read is left out, since the account must be measured all the same.
func (r *Observer) Explain(ctx context.Context, o *Observation) error {
	since := o.At
	if n := len(o.Marks); n > 0 {
		since = o.Marks[n-1].At
	}
	r.readOutside(ctx, o, since)
	history, ok := r.Broker.(broker.History)
	if ok {
		from := since.Add(-ledger.MovementWindow)
		if transfers, err := history.Transfers(ctx, from); r.answered(ctx, "transfers", err) {
			o.TransfersFrom = from
			for _, t := range transfers {
				o.Listed = append(o.Listed,
					ledger.Movement{ID: t.ID, Kind: ledger.Transfer, At: t.At, Amount: t.Amount})
			}
		}
		if err := r.readActions(ctx, o, history); err != nil {
			return err
		}
	}
	if err := r.readPayments(ctx, o, since.AddDate(0, 0, -lateDays)); err != nil {
		return err
	}
	return context.Cause(ctx)
}

func (r *Observer) answered(ctx context.Context, what string, err error) bool {
	if err != nil && ctx.Err() == nil {
		r.Log.Warn("cannot read "+what, "error", err)
	}
	return err == nil
}

// readOutside lists what others' orders have filled, if a quantity has changed by more than trpd's fills.
func (r *Observer) readOutside(ctx context.Context, o *Observation, since time.Time) {
	if o.Memory == nil {
		return
	}
	change := map[string]decimal.Decimal{}
	for _, row := range o.Rows {
		change[row.Symbol] = change[row.Symbol].Add(row.Qty)
	}
	for _, line := range o.Memory.Lines {
		change[line.Symbol] = change[line.Symbol].Sub(line.Qty)
	}
	for _, f := range o.Fills {
		change[f.Symbol] = change[f.Symbol].Sub(f.Qty)
	}
	for _, order := range o.Open {
		delete(change, order.Symbol)
	}
	maps.DeleteFunc(change, func(symbol string, qty decimal.Decimal) bool { return qty.IsZero() || o.Lagging[symbol] })
	if len(change) == 0 {
		return
	}
	orders, err := r.Broker.Orders(ctx, broker.Filter{Since: since.Add(r.Skew)})
	if !r.answered(ctx, "others' orders", err) {
		return
	}
	for _, order := range orders {
		f := ledger.Fill{Symbol: order.Symbol, Qty: order.FilledQty, Price: order.AvgPrice, At: order.SubmittedAt}
		if !order.Buy {
			f.Qty = f.Qty.Neg()
		}
		if _, changed := change[f.Symbol]; changed && f.Price.IsPositive() && !f.Qty.IsZero() &&
			f.At.Before(o.At.Add(r.Skew+time.Second)) && !strings.HasPrefix(order.ClientID, r.Book.IDPrefix()) {
			o.Outside = append(o.Outside, f)
		}
	}
}

// readPayments lists the payments, and tells which are the book's: those on a symbol that it holds or
// lately held, and all of them in an account that is trpd's own.
func (r *Observer) readPayments(ctx context.Context, o *Observation, since time.Time) error {
	income, ok := r.Broker.(broker.Income)
	if !ok {
		return nil
	}
	payments, err := income.Payments(ctx, since)
	if !r.answered(ctx, "dividends and fees", err) {
		return nil
	}
	known := map[string]bool{}
	for _, m := range o.Movements {
		known[m.ID] = true
	}
	var traded []string
	for _, p := range payments {
		if known[p.ID] {
			continue
		}
		_, own := o.Positions[p.Symbol]
		others := slices.ContainsFunc(o.Rows, func(row broker.Position) bool { return row.Symbol == p.Symbol })
		if own = own || o.Traits.InProcess; !own && !others && p.Symbol != "" {
			if traded == nil {
				if traded, err = r.Book.TradedSymbols(ctx, since.AddDate(0, 0, -dividendDays)); err != nil {
					return err
				}
			}
			own = slices.Contains(traded, p.Symbol)
		}
		o.Listed = append(o.Listed,
			ledger.Movement{ID: p.ID, Kind: ledger.Payment, At: p.At, Amount: p.Amount, Symbol: p.Symbol, Own: own})
	}
	return nil
}

// readActions lists the corporate actions on the account's symbols that are not booked yet.
func (r *Observer) readActions(ctx context.Context, o *Observation, history broker.History) error {
	symbols := slices.Collect(maps.Keys(o.Positions))
	for _, row := range o.Rows {
		symbols = append(symbols, row.Symbol)
	}
	if o.Memory != nil {
		for _, line := range o.Memory.Lines {
			symbols = append(symbols, line.Symbol)
		}
	}
	if o.ActionsRead = len(symbols) == 0; o.ActionsRead {
		return nil
	}
	slices.Sort(symbols)
	from := clock.Day(o.AgreedAt).AddDate(0, 0, -lateDays)
	actions, err := history.Actions(ctx, slices.Compact(symbols), from, clock.Day(o.At))
	if o.ActionsRead = r.answered(ctx, "corporate actions", err); !o.ActionsRead || len(actions) == 0 {
		return nil
	}
	booked, err := r.Book.Adjustments(ctx, from)
	if err != nil {
		return err
	}
	for i, action := range actions {
		if slices.ContainsFunc(booked, func(a ledger.Adjustment) bool { return settles(a, action) }) {
			continue
		}
		since, err := r.Book.TradedSince(ctx, action.Symbol, action.Date)
		if err != nil {
			return err
		}
		for _, a := range booked {
			// Shares that a later action has brought were not there to be acted on.
			later := slices.ContainsFunc(actions[i+1:], func(l broker.Action) bool { return l.ID == a.ActionID })
			if a.Symbol == action.Symbol && later {
				since = since.Add(a.Qty)
			}
		}
		o.Actions = append(o.Actions, ledger.Action{Action: action, Since: since})
		if action.Kind == broker.Split || action.Kind == broker.SpinOff {
			if err := r.Book.ReachBack(ctx, o.Past, action.Date); err != nil {
				return err
			}
		}
	}
	return nil
}

// settles reports whether an adjustment leaves nothing of an action to book. An operator who adopts
// the broker's quantity afterwards has taken whatever the action did.
func settles(a ledger.Adjustment, action broker.Action) bool {
	adopted := a.Kind == ledger.Adopted && !a.Qty.IsZero() && !a.At.Before(action.Date)
	return a.ActionID == action.ID || adopted && (a.Symbol == action.Symbol || a.Symbol == action.NewSymbol)
}

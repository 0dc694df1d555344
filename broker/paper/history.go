package paper

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

// Transfers implements [broker.History]. There are none: the opening balance is not one.
func (b *Broker) Transfers(ctx context.Context, _ time.Time) ([]broker.Transfer, error) {
	return nil, ctx.Err()
}

// Actions implements [broker.History]. It reports the splits of holdings, and as a cash merger each
// holding that was settled because its prices ended. Each is dated the day on which the account did so.
func (b *Broker) Actions(ctx context.Context, symbols []string, from, to time.Time) ([]broker.Action, error) {
	unstored, err := b.read(ctx, func(*account) {})
	if err != nil {
		return nil, err
	}
	splits, splitsErr := b.opts.Storage.Splits(ctx)
	settlements, err := b.opts.Storage.Settlements(ctx)
	if err = cmp.Or(splitsErr, err); err != nil {
		return nil, fmt.Errorf("read the paper account's corporate actions: %w", err)
	}
	var actions []broker.Action
	add := func(a broker.Action) {
		if !a.Date.Before(clock.Day(from)) && !a.Date.After(to) && slices.Contains(symbols, a.Symbol) {
			actions = append(actions, a)
		}
	}
	for _, s := range slices.Concat(splits, unstored.Splits) {
		add(broker.Action{
			ID: s.ID, Kind: broker.Split, Symbol: s.Symbol, Date: clock.Day(s.Date), OldRate: s.Old, NewRate: s.New,
			Description: fmt.Sprintf("%s-for-%s split", s.New, s.Old),
		})
	}
	for _, s := range slices.Concat(settlements, unstored.Settlements) {
		add(broker.Action{
			ID: s.ID, Kind: broker.CashMerger, Symbol: s.Symbol, Date: clock.Day(s.Date), Cash: s.Mark.Price,
			Description: fmt.Sprintf("settlement at its last price of $%s", s.Mark.Price),
		})
	}
	slices.SortStableFunc(actions, func(a, b broker.Action) int { return a.Date.Compare(b.Date) })
	return once(actions, func(a broker.Action) string { return a.ID }), nil
}

// Payments implements [broker.Income]. Dividends, and the gap of a settled holding that trades again,
// have a symbol. Borrow cost and interest have none.
func (b *Broker) Payments(ctx context.Context, since time.Time) ([]broker.Payment, error) {
	unstored, err := b.read(ctx, func(*account) {})
	if err != nil {
		return nil, err
	}
	since = since.Truncate(time.Microsecond)
	payments, err := b.opts.Storage.Payments(ctx, since)
	if err != nil {
		return nil, fmt.Errorf("read the paper account's payments: %w", err)
	}
	for _, p := range unstored.Payments {
		if !p.At.Before(since) {
			payments = append(payments, p)
		}
	}
	return once(payments, func(p broker.Payment) string { return p.ID }), nil
}

// once keeps the first of each id. What a read-only broker has not stored, another may have meanwhile.
func once[T any](all []T, id func(T) string) []T {
	seen := make(map[string]bool, len(all))
	return slices.DeleteFunc(all, func(item T) bool {
		repeat := seen[id(item)]
		seen[id(item)] = true
		return repeat
	})
}

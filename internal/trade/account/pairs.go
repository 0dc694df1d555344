package account

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
)

// applyPairs applies the actions that the broker has carried out two at once, as when a company splits its
// shares and changes its name. Neither matches the account by itself. It returns the other actions.
func (v *viewer) applyPairs(reported []ledger.Action) (rest []ledger.Action) {
	done := make([]bool, len(reported))
	for i, first := range reported {
		for k, second := range reported {
			follows := second.Symbol == first.Symbol || second.Symbol == first.NewSymbol
			if i != k && !done[i] && !done[k] && follows && !second.Date.Before(first.Date) &&
				v.applyPair(v.action(first), v.action(second)) {
				done[i], done[k] = true, true
			}
		}
	}
	for i, r := range reported {
		if !done[i] {
			rest = append(rest, r)
		}
	}
	return rest
}

// applyPair books a and then applies b, if that leads to the broker's quantities.
func (v *viewer) applyPair(a, b *action) bool {
	if v.entitle(a); a.Entitled.IsZero() || !a.workOut() {
		return false
	}
	holdings := slices.Concat(a.holdings(), b.holdings())
	if slices.ContainsFunc(holdings, func(h *holding) bool {
		return h.busy || h.valued || h.WrittenOff || len(h.rows) > 1 || v.o.Lagging[h.Symbol]
	}) {
		return false
	}
	exact := a.received
	for _, received := range []decimal.Decimal{exact, exact.RoundDown(0), exact.RoundUp(0)} {
		a.received = received
		if b.Entitled = a.due(b.from); b.Entitled.IsZero() || !b.workOut() {
			continue
		}
		if slices.ContainsFunc(holdings, func(h *holding) bool { return !b.gives(h, a.due(h).Add(b.change(h))) }) {
			continue
		}
		// For a moment, the account is taken as it stood between the two, before the price that b has set.
		from, to, market := a.from.held, a.to.held, b.from.market
		a.from.held.Qty, a.to.held.Qty, b.from.held.Price = a.due(a.from), a.due(a.to), decimal.Zero
		a.received = exact
		v.book(a, a.cashDue())
		a.from.held, a.to.held, b.from.market = from, to, market
		b.Own = b.from.stored
		v.apply(b)
		return true
	}
	return false
}

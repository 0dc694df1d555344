package alpacasim

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// entry is one change to the account other than a fill.
type entry struct {
	kind      string
	asset     *asset // Nil for cash that belongs to no holding.
	qty, cash decimal.Decimal
}

func (e entry) value() float64 {
	if e.asset == nil {
		return e.cash.InexactFloat64()
	}
	return e.cash.InexactFloat64() + e.qty.InexactFloat64()*e.asset.price
}

// delivery is what the account is owed, or owes, and does not show yet.
type delivery struct{ entries []entry }

// apply changes the account without listing an activity.
func (s *Sim) apply(e entry) {
	s.cash = s.cash.Add(e.cash)
	if e.qty.IsZero() {
		return
	}
	if e.asset.entry == 0 {
		e.asset.entry = e.asset.price
	}
	e.asset.hold(e.asset.qty.Add(e.qty))
}

// post changes the account and lists the activity.
func (s *Sim) post(e entry) {
	s.apply(e)
	if e.kind == "MA" && !e.qty.IsZero() && !e.cash.IsZero() { // A merger lists shares and cash apart.
		s.record(entry{kind: e.kind, asset: e.asset, qty: e.qty})
		e.qty = decimal.Zero
	}
	s.record(e)
}

// deliver posts the entries once delay has passed.
func (s *Sim) deliver(delay time.Duration, entries ...entry) {
	d := &delivery{entries}
	s.deliveries = append(s.deliveries, d)
	s.after(delay, func() { s.arrive(d) })
}

func (s *Sim) arrive(d *delivery) {
	if i := slices.Index(s.deliveries, d); i >= 0 {
		s.deliveries = slices.Delete(s.deliveries, i, i+1)
		for _, e := range d.entries {
			s.post(e)
		}
	}
}

// catchUp delivers the asset's shares in transit, so that another action finds the true holding.
func (s *Sim) catchUp(a *asset) {
	for _, d := range slices.Clone(s.deliveries) {
		if slices.ContainsFunc(d.entries, func(e entry) bool { return e.asset == a && !e.qty.IsZero() }) {
			s.arrive(d)
		}
	}
}

// owned returns the holding with its shares in transit.
func (s *Sim) owned(a *asset) decimal.Decimal {
	qty := a.qty
	for _, d := range s.deliveries {
		for _, e := range d.entries {
			if e.asset == a {
				qty = qty.Add(e.qty)
			}
		}
	}
	return qty
}

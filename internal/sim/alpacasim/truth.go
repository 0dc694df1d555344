package alpacasim

import "math"

// Truth is the account as it really is, whatever wrong readings, lag and faults make the API show.
// Shares and cash that a corporate action or a dividend has yet to bring or take count as booked.
type Truth struct {
	// Equity is Cash plus Net.
	Equity, Cash float64
	// Gross and Net are the sums of the holdings' absolute and signed values, in dollars.
	Gross, Net float64
	// Flows is the value of all transfers in, less those out, each from when the account shows it
	// until it is cancelled. It leaves out the opening cash.
	Flows float64
	// Ignored is what a paper account's equity has gained by not applying splits, spin-offs and
	// mergers. It is neither profit nor part of Flows.
	Ignored float64
	// InTransit is the part of Equity that the account does not show yet.
	InTransit float64
	// Holdings leaves out symbols with no shares.
	Holdings map[string]Holding
}

// Holding is a true position.
type Holding struct {
	// Qty is negative for a short. It includes Due, the shares that have yet to arrive or leave.
	Qty, Due float64
	Price    float64
}

// Truth returns the true account. Its cost grows with the number of symbols alone.
func (s *Sim) Truth() Truth {
	defer s.enter()()
	t := Truth{
		Cash: s.cash.InexactFloat64(), Flows: s.flows.InexactFloat64(), Ignored: s.ignored,
		Holdings: make(map[string]Holding, len(s.assets)),
	}
	due := map[*asset]float64{}
	for _, d := range s.deliveries {
		for _, e := range d.entries {
			t.Cash += e.cash.InexactFloat64()
			t.InTransit += e.value()
			due[e.asset] += e.qty.InexactFloat64()
		}
	}
	for _, a := range s.assets {
		qty := a.shares + due[a]
		if math.Abs(qty) < 1e-10 || s.bySymbol[a.symbol] != a { // A stranded twin is worth nothing.
			continue
		}
		t.Holdings[a.symbol] = Holding{Qty: qty, Due: due[a], Price: a.price}
		t.Net += qty * a.price
		t.Gross += math.Abs(qty) * a.price
	}
	t.Equity = t.Cash + t.Net
	return t
}

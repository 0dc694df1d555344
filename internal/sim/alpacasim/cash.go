package alpacasim

import (
	"cmp"
	"time"

	"github.com/shopspring/decimal"
)

// Transfer moves cash or shares into the account, or out of it if they are negative.
type Transfer struct {
	// Type is the activity's, such as JNLC, FOPT or OCT. If empty, it is CSD or CSW for cash and
	// ACATS for shares.
	Type string
	Cash decimal.Decimal
	// Symbol and Qty are the shares moved. Their activity has no price and a net_amount of 0.
	Symbol string
	Qty    decimal.Decimal
	// Arrives is how much later the account shows the transfer, and Listed how much later its
	// activity is created.
	Arrives, Listed time.Duration
}

// Deposit adds cash to the account, or withdraws it if amount is negative.
func (s *Sim) Deposit(amount decimal.Decimal) { s.Transfer(Transfer{Cash: amount}) }

// Transfer makes a transfer. Calling cancel takes it back: whatever has arrived leaves again, the
// rest never comes, and its activity has the status canceled.
func (s *Sim) Transfer(t Transfer) (cancel func()) {
	defer s.enter()()
	e := entry{kind: "CSD", cash: t.Cash}
	if t.Symbol != "" {
		e.kind, e.asset, e.qty = "ACATS", s.list(t.Symbol), t.Qty
	} else if t.Cash.IsNegative() {
		e.kind = "CSW"
	}
	e.kind = cmp.Or(t.Type, e.kind)
	arrived, canceled := false, new(false)
	s.after(t.Arrives, func() {
		if arrived = !*canceled; arrived {
			s.flow(e)
		}
	})
	s.after(t.Listed, func() { s.record(e).canceled = canceled })
	return func() {
		defer s.enter()()
		if arrived {
			s.flow(entry{asset: e.asset, qty: e.qty.Neg(), cash: e.cash.Neg()})
		}
		arrived, *canceled = false, true
	}
}

func (s *Sim) flow(e entry) {
	s.apply(e)
	s.flows = s.flows.Add(dollars(e.value()))
}

// Dividend makes the symbol go ex-dividend now: its price falls by perShare. Once paid has passed,
// a long is credited and a short is charged, with a DIV activity. A paper account gets neither.
func (s *Sim) Dividend(symbol string, perShare float64, paid time.Duration) {
	defer s.enter()()
	a := s.list(symbol)
	s.reprice(a, "dividend", a.price-perShare)
	s.publish(0, action{kind: "cash_dividend", symbols: []string{symbol}, body: object{
		"symbol": symbol, "cusip": a.cusip(), "rate": perShare, "special": false, "foreign": false, "ex_date": s.date(),
	}})
	if cash := s.owned(a).Mul(dollars(perShare)).Round(2); !s.opts.Paper && !cash.IsZero() {
		s.deliver(paid, entry{kind: "DIV", asset: a, cash: cash})
	}
}

// Pay books a fee or interest now, as an activity of a type such as FEE, INT or PTC. A charge has a
// negative amount. The symbol may be empty.
func (s *Sim) Pay(activityType, symbol string, amount decimal.Decimal) {
	defer s.enter()()
	s.post(entry{kind: activityType, asset: s.bySymbol[symbol], cash: amount})
}

package alpacasim

import (
	"net/http"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

// Behavior is what becomes of an order.
type Behavior int

// The behaviors. All fills still need an open market and a marketable limit.
const (
	// Fills fills in full.
	Fills Behavior = iota
	// NeverFills rests until it is cancelled or expires.
	NeverFills
	// FillsPartly fills half, rounded down to whole shares, and then rests.
	FillsPartly
	// FillsInTwo fills half, and the rest two seconds later.
	FillsInTwo
	// FillsOnCancel rests, and fills just after a cancel has been acknowledged.
	FillsOnCancel
	// StuckCancel rests, and once cancelled stays pending_cancel until the close or [Sim.Heal].
	StuckCancel
	// RejectedLate is accepted, and then turns rejected with no reason.
	RejectedLate
	// Refused is answered with a 422 and creates no order.
	Refused
	// Replaced ends unfilled, and continues as an order with new ids, which fills.
	Replaced
)

// Rule gives a behavior to the new orders that match it.
type Rule struct {
	// Symbol and Side ("buy" or "sell") match any if empty.
	Symbol, Side string
	// Times is how many orders the rule applies to, or zero for all.
	Times    int
	Behavior Behavior
}

// Order is the true state of an order.
type Order struct {
	ID, ClientID, Symbol string
	Intent               broker.Intent
	// Limit is zero for a market order.
	Qty, Limit, FilledQty decimal.Decimal
	// Status is Alpaca's word, such as "pending_cancel".
	Status      string
	Working     bool
	OnClose     bool
	SubmittedAt time.Time
	// Foreign is true if the order came from [Sim.PlaceForeign] or [Sim.BuyIn].
	Foreign bool
	// Replaces is the id of the order that this one continues.
	Replaces string
}

// Fill is an execution.
type Fill struct {
	At                        time.Time
	OrderID, ClientID, Symbol string
	// Qty is negative for a sale.
	Qty, Price decimal.Decimal
	Foreign    bool
}

// stage is the part of an order that changes.
type stage struct {
	status       string
	filled, cost decimal.Decimal
	updated      time.Time
}

func (st stage) working() bool {
	switch st.status {
	case "filled", "canceled", "expired", "rejected", "replaced":
		return false
	}
	return true
}

// echo is an earlier stage that the API still shows, while positions lead orders.
type echo struct {
	stage
	until time.Time
}

type order struct {
	stage
	echoes []echo

	index                int
	id, clientID, symbol string
	asset                *asset
	intent               broker.Intent
	qty, limit, notional decimal.Decimal
	timeInForce          string
	submitted, due       time.Time
	horizon              time.Time // The latest submission up to this order, which never falls.
	replaces, replacedBy string
	reserved             float64 // Buying power that the unfilled part takes.
	behavior             Behavior
	foreign              bool
}

func (o *order) side() string {
	if o.intent.Buys() {
		return "buy"
	}
	return "sell"
}

func (o *order) remaining() decimal.Decimal { return o.qty.Sub(o.filled) }

// shown returns the stage that the API reports at now.
func (o *order) shown(now time.Time) stage {
	for _, e := range o.echoes {
		if e.until.After(now) {
			return e.stage
		}
	}
	return o.stage
}

// heldForOrders returns the shares that closing orders have reserved.
func (a *asset) heldForOrders() decimal.Decimal {
	var held decimal.Decimal
	for _, o := range a.working {
		if !o.intent.Opens() {
			held = held.Add(o.remaining())
		}
	}
	return held
}

// AddRule adds a rule, which takes precedence over earlier ones.
func (s *Sim) AddRule(r Rule) {
	defer s.enter()()
	s.rules = slices.Insert(s.rules, 0, r)
}

func (s *Sim) behaviorFor(o *order) Behavior {
	for i, r := range s.rules {
		if (r.Symbol != "" && r.Symbol != o.symbol) || (r.Side != "" && r.Side != o.side()) {
			continue
		}
		if s.rules[i].Times--; r.Times == 1 {
			s.rules = slices.Delete(s.rules, i, i+1)
		}
		return r.Behavior
	}
	return Fills
}

// Orders returns all orders, oldest first.
func (s *Sim) Orders() []Order {
	defer s.enter()()
	all := make([]Order, len(s.orders))
	for i, o := range s.orders {
		all[i] = Order{
			ID: o.id, ClientID: o.clientID, Symbol: o.symbol, Intent: o.intent,
			Qty: o.qty, Limit: o.limit, FilledQty: o.filled, Status: o.status, Working: o.working(),
			OnClose: o.timeInForce == "cls", SubmittedAt: o.submitted, Foreign: o.foreign, Replaces: o.replaces,
		}
	}
	return all
}

// Fills returns all executions in the order that they happened.
func (s *Sim) Fills() []Fill {
	defer s.enter()()
	return slices.Clone(s.fills)
}

// Volume returns the shares bought plus the shares sold, foreign orders aside.
func (s *Sim) Volume() decimal.Decimal {
	var volume decimal.Decimal
	for _, f := range s.Fills() {
		if !f.Foreign {
			volume = volume.Add(f.Qty.Abs())
		}
	}
	return volume
}

// accept puts a valid order in the book.
func (s *Sim) accept(o *order) {
	o.id, o.index = s.newID(), len(s.orders)
	if o.clientID == "" {
		o.clientID = s.newID()
	}
	o.stage = stage{status: "pending_new", updated: s.now}
	if !s.open() {
		o.status = "accepted"
	}
	o.submitted, o.due = s.now, s.now.Add(s.opts.FillDelay)
	if o.horizon = s.now; o.index > 0 {
		o.horizon = clock.Later(s.now, s.orders[o.index-1].horizon)
	}
	s.orders, s.working = append(s.orders, o), append(s.working, o)
	o.asset.working = append(o.asset.working, o)
	s.byID[o.id], s.byClient[o.clientID] = o, o
}

// work moves the time on to until, which lies in or before the current session, and lets each
// order do what it would have done by then.
func (s *Sim) work(until time.Time) {
	from := s.now
	for i := 0; i < len(s.working); i++ { // A replacement lengthens the list.
		o := s.working[i]
		for again := true; again && o.working(); {
			at := clock.Later(from, o.due)
			if o.status != "pending_cancel" {
				at = clock.Later(at, s.session.Open)
			}
			if at.After(until) {
				break
			}
			s.now = at
			again = s.step(o)
		}
	}
	s.now = until
	s.working = slices.DeleteFunc(s.working, func(o *order) bool { return !o.working() })
}

// step gives an order its turn, and reports whether it has booked another.
func (s *Sim) step(o *order) (again bool) {
	if o.status == "pending_cancel" {
		if o.behavior == FillsOnCancel && s.open() && s.marketable(o) {
			s.fill(o, o.remaining())
		} else if o.behavior != StuckCancel {
			s.end(o, "canceled")
		}
		return false
	}
	if o.status == "pending_new" || o.status == "accepted" {
		o.status, o.updated = "new", s.now
	}
	switch {
	case o.behavior == RejectedLate:
		s.end(o, "rejected")
	case o.behavior == Replaced:
		next := *o
		next.clientID, next.replaces, next.behavior = "", o.id, Fills
		s.end(o, "replaced")
		s.accept(&next)
		o.replacedBy = next.id
	case o.timeInForce == "cls" && s.now.Before(s.session.Close):
		o.due = s.session.Close
		return true
	case s.marketable(o):
		return s.execute(o)
	case o.timeInForce == "ioc" || o.timeInForce == "fok" || o.timeInForce == "opg":
		s.end(o, "canceled")
	}
	return false
}

func (s *Sim) execute(o *order) (again bool) {
	switch {
	case o.behavior == Fills:
		s.fill(o, o.remaining())
	case (o.behavior == FillsPartly || o.behavior == FillsInTwo) && o.filled.IsZero():
		if half := o.qty.Mul(decimal.New(5, -1)).Floor(); half.IsPositive() {
			s.fill(o, half)
		}
		if o.behavior == FillsInTwo {
			o.behavior, o.due = Fills, s.now.Add(2*time.Second)
			return true
		}
	}
	return false
}

func (s *Sim) marketable(o *order) bool {
	if o.asset.price <= 0 || o.asset.flags.Halted {
		return false
	}
	if o.limit.IsZero() {
		return true
	}
	price := dollars(s.touch(o.asset, o.intent.Buys()))
	if o.intent.Buys() {
		return price.LessThanOrEqual(o.limit)
	}
	return price.GreaterThanOrEqual(o.limit)
}

func (s *Sim) fill(o *order, qty decimal.Decimal) {
	if s.lag < 0 {
		o.echoes = append(o.echoes, echo{o.stage, s.now.Add(-s.lag)})
	}
	a, touch := o.asset, s.touch(o.asset, o.intent.Buys())
	price, signed := dollars(touch), qty
	if !o.intent.Buys() {
		signed = qty.Neg()
	}
	o.reserved *= 1 - qty.InexactFloat64()/o.remaining().InexactFloat64()
	o.status, o.filled, o.cost, o.updated = "partially_filled", o.filled.Add(qty), o.cost.Add(qty.Mul(price)), s.now
	if o.filled.Equal(o.qty) {
		s.end(o, "filled")
	}
	before := a.shares
	a.hold(a.qty.Add(signed))
	if o.intent.Opens() && a.shares != 0 {
		a.entry = (a.entry*before + touch*(a.shares-before)) / a.shares
	}
	s.cash = s.cash.Sub(signed.Mul(price))

	// Orders take turns in order of arrival, which is not always the order of their fills.
	i := len(s.fills)
	for i > 0 && s.fills[i-1].At.After(s.now) {
		i--
	}
	s.fills = slices.Insert(s.fills, i, Fill{s.now, o.id, o.clientID, a.symbol, signed, price, o.foreign})
	s.log(&activity{kind: "FILL", order: o, stage: o.stage, qty: qty, amount: price})
}

func (s *Sim) end(o *order, status string) {
	o.status, o.updated = status, s.now
	o.asset.working = slices.DeleteFunc(o.asset.working, func(w *order) bool { return w == o })
}

func (s *Sim) cancelOrder(id string) reply {
	o := s.byID[id]
	switch {
	case o == nil:
		return notFound("order not found for " + id)
	case o.status == "pending_cancel":
		return invalid("order pending cancel")
	case o.working():
		o.status, o.updated, o.due = "pending_cancel", s.now, s.now
	case o.status != "canceled":
		return invalid(`order is already in "` + o.status + `" state`)
	}
	return reply{status: http.StatusNoContent}
}

func (s *Sim) cancelAll() reply {
	rows := []object{}
	for _, o := range s.working {
		rows = append(rows, object{"id": o.id, "status": s.cancelOrder(o.id).status})
	}
	return reply{status: http.StatusMultiStatus, value: rows}
}

package alpacasim

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
)

// Timing delays the parts of a corporate action. Prices always change at once, and on a paper
// account positions never do. A second action on a symbol first brings its shares in transit.
type Timing struct {
	// Positions is how much later the account's shares and cash change.
	Positions time.Duration
	// Published is how much later the data API reports the action.
	Published time.Duration
	// Removed takes the old shares away at once in a split, a rename or a merger, so that the
	// account holds nothing for them until Positions has passed. On a paper account it makes a
	// merged holding vanish with no cash, where it would otherwise stay, dead.
	Removed bool
}

// Never is a delay that outlasts any test.
const Never = 100 * 365 * 24 * time.Hour

type action struct {
	kind    string
	symbols []string
	day     time.Time
	body    object
}

// adjustment divides the closes before day by ratio, in bars that are adjusted for its kind.
type adjustment struct {
	kind  string
	day   int64
	ratio float64
}

// reprice moves a price by a corporate action.
func (s *Sim) reprice(a *asset, kind string, price float64) {
	if a.price > 0 && price > 0 {
		// After the close, today's bar predates it too.
		a.adjustments = append(a.adjustments, adjustment{kind, clock.Day(s.session.Open).Unix(), a.price / price})
	}
	a.price, a.quote = price, nil
}

func (s *Sim) publish(delay time.Duration, act action) {
	act.day = clock.Day(s.now)
	act.body["id"], act.body["process_date"] = s.newID(), s.date()
	s.after(delay, func() { s.actions = append(s.actions, act) })
}

// subject returns the asset that an action is about to change, with its orders cancelled.
func (s *Sim) subject(symbol string) *asset {
	a := s.list(symbol)
	s.cancelWorking(a)
	s.catchUp(a)
	a.actedAt = len(s.orders)
	return a
}

// give schedules what an action brings to the account.
func (s *Sim) give(timing Timing, entries ...entry) {
	entries = slices.DeleteFunc(entries, func(e entry) bool { return e.qty.IsZero() && e.cash.IsZero() })
	if !s.opts.Paper {
		s.deliver(timing.Positions, entries...)
		return
	}
	for _, e := range entries {
		s.ignored -= e.value()
	}
}

// replace schedules the exchange of the whole holding in old for the entry's shares and cash.
func (s *Sim) replace(old *asset, timing Timing, e entry) {
	removal := entry{kind: e.kind, asset: old, qty: old.qty.Neg()}
	switch {
	case old.qty.IsZero():
	case timing.Removed && (!s.opts.Paper || e.kind == "MA"):
		s.post(removal)
		s.give(timing, e)
	case e.kind == "SPLIT":
		e.qty = e.qty.Add(removal.qty)
		s.give(timing, e)
	default:
		s.give(timing, removal, e)
	}
}

// allot returns the shares of a that held shares give at the rates. A holding of whole shares gets
// whole shares, and its fraction is settled in cash.
func allot(kind string, a *asset, held decimal.Decimal, oldRate, newRate float64) entry {
	exact := held.Mul(decimal.NewFromFloat(newRate)).DivRound(decimal.NewFromFloat(oldRate), 9)
	kept := exact
	if held.IsInteger() {
		kept = exact.Truncate(0)
	}
	return entry{kind: kind, asset: a, qty: kept, cash: exact.Sub(kept).Mul(dollars(a.price)).Round(2)}
}

func (s *Sim) date() string { return clock.Date(s.now) }

// Split turns each oldRate shares of the symbol into newRate, today. A holding of whole shares
// stays whole, and its fraction is settled in cash. A reverse split gives the asset a new id.
func (s *Sim) Split(symbol string, oldRate, newRate int64, timing Timing) {
	defer s.enter()()
	a, ratio := s.subject(symbol), float64(newRate)/float64(oldRate)
	s.reprice(a, "split", a.price/ratio)
	a.entry /= ratio
	act := action{kind: "forward_split", symbols: []string{symbol}, body: object{
		"symbol": symbol, "old_rate": oldRate, "new_rate": newRate, "ex_date": s.date(),
	}}
	if ratio < 1 {
		act.kind, act.body["old_cusip"] = "reverse_split", a.cusip()
		a.id = s.newID()
		act.body["new_cusip"] = a.cusip()
	} else {
		act.body["cusip"] = a.cusip()
	}
	s.publish(timing.Published, act)
	s.replace(a, timing, allot("SPLIT", a, a.qty, float64(oldRate), float64(newRate)))
}

// StockDividend gives rate extra shares for each share of the symbol, long or short, today. A fraction
// is settled as in [Sim.Split].
func (s *Sim) StockDividend(symbol string, rate float64, timing Timing) {
	defer s.enter()()
	a := s.subject(symbol)
	s.reprice(a, "split", a.price/(1+rate))
	a.entry /= 1 + rate
	s.publish(timing.Published, action{kind: "stock_dividend", symbols: []string{symbol}, body: object{
		"symbol": symbol, "cusip": a.cusip(), "rate": rate, "ex_date": s.date(),
	}})
	s.give(timing, allot("DIV", a, a.qty, 1, rate))
}

func (a *asset) cusip() string { return a.id[len(a.id)-9:] }

// Rename moves the symbol's price and history to a new symbol, today. The old one stops trading.
func (s *Sim) Rename(symbol, newSymbol string, timing Timing) {
	defer s.enter()()
	old, next := s.subject(symbol), s.list(newSymbol)
	next.id, next.flags, next.price, next.entry = old.id, old.flags, old.price, old.entry
	next.days, next.adjustments = slices.Clone(old.days), slices.Clone(old.adjustments)
	old.flags.Inactive = true
	s.publish(timing.Published, action{kind: "name_change", symbols: []string{symbol, newSymbol}, body: object{
		"old_symbol": symbol, "new_symbol": newSymbol, "old_cusip": old.cusip(), "new_cusip": old.cusip(),
	}})
	s.replace(old, timing, entry{kind: "NC", asset: next, qty: old.qty})
}

// CashMerger delists the symbol today. A long gets cash for each share, and a short pays it.
func (s *Sim) CashMerger(symbol string, cash float64, timing Timing) {
	defer s.enter()()
	a := s.subject(symbol)
	a.price, a.quote, a.flags.Inactive = cash, nil, true
	s.publish(timing.Published, action{kind: "cash_merger", symbols: []string{symbol}, body: object{
		"acquiree_symbol": symbol, "acquiree_cusip": a.cusip(), "rate": cash, "effective_date": s.date(),
	}})
	s.replace(a, timing, entry{kind: "MA", asset: a, cash: a.qty.Mul(dollars(cash))})
}

// StockMerger delists the symbol today, and turns each share, long or short, into rate shares of
// the acquirer and cash, which may be zero. The acquirer must have a price. The symbol's last price
// becomes the value of those terms, and a fraction is settled as in [Sim.Split].
func (s *Sim) StockMerger(symbol, acquirer string, rate, cash float64, timing Timing) {
	defer s.enter()()
	a, buyer := s.subject(symbol), s.subject(acquirer)
	a.price, a.quote, a.flags.Inactive = rate*buyer.price+cash, nil, true
	act := action{kind: "stock_merger", symbols: []string{symbol, acquirer}, body: object{
		"acquiree_symbol": symbol, "acquiree_cusip": a.cusip(), "acquiree_rate": 1, "effective_date": s.date(),
		"acquirer_symbol": acquirer, "acquirer_cusip": buyer.cusip(), "acquirer_rate": rate,
	}}
	if cash != 0 {
		act.kind, act.body["cash_rate"] = "stock_and_cash_merger", cash
	}
	s.publish(timing.Published, act)
	e := allot("MA", buyer, a.qty, 1, rate)
	e.cash = e.cash.Add(a.qty.Mul(dollars(cash)))
	s.replace(a, timing, e)
}

// SpinOff is [Sim.SpinOffAt] with one new share for each old one.
func (s *Sim) SpinOff(symbol, newSymbol string, price float64, timing Timing) {
	s.SpinOffAt(symbol, newSymbol, price, 1, 1, timing)
}

// SpinOffAt lists newSymbol at price today, gives newRate of its shares for each oldRate of the
// symbol's, long or short, and takes their value off the symbol's price. A fraction is settled as
// in [Sim.Split].
func (s *Sim) SpinOffAt(symbol, newSymbol string, price, oldRate, newRate float64, timing Timing) {
	defer s.enter()()
	parent, child := s.subject(symbol), s.list(newSymbol)
	s.reprice(parent, "spin-off", parent.price-price*newRate/oldRate)
	child.price = price
	s.publish(timing.Published, action{kind: "spin_off", symbols: []string{symbol, newSymbol}, body: object{
		"source_symbol": symbol, "source_cusip": parent.cusip(), "source_rate": oldRate,
		"new_symbol": newSymbol, "new_cusip": child.cusip(), "new_rate": newRate, "ex_date": s.date(),
	}})
	s.give(timing, allot("SPIN", child, parent.qty, oldRate, newRate))
}

// Strand adds a second, unsellable position in the symbol under another asset id, as a botched
// reverse split can leave behind.
func (s *Sim) Strand(symbol string, qty decimal.Decimal) {
	defer s.enter()()
	ghost := &asset{id: s.newID(), symbol: symbol, flags: AssetFlags{Inactive: true}}
	ghost.hold(qty)
	s.assets = append(s.assets, ghost)
}

func (s *Sim) getActions(q url.Values) reply {
	p := params{Values: q}
	symbols, kinds := p.symbols(), p.list("types")
	from, to := p.time("start", clock.Day(s.now)), p.time("end", clock.Day(s.now))
	size, skip := s.pageSize(p.upTo("limit", 100, 1000)), p.count("page_token", 0)
	if p.problem != "" {
		return plain(http.StatusBadRequest, p.problem)
	}
	found := slices.DeleteFunc(slices.Clone(s.actions), func(a action) bool {
		named := symbols == nil ||
			slices.ContainsFunc(a.symbols, func(x string) bool { return slices.Contains(symbols, x) })
		return !named || a.day.Before(from) || a.day.After(to) || (kinds != nil && !slices.Contains(kinds, a.kind))
	})
	slices.SortStableFunc(found, func(a, b action) int { return a.day.Compare(b.day) })
	found = found[min(skip, len(found)):]
	var token *string
	if len(found) > size {
		found, token = found[:size], new(strconv.Itoa(skip+size))
	}
	groups := map[string][]object{}
	for _, a := range found {
		groups[a.kind+"s"] = append(groups[a.kind+"s"], a.body)
	}
	return ok(object{"corporate_actions": groups, "next_page_token": token})
}

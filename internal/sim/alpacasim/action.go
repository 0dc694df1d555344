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
// account positions never do.
type Timing struct {
	// Positions is how much later the account's shares and cash change.
	Positions time.Duration
	// Published is how much later the data API reports the action.
	Published time.Duration
}

// Never is a delay that outlasts any test.
const Never = 100 * 365 * 24 * time.Hour

type action struct {
	kind    string
	symbols []string
	day     time.Time
	body    object
}

type split struct {
	day   int64
	ratio float64
}

// announce cancels the asset's orders, and schedules an action's report and its booking.
func (s *Sim) announce(a *asset, timing Timing, act action, book func()) {
	for _, o := range slices.Clone(a.working) {
		s.end(o, "canceled")
	}
	act.day = clock.Day(s.now)
	act.body["id"], act.body["process_date"] = s.newID(), s.date()
	s.after(timing.Published, func() { s.actions = append(s.actions, act) })
	if !s.opts.Paper && !a.qty.IsZero() {
		s.after(timing.Positions, book)
	}
}

func (s *Sim) date() string { return clock.Date(s.now) }

// Split turns each oldRate shares of the symbol into newRate, today. A holding of whole shares
// stays whole, and its fraction is settled in cash. A reverse split gives the asset a new id.
func (s *Sim) Split(symbol string, oldRate, newRate int64, timing Timing) {
	defer s.enter()()
	a, ratio := s.list(symbol), float64(newRate)/float64(oldRate)
	a.price, a.quote = a.price/ratio, nil
	// After the close, today's bar predates it too.
	a.splits = append(a.splits, split{clock.Day(s.session.Open).Unix(), ratio})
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
	held := a.qty
	s.announce(a, timing, act, func() {
		exact := held.Mul(decimal.NewFromInt(newRate)).DivRound(decimal.NewFromInt(oldRate), 9)
		kept := exact
		if held.IsInteger() {
			kept = exact.Truncate(0)
		}
		a.hold(a.qty.Add(kept).Sub(held))
		a.entry /= ratio
		s.post("SPLIT", symbol, kept.Sub(held), exact.Sub(kept).Mul(dollars(a.price)).Round(2))
	})
}

func (a *asset) cusip() string { return a.id[len(a.id)-9:] }

// Rename moves the symbol's price and history to a new symbol, today. The old one stops trading.
func (s *Sim) Rename(symbol, newSymbol string, timing Timing) {
	defer s.enter()()
	old, next := s.list(symbol), s.list(newSymbol)
	next.id, next.flags, next.price, next.entry = old.id, old.flags, old.price, old.entry
	next.days, next.splits = slices.Clone(old.days), slices.Clone(old.splits)
	old.flags.Inactive = true
	s.announce(old, timing, action{kind: "name_change", symbols: []string{symbol, newSymbol}, body: object{
		"old_symbol": symbol, "new_symbol": newSymbol, "old_cusip": old.cusip(), "new_cusip": old.cusip(),
	}}, func() {
		s.post("NC", symbol, old.qty.Neg(), decimal.Zero)
		s.post("NC", newSymbol, old.qty, decimal.Zero)
		next.hold(next.qty.Add(old.qty))
		old.hold(decimal.Zero)
	})
}

// CashMerger delists the symbol today, and pays cash for each share.
func (s *Sim) CashMerger(symbol string, cash float64, timing Timing) {
	defer s.enter()()
	a := s.list(symbol)
	a.price, a.flags.Inactive = cash, true
	s.announce(a, timing, action{kind: "cash_merger", symbols: []string{symbol}, body: object{
		"acquiree_symbol": symbol, "acquiree_cusip": a.cusip(), "rate": cash, "effective_date": s.date(),
	}}, func() {
		s.post("MA", symbol, a.qty.Neg(), decimal.Zero)
		s.post("MA", symbol, decimal.Zero, a.qty.Mul(dollars(cash)))
		a.hold(decimal.Zero)
	})
}

// SpinOff lists newSymbol at price today, takes that off the symbol's price, and gives holders one
// new share for each of theirs.
func (s *Sim) SpinOff(symbol, newSymbol string, price float64, timing Timing) {
	defer s.enter()()
	parent, child := s.list(symbol), s.list(newSymbol)
	parent.price, child.price = parent.price-price, price
	held := parent.qty
	s.announce(parent, timing, action{kind: "spin_off", symbols: []string{symbol, newSymbol}, body: object{
		"source_symbol": symbol, "source_cusip": parent.cusip(), "source_rate": 1,
		"new_symbol": newSymbol, "new_cusip": child.cusip(), "new_rate": 1, "ex_date": s.date(),
	}}, func() {
		s.post("SPIN", newSymbol, held, decimal.Zero)
		child.hold(child.qty.Add(held))
	})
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

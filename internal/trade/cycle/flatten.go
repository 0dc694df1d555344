package cycle

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

const (
	// handOver is how long a halted run may take to cancel its orders and give up the lock.
	handOver = 5 * time.Minute
	// cancelWait is how long an operator's command waits for cancels to take effect.
	cancelWait = 10 * time.Second
)

// Flatten closes the book's positions in the symbols, or all of them, with market orders that no
// guard holds back. Flattening the whole book halts it, or the next rebalance would buy it back.
// So does flattening during a run, which has to stop first. The order is stored, and [Engine.Tend]
// pursues what this call leaves.
func (e *Engine) Flatten(ctx context.Context, symbols []string, by Operator) (*Outcome, error) {
	halt := func() error {
		reason := strings.TrimSuffix("flatten: "+by.Reason, ": ")
		return e.Book.SetControl(ctx, ledger.Control{State: ledger.Halted, Reason: reason, Actor: by.Name},
			e.Clock.Now())
	}
	flatten := func(ctx context.Context, s *session) error {
		return s.listLeft(ctx, symbols, s.flatten(ctx, symbols, by))
	}
	if err := CheckTraded(ctx, e.Book); err != nil {
		return &Outcome{}, err
	}
	if len(symbols) == 0 {
		if err := halt(); err != nil {
			return &Outcome{}, err
		}
	}
	order := ledger.Flattening{Symbols: symbols, Actor: by.Name, Reason: by.Reason, TriedAt: e.Clock.Now()}
	if err := e.Book.OrderFlatten(ctx, order); err != nil {
		return &Outcome{}, err
	}
	out, err := e.locked(ctx, toClose, lockWait, flatten)
	if !errors.Is(err, ledger.ErrLocked) {
		return out, err
	}
	e.Log.Info("waiting for another trpd process to let go of the book")
	// The other process may still be planning, so its run is looked for until it has let go.
	halted := len(symbols) == 0
	for waited := time.Duration(0); errors.Is(err, ledger.ErrLocked) && waited < handOver; waited += time.Second {
		var current ledger.Run
		current, err = currentRun(ctx, e.Book)
		// A flatten that begins meanwhile is a daemon's, which is carrying out this very order.
		inTheWay := current.Status == ledger.Running && (waited == 0 || current.Kind != ledger.Flatten)
		if err == nil && inTheWay && !halted {
			e.Log.Warn("halting the book, to stop the run in progress", "run", current.ID)
			halted, err = true, halt()
		}
		if err != nil {
			return out, err
		}
		out, err = e.locked(ctx, toClose, time.Second, flatten)
	}
	return out, err
}

// CheckTraded fails for a book that has never held anything, which to an operator in a hurry most
// likely means the wrong settings.
func CheckTraded(ctx context.Context, book *ledger.Book) error {
	status, err := book.Status(ctx)
	if untraded := errors.Is(err, ledger.ErrNotFound) ||
		err == nil && status.PlanRunID == 0 && status.Positions == 0; !untraded {
		return err
	}
	others, err := book.OtherBooks(ctx)
	if err != nil {
		return err
	}
	hint := "if you mean another, check --config, book.name and database.url"
	if len(others) > 0 {
		hint = "for another of its books (" + render.FirstFew(others) + "), add --set book.name=NAME"
	}
	return fault.Input.Errorf("book %s has never traded in this database; %s", book.Name(), hint)
}

// flatten closes what it can at once. A symbol whose earlier order has not ended gets a second
// run, once that order has had time to be given up.
func (s *session) flatten(ctx context.Context, symbols []string, by Operator) error {
	if f, err := s.ledger.Flattening(ctx); err != nil || f == nil {
		return err // It has been cancelled, or finished by a daemon, while this call waited.
	}
	// Symbols with an open order are left alone whatever is known of it, so the rest can go on.
	if _, err := s.recover(ctx, func(*ledger.Run) bool { return false }, cancelWait); err != nil {
		s.Log.Warn("cannot settle earlier runs", "error", err)
		if s.open, err = s.ledger.OpenOrders(ctx); err != nil {
			return err
		}
	}
	blocking := slices.DeleteFunc(slices.Clone(s.open), func(o *ledger.Order) bool { return !among(symbols, o.Symbol) })
	err := s.closeOut(ctx, symbols, by)
	if len(blocking) == 0 || !s.market.Open || fault.Of(err) != fault.Short {
		return err
	}
	ended := func(o *ledger.Order) bool {
		return !slices.ContainsFunc(s.open, func(open *ledger.Order) bool { return open.ClientID == o.ClientID })
	}
	if settleErr := s.settle(ctx, 0, s.desk.Grace+5*time.Second); settleErr != nil ||
		!slices.ContainsFunc(blocking, ended) {
		return errors.Join(err, settleErr)
	}
	s.out.Shortfalls = nil
	return s.closeOut(ctx, symbols, by)
}

// among reports whether a flatten of the symbols covers one. None named means all.
func among(symbols []string, symbol string) bool {
	return len(symbols) == 0 || slices.Contains(symbols, symbol)
}

// closeOut plans and executes one flatten, if there is anything to close.
func (s *session) closeOut(ctx context.Context, symbols []string, by Operator) error {
	// The broker refuses to close more than is held, so the stored quantities are safe by themselves.
	if err := s.measure(ctx, 0); err != nil {
		s.Log.Warn("cannot reconcile; closing the stored quantities", "error", err)
		s.view = nil
	}
	p, account, err := s.closingPlan(ctx, symbols)
	if err != nil || len(p.Trades)+len(account.Locked) == 0 {
		return err
	}
	w, err := s.commitFlatten(ctx, p, account, symbols, by)
	if err != nil {
		return err
	}
	return s.execute(ctx, w)
}

// commitFlatten stores a closing plan as a run, with an alert.
func (s *session) commitFlatten(
	ctx context.Context, p *plan.Plan, account portfolio.Account, symbols []string, by Operator,
) (*work, error) {
	r := s.newRun(ledger.Flatten, nil)
	r.TradingDay = s.today
	describe(r, p)
	if err := s.ledger.Commit(ctx, r,
		ledger.Proposal{Settings: s.Settings.Snapshot(), Account: account, Targets: p.Targets}); err != nil {
		return nil, err
	}
	s.out.Run = r
	message := strings.TrimSpace(strings.Join(symbols, " ") + " " + by.Reason)
	if err := s.ledger.Record(ctx, ledger.Event{At: r.StartedAt, Kind: ledger.Flatten, Actor: by.Name,
		RunID: r.ID, Message: message, Alert: true}); err != nil {
		return nil, err
	}
	return s.newWork(r, p.Targets, p.Trades, account.Locked, s.Settings), nil
}

// closingPlan takes the symbols, or all, to zero. Of a symbol with a break it closes only the
// shares that both sides agree on.
func (s *session) closingPlan(ctx context.Context, symbols []string) (*plan.Plan, portfolio.Account, error) {
	account := portfolio.Account{Positions: map[string]decimal.Decimal{}, Locked: map[string]portfolio.Lock{}}
	holdings, err := s.ledger.Holdings(ctx)
	if err != nil {
		return nil, account, err
	}
	mark, err := s.ledger.LastMark(ctx)
	if err != nil && !errors.Is(err, ledger.ErrNotFound) {
		return nil, account, err
	}
	busy := map[string]bool{}
	for _, o := range s.open {
		unheld := !busy[o.Symbol] &&
			!slices.ContainsFunc(holdings, func(h ledger.Holding) bool { return h.Symbol == o.Symbol })
		if unheld && among(symbols, o.Symbol) {
			holdings = append(holdings, ledger.Holding{Symbol: o.Symbol})
			account.Locked[o.Symbol] = portfolio.Lock{Code: portfolio.OpenOrder,
				Detail: fmt.Sprintf("an order of run %d is still %s, and may yet open a position", o.RunID, o.Status)}
		}
		busy[o.Symbol] = true
	}
	p := &plan.Plan{Capital: mark.Capital}
	if p.Capital.IsZero() {
		p.Capital = mark.Equity
	}
	capital := max(p.Capital.InexactFloat64(), 1)
	for _, h := range holdings {
		t := portfolio.Target{Symbol: h.Symbol, Group: h.Sector, Price: h.Price, Held: h.Qty, Goal: h.Qty}
		if among(symbols, h.Symbol) {
			t.Goal, t.Reason = decimal.Zero, "flattened"
			if s.view != nil && !busy[h.Symbol] {
				t.Goal = unclosable(h.Qty, s.view.BrokerQty(h.Symbol))
			}
			if !t.Goal.IsZero() {
				account.Locked[h.Symbol] = s.view.Locked[h.Symbol]
			}
		}
		t.Qty, t.Weight = t.Goal, t.Goal.Mul(t.Price).InexactFloat64()/capital
		p.Gross, p.Net = p.Gross+math.Abs(t.Weight), p.Net+t.Weight
		p.Turnover += t.Held.Sub(t.Goal).Abs().Mul(t.Price).InexactFloat64() / capital
		p.Targets = append(p.Targets, t)
		if !h.Qty.IsZero() {
			account.Positions[h.Symbol] = h.Qty
		}
	}
	p.Trades = portfolio.Trades(p.Targets)
	return p, account, nil
}

// unclosable is the part of a stored position that the broker does not hold.
func unclosable(stored, held decimal.Decimal) decimal.Decimal {
	switch {
	case held.Sign() != stored.Sign():
		return stored
	case held.Abs().LessThan(stored.Abs()):
		return stored.Sub(held)
	}
	return decimal.Zero
}

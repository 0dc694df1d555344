package cycle

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/account"
	"github.com/trpd/trpd/internal/trade/execute"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/trade/reconcile"
	"github.com/trpd/trpd/internal/view/render"
)

func (e *Engine) observer(book *ledger.Book) *reconcile.Observer {
	return &reconcile.Observer{Book: book, Broker: e.Broker, Clock: e.Clock, Log: e.Log, Lag: e.Settings.Broker.Lag}
}

func (s *session) observer() *reconcile.Observer {
	r := s.Engine.observer(s.ledger.Book)
	r.Skew = s.desk.Skew
	return r
}

func (e *Engine) terms() account.Terms {
	s := e.Settings
	limits := guard.Limits(s.Limits, plan.Leverage(s), s.Book.Capital)
	return account.Terms{
		Capital: s.Book.Capital, MaxDailyLoss: s.Limits.MaxDailyLoss, MaxDrawdown: s.Limits.MaxDrawdown,
		MaxGross: limits.MaxGross, MaxNet: limits.MaxNet,
	}
}

// marketNow carries the broker's clock forward from the start of the session.
func (s *session) marketNow() broker.Clock {
	market := s.market
	market.Now = s.Clock.Now().Add(s.desk.Skew)
	market.Open = market.Open && market.Now.Before(market.NextClose)
	return market
}

// measure takes a view of the account and stores it, which may halt the book. runID is 0 outside a run.
func (s *session) measure(ctx context.Context, runID int64) error {
	o, err := s.observer().Observe(ctx, s.open)
	if err != nil {
		return err
	}
	return s.store(ctx, o, runID, account.Decision{})
}

// watch is measure for the middle of a run. It asks for reports only if something needs explaining.
func (s *session) watch(ctx context.Context) error {
	observer := s.observer()
	o, err := observer.Glance(ctx, s.open)
	if err != nil {
		return err
	}
	if o.Trading = true; s.see(o, account.Decision{}).Puzzled {
		if err := observer.Explain(ctx, o); err != nil {
			return err
		}
	}
	return s.store(ctx, o, 0, account.Decision{})
}

func (s *session) see(o *reconcile.Observation, decided account.Decision) *account.View {
	terms, since := s.terms(), s.markedAt
	if s.scheduled && o.Memory != nil && o.Memory.Dip != nil {
		since = o.Memory.Dip.Since
	}
	// Someone in a hurry to close may have other settings than those that the book trades by.
	if n := len(o.Marks); s.purpose == toClose && n > 0 && (s.Salvaged || !terms.Capital.Equal(o.Marks[n-1].Capital)) {
		terms = account.Terms{Capital: o.Marks[n-1].Capital}
	}
	o.Shared = s.shared()
	o.Regular, o.Repeat = s.marketNow().Open, o.At.Sub(since) < s.Settings.Schedule.MarkEvery
	return account.See(o.Observed, terms, decided)
}

func (s *session) store(ctx context.Context, o *reconcile.Observation, runID int64, decided account.Decision) error {
	if err := s.checkFirstReading(o); err != nil {
		return err
	}
	for {
		v := s.see(o, decided)
		v.Mark().RunID, s.view, s.partial = runID, v, o.Partial
		if runID == 0 && !worthStoring(v, o.Marks) {
			return s.ledger.Reconciled(ctx, o.At)
		}
		if err := s.flattenAgain(ctx, v.Reopened); err != nil {
			return err
		}
		err := s.ledger.Store(ctx, o.Past, v.Measure)
		if s.markedAt = o.At; !errors.Is(err, ledger.ErrOvertaken) {
			s.tripped = s.tripped || err == nil && v.Halt != nil
			return err
		}
		if o.Past, err = s.ledger.Past(ctx, o.At, s.Settings.Broker.Lag); err != nil {
			return err
		}
	}
}

// unlisted says why the broker's working orders could not be listed, without which no run may trade.
func (s *session) unlisted() error {
	if errors.Is(s.partial, broker.ErrShortingUnknown) {
		return nil
	}
	return s.partial
}

// checkFirstReading stands in for the mark that a book's first reading cannot be compared with.
func (s *session) checkFirstReading(o *reconcile.Observation) error {
	first, second := s.firstEquity, o.Account.Equity
	if len(o.Marks) > 0 || s.purpose == toClose ||
		first.Sub(second).Abs().LessThanOrEqual(second.Abs().Div(decimal.NewFromInt(50))) {
		return nil
	}
	return fault.Stopped.Errorf("the broker gave the equity as $%s and then as $%s, so neither is believed; try again",
		first.StringFixed(2), second.StringFixed(2))
}

// worthStoring leaves out the marks of the night, when prices can be stale for some symbols and
// adjusted for others, unless more than prices has changed. An empty account opens no record.
func worthStoring(v *account.View, before []ledger.Mark) bool {
	if len(before) == 0 {
		return v.Mark().Equity.IsPositive() || v.Eventful
	}
	last := before[len(before)-1]
	return v.Mark().Regular || v.Eventful || last.Regular && clock.Date(last.At) == clock.Date(v.At)
}

// standing tells a run what it must know of the account beyond its own orders.
func standing(v *account.View, open []*ledger.Order, runID int64) execute.Standing {
	s := execute.Standing{
		Locked: maps.Clone(v.Locked), Pending: map[string]decimal.Decimal{},
		Restraint: v.Restraint, Unconfirmed: v.Unconfirmed, Capital: v.Capital, Lines: v.Lines,
	}
	for _, o := range open {
		if o.RunID != runID || o.Status == ledger.Void {
			detail := fmt.Sprintf("an order of run %d is still %s", o.RunID, o.Status)
			s.Locked[o.Symbol], s.Pending[o.Symbol] = portfolio.Lock{
				Code: portfolio.OpenOrder, Detail: detail,
			}, v.Pending[o.Symbol]
		}
	}
	if s.Restraint == nil && v.Account.CloseOnly {
		s.Restraint = fault.Stopped.Errorf("the broker lets this account only close positions, so nothing is opened")
	}
	return s
}

// lookout returns the check that no other copy of trpd, with a database of its own, has traded the
// plan's symbols today. Each call looks on from where the last left off.
func (s *session) lookout(w *work) func(context.Context) error {
	if s.traits().InProcess {
		return nil
	}
	const overlap = 30 * time.Second
	since, symbols := clock.Day(s.market.Now), map[string]bool{}
	for _, t := range w.task.Targets {
		symbols[t.Symbol] = w.wants(t)
	}
	return func(ctx context.Context) error {
		asked := s.marketNow().Now
		orders, err := s.Broker.Orders(ctx, broker.Filter{Since: since})
		orders = slices.DeleteFunc(orders, func(o broker.Order) bool {
			return !symbols[o.Symbol] || !strings.HasPrefix(o.ClientID, ledger.Prefix) ||
				strings.Contains(o.ClientID, fmt.Sprintf("-%d-%s-", w.task.Run.ID, w.task.Run.Token))
		})
		if err == nil && len(orders) > 0 {
			orders, err = s.ledger.Strangers(ctx, orders)
		}
		if err != nil {
			return err
		}
		if len(orders) > 0 {
			return fault.Stopped.Errorf("another copy of trpd has traded this account today: this database does not "+
				"know %s, such as %s; stop one copy, and then accept what is held with trpd reconcile --adopt",
				render.Count(len(orders), "order"), orders[0].ClientID)
		}
		since = asked.Add(-overlap)
		return nil
	}
}

package cycle

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/view/render"
)

const (
	// futureSlack lets a feed come from a host whose clock is a little ahead.
	futureSlack = 5 * time.Minute
	// auctionCutoff is how long before the close the auction stops taking orders.
	auctionCutoff = 10 * time.Minute
)

// checkAccount holds the keys to the account that the settings name.
func (e *Engine) checkAccount(account broker.Account) error {
	if b := e.Settings.Broker; !e.traits().InProcess && b.Account != "" && b.Account != account.ID {
		return fault.Input.Errorf("broker.account is %q, but the keys belong to account %s; correct one or the other",
			b.Account, account.ID)
	}
	return nil
}

// checkInputs returns the inputs with a lapse for each sleeve that the guards refuse. It fails if that
// leaves none to trade, and then returns the inputs with no more lapses than they had.
func (e *Engine) checkInputs(ctx context.Context, book *ledger.Book, req Request, now time.Time) (*Inputs, error) {
	read := *req.Inputs
	if read.Err != nil {
		return &read, read.Err
	}
	whole, err := lastFeed(ctx, book)
	if err == nil {
		read.last, err = book.LastSleeves(ctx)
	}
	if err != nil {
		return &read, err
	}
	checked := read
	checked.Sleeves = slices.Clone(read.Sleeves)
	// Holdings of a sleeve that has gone, or of a book that had none, may now be another's.
	orphans := len(read.last.Sleeves) == 0 && len(whole.Symbols) > 0 ||
		slices.ContainsFunc(read.last.Sleeves, func(was ledger.Sleeve) bool {
			return !slices.ContainsFunc(read.Sleeves, func(s Sleeve) bool { return s.Name == was.Name })
		})
	for i := range checked.Sleeves {
		s := &checked.Sleeves[i]
		var before ledger.Feed
		was := read.lastOf(s.Name)
		if s.Name == portfolio.WholeBook {
			before = whole
		} else if was != nil {
			before = was.State.Feed
		}
		if s.Err == nil {
			s.Err = e.checkSleeve(s, before.Symbols, now)
		}
		if s.Err == nil && before.BothSigns && !req.Force {
			s.Err = s.checkSigns()
		}
		if s.Err != nil && s.Name != portfolio.WholeBook && was == nil && orphans {
			return &read, fault.Stopped.Errorf("sleeve %s is new, so it has no targets to keep, and holdings that "+
				"may be its own would be closed: %w", s.Name, s.Err)
		}
	}
	if err := checked.failure(); err != nil {
		return &read, err
	}
	return &checked, nil
}

// lastFeed describes the feed of the whole book in the last plan that traded.
func lastFeed(ctx context.Context, book *ledger.Book) (feed ledger.Feed, err error) {
	if feed.Symbols, err = book.LastFeed(ctx); err == nil {
		feed.BothSigns, err = book.LastFeedHadBothSigns(ctx)
	}
	return feed, err
}

// checkSleeve refuses a feed that is stale, from the future or cut short of the symbols that it named
// before, and stale prices.
func (e *Engine) checkSleeve(in *Sleeve, before []string, now time.Time) error {
	s, rows := in.Settings, in.Reading.Inputs.Prices.Times
	if feed := in.Reading.Feed; feed != nil && !feed.Date.IsZero() && (feed.Dated || !e.AsOf) {
		if !e.AsOf && feed.Date.After(now.Add(futureSlack)) {
			return fault.Stopped.Errorf("the signals are dated %s, which is in the future; "+
				"check the feed's dates and this machine's clock", clock.Stamp(feed.Date))
		}
		if guard.Stale(feed.Date, now, s.Signals.MaxAge) {
			return fault.Stopped.Errorf("the signals, of %s, are older than signals.max_age (%s); refresh the feed, "+
				"or trade a past day on paper with --as-of",
				clock.Stamp(feed.Date), s.Signals.MaxAge)
		}
	}
	if last := rows[len(rows)-1]; guard.Stale(last, now, s.Prices.MaxAge) {
		return fault.Stopped.Errorf("the prices end on %s, which is older than prices.max_age (%s); refresh them, "+
			"or trade that day on paper with --as-of %s",
			clock.Stamp(last), s.Prices.MaxAge, clock.Date(last))
	}
	var gone []string
	for _, symbol := range before {
		if !in.named[symbol] {
			gone = append(gone, symbol)
		}
	}
	if float64(len(gone)) > s.Signals.MaxShrink*float64(len(before))+1e-9 {
		key := "signals.max_shrink"
		if in.Name != portfolio.WholeBook {
			key = "sleeves." + in.Name + "." + key
		}
		return fault.Stopped.Errorf(
			"%d of the last run's %d symbols have left the feed (%s), more than signals.max_shrink (%g) allows; "+
				"if the feed is complete, run once with --set %s=1", len(gone),
			len(before), render.FirstFew(gone), s.Signals.MaxShrink, key)
	}
	return nil
}

// signs reports which the sleeve's signals have.
func (s *Sleeve) signs() (long, short bool) {
	for _, v := range s.Reading.Inputs.Signals {
		long, short = long || v > 0, short || v < 0
	}
	return long, short
}

// checkSigns refuses signals of one sign after a run that had both, as when a writer drops the minus.
func (s *Sleeve) checkSigns() error {
	long, short := s.signs()
	if long == short {
		return nil
	}
	lost := "negative"
	if short {
		lost = "positive"
	}
	return fault.Stopped.Errorf("the last run's signals had both signs, and now none is %s; if they have become "+
		"ranks or scores, set signals.transform; if they are right, run trpd rebalance --force", lost)
}

// checkMarket refuses to trade when an order would wait for the next session, or be refused.
func (e *Engine) checkMarket(market broker.Clock, style string, account broker.Account) error {
	switch {
	case !market.Open && e.traits().InProcess:
		return fault.Stopped.Errorf("the market is closed until %s; on paper, trade a past day with --as-of, "+
			"or at any hour with --set paper.always_open=true",
			clock.Stamp(market.NextOpen))
	case !market.Open:
		return fault.Stopped.Errorf("the market is closed until %s", clock.Stamp(market.NextOpen))
	case style == "close" && market.NextClose.Sub(market.Now) <= auctionCutoff:
		return fault.Stopped.Errorf(
			"the closing auction takes no orders after %s; start earlier, or choose another execution.style",
			clock.Stamp(market.NextClose.Add(-auctionCutoff)))
	case account.Blocked != "":
		return fault.Stopped.Errorf("the broker takes no orders for this account: %s", account.Blocked)
	}
	return nil
}

// checkControl refuses to trade a halted book.
func checkControl(c ledger.Control) error {
	if c.State != ledger.Halted {
		return nil
	}
	return fault.Stopped.Errorf("%w by %s (%s); trpd resume lifts that",
		ledger.ErrHalted, c.Actor, cmp.Or(c.Reason, "no reason given"))
}

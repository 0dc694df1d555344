package cycle

import (
	"cmp"
	"context"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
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

// checkInputs refuses a feed that is stale, from the future or cut short, and stale prices. Unless
// forced, it also refuses a feed that has lost a sign.
func (e *Engine) checkInputs(ctx context.Context, book *ledger.Book, req Request, now time.Time) error {
	in := req.Inputs
	if in.Err != nil {
		return in.Err
	}
	s := e.Settings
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
	if last := in.Weights.AsOf; guard.Stale(last, now, s.Prices.MaxAge) {
		return fault.Stopped.Errorf("the prices end on %s, which is older than prices.max_age (%s); refresh them, "+
			"or trade that day on paper with --as-of %s",
			clock.Stamp(last), s.Prices.MaxAge, clock.Date(last))
	}
	before, err := book.LastFeed(ctx)
	if err != nil {
		return err
	}
	var gone []string
	for _, symbol := range before {
		if !in.named[symbol] {
			gone = append(gone, symbol)
		}
	}
	if float64(len(gone)) > s.Signals.MaxShrink*float64(len(before))+1e-9 {
		return fault.Stopped.Errorf(
			"%d of the last run's %d symbols have left the feed (%s), more than signals.max_shrink (%g) allows; "+
				"if the feed is complete, run once with --set signals.max_shrink=1", len(gone),
			len(before), render.FirstFew(gone), s.Signals.MaxShrink)
	}
	if req.Force {
		return nil
	}
	return checkSigns(ctx, book, in.Reading.Inputs.Signals)
}

// checkSigns refuses signals of one sign after a run that had both, as when a writer drops the minus.
func checkSigns(ctx context.Context, book *ledger.Book, signals map[string]float64) error {
	var long, short bool
	for _, v := range signals {
		long, short = long || v > 0, short || v < 0
	}
	if long == short {
		return nil
	}
	if both, err := book.LastFeedHadBothSigns(ctx); err != nil || !both {
		return err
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

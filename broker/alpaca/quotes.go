package alpaca

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/alpacahq/alpaca-trade-api-go/v3/marketdata"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
)

const (
	maxQuoteAge = time.Minute
	maxTradeAge = 15 * time.Minute
)

// A quote is wide if its spread exceeds both a share of the midpoint and a cent.
var maxSpread, cent = decimal.New(1, -2), decimal.New(1, -2)

type wireSnapshot struct {
	Quote struct {
		At  time.Time `json:"t"`
		Bid number    `json:"bp"`
		Ask number    `json:"ap"`
	} `json:"latestQuote"`
	Trade struct {
		At    time.Time `json:"t"`
		Price number    `json:"p"`
	} `json:"latestTrade"`
}

// price returns the midpoint of a sound quote, or else a trade from shortly before traded.
func (w wireSnapshot) price(now, traded time.Time) (broker.Quote, bool) {
	bid, ask := decimal.Max(w.Quote.Bid.value, decimal.Zero), decimal.Max(w.Quote.Ask.value, decimal.Zero)
	if now.Sub(w.Quote.At).Abs() > maxQuoteAge {
		bid, ask = decimal.Zero, decimal.Zero // An old quote says nothing of how far a limit has to go.
	}
	mid, spread := bid.Add(ask).Mul(decimal.New(5, -1)), ask.Sub(bid)
	if bid.IsPositive() && !spread.IsNegative() && spread.LessThanOrEqual(decimal.Max(mid.Mul(maxSpread), cent)) {
		return broker.Quote{Price: mid, At: w.Quote.At, Bid: bid, Ask: ask}, true
	}
	recent := traded.Sub(w.Trade.At) <= maxTradeAge && w.Trade.At.Sub(now) <= maxQuoteAge
	quote := broker.Quote{Price: w.Trade.Price.value, At: w.Trade.At, Bid: bid, Ask: ask}
	return quote, recent && quote.Price.IsPositive()
}

// lastTraded returns now if the market is open, and otherwise the last close.
func lastTraded(now time.Time) time.Time {
	for day := clock.Day(now); ; day = day.AddDate(0, 0, -1) {
		if session, ok := calendar.SessionOn(day); ok && !session.Open.After(now) {
			if session.Close.Before(now) {
				return session.Close
			}
			return now
		}
	}
}

// Quotes returns unadjusted prices, as [broker.Broker] describes. Ages go by the server's clock,
// and a trade does not age while the market is closed.
func (m *MarketData) Quotes(ctx context.Context, symbols []string) (map[string]broker.Quote, error) {
	quotes := make(map[string]broker.Quote, len(symbols))
	err := inBatches(symbols, func(batch []string) error {
		snapshots, err := m.snapshots(ctx, batch, m.feed)
		now := m.data.limiter.serverNow()
		traded := lastTraded(now)
		for _, symbol := range batch {
			if quote, ok := snapshots[symbol].price(now, traded); ok {
				quotes[symbol] = quote
			}
		}
		return err
	})
	if err != nil {
		return nil, step("read quotes", err)
	}
	return quotes, nil
}

var errNoSIP = errors.New("the Alpaca plan has no current SIP data: set prices.feed to iex, or subscribe")

func (m *MarketData) snapshots(ctx context.Context, symbols []string, feed string) (map[string]wireSnapshot, error) {
	var snapshots map[string]wireSnapshot
	empties := 0
	read := one(&snapshots, func(w map[string]wireSnapshot) (map[string]wireSnapshot, error) {
		// {} is also the true answer when no symbol is known, so it is believed once it persists.
		if empties++; w == nil || (len(w) == 0 && empties < 3) {
			return nil, errors.New("it is empty")
		}
		return w, nil
	})
	err := m.fetch(ctx, call{read: read}, func(c *marketdata.Client) error {
		return sent(c.GetSnapshots(symbols, marketdata.GetSnapshotRequest{Feed: feed}))
	})
	if reply := replyOf(err); feed == marketdata.SIP && reply.status == http.StatusForbidden &&
		reply.says("subscription") {
		return nil, errNoSIP
	}
	return snapshots, err
}

// CheckData returns the market data plan, "free" or "paid". It fails if the keys are refused, or
// if the plan lacks the configured feed.
func (m *MarketData) CheckData(ctx context.Context) (plan string, err error) {
	_, err = m.snapshots(ctx, []string{"SPY"}, marketdata.SIP)
	switch {
	case err == nil:
		return "paid", nil
	case !errors.Is(err, errNoSIP):
		return "", step("check the data plan", err)
	case m.feed == marketdata.SIP:
		return "free", err
	}
	return "free", nil
}

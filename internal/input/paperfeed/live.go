package paperfeed

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/paper"
)

// quoteLife is how long a vendor's quotes serve before they are fetched again.
const quoteLife = 10 * time.Second

// Vendor has current prices and corporate actions.
type Vendor interface {
	Quotes(ctx context.Context, symbols []string) (map[string]broker.Quote, error)
	Actions(ctx context.Context, symbols []string, from, to time.Time) ([]broker.Action, error)
}

// Live is a paper account that trades at a vendor's current prices. Like Alpaca's paper accounts,
// it never applies a split or pays a dividend.
type Live struct {
	*paper.Broker
	vendor Vendor
	opts   paper.Options

	mu sync.Mutex
	// watched holds the symbols to fetch: those held, and all that have been asked about.
	watched  map[string]bool
	quotes   quotes
	quotedAt time.Time
}

// NewLive returns an account with the given options, which need a Storage and a Clock.
func NewLive(opts paper.Options, vendor Vendor) *Live {
	l := &Live{vendor: vendor, opts: opts, watched: map[string]bool{}}
	opts.Source = l.market
	l.Broker = paper.New(opts)
	return l
}

// Traits implements [broker.Described]. Quotes alone do not show a split.
func (l *Live) Traits() broker.Traits {
	traits := l.Broker.Traits()
	traits.IgnoresActions = true
	return traits
}

// Assets implements [broker.Broker].
func (l *Live) Assets(ctx context.Context, symbols []string) (map[string]broker.Asset, error) {
	l.watch(symbols)
	return l.Broker.Assets(ctx, symbols)
}

// Quotes implements [broker.Broker].
func (l *Live) Quotes(ctx context.Context, symbols []string) (map[string]broker.Quote, error) {
	l.watch(symbols)
	return l.Broker.Quotes(ctx, symbols)
}

// Actions implements [broker.History] with the vendor's.
func (l *Live) Actions(ctx context.Context, symbols []string, from, to time.Time) ([]broker.Action, error) {
	return l.vendor.Actions(ctx, symbols, from, to)
}

func (l *Live) watch(symbols []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, symbol := range symbols {
		if !l.watched[symbol] {
			l.watched[symbol], l.quotedAt = true, time.Time{}
		}
	}
}

func (l *Live) market(ctx context.Context) (paper.Market, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.opts.Clock.Now().Sub(l.quotedAt) < quoteLife {
		return l.quotes, nil
	}
	// Another process may have traded the account.
	state, err := l.opts.Storage.Load(ctx)
	if err != nil {
		return nil, err
	}
	for _, h := range state.Holdings {
		l.watched[h.Symbol] = true
	}
	fresh, err := l.vendor.Quotes(ctx, slices.Sorted(maps.Keys(l.watched)))
	if err != nil {
		return nil, err
	}
	l.quotes, l.quotedAt = fresh, l.opts.Clock.Now()
	return l.quotes, nil
}

// quotes is a market without history.
type quotes map[string]broker.Quote

func (q quotes) Lists(symbol string) bool { return q[symbol].Price.IsPositive() }

func (q quotes) Latest(symbol string) (paper.Tick, bool) {
	return paper.Tick{Price: q[symbol].Price, At: q[symbol].At}, q.Lists(symbol)
}

func (quotes) At(string, time.Time) (paper.Tick, bool) { return paper.Tick{}, false }

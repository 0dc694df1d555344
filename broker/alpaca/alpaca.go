// Package alpaca trades through Alpaca, and reads its market data.
//
// Alpaca's SDK builds the requests. This package sends them and reads the replies, since the SDK
// takes no context, lets the environment replace its keys, and cannot tell an absent field from a
// zero. Nothing here reads Alpaca's environment variables or has a default host.
package alpaca

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
	"unicode"

	sdk "github.com/alpacahq/alpaca-trade-api-go/v3/alpaca"
	"github.com/alpacahq/alpaca-trade-api-go/v3/marketdata"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
)

// Alpaca's addresses.
const (
	PaperURL = "https://paper-api.alpaca.markets"
	LiveURL  = "https://api.alpaca.markets"
	DataURL  = "https://data.alpaca.markets"
)

// Clock tells the time and waits.
type Clock interface {
	Now() time.Time
	// Sleep waits for d, or returns the context's error as soon as it has one.
	Sleep(ctx context.Context, d time.Duration) error
}

// Options say where and how to reach Alpaca.
type Options struct {
	// TradingURL and DataURL have no default. They use https, or else a loopback host.
	TradingURL, DataURL string
	KeyID, SecretKey    string
	// Paper says that the keys are a paper account's.
	Paper bool
	// RequestsPerMinute caps each API, below what its replies allow. It is 200 if zero.
	RequestsPerMinute int
	// Timeout bounds one attempt at a request. It is ten seconds if zero.
	Timeout time.Duration
	// Feed is where quotes come from: "iex", the default, or "sip", which needs a paid plan.
	Feed string
	// Clock does all waiting. It is the real one if nil.
	Clock Clock
	// Transport carries the requests. It is [http.DefaultTransport] if nil.
	Transport http.RoundTripper
}

// MarketData reads Alpaca's market data API. It is safe for concurrent use.
type MarketData struct {
	data *api
	feed string
}

// Broker is an Alpaca account, with its market data. It is safe for concurrent use.
type Broker struct {
	*MarketData
	trading *api
	paper   bool

	mu         sync.Mutex
	settings   settings
	configured time.Time   // When the settings were read.
	barred     time.Time   // When Alpaca last refused to open anything.
	moved      *appraisals // A pointer keeps the type comparable.
}

// appraisals holds the value of the shares that transfers moved, by activity.
type appraisals struct{ values map[string]decimal.Decimal }

var _ interface {
	broker.Broker
	broker.History
	broker.Income
	broker.Calendar
} = (*Broker)(nil)

// New checks the options and returns a broker. It sends no request.
func New(opts Options) (*Broker, error) {
	trading, err := newAPI("broker.url", opts.TradingURL, opts)
	if err != nil {
		return nil, err
	}
	data, err := NewMarketData(opts)
	if err != nil {
		return nil, err
	}
	moved := &appraisals{values: map[string]decimal.Decimal{}}
	return &Broker{MarketData: data, trading: trading, paper: opts.Paper, moved: moved}, nil
}

// Traits implements [broker.Described].
func (b *Broker) Traits() broker.Traits {
	return broker.Traits{Simulated: b.paper, IgnoresActions: b.paper}
}

// NewMarketData is [New] for market data alone. It ignores TradingURL.
func NewMarketData(opts Options) (*MarketData, error) {
	feed := cmp.Or(opts.Feed, marketdata.IEX)
	if feed != marketdata.IEX && feed != marketdata.SIP {
		return nil, fault.Input.Errorf("prices.feed is %q: expected iex or sip", feed)
	}
	data, err := newAPI("broker.data_url", opts.DataURL, opts)
	if err != nil {
		return nil, err
	}
	data.data = true
	return &MarketData{data: data, feed: feed}, nil
}

func newAPI(setting, address string, opts Options) (*api, error) {
	// Alpaca's dashboard shows the address with the version, which the SDK adds itself.
	base := strings.TrimSuffix(strings.TrimRight(address, "/"), "/v2")
	u, err := url.Parse(base)
	keyID, secret := strings.TrimSpace(opts.KeyID), strings.TrimSpace(opts.SecretKey)
	switch {
	case err != nil || u.Host == "" || u.User != nil || u.RawQuery+u.Fragment != "" ||
		(u.Scheme != "https" && u.Scheme != "http"):
		return nil, fault.Input.Errorf("%s: expected an address that starts with https:// and has no password or query",
			setting)
	case u.Scheme == "http" && u.Hostname() != "localhost" && !net.ParseIP(u.Hostname()).IsLoopback():
		return nil, fault.Input.Errorf("%s: http:// would send the keys unencrypted; use https://, or a loopback host",
			setting)
	case keyID == "" || secret == "":
		return nil, fault.Input.Errorf("no Alpaca keys: set APCA_API_KEY_ID and APCA_API_SECRET_KEY")
	case strings.ContainsFunc(keyID+secret, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }):
		return nil, fault.Input.Errorf(
			"APCA_API_KEY_ID or APCA_API_SECRET_KEY has a space or an unusual character: copy it again")
	case opts.RequestsPerMinute < 0 || opts.Timeout < 0:
		return nil, fault.Input.Errorf("broker.requests_per_minute and broker.timeout must be positive")
	}
	a := &api{
		base: base, keyID: keyID, secret: secret, timeout: cmp.Or(opts.Timeout, 10*time.Second),
		clock: opts.Clock, transport: opts.Transport,
	}
	if a.clock == nil {
		a.clock = clock.Real{}
	}
	if a.transport == nil {
		a.transport = http.DefaultTransport
	}
	a.limiter = newLimiter(a.clock, cmp.Or(opts.RequestsPerMinute, 200))
	return a, nil
}

// trade makes the one trading request that build asks the SDK for.
func (b *Broker) trade(ctx context.Context, c call, build func(*sdk.Client) error) error {
	return b.trading.through(ctx, c, func(client *http.Client) error {
		return build(sdk.NewClient(sdk.ClientOpts{BaseURL: b.trading.base, RetryLimit: -1, HTTPClient: client}))
	})
}

// fetch makes the one data request that build asks the SDK for.
func (m *MarketData) fetch(ctx context.Context, c call, build func(*marketdata.Client) error) error {
	return m.data.through(ctx, c, func(client *http.Client) error {
		return build(
			marketdata.NewClient(marketdata.ClientOpts{BaseURL: m.data.base, RetryLimit: -1, HTTPClient: client}))
	})
}

// sent drops what the SDK made of a reply that it never saw.
func sent[T any](_ T, err error) error { return err }

package app

import (
	"cmp"
	"context"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/paperfeed"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/paperdb"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
)

const (
	builtInBroker = "paper"
	alpacaPaper   = "alpaca-paper"
	alpacaLive    = "alpaca-live"
	customBroker  = "custom"
)

// Wiring connects a book to its sources and its broker. Making one sends no request.
type Wiring struct {
	settings *config.Settings
	log      *slog.Logger
	clock    clock.Clock
	version  string
	asOf     time.Time
	reader   source.Reader
	// remote is nil with the built-in broker, and data is nil without Alpaca's keys.
	remote broker.Broker
	data   *alpaca.MarketData
	file   *paperfeed.File
}

// Reader returns the reader of the signals and prices that the settings name.
func (a *App) Reader(s *config.Settings) (source.Reader, error) {
	r := source.Reader{
		Settings: s, Needs: plan.Needs(s), Stdin: a.Stdin, Clock: a.Clock, Functions: a.Functions,
		OwnDatabase: func(ctx context.Context) (string, error) { return a.DatabaseURL(ctx, s) },
	}
	if !pricesFromAlpaca(s) {
		return r, nil
	}
	data, err := alpaca.NewMarketData(a.alpacaOptions(s))
	r.Bars = data
	return r, fault.Input.Wrap(err)
}

func pricesFromAlpaca(s *config.Settings) bool {
	hasKeys := s.Broker.KeyID != "" || s.Broker.SecretKey != ""
	return hasKeys && (s.Prices.Source == "alpaca" || s.Prices.Source == "" && s.Prices.Path == "")
}

func (a *App) alpacaOptions(s *config.Settings) alpaca.Options {
	b, trading := s.Broker, alpaca.PaperURL
	if b.Kind == alpacaLive {
		trading = alpaca.LiveURL
	}
	return alpaca.Options{
		TradingURL: cmp.Or(b.URL, trading), DataURL: cmp.Or(b.DataURL, alpaca.DataURL),
		KeyID: b.KeyID, SecretKey: b.SecretKey,
		RequestsPerMinute: b.RequestsPerMinute, Timeout: b.Timeout, Feed: s.Prices.Feed,
		Paper: b.Kind == alpacaPaper, Clock: a.Clock,
	}
}

// traits describes the broker without connecting to it, which may be impossible for want of keys.
func (a *App) traits(s *config.Settings) broker.Traits {
	if a.Broker != nil {
		return broker.TraitsOf(a.Broker)
	}
	builtIn := s.Broker.Kind == builtInBroker
	return broker.Traits{
		Simulated: builtIn || s.Broker.Kind == alpacaPaper, InProcess: builtIn,
		AlwaysOpen: builtIn && s.Paper.AlwaysOpen,
	}
}

// wire prepares to trade now or, with the built-in broker, at the close of asOf.
func (a *App) wire(s *config.Settings, asOf time.Time) (*Wiring, error) {
	log := a.Logger(s)
	reader, err := a.Reader(s)
	if err != nil {
		return nil, err
	}
	w := &Wiring{
		settings: s, log: log, version: a.Version, remote: a.Broker, clock: a.Clock, asOf: asOf, reader: reader,
	}
	w.data, _ = reader.Bars.(*alpaca.MarketData)
	switch {
	case a.Broker != nil && !asOf.IsZero():
		return w, fault.Input.Errorf("only the built-in paper broker can trade a past day; " +
			"leave out Request.AsOf or Options.Broker")
	case !a.traits(s).InProcess && !asOf.IsZero():
		return w, fault.Input.Errorf("--as-of trades a past day, which %s cannot; "+
			"add --set broker.kind=paper --set book.name=NAME", s.Broker.Kind)
	case a.Broker == nil && s.Broker.Kind == customBroker:
		return w, fault.Input.Errorf("broker.kind is custom, so only the Go program that sets trpd.Options.Broker " +
			"can reach the account; do this from that program")
	case a.Broker == nil && s.Broker.Kind != builtInBroker:
		return w, w.connectAlpaca(a.alpacaOptions(s))
	}
	if !asOf.IsZero() {
		closed := lastClose(asOf, s.Paper.AlwaysOpen)
		if closed.After(a.Clock.Now()) {
			return nil, fault.Input.Errorf("--as-of trades at the close of %s, which has not come yet; "+
				"leave it out to trade now", closed.Format(time.DateOnly))
		}
		w.asOf, w.clock = clock.Day(closed), clock.NewVirtual(closed)
		if !w.asOf.Equal(asOf) {
			log.Info("the market was closed on the as-of date; taking the session before it",
				"date", w.asOf.Format(time.DateOnly))
		}
	}
	w.file = &paperfeed.File{Reader: reader, AsOf: w.asOf, Log: log}
	return w, nil
}

// lastClose returns the end of the last session up to day.
func lastClose(day time.Time, alwaysOpen bool) time.Time {
	if _, open := calendar.SessionOn(day); !open && alwaysOpen {
		return day.Add(16 * time.Hour)
	}
	return calendar.LastSession(day).Close
}

func (w *Wiring) connectAlpaca(opts alpaca.Options) error {
	kind := w.settings.Broker.Kind
	if kind == alpacaPaper && sameHost(opts.TradingURL, alpaca.LiveURL) {
		return fault.Input.Errorf("broker.url is Alpaca's live address, but broker.kind is %s; "+
			"real money needs alpaca-live and broker.account", kind)
	}
	account, err := alpaca.New(opts)
	if err != nil {
		return fault.Input.Wrap(err)
	}
	w.remote = account
	if w.data != nil {
		// One client, so that history and quotes share the rate limit.
		w.data, w.reader.Bars = account.MarketData, account.MarketData
	}
	return nil
}

func sameHost(a, b string) bool {
	x, errX := url.Parse(a)
	y, errY := url.Parse(b)
	return errX == nil && errY == nil && strings.EqualFold(strings.TrimSuffix(x.Hostname(), "."), y.Hostname())
}

// checkTradable reports what the settings of any sleeve lack for a rebalance.
func (w *Wiring) checkTradable() error {
	reader := w.reader.Sharing()
	for _, s := range plan.Sleeves(w.settings) {
		if err := reader(s.Settings, plan.Needs(s.Settings)).CheckTradable(); err != nil {
			return s.Blame(err)
		}
	}
	return nil
}

// load reads the inputs of a rebalance.
func (w *Wiring) load(ctx context.Context) *cycle.Inputs {
	in := cycle.Load(ctx, w.reader, w.asOf)
	if w.file != nil && in.Prices != nil {
		w.file.Use(in.Prices)
	}
	return in
}

// Engine returns the engine of a book. With readOnly, the built-in broker stores nothing.
func (w *Wiring) Engine(book *Book, readOnly bool) *cycle.Engine {
	return &cycle.Engine{
		Settings: w.settings, Book: book.Book, Clock: w.clock, Log: w.log,
		Version: w.version, AsOf: !w.asOf.IsZero(), Broker: w.broker(book, readOnly),
	}
}

func (w *Wiring) broker(book *Book, readOnly bool) broker.Broker {
	if w.remote != nil {
		return w.remote
	}
	opts := paperfeed.Options(w.settings)
	opts.Storage, opts.Clock, opts.ReadOnly = paperdb.New(book.store.Pool(), book.Name()), w.clock, readOnly
	opts.AlwaysOpen = opts.AlwaysOpen || !w.asOf.IsZero()
	switch {
	case w.data != nil && w.asOf.IsZero():
		return paperfeed.NewLive(opts, w.data)
	case w.data != nil:
		opts.Source = paper.FromPrices(w.file.Given)
	case w.settings.Prices.Path != "" || source.PricesFromFunction(w.settings):
		opts.Source = paper.FromPrices(w.file.Prices)
	}
	return paper.New(opts)
}

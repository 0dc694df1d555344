package main

import (
	"cmp"
	"context"
	"errors"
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
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
)

const (
	builtInBroker = "paper"
	alpacaPaper   = "alpaca-paper"
)

// wiring connects a book to its sources and its broker. Making one sends no request.
type wiring struct {
	settings *config.Settings
	log      *slog.Logger
	clock    clock.Clock
	asOf     time.Time
	reader   source.Reader
	// account is nil with the built-in broker, and data is nil without Alpaca's keys.
	account *alpaca.Broker
	data    *alpaca.MarketData
	file    *paperfeed.File
}

// reader returns the reader of the signals and prices that the settings name.
func (a *app) reader(s *config.Settings) (source.Reader, error) {
	r := source.Reader{
		Settings: s, Needs: plan.Needs(s), Stdin: a.stdin, Clock: a.clock,
		OwnDatabase: func(ctx context.Context) (string, error) { return a.databaseURL(ctx, s) },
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

func (a *app) alpacaOptions(s *config.Settings) alpaca.Options {
	b, trading := s.Broker, alpaca.PaperURL
	if b.Kind == "alpaca-live" {
		trading = alpaca.LiveURL
	}
	return alpaca.Options{
		TradingURL: cmp.Or(b.URL, trading), DataURL: cmp.Or(b.DataURL, alpaca.DataURL),
		KeyID: b.KeyID, SecretKey: b.SecretKey,
		RequestsPerMinute: b.RequestsPerMinute, Timeout: b.Timeout, Feed: s.Prices.Feed,
		Paper: b.Kind == alpacaPaper, Clock: a.clock,
	}
}

// wire prepares to trade now or, with the built-in broker, at the close of asOf.
func (a *app) wire(s *config.Settings, asOf time.Time, log *slog.Logger) (*wiring, error) {
	reader, err := a.reader(s)
	if err != nil {
		return nil, err
	}
	w := &wiring{settings: s, log: log, clock: a.clock, asOf: asOf, reader: reader}
	w.data, _ = reader.Bars.(*alpaca.MarketData)
	if s.Broker.Kind != builtInBroker {
		return w, w.connectAlpaca(a.alpacaOptions(s))
	}
	if !asOf.IsZero() {
		closed := lastClose(asOf, s.Paper.AlwaysOpen)
		if closed.After(a.clock.Now()) {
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

func (w *wiring) connectAlpaca(opts alpaca.Options) (err error) {
	kind := w.settings.Broker.Kind
	if !w.asOf.IsZero() {
		return fault.Input.Errorf(
			"--as-of trades a past day, which %s cannot; add --set broker.kind=paper --set book.name=NAME", kind)
	}
	if kind == alpacaPaper && sameHost(opts.TradingURL, alpaca.LiveURL) {
		return fault.Input.Errorf("broker.url is Alpaca's live address, but broker.kind is %s; "+
			"real money needs alpaca-live and broker.account", kind)
	}
	if w.account, err = alpaca.New(opts); err != nil {
		return fault.Input.Wrap(err)
	}
	if w.data != nil {
		// One client, so that history and quotes share the rate limit.
		w.data, w.reader.Bars = w.account.MarketData, w.account.MarketData
	}
	return nil
}

func sameHost(a, b string) bool {
	x, errX := url.Parse(a)
	y, errY := url.Parse(b)
	return errX == nil && errY == nil && strings.EqualFold(strings.TrimSuffix(x.Hostname(), "."), y.Hostname())
}

// load reads the inputs of a rebalance.
func (w *wiring) load(ctx context.Context) *cycle.Inputs {
	in := cycle.Load(ctx, w.reader, w.asOf)
	if w.file != nil && in.Reading != nil {
		w.file.Use(in.Reading.Prices)
	}
	return in
}

// engine returns the engine of a book. With readOnly, the built-in broker stores nothing.
func (w *wiring) engine(r *records, readOnly bool) *cycle.Engine {
	e := &cycle.Engine{
		Settings: w.settings, Book: r.Book, Clock: w.clock, Log: w.log,
		Version: buildVersion().String(), AsOf: !w.asOf.IsZero(),
	}
	e.Broker = w.broker(r, readOnly)
	return e
}

func (w *wiring) broker(r *records, readOnly bool) broker.Broker {
	if w.account != nil {
		return w.account
	}
	p := w.settings.Paper
	opts := paper.Options{
		Storage: paperdb.New(r.store.Pool(), r.Name()), Clock: w.clock, AlwaysOpen: p.AlwaysOpen ||
			!w.asOf.IsZero(), ReadOnly: readOnly,
		Cash: p.Cash, Multiplier: p.Multiplier, SlippageBps: p.SlippageBps, Commission: p.Commission,
		CommissionBps: p.CommissionBps, BorrowBps: p.BorrowBps, HardToBorrow: p.HardToBorrow,
	}
	switch {
	case w.data != nil && w.asOf.IsZero():
		return paperfeed.NewLive(opts, w.data)
	case w.data != nil:
		opts.Source = paper.FromPrices(w.file.Given)
	case w.settings.Prices.Path != "":
		opts.Source = paper.FromPrices(w.file.Prices)
	}
	return paper.New(opts)
}

// operator returns the engine for a command that acts on what a run has left: the given run, or
// with 0 the last that traded. A paper book that has been traded on a past day stays on that day,
// and settings that name no prices borrow the run's.
func (a *app) operator(ctx context.Context, r *records, runID int64) (*cycle.Engine, error) {
	s := *r.settings
	var asOf time.Time
	run, err := r.Run(ctx, runID)
	if runID == 0 {
		run, err = r.CurrentRun(ctx)
	}
	if err == nil && s.Broker.Kind == builtInBroker {
		if run.AsOf {
			asOf = clock.Day(run.StartedAt)
		}
		if s.Prices.Source == "" && s.Prices.Path == "" {
			err = borrowMarket(ctx, r.Book, run.ID, &s)
		}
	}
	if err != nil && !errors.Is(err, ledger.ErrNotFound) {
		return nil, err
	}
	w, err := a.wire(&s, asOf, a.logger(&s))
	if err != nil {
		return nil, err
	}
	if w.data != nil && !asOf.IsZero() {
		w.load(ctx)
	}
	return w.engine(r, false), nil
}

// borrowMarket gives s the prices and the paper account's terms of a stored run.
func borrowMarket(ctx context.Context, book *ledger.Book, runID int64, s *config.Settings) error {
	basis, err := book.Basis(ctx, runID)
	if err != nil {
		return err
	}
	stored, err := config.FromSnapshot(basis.Settings)
	if err == nil && stored.Prices.Path != "-" {
		s.Prices, s.Input, s.Paper = stored.Prices, stored.Input, stored.Paper
	}
	return err
}

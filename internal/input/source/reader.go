// Package source turns settings into the inputs of a plan: it finds and reads prices, signals,
// groups and the universe, and cuts them to a moment.
package source

import (
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/fetch"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/signals"
)

// Bars is a vendor of price history.
type Bars interface {
	// Bars returns the last rows of finished bars, of 24 hours or one, up to end.
	Bars(ctx context.Context, symbols []string, bar time.Duration, rows int, end time.Time) (*signals.Prices, error)
}

// Reader reads the inputs that the settings name, afresh on each call.
type Reader struct {
	Settings *config.Settings
	Needs    portfolio.Needs
	Stdin    io.Reader
	Clock    clock.Clock // nil: the machine's.
	Bars     Bars        // nil unless prices come from Alpaca.
	// Functions serve the sources named function.
	Functions Functions
	// OwnDatabase gives the address of trpd's database, for a query that names no other.
	OwnDatabase func(ctx context.Context) (url string, err error)

	shared *shared
}

// Reading is the inputs of one run.
type Reading struct {
	Inputs portfolio.Inputs
	Feed   *signals.Feed   // nil with momentum, or if the book uses no feed.
	Prices *signals.Prices // All symbols, up to the as-of time.
	Took   time.Duration
}

// Read returns the inputs at the end of asOf's date in New York, or now if asOf is zero.
//
// It fails with [fault.Stopped] if the feed or the prices look incomplete. Whether they are fresh
// is for the caller to judge, so with a zero asOf a feed wholly in the future gives its first date.
func (r Reader) Read(ctx context.Context, asOf time.Time) (*Reading, error) {
	start, s := time.Now(), r.Settings
	d, key, err := r.begin(ctx, r.Needs.Signals)
	if err != nil {
		return nil, err
	}
	end := r.end(asOf)
	var feed *signals.Feed
	if hasFeed(s) && (r.Needs.Signals || d.Universe == nil) {
		if feed, err = r.feed(ctx, key, end, asOf.IsZero()); err != nil {
			return nil, err
		}
	}
	wanted, what := d.Universe, "book.universe"
	if feed != nil {
		wanted, what = named(feed), "the feed"
	}
	if fromFile(s) {
		d.Prices, err = r.shared.table(func() (*signals.Prices, error) { return r.filePrices(ctx, asOf) })
	} else {
		d.Prices, err = r.bars(ctx, wanted, rowsNeeded(s), end, s.Backtest.Benchmark)
	}
	if err != nil {
		return nil, err
	}
	if d.respell(); feed == nil {
		wanted = d.Universe
	}
	in, err := d.inputs(s, r.Needs, d.Prices, feed)
	if err != nil {
		return nil, err
	}
	if err := checkPriced(d.Prices, wanted, what, s.Signals.MaxUnpriced); err != nil {
		return nil, err
	}
	if matches := likelyMatches(wanted, d.Prices); matches != "" {
		in.Notes = append(in.Notes, matches)
	}
	if key != nil && feed != nil {
		in.Notes = append(in.Notes, "the feed is signed with the key "+key.ID())
	}
	return &Reading{Inputs: in, Feed: feed, Prices: d.Prices, Took: time.Since(start)}, nil
}

// begin checks the settings, and reads what is needed before a feed or prices can be.
func (r Reader) begin(ctx context.Context, needSignals bool) (*Dataset, *fetch.Key, error) {
	if err := r.checkSettings(needSignals); err != nil {
		return nil, nil, err
	}
	key, err := r.signingKey()
	if err != nil {
		return nil, nil, err
	}
	d, err := r.lists(ctx)
	return d, key, err
}

// All returns every date of the inputs, for any method. From a vendor it takes ten years of days.
func (r Reader) All(ctx context.Context) (*Dataset, error) {
	const vendorRows = 2520
	s := r.Settings
	d, key, err := r.begin(ctx, false)
	if err != nil {
		return nil, err
	}
	if hasFeed(s) {
		if d.History, err = r.wholeHistory(ctx, key); err != nil {
			return nil, err
		}
	}
	if fromFile(s) {
		d.Prices, err = r.shared.table(func() (*signals.Prices, error) { return r.readPrices(ctx, r.clock().Now()) })
	} else {
		d.Prices, err = r.bars(ctx, append(everNamed(d.History), d.Universe...), vendorRows+rowsNeeded(s),
			r.clock().Now(), s.Backtest.Benchmark)
	}
	if err != nil {
		return nil, err
	}
	d.respell()
	return d, nil
}

// end returns the last instant whose data a run may see.
func (r Reader) end(asOf time.Time) time.Time {
	if asOf.IsZero() {
		return r.clock().Now()
	}
	return endOfDay(asOf)
}

func endOfDay(t time.Time) time.Time { return clock.Day(t).AddDate(0, 0, 1).Add(-time.Nanosecond) }

func (r Reader) clock() clock.Clock {
	if r.Clock == nil {
		return clock.Real{}
	}
	return r.Clock
}

// CheckTradable reports what the settings lack for a rebalance, without reading any table.
func (r Reader) CheckTradable() error {
	if err := Tradable(r.Settings); err != nil {
		return err
	}
	if _, err := r.signingKey(); err != nil {
		return err
	}
	return r.checkSettings(r.Needs.Signals)
}

// checkSettings reports all that is missing at once, before anything is read.
func (r Reader) checkSettings(needSignals bool) error {
	s := r.Settings
	var problems []string
	switch {
	case PricesFromFunction(s):
	case fromFile(s) && s.Prices.Path == "", s.Prices.Source == "" && s.Prices.Path == "" && r.Bars == nil:
		problems = append(problems, noPrices)
	case !fromFile(s) && r.Bars == nil:
		problems = append(problems, "prices.source is alpaca, which needs APCA_API_KEY_ID and APCA_API_SECRET_KEY")
	}
	if needSignals && !hasFeed(s) && s.Signals.Source != momentum {
		problems = append(problems, noSignals(s))
	}
	fromStdin := slices.DeleteFunc([]string{s.Prices.Path, s.Signals.Path, s.Book.Groups, s.Book.Universe},
		func(p string) bool { return p != stdin })
	if len(fromStdin) > 1 {
		problems = append(problems, "only one input can be -, which is standard input")
	}
	if len(problems) > 0 {
		return fault.Input.Errorf("%s", strings.Join(problems, "\n"))
	}
	return nil
}

const noPrices = "no prices: give a file with --prices FILE or prices.path, " +
	"or set APCA_API_KEY_ID and APCA_API_SECRET_KEY to get them from Alpaca"

func noSignals(s *config.Settings) string {
	return "no signals, which " + s.Book.Method + " needs: give a file with --signals FILE or signals.path, " +
		"or use the built-in signal with --set signals.source=momentum"
}

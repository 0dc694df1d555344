package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/signals"
)

const (
	cureSignals = "check the signals.* settings; docs/inputs.md has the forms that are read"
	curePrices  = "check the prices.* settings; docs/inputs.md has the forms that are read"
)

// checkInputs reports on the signals and the prices of each sleeve.
func (e *exam) checkInputs(ctx context.Context) {
	in := e.Load(ctx)
	sleeves := in.Sleeves
	if len(sleeves) == 0 {
		sleeves = []cycle.Sleeve{{Sleeve: plan.Sleeve{Settings: e.Settings}, Err: in.Err}}
	}
	for _, sleeve := range sleeves {
		own := &exam{Setup: e.Setup}
		own.Settings, own.Reader.Settings, own.Reader.Needs = sleeve.Settings, sleeve.Settings, plan.Needs(
			sleeve.Settings,
		)
		if sleeve.Reading == nil {
			own.checkApart(ctx, sleeve.Err)
		} else if fresh := own.checkFeed(sleeve.Reading.Feed); own.checkPrices(sleeve.Reading.Prices) && fresh {
			if e.inputs = in; sleeve.Err != nil && in.Err == nil {
				own.fail("weights", sleeve.Err, "trpd weights builds the book without a database or broker")
			}
		}
		for _, c := range own.checks {
			c.Detail = sleeve.Label(c.Detail)
			e.checks = append(e.checks, c)
		}
	}
}

// checkApart reads the signals and the prices each by itself, since a rebalance stops at the first
// fault, which was failure.
func (e *exam) checkApart(ctx context.Context, failure error) {
	s := e.Settings
	if slices.Contains([]string{s.Signals.Path, s.Prices.Path, s.Book.Groups, s.Book.Universe}, "-") {
		e.fail("signals", failure,
			"standard input can be read only once: name files to have signals and prices checked apart")
		e.skip("prices", "the signals")
		return
	}
	feed, feedErr := e.feedAlone(ctx)
	if feedErr != nil {
		e.fail("signals", feedErr, cureSignals)
	} else {
		e.checkFeed(feed)
	}
	switch {
	case feedErr == nil:
		e.fail("prices", failure, curePrices)
	case s.Prices.Source == "alpaca" || e.Reader.Bars != nil:
		e.skip("prices", "the signals, which name the symbols to fetch")
	default:
		if prices, err := e.Reader.Prices(ctx, e.AsOf); err != nil {
			e.fail("prices", err, curePrices)
		} else {
			e.checkPrices(prices)
		}
	}
}

// feedAlone reads the feed, the groups and the universe beside prices that cannot be at fault.
func (e *exam) feedAlone(ctx context.Context) (*signals.Feed, error) {
	s, r := *e.Settings, e.Reader
	s.Prices.Source, s.Prices.Kind, s.Book.Universe = "alpaca", "prices", cmp.Or(s.Book.Universe, fallbackUniverse(&s))
	r.Settings, r.Bars = &s, placeholderBars{}
	reading, err := r.Read(ctx, e.AsOf)
	if err != nil {
		return nil, err
	}
	return reading.Feed, nil
}

// fallbackUniverse stands in for the price file's symbols, which a book without a feed would take.
func fallbackUniverse(s *config.Settings) string {
	if s.Signals.Source == "momentum" || s.Signals.Source == "file" && s.Signals.Path == "" {
		return "A,B,C"
	}
	return ""
}

// placeholderBars has prices for any symbol, each rising at a pace of its own.
type placeholderBars struct{}

func (placeholderBars) Bars(
	_ context.Context, symbols []string, bar time.Duration, rows int, end time.Time,
) (*signals.Prices, error) {
	p := &signals.Prices{Symbols: symbols, Close: make([][]float64, len(symbols))}
	for t := range rows {
		p.Times = append(p.Times, end.Add(-time.Duration(rows-t)*bar))
		for i := range symbols {
			p.Close[i] = append(p.Close[i], 100+float64(t)/float64(i+2))
		}
	}
	return p, nil
}

func (e *exam) checkFeed(feed *signals.Feed) (usable bool) {
	const name = "signals"
	s := e.Settings
	if feed == nil {
		if s.Signals.Source == "momentum" {
			e.ok(name, "the built-in momentum")
		} else {
			e.ok(name, "not needed by %s", s.Book.Method)
		}
		return true
	}
	detail := render.Count(len(feed.Values), "symbol")
	if !feed.Date.IsZero() && (feed.Dated || e.AsOf.IsZero()) {
		detail += ", of " + clock.Stamp(feed.Date)
		if guard.Stale(feed.Date, e.Clock.Now(), s.Signals.MaxAge) {
			e.reject(name, fault.Stopped, fmt.Sprintf("%s: older than signals.max_age (%s)", detail, s.Signals.MaxAge),
				"refresh the feed, or check a past day with --as-of")
			return false
		}
	}
	if n := len(feed.Unusable); n > 0 {
		e.warn(name, fmt.Sprintf("%s, and %d without a usable signal, such as %s", detail, n, feed.Unusable[0].Symbol),
			"give each a number; trpd weights lists them")
	} else {
		e.ok(name, "%s", detail)
	}
	return true
}

func (e *exam) checkPrices(p *signals.Prices) (usable bool) {
	const name = "prices"
	last, limit := p.Times[len(p.Times)-1], e.Settings.Prices.MaxAge
	detail := fmt.Sprintf("%s, %s up to %s", render.Count(len(p.Symbols), "symbol"),
		render.Count(len(p.Times), "row"), clock.Stamp(last))
	if guard.Stale(last, e.Clock.Now(), limit) {
		e.reject(name, fault.Stopped, fmt.Sprintf("%s: older than prices.max_age (%s)", detail, limit),
			"refresh them, or check that day with --as-of "+render.Date(last).String())
		return false
	}
	e.ok(name, "%s", detail)
	return true
}

// checkPlan puts the plan of a rebalance to the guards.
func (e *exam) checkPlan(ctx context.Context) {
	const name, cure = "plan", "trpd plan shows more"
	switch {
	case e.inputs == nil:
		e.skip(name, "the signals and prices")
		return
	case e.inputs.Err != nil:
		e.fail(name, e.inputs.Err, "trpd weights builds the book without a database or broker")
		return
	case e.db == nil:
		e.skip(name, "the database")
		return
	case e.account == nil || e.failedOn(fault.Input, "broker", "book"):
		e.skip(name, "the book's account")
		return
	}
	preview, err := e.Engine(e.db).Preview(ctx, e.inputs)
	if err == nil {
		err = preview.Refusal
	}
	switch {
	case err != nil:
		e.fail(name, err, cure)
	case len(preview.Breaks) > 0 && !e.failedOn(fault.Stopped, "breaks"):
		e.failBreaks(name, preview.Breaks)
	default:
		summary := fmt.Sprintf("%s within the limits: turnover %s, gross %s, net %s",
			render.Count(len(preview.Trades), "order"),
			render.Percent(preview.Turnover, 1), render.Percent(preview.Gross, 1),
			render.Percent(preview.Net, 1).Signed())
		e.ok(name, "%s", strings.Join(append([]string{summary}, preview.Remarks...), "\n"))
	}
}

func (e *exam) failedOn(class fault.Class, names ...string) bool {
	return slices.ContainsFunc(e.checks,
		func(c Check) bool { return c.class == class && slices.Contains(names, c.Name) })
}

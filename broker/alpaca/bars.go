package alpaca

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/alpacahq/alpaca-trade-api-go/v3/marketdata"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/signals"
)

const (
	daily       = 24 * time.Hour
	barsPerPage = 10_000
	// sipDelay is how far the free plan's history trails, so a bar is whole only that long after
	// it has ended.
	sipDelay = 15 * time.Minute
)

type wireBar struct {
	Start time.Time `json:"t"`
	Close float64   `json:"c"`
}

type wireBars struct {
	paged
	Bars map[string][]wireBar `json:"bars"`
}

// Bars returns the last rows closes up to end, or up to now if end is zero, adjusted for splits
// and dividends. They come from all exchanges, on any plan.
//
// bar is 24 hours or one hour. A daily row's time is midnight in New York, and an hourly row's is
// the end of its hour. Unfinished bars and extended hours are left out, and so are symbols that
// have no bars. It is an error if none has any.
func (m *MarketData) Bars(
	ctx context.Context, symbols []string, bar time.Duration, rows int, end time.Time,
) (*signals.Prices, error) {
	if (bar != daily && bar != time.Hour) || rows < 1 {
		return nil, fault.Input.Errorf("cannot read %d bars of %s: expected at least one, of a day or an hour",
			rows, bar)
	}
	now := m.data.limiter.serverNow()
	if end.IsZero() || end.After(now) {
		end = now
	}
	request := marketdata.GetBarsRequest{
		TimeFrame: marketdata.OneDay, Adjustment: marketdata.AdjustmentAll, Start: firstDay(end, bar, rows),
	}
	if bar == time.Hour {
		request.TimeFrame = marketdata.OneHour
	}
	table := barTable{bar: bar, end: end, closes: map[string][]closeAt{}, rowTimes: map[int64]time.Time{}}
	err := m.readBars(ctx, symbols, request, end, func(page map[string][]wireBar) error {
		return table.add(page, m.data.limiter.serverNow())
	})
	if err != nil {
		return nil, step("read bars", err)
	}
	prices := table.prices(symbols, rows)
	if len(prices.Symbols) == 0 {
		return nil, fmt.Errorf("read bars: Alpaca has none for any of the %d symbols up to %s; check their spelling",
			len(symbols), clock.Date(end))
	}
	return prices, nil
}

// readBars hands add each page of bars from all exchanges, up to end and perhaps beyond it.
func (m *MarketData) readBars(
	ctx context.Context, symbols []string, request marketdata.GetBarsRequest, end time.Time,
	add func(page map[string][]wireBar) error,
) error {
	request.Feed, request.PageLimit = marketdata.SIP, barsPerPage
	// The free plan refuses a recent end. Given none, the server picks the latest that it allows.
	if m.data.limiter.serverNow().Sub(end) > daily {
		request.End = end
	}
	return inBatches(symbols, func(batch []string) error {
		return inPages(func(query url.Values) (next string, err error) {
			read := one(&next, func(w wireBars) (string, error) {
				token, err := w.token()
				if err = cmp.Or(require(field{"bars", w.Bars != nil}), err); err != nil {
					return "", err
				}
				return token, add(w.Bars)
			})
			err = m.fetch(ctx, call{query: query, read: read}, func(c *marketdata.Client) error {
				return sent(c.GetMultiBars(batch, request))
			})
			return next, err
		})
	})
}

// firstDay returns a day early enough for rows bars by end, with sessions to spare for unfinished
// ones and closures that the calendar does not know.
func firstDay(end time.Time, bar time.Duration, rows int) time.Time {
	day := clock.Day(end)
	for spare := 3; spare > 0 && day.Year() > 1970; {
		day = day.AddDate(0, 0, -1)
		switch session, ok := calendar.SessionOn(day); {
		case !ok:
		case rows <= 0:
			spare--
		default:
			rows -= int(math.Ceil(float64(session.Close.Sub(session.Open)) / float64(bar)))
		}
	}
	return day
}

type closeAt struct {
	row   int64 // Unix seconds.
	price float64
}

// barTable gathers pages of bars.
type barTable struct {
	bar    time.Duration
	end    time.Time
	closes map[string][]closeAt
	// rowTimes holds the verdict on each bar start, zero if it is left out. Judging once means that
	// a bar that finishes during the download is left out for all symbols.
	rowTimes map[int64]time.Time
}

func (t *barTable) add(page map[string][]wireBar, now time.Time) error {
	for symbol, bars := range page {
		for _, b := range bars {
			if b.Start.IsZero() {
				return fmt.Errorf("a bar of %q has no time", symbol)
			}
			row, judged := t.rowTimes[b.Start.Unix()]
			if !judged {
				row = t.rowTime(b.Start, now)
				t.rowTimes[b.Start.Unix()] = row
			}
			if !row.IsZero() && b.Close > 0 {
				t.closes[symbol] = append(t.closes[symbol], closeAt{row.Unix(), b.Close})
			}
		}
	}
	return nil
}

// rowTime returns the time of the row for the bar that begins at start, or zero if it has none.
func (t *barTable) rowTime(start, now time.Time) time.Time {
	session, trades := calendar.SessionOn(start)
	row, finished := clock.Day(start), session.Close
	if t.bar == time.Hour {
		// The 09:00 bar counts, since its close falls within regular hours.
		row, finished = start.Add(time.Hour), start.Add(time.Hour)
		if !trades || !row.After(session.Open) || row.After(session.Close) {
			return time.Time{}
		}
	} else if !trades {
		finished = row.AddDate(0, 0, 1)
	}
	if row.After(t.end) || now.Before(finished.Add(sipDelay)) {
		return time.Time{}
	}
	return row
}

func (t *barTable) prices(symbols []string, rows int) *signals.Prices {
	wanted, present := setOf(symbols), map[int64]bool{}
	maps.DeleteFunc(t.closes, func(symbol string, _ []closeAt) bool { return !wanted[symbol] })
	for _, closes := range t.closes {
		for _, c := range closes {
			present[c.row] = true
		}
	}
	times := slices.Sorted(maps.Keys(present))
	times = times[max(len(times)-rows, 0):]
	p := &signals.Prices{}
	for _, row := range times {
		p.Times = append(p.Times, time.Unix(row, 0).In(clock.NewYork))
	}
	var absent, jumpy []string
	for _, symbol := range slices.Sorted(maps.Keys(wanted)) {
		series, found := slices.Repeat([]float64{math.NaN()}, len(times)), false
		for _, c := range t.closes[symbol] {
			if i, ok := slices.BinarySearch(times, c.row); ok {
				series[i], found = c.price, true
			}
		}
		if !found {
			absent = append(absent, symbol)
			continue
		}
		p.Symbols, p.Close = append(p.Symbols, symbol), append(p.Close, series)
		if i := firstJump(series); i > 0 {
			jumpy = append(jumpy, symbol+" on "+p.Times[i].Format(time.DateOnly))
		}
	}
	p.Notes = slices.Concat(note("Alpaca has no bars for", absent),
		note("Alpaca's adjusted prices jump as if a split or spin-off were missed:", jumpy))
	return p
}

// firstJump returns the first row that moves about as far as a 2-for-1 split would, or zero.
func firstJump(series []float64) int {
	for i := 1; i < len(series); i++ {
		if ratio := series[i] / series[i-1]; ratio < 0.55 || ratio > 1/0.55 {
			return i
		}
	}
	return 0
}

func note(text string, items []string) []string {
	const shown = 8
	if len(items) == 0 {
		return nil
	}
	text += " " + strings.Join(items[:min(len(items), shown)], ", ")
	if len(items) > shown {
		text += fmt.Sprintf(" and %d more", len(items)-shown)
	}
	return []string{text}
}

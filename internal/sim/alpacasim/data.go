package alpacasim

import (
	"cmp"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
)

// sipDelay is how old SIP data must be on the free plan.
const sipDelay = 15 * time.Minute

// hourlyPage is the most hourly bars in a page, whatever the limit asked for.
const hourlyPage = 200

var wellFormed = regexp.MustCompile(`^[A-Z][A-Z0-9]*(\.[A-Z0-9]+)*$`)

func recentSIP() reply {
	return plain(http.StatusForbidden, "subscription does not permit querying recent SIP data")
}

// symbols returns the request's symbols, sorted.
func (p *params) symbols() []string {
	symbols := p.list("symbols")
	for _, symbol := range symbols {
		if !wellFormed.MatchString(symbol) {
			p.problem = "invalid symbol: " + symbol
		}
	}
	slices.Sort(symbols)
	return slices.Compact(symbols)
}

func (s *Sim) pageSize(limit int) int { return min(limit, cmp.Or(s.opts.PageRows, limit)) }

// marking is what quotes and trades have in common.
type marking struct {
	At         time.Time `json:"t"`
	Conditions [1]string `json:"c"`
	Tape       string    `json:"z"`
}

type quoteBody struct {
	marking
	BidVenue string  `json:"bx"`
	AskVenue string  `json:"ax"`
	Bid      float64 `json:"bp"`
	BidSize  int     `json:"bs"`
	Ask      float64 `json:"ap"`
	AskSize  int     `json:"as"`
}

type tradeBody struct {
	marking
	ID    int     `json:"i"`
	Venue string  `json:"x"`
	Price float64 `json:"p"`
	Size  int     `json:"s"`
}

type snapshotBody struct {
	Quote *quoteBody `json:"latestQuote,omitempty"`
	Trade *tradeBody `json:"latestTrade,omitempty"`
}

func (q Quote) body(now time.Time) snapshotBody {
	const iex = "V"
	body := snapshotBody{
		Quote: &quoteBody{marking{now.Add(-q.QuoteAge), [1]string{"R"}, "A"}, iex, iex, q.Bid, 100, q.Ask, 100},
	}
	if q.Trade != 0 {
		body.Trade = &tradeBody{marking{now.Add(-q.TradeAge), [1]string{" "}, "A"}, 1, iex, q.Trade, 100}
	}
	return body
}

func (s *Sim) getSnapshots(q url.Values) reply {
	p := params{Values: q}
	symbols, feed := p.symbols(), p.oneOf("feed", "iex", "sip", "delayed_sip")
	switch {
	case p.problem != "" || symbols == nil:
		return plain(http.StatusBadRequest, cmp.Or(p.problem, "symbols is required"))
	case feed == "sip" && !s.opts.PaidData:
		return recentSIP()
	}
	var age time.Duration
	if !s.open() {
		age = s.now.Sub(s.lastClose())
	} else if feed == "delayed_sip" {
		age = sipDelay
	}
	snapshots := map[string]snapshotBody{}
	for _, symbol := range symbols {
		a := s.bySymbol[symbol]
		if a == nil || a.feed.Missing || (a.price <= 0 && a.quote == nil) {
			continue
		}
		half := cmp.Or(a.feed.SpreadBps, s.opts.SpreadBps) / 2e4
		quote := Quote{
			Bid: round4(a.price * (1 - half)), Ask: round4(a.price * (1 + half)), QuoteAge: age,
			Trade: round4(a.price * (1 + a.feed.TradeOff)), TradeAge: age + a.feed.TradeAge,
		}
		if a.quote != nil {
			quote = *a.quote
		} else if a.flags.Inactive { // A dead ticker keeps its last trade.
			quote = Quote{Trade: quote.Trade, TradeAge: age + 24*time.Hour, QuoteAge: age + 24*time.Hour}
		}
		snapshots[symbol] = quote.body(s.now.UTC())
	}
	return ok(snapshots)
}

func (s *Sim) lastClose() time.Time {
	for day := clock.Day(s.now); ; day = day.AddDate(0, 0, -1) {
		if session, trades := s.sessionOn(day); trades && !session.Close.After(s.now) {
			return session.Close
		}
	}
}

type barBody struct {
	At     time.Time `json:"t"`
	Open   float64   `json:"o"`
	High   float64   `json:"h"`
	Low    float64   `json:"l"`
	Close  float64   `json:"c"`
	Volume int       `json:"v"`
	Trades int       `json:"n"`
	VWAP   float64   `json:"vw"`
}

func newBar(at time.Time, from, to float64) barBody {
	return barBody{at.UTC(), from, max(from, to), min(from, to), to, 100_000, 1000, to}
}

type barQuery struct {
	start, end time.Time
	hourly     bool
	adjusted   []string
}

func (s *Sim) getBars(q url.Values) reply {
	p := params{Values: q}
	symbols, size := p.symbols(), s.pageSize(p.upTo("limit", 1000, 10_000))
	newest := s.now
	if p.oneOf("feed", "sip", "iex") == "sip" && !s.opts.PaidData {
		newest = newest.Add(-sipDelay)
	}
	query := barQuery{
		start: p.time("start", clock.Day(s.now)), end: p.time("end", newest),
		hourly:   strings.Contains(p.oneOf("timeframe", "", "1Day", "1D", "1Hour", "1H"), "H"),
		adjusted: p.list("adjustment"),
	}
	if query.hourly {
		size = min(size, hourlyPage)
	}
	if len(q.Get("end")) == len(time.DateOnly) {
		query.end = query.end.AddDate(0, 0, 1).Add(-time.Nanosecond)
	}
	first, count, _ := strings.Cut(q.Get("page_token"), "|")
	skip, _ := strconv.Atoi(count)
	switch {
	case p.problem != "" || symbols == nil || !q.Has("timeframe"):
		return plain(http.StatusBadRequest, cmp.Or(p.problem, "symbols and timeframe are required"))
	case query.end.After(newest) && newest.Before(s.now):
		return recentSIP()
	case query.end.Before(query.start):
		return plain(http.StatusBadRequest, "end should not be before start")
	}
	page := map[string][]barBody{}
	for _, symbol := range symbols {
		if s.bySymbol[symbol] == nil || symbol < first {
			continue
		}
		bars := s.bars(s.bySymbol[symbol], query)
		if symbol != first {
			skip = 0
		}
		bars = bars[min(max(skip, 0), len(bars)):]
		if n := min(len(bars), size); n > 0 {
			page[symbol] = bars[:n]
		}
		if len(bars) > size {
			return ok(object{"bars": page, "next_page_token": symbol + "|" + strconv.Itoa(skip+size)})
		}
		size -= len(bars)
	}
	return ok(object{"bars": page, "next_page_token": nil})
}

// bars returns the asset's bars that have begun, the unfinished one included.
func (s *Sim) bars(a *asset, q barQuery) []barBody {
	today := clock.Day(s.session.Open).Unix()
	days := a.daysBefore(today)
	if s.open() && a.price > 0 && !a.flags.Inactive {
		days = append(days, dailyClose{today, a.price})
	}
	first := min(len(a.daysBefore(q.start.Add(-24*time.Hour).Unix())), len(days))
	bars := make([]barBody, 0, len(days)-first)
	for i := first; i < len(days) && days[i].day <= q.end.Unix(); i++ {
		d, day := days[i], time.Unix(days[i].day, 0).In(clock.NewYork)
		from, to := a.close(days[max(i-1, 0)], q.adjusted), a.close(d, q.adjusted)
		if q.hourly {
			bars = append(bars, hourlyBars(a.symbol, day, from, to)...)
		} else {
			bars = append(bars, newBar(day, from, to))
		}
	}
	return slices.DeleteFunc(bars,
		func(b barBody) bool { return b.At.Before(q.start) || b.At.After(q.end) || b.At.After(s.now) })
}

func (a *asset) daysBefore(day int64) []dailyClose {
	n, _ := slices.BinarySearchFunc(a.days, day, func(d dailyClose, day int64) int { return cmp.Compare(d.day, day) })
	return a.days[:n:n]
}

func (a *asset) close(d dailyClose, adjusted []string) float64 {
	for _, sp := range a.adjustments {
		if d.day < sp.day && (slices.Contains(adjusted, "all") || slices.Contains(adjusted, sp.kind)) {
			d.price /= sp.ratio
		}
	}
	return d.price
}

// hourlyBars invents a repeatable path from one close to the next, with bars from 04:00 to 20:00.
func hourlyBars(symbol string, day time.Time, from, to float64) []barBody {
	session, trades := calendar.SessionOn(day)
	if !trades {
		return nil
	}
	seed := uint64(crc32.ChecksumIEEE([]byte(symbol + day.Format(time.DateOnly))))
	noise := rand.New(rand.NewPCG(seed, 0))
	bars, last := make([]barBody, 0, 16), from
	for hour := 4; hour < 20; hour++ {
		start := time.Date(day.Year(), day.Month(), day.Day(), hour, 0, 0, 0, clock.NewYork)
		done := float64(start.Add(time.Hour).Sub(session.Open)) / float64(session.Close.Sub(session.Open))
		price := to
		if done != 1 {
			price = round4(from * math.Pow(to/from, min(max(done, 0), 1)) * (1 + 0.002*noise.NormFloat64()))
		}
		bars, last = append(bars, newBar(start, last, price)), price
	}
	return bars
}

package alpaca_test

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/signals"
)

const day = 24 * time.Hour

// load gives the simulator a generated history that ends the day before start.
func (r *rig) load(names, days int) *signals.Prices {
	prices := market.Generate(market.Options{Names: names, Days: days, End: march(7, 0, 0)}).Prices
	r.sim.LoadPrices(prices)
	return prices
}

func (r *rig) bars(bar time.Duration, rows int, end time.Time, symbols ...string) *signals.Prices {
	return must.Get(r.Bars(r.t.Context(), symbols, bar, rows, end))
}

func samePrices(t *testing.T, got, want *signals.Prices) {
	t.Helper()
	if !slices.Equal(got.Symbols, want.Symbols) || !slices.EqualFunc(got.Times, want.Times, time.Time.Equal) ||
		!slices.EqualFunc(got.Close, want.Close, slices.Equal) {
		t.Errorf("got %d symbols at %v, want %d at %v, or the prices differ",
			len(got.Symbols), got.Times, len(want.Symbols), want.Times)
	}
}

func TestBarsComeWholeThroughBatchesShortPagesAndFaults(t *testing.T) {
	r := newRig(t, alpacasim.Options{PageRows: 777, Seed: 3})
	want := r.load(450, 40)
	r.sim.SetFaults(alpacasim.Faults{Rate: 0.2})
	samePrices(t, r.bars(day, 30, time.Time{}, want.Symbols...), want.Tail(30))
	if counts := r.sim.Counts(); counts.Faults == 0 || counts.Data < 20 {
		t.Errorf("the test met too little: %+v", counts)
	}
}

func TestBarsStopAtTheEndGiven(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	all := r.load(2, 300)
	for _, end := range []time.Time{march(1, 0, 0), march(3, 12, 0), march(7, 23, 59), start, march(20, 0, 0)} {
		samePrices(t, r.bars(day, 253, end, all.Symbols...), all.Until(end).Tail(253))
	}
}

func TestTheUnfinishedBarIsLeftOut(t *testing.T) {
	for _, paid := range []bool{false, true} {
		r := newRig(t, alpacasim.Options{PaidData: paid})
		r.load(1, 10)
		for _, c := range []struct{ now, daily, hourly time.Time }{
			{march(8, 11, 0), march(7, 0, 0), march(8, 10, 0)},
			{march(8, 11, 15), march(7, 0, 0), march(8, 11, 0)},
			{march(8, 16, 14), march(7, 0, 0), march(8, 15, 0)},
			{march(8, 16, 15), march(8, 0, 0), march(8, 16, 0)},
			{march(11, 9, 45), march(8, 0, 0), march(8, 16, 0)},
		} {
			r.clock.Set(c.now)
			equal(t, fmt.Sprint("daily at ", c.now), r.bars(day, 1, time.Time{}, "SPY").Times[0].String(),
				c.daily.String())
			equal(t, fmt.Sprint("hourly at ", c.now), r.bars(time.Hour, 1, time.Time{}, "SPY").Times[0].String(),
				c.hourly.String())
		}
	}
}

func TestAFastLocalClockFinishesNoBar(t *testing.T) {
	r := newRig(t, alpacasim.Options{Clock: clock.NewVirtual(march(8, 17, 0)), Skew: -6 * time.Hour})
	want := r.load(1, 10)
	samePrices(t, r.bars(day, 5, time.Time{}, want.Symbols...), want.Tail(5))
}

func TestHourlyBarsKeepToRegularHours(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	daily := r.load(1, 80).Select([]string{"SPY"})
	friday := time.Date(2023, time.November, 24, 0, 0, 0, 0, clock.NewYork) // A half day after a holiday.
	got := r.bars(time.Hour, 11, friday.Add(23*time.Hour), "SPY")
	var hours string
	for _, at := range got.Times {
		hours += at.Format("Mon15 ")
	}
	equal(t, "rows", hours, "Wed10 Wed11 Wed12 Wed13 Wed14 Wed15 Wed16 Fri10 Fri11 Fri12 Fri13 ")
	equal(t, "the last close", got.Close[0][10], daily.Until(friday).Tail(1).Close[0][0])
}

func TestHourlyBarsAreWholeThoughTheirPagesAreShort(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.load(1, 80)
	got := r.bars(time.Hour, 200, time.Time{}, "SPY", "XLK")
	equal(t, "symbols and rows", fmt.Sprint(got.Symbols, len(got.Times)), "[SPY XLK] 200")
	equal(t, "gaps", slices.ContainsFunc(slices.Concat(got.Close...), math.IsNaN), false)
	equal(t, "several pages", r.sim.Counts().Data >= 5, true)
}

func TestDividendsAndSpinOffsLeaveNoStepInBars(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.clock.Set(march(12, 11, 0))
	r.sim.SpinOff("AAA", "KID", 50, alpacasim.Timing{})
	r.sim.Dividend("AAA", 10, 0)
	r.clock.Set(march(13, 11, 0))
	equal(t, "closes", fmt.Sprint(r.bars(day, 3, time.Time{}, "AAA").Close), "[[40 40 40]]")
}

func TestBarsAreAdjustedAndQuotesAreRaw(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.clock.Set(march(12, 11, 0))
	r.sim.Split("AAA", 1, 4, alpacasim.Timing{})
	r.clock.Set(march(13, 11, 0))
	got := r.bars(day, 3, time.Time{}, "AAA")
	equal(t, "closes and notes", fmt.Sprint(got.Close, got.Notes), "[[25 25 25]] []")
	equal(t, "the quote", must.Get(r.Quotes(t.Context(), []string{"AAA"}))["AAA"].Price.String(), "25")
}

func TestASplitMissingFromAdjustedHistoryIsFlagged(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.LoadPrices(&signals.Prices{
		Times: []time.Time{march(5, 0, 0), march(6, 0, 0), march(7, 0, 0)}, Symbols: []string{"AAA", "BBB"},
		Close: [][]float64{{200, 101, 100}, {50, math.NaN(), 51}},
	})
	got := r.bars(day, 3, time.Time{}, "AAA", "BBB", "NOPE")
	equal(t, "closes", fmt.Sprint(got.Close), "[[200 101 100] [50 NaN 51]]")
	equal(t, "notes", strings.Join(got.Notes, "; "),
		"Alpaca has no bars for NOPE; Alpaca's adjusted prices jump as if a split or spin-off were missed: "+
			"AAA on 2024-03-06")
	mentions(t, failure(r.Bars(t.Context(), []string{"NOPE"}, day, 3, time.Time{})), "has none")
	mentions(t, failure(r.Bars(t.Context(), []string{"AAA"}, time.Minute, 3, time.Time{})), "a day or an hour")
}

func TestOddBarsDecodeAndPagesEnd(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	const page = `{"bars":{"AAA":[{"t":"2024-03-07T05:00:00Z","c":9.5,"v":1e+06,"n":1.5}]},"next_page_token":%q}`
	r.answer("/v2/stocks/bars", http.StatusOK, fmt.Sprintf(page, ""))
	equal(t, "closes", fmt.Sprint(r.bars(day, 3, time.Time{}, "AAA").Close), "[[9.5]]")
	r.answer("/v2/stocks/bars", http.StatusOK, fmt.Sprintf(page, "again"))
	mentions(t, failure(r.Bars(t.Context(), []string{"AAA"}, day, 3, time.Time{})), "circle")
}

func TestZeroWideAndStaleQuotesAreRejected(t *testing.T) {
	type quote = alpacasim.Quote
	for _, skew := range []time.Duration{0, -time.Hour} {
		r := newRig(t, alpacasim.Options{Skew: skew})
		for q, want := range map[quote]string{
			{Bid: 99.9, Ask: 100.2, Trade: 101}:                            "100.05",
			{Bid: 0.5, Ask: 0.51, Trade: 101}:                              "0.505",
			{Bid: 0, Ask: 100, Trade: 101}:                                 "101",
			{Bid: 100, Ask: 0, Trade: 101}:                                 "101",
			{Bid: 100.1, Ask: 100, Trade: 101}:                             "101",
			{Bid: 99, Ask: 100.1, Trade: 101}:                              "101",
			{Bid: 100, Ask: 100, Trade: 101, QuoteAge: 61 * time.Second}:   "101",
			{Bid: 100, Ask: 100, Trade: 101, QuoteAge: -10 * time.Minute}:  "101",
			{Bid: 90, Ask: 110, Trade: 101, TradeAge: 14 * time.Minute}:    "101",
			{Bid: 90, Ask: 110, Trade: 101, TradeAge: 16 * time.Minute}:    "none",
			{Bid: 100, Ask: 100, Trade: 101, QuoteAge: day, TradeAge: day}: "none",
			{Bid: 90, Ask: 110}:                                            "none",
			{}:                                                             "none",
		} {
			r.sim.SetQuote("AAA", q)
			got := "none"
			if found, ok := must.Get(r.Quotes(t.Context(), []string{"AAA"}))["AAA"]; ok {
				got = found.Price.String()
			}
			equal(t, fmt.Sprintf("%+v", q), got, want)
		}
	}
}

func TestTheLastTradeServesWhileTheMarketIsClosed(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.SetAsset("BBB", alpacasim.AssetFlags{Inactive: true})
	r.clock.Set(march(10, 12, 0))
	quotes := must.Get(r.Quotes(t.Context(), []string{"AAA", "BBB"}))
	equal(t, "quotes", len(quotes), 1)
	equal(t, "its time", quotes["AAA"].At.Equal(march(8, 16, 0)), true)
}

func TestALongListOfSymbolsGoesInBatches(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	symbols := r.load(1988, 1).Symbols // 2,000 with the ETFs, which would draw a 414.
	equal(t, "quotes", len(must.Get(r.Quotes(t.Context(), symbols))), 2000)
	equal(t, "requests", r.sim.Counts().Data, 10)
}

func TestAMalformedSymbolDoesNotFailItsBatch(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.load(1, 5)
	symbols := []string{"BRK-B", "SPY", "A..B", "", "XLK,XLF", "SPY", "Z."}
	equal(t, "quotes", len(must.Get(r.Quotes(t.Context(), symbols))), 1)
	equal(t, "bars", fmt.Sprint(r.bars(day, 3, time.Time{}, symbols...).Symbols), "[SPY]")
}

func TestCheckDataNamesThePlan(t *testing.T) {
	sip := func(o *alpaca.Options) { o.Feed = "sip" }
	equal(t, "free", must.Get(newRig(t, alpacasim.Options{}).CheckData(t.Context())), "free")
	equal(t, "paid", must.Get(newRig(t, alpacasim.Options{PaidData: true}, sip).CheckData(t.Context())), "paid")

	r := newRig(t, alpacasim.Options{}, sip)
	mentions(t, failure(r.CheckData(t.Context())), "set prices.feed to iex")
	mentions(t, failure(r.Quotes(t.Context(), []string{"AAA"})), "set prices.feed to iex")
	r.rewrite("/", func(reply *httptest.ResponseRecorder) { reply.Code = http.StatusUnauthorized })
	mentions(t, failure(r.CheckData(t.Context())), "check APCA_API_KEY_ID")
}

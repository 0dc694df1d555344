package alpacasim_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/sim/alpacasim"
)

// world is a simulator on a Friday morning, with AAA at $100.
type world struct {
	*alpacasim.Sim
	tb    testing.TB
	clock *clock.Virtual
}

func newWorld(tb testing.TB, opts alpacasim.Options) *world {
	virtual := clock.NewVirtual(time.Date(2024, time.March, 8, 11, 0, 0, 0, clock.NewYork))
	opts.Clock = virtual
	w := &world{alpacasim.New(opts), tb, virtual}
	w.SetPrice("AAA", 100)
	return w
}

func (w *world) wait(d time.Duration) { w.clock.Set(w.clock.Now().Add(d)) }

// do returns the status and body of the reply, or "dropped".
func (w *world) do(method, path, body string) string {
	r := httptest.NewRequest(method, alpacasim.URL+path, strings.NewReader(body))
	r.Header.Set("Apca-Api-Key-Id", alpacasim.KeyID)
	r.Header.Set("Apca-Api-Secret-Key", alpacasim.SecretKey)
	resp, err := w.RoundTrip(r)
	if err != nil {
		return "dropped"
	}
	defer resp.Body.Close()
	content, _ := io.ReadAll(resp.Body)
	return fmt.Sprint(resp.StatusCode, " ", string(content))
}

func (w *world) get(path string) string { return w.do(http.MethodGet, path, "") }

// order places a market order for the day in AAA. Later JSON fields override earlier ones.
func (w *world) order(side, qty string, more ...string) string {
	fields := append([]string{`"symbol":"AAA","type":"market","time_in_force":"day"`,
		`"side":"` + side + `","qty":` + qty}, more...)
	return w.do(http.MethodPost, "/v2/orders", "{"+strings.Join(fields, ",")+"}")
}

func (w *world) has(got string, parts ...string) {
	w.tb.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			w.tb.Errorf("%s lacks %s", got, part)
		}
	}
}

// is compares the true positions and cash.
func (w *world) is(want string) {
	w.tb.Helper()
	if got := fmt.Sprint(w.Positions(), w.Cash()); got != want {
		w.tb.Errorf("the account is %s, want %s", got, want)
	}
}

func TestASeedReproducesEveryReply(t *testing.T) {
	play := func(seed int64) string {
		w := newWorld(t, alpacasim.Options{Seed: seed})
		w.SetFaults(alpacasim.Faults{Rate: 0.3})
		var log []string
		for range 100 {
			log = append(log, w.order("buy", "1"), w.get("/v2/positions"))
			w.wait(time.Second)
		}
		if n := w.Counts(); n.Trading != 200 || n.Submits != 100 || n.Faults < 40 || n.Faults > 80 {
			t.Errorf("counts are %+v", n)
		}
		w.Heal()
		return strings.Join(log, "\n") + w.get("/v2/orders?status=all")
	}
	if first := play(1); first != play(1) || first == play(2) {
		t.Error("replies must depend on the seed, and on nothing else")
	}
}

func TestEachFaultHasItsEffect(t *testing.T) {
	for kind, want := range map[alpacasim.Fault]struct{ reply, orders string }{
		alpacasim.ErrorBefore: {"50", "0 0"}, alpacasim.ErrorAfter: {"50", "1 1"},
		alpacasim.DropBefore: {"dropped", "0 0"}, alpacasim.DropAfter: {"dropped", "1 1"},
		alpacasim.Garbled: {`200 {"id"`, "1 1"}, alpacasim.EmptyBody: {"200 {}", "1 1"},
		alpacasim.NullBody:    {"200 null", "1 1"},
		alpacasim.AppliedLate: {"504", "0 1"}, alpacasim.Spurious429: {"429", "0 0"},
	} {
		w := newWorld(t, alpacasim.Options{})
		w.FailNext(kind, alpacasim.Request.Submits)
		w.has(w.get("/v2/clock"), `"is_open":true`)
		reply, atOnce := w.order("buy", "1"), len(w.Orders())
		w.wait(5 * time.Second)
		if got := fmt.Sprint(atOnce, len(w.Orders())); !strings.HasPrefix(reply, want.reply) || got != want.orders {
			t.Errorf("fault %d: got %s and orders %s, want %+v", kind, reply, got, want)
		}
	}
}

func TestHooksSurroundTheEffect(t *testing.T) {
	w := newWorld(t, alpacasim.Options{})
	var seen string
	hook := func(r alpacasim.Request) { seen += fmt.Sprintf("%d:%d ", r.N, len(w.Orders())) }
	w.OnRequest(hook)
	w.OnReply(hook)
	w.order("buy", "1")
	w.order("buy", "1")
	w.has(seen, "1:0 1:1 2:1 2:2 ")
}

func TestEachAPIHasItsOwnLimit(t *testing.T) {
	w := newWorld(t, alpacasim.Options{RequestsPerMinute: 1})
	w.has(w.order("buy", "1"), "200 ")
	w.wait(59 * time.Second)
	w.has(w.order("buy", "1"), "429 ")
	w.has(w.get("/v2/stocks/snapshots?symbols=AAA"), "200 ")
	w.wait(time.Second)
	w.has(w.order("buy", "1"), "200 ")
	w.is("map[AAA:2] 99800")
}

func TestPositionsAndOrdersCanDisagree(t *testing.T) {
	for lag, want := range map[time.Duration][2]string{
		10 * time.Second:  {`"filled_qty":"5"`, `"qty":"7"`},
		-10 * time.Second: {`"filled_qty":"0"`, `"qty":"12"`},
	} {
		w := newWorld(t, alpacasim.Options{})
		w.SetPosition("AAA", decimal.NewFromInt(7))
		w.Strand("AAA", decimal.NewFromInt(40))
		w.SetLag(lag)
		w.order("buy", "5")
		w.wait(9 * time.Second)
		w.has(w.get("/v2/orders?status=all"), want[0])
		w.has(w.get("/v2/positions"), want[1], `"qty":"40"`)
		w.has(w.order("sell", "12"), "403 ", "insufficient qty")
		w.wait(time.Second)
		w.has(w.order("sell", "12"), "200 ")
	}
}

func TestFillsFollowTheSpreadTheDelayAndTheHours(t *testing.T) {
	w := newWorld(t, alpacasim.Options{SpreadBps: 20, FillDelay: time.Second})
	w.AddRule(alpacasim.Rule{Side: "buy", Times: 1, Behavior: alpacasim.FillsInTwo})
	w.has(w.order("buy", "10"), "pending_new")
	w.is("map[] 100000")
	w.wait(time.Second)
	w.is("map[AAA:5] 99499.5")
	w.wait(6 * time.Hour)
	w.is("map[AAA:10] 98999")
	w.has(w.order("sell", "10"), `"accepted"`)
	w.wait(48 * time.Hour)
	w.is("map[AAA:10] 98999")
	w.wait(24 * time.Hour)
	w.is("map[] 99998")
	last := w.Fills()[2]
	w.has(fmt.Sprint(last.At.In(clock.NewYork).Format("Mon 15:04 "), last.Qty, w.Volume()), "Mon 09:30 -10 20")
}

func TestAStuckCancelHoldsItsSharesUntilHealed(t *testing.T) {
	w := newWorld(t, alpacasim.Options{})
	w.order("buy", "10")
	w.AddRule(alpacasim.Rule{Behavior: alpacasim.StuckCancel})
	w.order("sell", "10")
	w.has(w.do(http.MethodDelete, "/v2/orders/", ""), "207 ", `"status":204`)
	w.wait(time.Hour)
	w.has(w.get("/v2/positions"), `"qty_available":"0"`)
	w.Heal()
	w.has(w.get("/v2/positions"), `"qty_available":"10"`)
	w.has(w.Orders()[1].Status, "canceled")
}

func TestAPlainSellWhenFlatOpensAShort(t *testing.T) {
	w := newWorld(t, alpacasim.Options{})
	w.order("sell", "3")
	w.has(w.get("/v2/positions"), `"side":"short"`, `"qty":"-3"`, `"market_value":"-300"`, `"cost_basis":"-300"`)
	w.has(w.get("/v2/account"), `"equity":"100000"`, `"cash":"100300"`, `"short_market_value":"-300"`)
	w.has(w.get("/v2/account/activities"), `"side":"sell_short"`)
}

func TestARepeatCanBeRefusedForWhatItsFirstCopyTook(t *testing.T) {
	for last, want := range map[bool]string{false: "must be unique", true: "insufficient buying power"} {
		w := newWorld(t, alpacasim.Options{DuplicateCheckLast: last})
		w.order("buy", "1500", `"client_order_id":"a"`)
		w.has(w.order("buy", "1500", `"client_order_id":"a"`), want)
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		flags                   alpacasim.AssetFlags
		side, qty, more, reason string
	}{
		{alpacasim.AssetFlags{Halted: true}, "buy", "1", "", "trading halt"},
		{alpacasim.AssetFlags{Inactive: true}, "buy", "1", "", "is not active"},
		{alpacasim.AssetFlags{NotFractionable: true}, "buy", "1.5", "", "not fractionable"},
		{alpacasim.AssetFlags{NotMarginable: true}, "buy", "1001", "", "insufficient buying power"},
		{alpacasim.AssetFlags{HardToBorrow: true}, "sell", "1", `,"time_in_force":"gtc"`, "only day orders"},
		{side: "buy", qty: "0.3333333333333333", reason: "9 decimal places"},
		{side: "buy", qty: "1.5", more: `,"time_in_force":"cls"`, reason: "must be DAY orders"},
		{side: "buy", qty: "1", more: `,"time_in_force":"opg"`, reason: "before 9:28am"},
		{side: "buy", qty: "null", reason: "qty or notional is required"},
		{side: "buy", qty: "null", more: `,"notional":"0.5"`, reason: "notional amount must be"},
		{side: "sell", qty: "null", more: `,"notional":"100"`, reason: "cannot be sold short"},
	} {
		w := newWorld(t, alpacasim.Options{})
		w.SetAsset("AAA", c.flags)
		w.has(w.order(c.side, c.qty+c.more), c.reason)
		w.is("map[] 100000")
	}
}

func TestCorporateActionsReachTheAccountLateOrNever(t *testing.T) {
	const before = "map[AAA:15] 98500"
	for want, act := range map[string]func(*world, alpacasim.Timing){
		"map[AAA:30] 98500":        func(w *world, when alpacasim.Timing) { w.Split("AAA", 1, 2, when) },
		"map[AAA:1] 99000":         func(w *world, when alpacasim.Timing) { w.Split("AAA", 10, 1, when) },
		"map[NEW:15] 98500":        func(w *world, when alpacasim.Timing) { w.Rename("AAA", "NEW", when) },
		"map[] 100300":             func(w *world, when alpacasim.Timing) { w.CashMerger("AAA", 120, when) },
		"map[AAA:15 KID:15] 98500": func(w *world, when alpacasim.Timing) { w.SpinOff("AAA", "KID", 10, when) },
	} {
		for _, c := range []struct {
			paper bool
			delay time.Duration
			after string
		}{{false, time.Hour, want}, {false, alpacasim.Never, before}, {true, 0, before}} {
			w := newWorld(t, alpacasim.Options{Paper: c.paper})
			w.order("buy", "15")
			act(w, alpacasim.Timing{Positions: c.delay, Published: time.Hour})
			w.is(before)
			w.has(w.get("/v1/corporate-actions?symbols=AAA"), `"corporate_actions":{}`)
			w.wait(time.Hour)
			w.is(c.after)
			w.has(w.get("/v1/corporate-actions?symbols=AAA"), `"process_date":"2024-03-08"`)
		}
	}
}

func TestMarketDataKeepsAlpacasOddities(t *testing.T) {
	w := newWorld(t, alpacasim.Options{})
	const bars = "/v2/stocks/bars?timeframe=1Day&symbols=AAA"
	w.has(w.get(bars), `"t":"2024-03-08T05:00:00Z"`) // Unfinished.
	w.has(w.get(bars+"&end=2024-03-08"), "403 ", "recent SIP data")
	w.has(w.get(bars+",BRK-B"), "400 ", "invalid symbol: BRK-B")
	w.has(w.get(bars+strings.Repeat(",AAA", 2000)), "414 ")
	w.wait(6 * time.Hour)
	w.Split("AAA", 1, 2, alpacasim.Timing{})
	w.has(w.get(bars), `"c":100,`)
	w.has(w.get(bars+"&adjustment=all"), `"c":50,`)
}

func TestAnAlwaysOpenMarketHasAMatchingCalendar(t *testing.T) {
	w := newWorld(t, alpacasim.Options{AlwaysOpen: true})
	w.wait(16 * time.Hour) // Saturday, 03:00.
	w.has(w.get("/v2/clock"), `"is_open":true`, `"next_close":"2024-03-10T00:00:00-05:00"`)
	w.has(w.get("/v2/calendar?start=2024-03-09&end=2024-03-09"), `"open":"00:00"`, `"close":"23:59"`)
	w.order("buy", "1")
	w.is("map[AAA:1] 99900")
}

// BenchmarkOrder places an order, and lets it fill, in an account with 500 positions.
func BenchmarkOrder(b *testing.B) {
	w := newWorld(b, alpacasim.Options{AlwaysOpen: true, RequestsPerMinute: 1 << 30, Cash: decimal.New(1, 12)})
	for i := range 500 {
		w.SetPrice(fmt.Sprint("S", i), 10)
		w.SetPosition(fmt.Sprint("S", i), decimal.NewFromInt(1))
	}
	for b.Loop() {
		w.has(w.order("buy", "1"), "200 ")
	}
}

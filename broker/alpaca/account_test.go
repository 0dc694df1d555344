package alpaca_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
)

func TestUnusedFieldsMayVanishOrChangeType(t *testing.T) {
	r := newRig(t, alpacasim.Options{}) // The simulator has no pattern_day_trader.
	r.sim.SetPosition("AAA", num("3"))
	r.edit("/", fields{
		"id": "", "currency": "", "created_at": `"yesterday"`, "portfolio_value": `""`, "trading_blocked": "",
		"maintenance_margin_requirement": "30.5", "cost_basis": `""`, "market_value": "null",
	})
	equal(t, "equity", must.Get(r.Account(t.Context())).Equity.String(), "100000")
	equal(t, "shares", must.Get(r.Positions(t.Context()))[0].Qty.String(), "3")
	equal(t, "tradable", must.Get(r.Assets(t.Context(), []string{"AAA"}))["AAA"].Tradable, true)
}

func TestAnAbsentFieldIsNotZero(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	reads := r.reads()
	for read, names := range map[string][]string{
		"account": {"no_shorting", "account_number", "status", "equity", "cash",
			"regt_buying_power", "multiplier", "shorting_enabled"},
		"positions": {"symbol", "qty"},
		"assets":    {"symbol", "tradable", "shortable", "borrow_status"},
		"clock":     {"timestamp", "is_open", "next_open", "next_close"},
		"order":     {"id", "client_order_id", "symbol", "side", "status", "filled_qty", "filled_avg_price"},
		"orders":    {"filled_qty"},
		"bars":      {"bars", "next_page_token"},
		"actions":   {"corporate_actions", "next_page_token"},
	} {
		for _, name := range names {
			for _, value := range []string{"", "null"} {
				if name != "next_page_token" || value == "" {
					r.edit("/", fields{name: value})
					mentions(t, reads[read](), name+" is missing")
				}
			}
		}
	}
	r.edit("/", fields{"equity": `""`})
	mentions(t, reads["account"](), "equity is missing")
	r.edit("/", fields{"cash": `"0"`})
	equal(t, "a true zero", must.Get(r.Account(t.Context())).Cash.String(), "0")
}

func TestBuyingPowerIsWhatCanBeHeldOvernight(t *testing.T) {
	for multiplier, want := range map[int]string{1: "1 100000 false", 2: "2 200000 true", 4: "2 200000 true"} {
		r := newRig(t, alpacasim.Options{})
		r.sim.SetAccount(alpacasim.AccountFlags{Multiplier: multiplier})
		a := must.Get(r.Account(t.Context()))
		equal(t, "multiplier, power, shorting", fmt.Sprint(a.Multiplier, a.BuyingPower, a.CanShort), want)
	}
}

func TestAccountFlagsAreReadAndRefuseOrders(t *testing.T) {
	for flags, want := range map[alpacasim.AccountFlags]broker.Cause{
		{TradingBlocked: true}: broker.AccountBlocked, {AccountBlocked: true}: broker.AccountBlocked,
		{SuspendedByUser: true}: broker.AccountBlocked, {Status: "ACCOUNT_CLOSED"}: broker.AccountBlocked,
		{ShortingDisabled: true}: broker.NotShortable, {NoShorting: true}: broker.NotShortable,
	} {
		r := newRig(t, alpacasim.Options{})
		must.Get(r.Account(t.Context()))
		r.sim.SetAccount(flags)
		r.wait(time.Minute)
		account := must.Get(r.Account(t.Context()))
		if (account.Blocked != "") != (want == broker.AccountBlocked) ||
			account.CanShort != (want != broker.NotShortable) {
			t.Errorf("%+v gives %+v", flags, account)
		}
		equal(t, fmt.Sprint(flags), outcome(failure(r.submit(request("a", broker.SellToOpen, "AAA", "1")))), want)
	}
}

func TestShortableMeansEasyToBorrow(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	for _, c := range []struct {
		flags alpacasim.AssetFlags
		edits fields
		want  bool
	}{
		{want: true},
		{flags: alpacasim.AssetFlags{HardToBorrow: true}},
		{flags: alpacasim.AssetFlags{NotShortable: true}},
		{flags: alpacasim.AssetFlags{NotTradable: true}},
		{flags: alpacasim.AssetFlags{HardToBorrow: true}, edits: fields{"easy_to_borrow": "true"}},
		{edits: fields{"borrow_status": "", "easy_to_borrow": "true"}, want: true},
		{edits: fields{"borrow_status": "", "easy_to_borrow": "false"}},
		{edits: fields{"borrow_status": `"unheard_of"`}},
	} {
		r.sim.SetAsset("AAA", c.flags)
		r.edit("/v2/assets", c.edits)
		equal(t, fmt.Sprintf("%+v", c), must.Get(r.Assets(t.Context(), []string{"AAA"}))["AAA"].Shortable, c.want)
	}
	r.answer("/v2/assets", http.StatusOK, "[]")
	mentions(t, failure(r.Assets(t.Context(), []string{"AAA"})), "the list of assets is empty")
}

func TestAShortIsNegativeHoweverItIsSent(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.SetPosition("AAA", num("-7"))
	for _, qty := range []string{`"-7"`, `"7"`, "-7"} {
		r.edit("/v2/positions", fields{"qty": qty})
		equal(t, qty, must.Get(r.Positions(t.Context()))[0].Qty.String(), "-7")
	}
}

func TestAReverseSplitMayLeaveTwoPositionsInOneSymbol(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	must.Get(r.submit(request("a", broker.BuyToOpen, "AAA", "40")))
	r.sim.Split("AAA", 4, 1, alpacasim.Timing{})
	r.sim.Strand("AAA", num("40"))
	held := must.Get(r.Positions(t.Context()))
	if len(held) != 2 || held[0].AssetID == held[1].AssetID || held[0].Symbol != held[1].Symbol {
		t.Fatalf("positions are %+v", held)
	}
	equal(t, "shares and prices", fmt.Sprint(held[0].Qty, held[0].Price, held[1].Qty, held[1].Price), "10 400 40 0")
	equal(t, "selling both", outcome(failure(r.submit(request("b", broker.SellToClose, "AAA", "50")))),
		broker.PositionMismatch)

	const live = `{"symbol":"AAA","tradable":true,"shortable":false}`
	const dead = `{"symbol":"AAA","tradable":false,"shortable":false}`
	for _, list := range []string{live + "," + dead, dead + "," + live} {
		r.answer("/v2/assets", http.StatusOK, "["+list+"]")
		equal(t, list, must.Get(r.Assets(t.Context(), []string{"AAA"}))["AAA"].Tradable, true)
	}
}

func TestSessionsKnowHolidaysAndHalfDays(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	// Late on 27 November in New York, to the Friday after Thanksgiving.
	from := time.Date(2024, time.November, 28, 3, 0, 0, 0, time.UTC)
	var got string
	for _, s := range must.Get(r.Sessions(t.Context(), from, from.AddDate(0, 0, 2))) {
		got += s.Open.UTC().Format("2 15:04-") + s.Close.UTC().Format("15:04 ")
	}
	equal(t, "sessions", got, "27 14:30-21:00 29 14:30-18:00 ")
}

func TestAnAccountWithoutFractionsStillTakesWholeShares(t *testing.T) {
	for _, multiplier := range []int{1, 2} {
		r := newRig(t, alpacasim.Options{})
		equal(t, "at first", must.Get(r.Account(t.Context())).NoFractions, false)
		r.sim.SetAccount(alpacasim.AccountFlags{NoFractions: true, Multiplier: multiplier})
		equal(t, "a fraction", outcome(failure(r.submit(request("a", broker.BuyToOpen, "AAA", "1.5")))),
			broker.NotFractionable)
		equal(t, "after the refusal", must.Get(r.Account(t.Context())).NoFractions, true)
		must.Get(r.submit(buy("b")))
		r.wait(time.Minute)
		equal(t, "from the settings", must.Get(r.Account(t.Context())).NoFractions, true)
	}
}

func TestAnAccountRestrictedToLiquidationStillCloses(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.SetPosition("BBB", num("4"))
	r.sim.SetAccount(alpacasim.AccountFlags{CloseOnly: true})
	equal(t, "opening", outcome(failure(r.submit(buy("a")))), broker.OpeningBarred)
	must.Get(r.submit(request("b", broker.SellToClose, "BBB", "4")))
	account := must.Get(r.Account(t.Context()))
	equal(t, "close-only, blocked", fmt.Sprint(account.CloseOnly, account.Blocked != ""), "true false")
	r.wait(5 * time.Minute)
	equal(t, "later", must.Get(r.Account(t.Context())).CloseOnly, false)
}

func TestAWideQuoteKeepsItsSidesAndAMissingOneLeavesTheMark(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.SetPosition("BBB", num("1"))
	r.sim.SetFeed("AAA", alpacasim.Feed{SpreadBps: 340, TradeOff: -0.008, TradeAge: 10 * time.Minute})
	r.sim.SetFeed("BBB", alpacasim.Feed{Missing: true})
	quotes := must.Get(r.Quotes(t.Context(), []string{"AAA", "BBB"}))
	q := quotes["AAA"]
	equal(t, "quotes", fmt.Sprint(len(quotes), q.Price, q.Bid, q.Ask), "1 99.2 98.3 101.7")
	equal(t, "the mark", must.Get(r.Positions(t.Context()))[0].Price.String(), "50")
}

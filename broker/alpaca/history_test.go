package alpaca_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
)

func TestTransfersPageAndLeaveOutEverythingElse(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.Deposit(num("999"))
	r.wait(time.Millisecond)
	since := r.clock.Now()
	must.Get(r.submit(buy("a")))
	r.sim.CashMerger("AAA", 120, alpacasim.Timing{})
	for i := range int64(250) {
		r.sim.Deposit(decimal.NewFromInt(2*i - 201))
	}
	transfers := must.Get(r.Transfers(t.Context(), since))
	equal(t, "transfers", len(transfers), 250)
	for i, transfer := range transfers {
		equal(t, "the amount", transfer.Amount.IntPart(), int64(2*i-201))
	}
	r.edit("/v2/account/activities", fields{"status": `"canceled"`})
	equal(t, "cancelled transfers", len(must.Get(r.Transfers(t.Context(), since))), 0)
}

func TestATransferWithOnlyADateCountsForThatDay(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.Deposit(num("5"))
	for _, date := range []string{`"2024-03-08"`, `"2024-03-08T00:00:00Z"`} {
		r.edit("/v2/account/activities", fields{"created_at": "", "date": date})
		transfers := must.Get(r.Transfers(t.Context(), start.Add(time.Hour)))
		if len(transfers) != 1 || !transfers[0].At.Equal(march(8, 0, 0)) {
			t.Errorf("%s: got %+v", date, transfers)
		}
	}
}

func (r *rig) actions(from, to time.Time, symbols ...string) string {
	var lines []string
	for _, a := range must.Get(r.Actions(r.t.Context(), symbols, from, to)) {
		lines = append(lines, fmt.Sprintf("%d %s %s>%s %s:%s $%s %s",
			a.Date.Day(), a.Kind, a.Symbol, a.NewSymbol, a.OldRate, a.NewRate, a.Cash, a.Description))
	}
	return strings.Join(lines, "\n")
}

func TestActionsAreToldApartAndKeepTheirIDs(t *testing.T) {
	r := newRig(t, alpacasim.Options{PageRows: 2})
	var now alpacasim.Timing
	for i, act := range []func(){
		func() { r.sim.Split("AAA", 2, 3, now) },
		func() { r.sim.Split("BBB", 10, 1, now) },
		func() { r.sim.SpinOff("BBB", "KID", 5, now) },
		func() { r.sim.Rename("AAA", "NEW", now) },
		func() { r.sim.CashMerger("BBB", 512.25, now) },
	} {
		r.clock.Set(march(11+i, 9, 0))
		act()
	}
	equal(t, "all", r.actions(start, march(15, 0, 0), "AAA", "BBB"), `11 split AAA> 2:3 $0 3-for-2 split of AAA
12 split BBB> 10:1 $0 1-for-10 split of BBB
13 spin_off BBB>KID 1:1 $0 spin-off of KID from BBB
14 rename AAA>NEW 0:0 $0 renaming of AAA to NEW
15 cash_merger BBB> 0:0 $512.25 cash merger of BBB at $512.25 a share`)
	equal(t, "one day, by the new symbol", r.actions(march(14, 23, 0), march(14, 23, 0), "NEW", "BBB"),
		"14 rename AAA>NEW 0:0 $0 renaming of AAA to NEW")
	id := func(to time.Time) string { return must.Get(r.Actions(t.Context(), []string{"AAA"}, start, to))[0].ID }
	equal(t, "the id", id(march(11, 0, 0)), id(march(15, 0, 0)))
}

func TestActionsThatCannotBeBookedAreStillNamed(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.answer("/v1/corporate-actions", http.StatusOK, `{"next_page_token":null,"corporate_actions":{
		"cash_dividends":[{"id":"1","symbol":"AAA","ex_date":"2024-03-08","rate":1}],
		"forward_splits":[{"id":"2","symbol":"AAA","ex_date":"2024-03-08","process_date":"2024-03-12","new_rate":2}],
		"reorganizations":[{"id":"3","symbol":"AAA","effective_date":"2024-03-08"}],
		"stock_mergers":[{"id":"4","acquiree_symbol":"AAA","acquirer_symbol":"BBB","effective_date":"2024-03-08"}]}}`)
	equal(t, "actions", r.actions(start, start, "AAA"), `8 other AAA> 0:0 $0 forward split of AAA
8 other AAA> 0:0 $0 reorganization of AAA
8 other AAA>BBB 0:0 $0 stock merger of AAA`)
}

func TestAStockDividendIsASplitIfItsRateIsClear(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.answer("/v1/corporate-actions", http.StatusOK, `{"next_page_token":null,"corporate_actions":{"stock_dividends":[
		{"id":"1","symbol":"AAA","ex_date":"2024-03-08","rate":0.05},
		{"id":"2","symbol":"AAA","ex_date":"2024-03-08","rate":1.05},
		{"id":"3","symbol":"AAA","ex_date":"2024-03-08","rate":2},
		{"id":"4","symbol":"AAA","ex_date":"2024-03-08"}]}}`)
	equal(t, "actions", r.actions(start, start, "AAA"), `8 split AAA> 1:1.05 $0 5% stock dividend of AAA
8 split AAA> 1:1.05 $0 5% stock dividend of AAA
8 other AAA> 0:0 $0 stock dividend of AAA
8 other AAA> 0:0 $0 stock dividend of AAA`)
}

func TestASplitIsReportedThoughPaperNeverAppliesIt(t *testing.T) {
	r := newRig(t, alpacasim.Options{Paper: true})
	must.Get(r.submit(buy("a")))
	r.sim.Split("AAA", 1, 2, alpacasim.Timing{})
	r.wait(5 * day)
	held := must.Get(r.Positions(t.Context()))[0]
	equal(t, "shares and price", fmt.Sprint(held.Qty, held.Price), "10 50")
	equal(t, "actions", r.actions(start, r.clock.Now(), "AAA"), "8 split AAA> 1:2 $0 2-for-1 split of AAA")
}

func TestSpinOffsAndStockMergersCarryTheirTerms(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.SetPrice("CCC", 10)
	r.sim.SpinOffAt("AAA", "KID", 20, 4, 1, alpacasim.Timing{})
	r.clock.Set(march(11, 9, 0))
	r.sim.StockMerger("AAA", "BBB", 1.5, 7.8, alpacasim.Timing{})
	r.clock.Set(march(12, 9, 0))
	r.sim.StockMerger("CCC", "BBB", 0.2, 0, alpacasim.Timing{})
	r.sim.Dividend("BBB", 1, 0)
	equal(t, "actions", r.actions(start, r.clock.Now(), "AAA", "BBB"),
		`8 spin_off AAA>KID 4:1 $0 spin-off of KID from AAA
11 stock_merger AAA>BBB 1:1.5 $7.8 1.5-for-1 merger of AAA into BBB with $7.8 a share
12 stock_merger CCC>BBB 1:0.2 $0 0.2-for-1 merger of CCC into BBB`)
}

func TestSharesThatMoveCountAtThatDaysPrice(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.SetPrice("USDC/USD", 1)
	amounts := func() (text string) {
		for _, transfer := range must.Get(r.Transfers(t.Context(), start)) {
			text += transfer.Amount.String() + " "
		}
		return text
	}
	r.sim.Transfer(alpacasim.Transfer{Type: "FOPT", Symbol: "AAA", Qty: num("10")})
	r.sim.Transfer(alpacasim.Transfer{Type: "OCT", Symbol: "USDC/USD", Qty: num("75")})
	cancel := r.sim.Transfer(alpacasim.Transfer{Cash: num("5")})
	r.clock.Set(march(12, 11, 0))
	r.sim.Split("AAA", 1, 2, alpacasim.Timing{})
	r.sim.Transfer(alpacasim.Transfer{Symbol: "AAA", Qty: num("-4")})
	equal(t, "amounts", amounts(), "1000 75 5 -200 ")
	cancel()
	r.sim.SetPrice("AAA", 60)
	before := r.sim.Counts().Data
	equal(t, "amounts later", amounts(), "1000 75 -200 ")
	equal(t, "requests for prices", r.sim.Counts().Data, before)
}

func TestPaymentsAreDividendsFeesAndInterest(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.SetPosition("AAA", num("10"))
	r.sim.SetPosition("BBB", num("-10"))
	r.sim.Dividend("AAA", 2, 0)
	r.sim.Dividend("BBB", 0.5, time.Hour)
	r.sim.Deposit(num("100"))
	r.sim.Pay("INT", "", num("-1.25"))
	r.sim.Pay("DIVNRA", "AAA", num("-6"))
	r.wait(time.Hour)
	var got string
	for _, p := range must.Get(r.Payments(t.Context(), start)) {
		got += fmt.Sprintf("%s:%s ", p.Symbol, p.Amount)
	}
	equal(t, "payments", got, "AAA:20 :-1.25 AAA:-6 BBB:-5 ")
	equal(t, "transfers", len(must.Get(r.Transfers(t.Context(), start))), 1)
}

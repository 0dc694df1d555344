package account_test

import (
	"testing"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/record/ledger"
)

func TestExposureIsWhatTheBrokerHolds(t *testing.T) {
	play(t, 0, map[string][]step{
		"a buy-in shows, and adopting it erases no loss": {
			shows("equity -25, growth -2.5%, drawdown 2.5%, net +250, locked Z", price("Z", 110), outside("Z", 2500),
				func(b *book) { b.Quotes = map[string]broker.Quote{"Z": {Price: num(110)}} }),
			shows("equity -25, growth -2.5%, drawdown 2.5%, net +250", adopt),
		},
		"a foreign position is not the book's until it is adopted": {
			shows("locked F", price("F", 100), outside("F", 1000)),
			shows("net +100", adopt),
		},
		"positions that lag a fill are no break": {
			shows("net +50", filled("A", 500, 0), outside("A", -500),
				func(b *book) { b.Lagging = map[string]bool{"A": true} }),
			shows("net +50", outside("A", 500), func(b *book) { b.Lagging = nil }),
		},
		"someone else's order locks its symbol": {shows("locked A", func(b *book) { b.Working = []string{"A"} })},
		"drifting over a limit alerts once": {
			shows("net +100, alert over_limit", func(b *book) { b.terms.MaxNet = 0.05 }, filled("B", 1000, 0)),
			shows("net +100"),
			shows("", filled("B", -1000, 0)),
			shows("net +100, alert over_limit", filled("B", 1000, 0)),
		},
	})
}

func TestAWrongReadingLeavesNoTrace(t *testing.T) {
	const fallen = "equity -300, growth -30%, drawdown 30%, doubt, no opening"
	play(t, 0, map[string][]step{
		"too high":                    {shows("doubt", misread(2.5e6)), shows("doubt"), shows("", misread(0))},
		"zero":                        {shows("doubt, no opening", misread(-1e6)), shows("", misread(0))},
		"within 2% it raises no peak": {shows("equity +19, growth +1.9%", misread(19e3)), shows("", misread(0))},
		"too low, twice": {
			shows("doubt, no opening", misread(-300e3)),
			shows(fallen + ", drawdown halt, alert equity_fall"),
			shows(fallen),
			shows("", misread(0)),
		},
		"too high overnight": {
			shows("doubt", misread(500e3)),
			shows("equity +500, alert equity_rise", nextDay),
			shows("", misread(0)),
		},
		"a real fall stops opening for the day only": {
			shows("doubt, no opening", cash(-50e3)),
			shows("equity -50, growth -5%, drawdown 5%, doubt, no opening, alert equity_fall"),
			shows("equity -50, growth -5%, drawdown 5%", nextDay),
		},
	})
}

func TestFlowsAreNeitherProfitNorLoss(t *testing.T) {
	play(t, 0, map[string][]step{
		"growth chains across a deposit": {
			shows("equity +50, growth +5%, net +50", longs(110)),
			shows("equity +1100, growth +5%, net +50", cash(1050e3), listed(ledger.Transfer, 1050e3)),
			shows("equity +1079, growth +3.95%, drawdown 1%, net +29", price("A", 101.6)),
		},
		"listed before the cash shows it": {
			shows("", listed(ledger.Transfer, -400e3)), shows("equity -400", cash(-400e3)),
		},
		"listed after it was taken for a loss": {
			shows("doubt, no opening", cash(-50e3)),
			shows("equity -50, growth -5%, drawdown 5%, doubt, no opening, alert equity_fall"),
			shows("equity -50", listed(ledger.Transfer, -50e3)),
		},
		"cancelled": {
			shows("equity +400", cash(400e3), listed(ledger.Transfer, 400e3)),
			shows("", nextDay, cash(-400e3), unlisted),
		},
		"a dividend is profit": {shows("equity +30, growth +3%", cash(30e3), listed(ledger.Payment, 30e3))},
	})
}

func TestLossLimits(t *testing.T) {
	play(t, 0, map[string][]step{
		"only a resume after a drawdown moves the peak": {
			shows("equity -110, growth -11%, drawdown 11%, net -110, daily halt", longs(78)),
			shows("equity -150, growth -15%, drawdown 15%, net -150", resume(false), longs(70)),
			shows("equity -210, growth -21%, drawdown 21%, net -210, drawdown halt", nextDay, longs(58)),
			shows("equity -210, growth -21%, net -210", resume(true)),
		},
		"prices of the night halt nothing and set no peak": {
			shows("equity -110, growth -11%, drawdown 11%, net -110", evening, longs(78)),
			shows("equity +50, growth +5%, net +50", longs(110)),
			shows("", nextDay, longs(100)),
		},
	})
}

func TestBookCapitalAddsUpTheBooksOwnProfit(t *testing.T) {
	play(t, 500e3, map[string][]step{
		"nothing compounds": {
			shows("equity +50, growth +10%, net +50", longs(110)),
			shows("equity +5, growth +1%, drawdown 9%, net +5", nextDay, longs(101)),
			shows("equity -40, growth -8%, drawdown 18%, net -40", nextDay, longs(92)),
			shows("equity -55, growth -11%, drawdown 21%, net -55, drawdown halt", nextDay, longs(89)),
		},
		"the rest of the account is left out": {
			shows("locked F", price("F", 100), outside("F", 5000)),
			shows("equity -200, locked F", price("F", 60)),
			shows("equity -210, locked F", cash(-10e3)),
			shows("equity -211, growth -0.2%, drawdown 0.2%, net +10, locked F", filled("A", 100, 1000)),
		},
	})
}

func TestAReportedActionKeepsItsValueInTransit(t *testing.T) {
	reverse := reported(broker.Split, "A", "", 10, 1, 0)
	const waiting = "locked A, doubt"
	play(t, 0, map[string][]step{
		"a split": {shows("", nextDay, reverse, holds("A", 250), price("A", 1000))},
		"its shares come two days late": {
			shows(waiting, nextDay, reverse, holds("A", 0)),
			shows(waiting, nextDay, feedDown),
			shows("", nextDay, holds("A", 250), price("A", 1000)),
		},
		"they never come": {
			shows(waiting, nextDay, reverse, holds("A", 0)),
			shows(waiting, nextDay, nextDay, nextDay, nextDay),
			shows("equity -250, growth -25%, drawdown 25%, net -250, locked A, drawdown halt", nextDay),
		},
		"a merger's cash": {
			shows(waiting, nextDay, reported(broker.CashMerger, "A", "", 0, 0, 104), holds("A", 0)),
			shows("equity +10, growth +1%, net -250", nextDay, cash(260e3)),
		},
		"a short's spin-off": {
			shows("locked Z, doubt", nextDay, reported(broker.SpinOff, "Z", "K", 1, 1, 0), price("Z", 70)),
			shows("", nextDay, holds("K", -2500), price("K", 30)),
			shows("equity -5, growth -0.5%, drawdown 0.5%, net -5", price("K", 32)),
		},
	})
}

func TestAnUnreportedJumpIsDoubtedForADay(t *testing.T) {
	play(t, 0, map[string][]step{
		"a squeeze": {
			shows("locked Z, doubt, no opening", price("Z", 200)),
			shows("equity -75, growth -7.5%, drawdown 7.5%, net -75, locked Z, doubt, no opening", price("Z", 260)),
			shows("equity -400, growth -40%, drawdown 40%, net -400, drawdown halt", nextDay),
		},
		"adopting keeps the loss": {
			shows("locked A, doubt, no opening", price("A", 50)),
			shows("equity -125, growth -12.5%, drawdown 12.5%, net -125, daily halt", adopt),
		},
		"the reports are down": {
			shows("locked A, doubt", feedDown, price("A", 75)),
			shows("equity -62.5, growth -6.25%, drawdown 6.25%, net -62.5", nextDay),
		},
		"it was a split": {
			shows("locked A, doubt, no opening", price("A", 50)),
			shows("", reported(broker.Split, "A", "", 1, 2, 0), holds("A", 5000)),
		},
	})
}

package brokertest

import (
	"context"
	"errors"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

// The end of the session in which each test starts, and the start of the next, which is in summer time.
var (
	fridayClose = time.Date(2024, time.March, 8, 16, 0, 0, 0, clock.NewYork)
	mondayOpen  = time.Date(2024, time.March, 11, 9, 30, 0, 0, clock.NewYork)
)

var accountCases = []testCase{
	{"a new account is flat and funded", func(d *desk) {
		account := d.account()
		d.equal("equity", account.Equity, "100000")
		d.equal("cash", account.Cash, "100000")
		d.equal("buying power", account.BuyingPower, "200000")
		d.equal("the multiplier", account.Multiplier, "2")
		if account.ID == "" || !account.CanShort || account.Blocked != "" {
			d.Errorf("account is %+v", account)
		}
		d.holds("AAA", "0")
	}},
	{"fills move cash and buying power but not equity", func(d *desk) {
		id := d.account().ID
		d.place(market("long", broker.BuyToOpen, "AAA", "100"), broker.Filled)
		d.place(market("short", broker.SellToOpen, "BBB", "40"), broker.Filled)
		d.holds("AAA", "100")
		d.holds("BBB", "-40")
		account := d.account()
		d.equal("equity", account.Equity, "100000")
		d.equal("cash", account.Cash, "92000")
		d.equal("buying power", account.BuyingPower, "188000")
		if account.ID != id {
			d.Errorf("the account's id changed from %s to %s", id, account.ID)
		}
	}},
	{"an open order reserves buying power until it ends", func(d *desk) {
		resting := d.place(limit("rest", broker.BuyToOpen, "AAA", "2000", "90"), broker.Working)
		d.equal("buying power", d.account().BuyingPower, "20000")
		d.refused(market("over", broker.BuyToOpen, "BBB", "401"), broker.NoBuyingPower)
		d.check(d.broker.Cancel(d.ctx, resting.ID))
		d.reaches(resting.ID, broker.Canceled)
		d.place(market("fits", broker.BuyToOpen, "BBB", "401"), broker.Filled)
	}},
	{"closing needs no buying power", func(d *desk) {
		d.place(market("all", broker.BuyToOpen, "AAA", "2000"), broker.Filled)
		d.refused(market("more", broker.BuyToOpen, "BBB", "1"), broker.NoBuyingPower)
		d.place(market("close", broker.SellToClose, "AAA", "2000"), broker.Filled)
		d.equal("buying power", d.account().BuyingPower, "200000")
	}},
	{"unknown symbols have no asset or quote", func(d *desk) {
		symbols := []string{"BRK.B", "NOPE", "AAA"}
		assets, err := d.broker.Assets(d.ctx, symbols)
		d.check(err)
		want := broker.Asset{Tradable: true, Shortable: true, Fractionable: !d.account().NoFractions}
		if len(assets) != 2 || assets["BRK.B"] != want {
			d.Errorf("assets are %+v", assets)
		}
		quotes, err := d.broker.Quotes(d.ctx, symbols)
		d.check(err)
		if len(quotes) != 2 || quotes["AAA"].At.IsZero() {
			d.Errorf("quotes are %+v", quotes)
		}
		d.equal("the price of BRK.B", quotes["BRK.B"].Price, "400")
	}},
	{"no symbols means none", func(d *desk) {
		assets, errAssets := d.broker.Assets(d.ctx, nil)
		quotes, errQuotes := d.broker.Quotes(d.ctx, nil)
		d.check(errors.Join(errAssets, errQuotes))
		if len(assets)+len(quotes) != 0 {
			d.Errorf("got %v and %v", assets, quotes)
		}
	}},
	{"the clock follows the exchange", func(d *desk) {
		got, err := d.broker.Clock(d.ctx)
		d.check(err)
		if !got.Open || !got.Now.Equal(d.clock.Now()) ||
			!got.NextClose.Equal(fridayClose) || !got.NextOpen.Equal(mondayOpen) {
			d.Errorf("in session the clock is %+v", got)
		}
		d.clock.Set(fridayClose)
		got, err = d.broker.Clock(d.ctx)
		d.check(err)
		if got.Open || !got.NextOpen.Equal(mondayOpen) || !got.NextClose.Equal(mondayOpen.Add(390*time.Minute)) {
			d.Errorf("at the bell the clock is %+v", got)
		}
	}},
	{"an ended context places nothing", func(d *desk) {
		ctx, cancel := context.WithCancel(d.ctx)
		cancel()
		if _, err := d.broker.Submit(ctx, market("late", broker.BuyToOpen, "AAA", "1")); !errors.Is(err,
			context.Canceled) {
			d.Errorf("got %v, want the context's error", err)
		}
		if orders := d.orders(broker.Filter{}); len(orders) != 0 {
			d.Errorf("orders are %+v", orders)
		}
	}},
}

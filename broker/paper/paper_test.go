package paper_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"testing"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/paper"
	"github.com/trpd/trpd/internal/paperdb"
)

func TestCosts(t *testing.T) {
	runDesks(t, map[string]func(*desk){
		"slippage and commission": func(d *desk) {
			d.opts.SlippageBps, d.opts.CommissionBps, d.opts.Commission = 10, 1, num("0.01")
			d.restart()
			buy := d.trade(broker.BuyToOpen, "AAA", "100", "0")
			d.stands(buy, broker.Filled, "100.1")
			d.equal("the commission", buy.Commission, "2.001")
			d.stands(d.trade(broker.SellToOpen, "BBB", "100", "0"), broker.Filled, "49.95")
			d.equal("equity", d.account().Equity, "99981.4995") // Less 10 + 5 + 2.001 + 1.4995.
		},
		"slippage stops at the limit": func(d *desk) {
			d.opts.SlippageBps = 100
			d.restart()
			d.stands(d.trade(broker.BuyToOpen, "AAA", "1", "100.5"), broker.Filled, "100.5")
			d.stands(d.trade(broker.SellToClose, "AAA", "1", "100"), broker.Filled, "100")
		},
		"borrow accrues once by calendar day at the old marks": func(d *desk) {
			d.opts.BorrowBps = 360 // One basis point a day.
			d.restart()
			d.trade(broker.SellToOpen, "AAA", "100", "0")
			d.trade(broker.BuyToOpen, "BBB", "200", "0")
			d.clock.Set(march(8, 23, 59))
			d.equal("cash that night", d.account().Cash, "100000")
			d.clock.Set(march(11, 0, 30)) // Three dates on, of which one was an hour short.
			d.quote(99, 100, 200)
			d.equal("cash on Monday", d.account().Cash, "99997")
			d.clock.Set(march(9, 12, 0))
			d.equal("cash with the clock put back", d.account().Cash, "99997")
			d.restart()
			d.clock.Set(march(12, 12, 0))
			d.equal("cash on Tuesday", d.account().Cash, "99995")
		},
	})
}

func TestRefusals(t *testing.T) {
	runDesks(t, map[string]func(*desk){
		"a cash account": func(d *desk) {
			d.opts.Multiplier = 1
			d.restart()
			d.refused(d.request(broker.SellToOpen, "AAA", "1", "0"), broker.NotShortable)
			d.refused(d.request(broker.BuyToOpen, "AAA", "1001", "0"), broker.NoBuyingPower)
			d.stands(d.trade(broker.BuyToOpen, "AAA", "1000", "0"), broker.Filled, "100")
		},
		"shorting needs $2,000": func(d *desk) {
			d.opts.Cash = num("1999")
			d.restart()
			d.refused(d.request(broker.SellToOpen, "AAA", "1", "0"), broker.NotShortable)
			if d.account().CanShort {
				d.Error("the account says that it can short")
			}
		},
		"hard to borrow": func(d *desk) {
			d.opts.HardToBorrow = []string{"aaa"}
			d.restart()
			d.refused(d.request(broker.SellToOpen, "AAA", "1", "0"), broker.NotShortable)
			if assets, err := d.Assets(d.Context(), []string{"AAA", "BBB"}); err != nil ||
				assets["AAA"].Shortable || !assets["BBB"].Shortable {
				d.Errorf("assets are %v, %v", assets, err)
			}
		},
		"a concentrated account only closes": func(d *desk) {
			d.trade(broker.BuyToOpen, "AAA", "2000", "0")
			d.quote(99, 100, 55)
			d.refused(d.request(broker.BuyToOpen, "AAA", "1", "0"), broker.AccountBlocked)
			d.stands(d.trade(broker.SellToClose, "AAA", "1", "0"), broker.Filled, "55")
		},
		"a close that is sent again is a duplicate, not a mismatch": func(d *desk) {
			d.trade(broker.BuyToOpen, "AAA", "10", "0")
			closing := d.request(broker.SellToClose, "AAA", "10", "0")
			d.submit(closing)
			if _, err := d.Submit(d.Context(), closing); !errors.Is(err, broker.ErrDuplicate) {
				d.Errorf("got %v", err)
			}
		},
		"opposite limits that cannot meet": func(d *desk) {
			d.trade(broker.BuyToOpen, "AAA", "10", "0")
			d.trade(broker.BuyToOpen, "AAA", "10", "90")
			d.refused(d.request(broker.SellToClose, "AAA", "10", "90"), broker.OppositeOrder)
			d.stands(d.trade(broker.SellToClose, "AAA", "10", "110"), broker.Working, "0")
		},
		"an id that is not text": func(d *desk) {
			req := d.request(broker.BuyToOpen, "AAA", "1", "0")
			req.ClientID = "a\x00\xff"
			d.refused(req, broker.InvalidOrder)
			if _, err := d.Order(d.Context(), broker.Ref{ClientID: req.ClientID}); !errors.Is(err, broker.ErrNotFound) {
				d.Errorf("got %v", err)
			}
		},
	})
}

func onClose(req broker.Request) broker.Request {
	req.OnClose = true
	return req
}

func TestHours(t *testing.T) {
	runDesks(t, map[string]func(*desk){
		"a limit rests until the price allows": func(d *desk) {
			order := d.trade(broker.BuyToOpen, "AAA", "10", "95")
			d.restart()
			d.equal("buying power", d.account().BuyingPower, "199050")
			d.quote(99, 94)
			d.stands(order, broker.Filled, "94")
			d.holds("AAA 10@94")
		},
		"an expired limit never fills": func(d *desk) {
			order := d.trade(broker.BuyToOpen, "AAA", "10", "95")
			d.clock.Set(march(11, 10, 0))
			d.quote(99, 100, 94)
			d.stands(order, broker.Expired, "0")
		},
		"a closed market queues orders": func(d *desk) {
			d.clock.Set(march(8, 16, 0))
			order := d.trade(broker.BuyToOpen, "AAA", "10", "0")
			d.clock.Set(march(11, 9, 29))
			d.stands(order, broker.Working, "0")
			d.clock.Set(march(11, 9, 30))
			d.stands(order, broker.Filled, "100")
		},
		"orders for the close": func(d *desk) {
			order := d.submit(onClose(d.request(broker.BuyToOpen, "AAA", "10", "0")))
			missed := d.submit(onClose(d.request(broker.BuyToOpen, "AAA", "10", "101")))
			d.refused(onClose(d.request(broker.BuyToOpen, "AAA", "1.5", "0")), broker.InvalidOrder)
			d.clock.Set(march(8, 15, 50))
			d.refused(onClose(d.request(broker.BuyToOpen, "AAA", "1", "0")), broker.InvalidOrder)
			d.stands(order, broker.Working, "0")
			d.clock.Set(march(8, 19, 0))
			d.quote(99, 102)
			d.check(d.Cancel(d.Context(), order.ID)) // Too late.
			d.stands(order, broker.Filled, "102")
			d.stands(missed, broker.Expired, "0")
			d.stands(d.submit(onClose(d.request(broker.BuyToOpen, "AAA", "1", "0"))), broker.Working, "0")
		},
		"always open": func(d *desk) {
			d.opts.AlwaysOpen = true
			d.restart()
			d.clock.Set(march(9, 3, 0))
			if c, err := d.Clock(d.Context()); err != nil || !c.Open || !c.NextClose.After(c.Now) {
				d.Errorf("the clock is %+v, %v", c, err)
			}
			d.stands(d.submit(onClose(d.request(broker.BuyToOpen, "AAA", "1", "0"))), broker.Filled, "100")
			resting := d.trade(broker.BuyToOpen, "AAA", "1", "90")
			d.clock.Set(march(10, 0, 0))
			d.stands(resting, broker.Expired, "0")
		},
	})
}

func TestPrices(t *testing.T) {
	runDesks(t, map[string]func(*desk){
		"a holding without a price keeps its mark": func(d *desk) {
			d.trade(broker.BuyToOpen, "AAA", "10", "0")
			d.trade(broker.SellToOpen, "BBB", "10", "0")
			for _, bad := range []float64{math.NaN(), 0, math.Inf(1), 401, 24} {
				d.quote(99, 100, bad)
				d.restart()
				d.holds("AAA 10@100 BBB -10@50")
				if quotes, err := d.Quotes(d.Context(), []string{"AAA", "BBB"}); err != nil || len(quotes) > 0 {
					d.Errorf("after %v the quotes are %v, %v", bad, quotes, err)
				}
				d.refused(d.request(broker.SellToClose, "AAA", "10", "0"), broker.NotTradable)
			}
			d.quote(99, 100, 1000, 101) // The day after a bad tick.
			d.holds("AAA 10@101 BBB -10@50")
		},
		"failing prices fail reads but not a cancel": func(d *desk) {
			resting := d.trade(broker.BuyToOpen, "AAA", "10", "90")
			d.outage = errors.New("half-written file")
			if _, err := d.Positions(d.Context()); !errors.Is(err, d.outage) {
				d.Errorf("got %v", err)
			}
			d.check(d.Cancel(d.Context(), resting.ID))
			d.stands(resting, broker.Canceled, "0")
		},
	})
}

// flaky fails one commit, before or after storing it.
type flaky struct {
	paperdb.Storage
	fail, stores bool
}

func (f *flaky) Commit(ctx context.Context, c paperdb.Change) error {
	if !f.fail {
		return f.Storage.Commit(ctx, c)
	}
	if f.fail = false; f.stores {
		if err := f.Storage.Commit(ctx, c); err != nil {
			return err
		}
	}
	return errors.New("connection lost")
}

func TestStorage(t *testing.T) {
	runDesks(t, map[string]func(*desk){
		"a restart keeps the account": func(d *desk) {
			d.trade(broker.BuyToOpen, "AAA", "0.123456789", "0")
			before := d.account()
			d.opts.Cash = num("5")
			d.restart()
			if after := d.account(); fmt.Sprint(after) != fmt.Sprint(before) {
				d.Errorf("%v became %v", before, after)
			}
		},
		"a storage error is an unknown outcome": func(d *desk) {
			storage := &flaky{Storage: d.opts.Storage}
			d.opts.Storage = storage
			d.restart()
			for _, stores := range []bool{false, true} {
				storage.fail, storage.stores = true, stores
				req := d.request(broker.BuyToOpen, "AAA", "10", "0")
				_, err := d.Submit(d.Context(), req)
				if _, refused := errors.AsType[*broker.Rejection](err); err == nil || refused {
					d.Fatalf("got %v", err)
				}
				if _, err = d.Submit(d.Context(), req); errors.Is(err, broker.ErrDuplicate) != stores {
					d.Errorf("stored %v, and sending again gave %v", stores, err)
				}
			}
			d.holds("AAA 20@100")
		},
		"each of two brokers sees the other's orders": func(d *desk) {
			d.account()
			_, err := paper.New(d.opts).Submit(d.Context(), d.request(broker.BuyToOpen, "AAA", "10", "0"))
			d.check(err)
			d.stands(d.trade(broker.SellToClose, "AAA", "10", "0"), broker.Filled, "100")
		},
		"racing brokers share one buying power": func(d *desk) {
			var group sync.WaitGroup
			for i := range 4 {
				b := paper.New(d.opts)
				group.Go(func() {
					for j := range 15 {
						req := broker.Request{
							ClientID: fmt.Sprint(i, j), Symbol: "AAA", Intent: broker.BuyToOpen, Qty: num("50"),
						}
						_, err := b.Submit(d.Context(), req)
						if _, refused := errors.AsType[*broker.Rejection](err); err != nil && !refused {
							d.Error(err)
						}
					}
				})
			}
			group.Wait()
			d.holds("AAA 2000@100")
			if orders, err := d.Orders(d.Context(), broker.Filter{}); err != nil || len(orders) != 40 {
				d.Errorf("%d orders, %v; want 40", len(orders), err)
			}
		},
		"reading only": readOnly,
	})
}

func readOnly(d *desk) {
	writer := d.Broker
	unchanged := func(version int64) {
		d.Helper()
		if stored, err := d.opts.Storage.Balance(d.Context()); err != nil || stored.Version != version {
			d.Errorf("the stored account is %+v, %v; want version %d", stored, err, version)
		}
	}
	d.opts.ReadOnly = true
	d.restart()
	d.equal("equity before the account exists", d.account().Equity, "100000")
	d.refused(d.request(broker.BuyToOpen, "AAA", "1", "0"), broker.AccountBlocked)
	unchanged(0)

	order, err := writer.Submit(d.Context(), d.request(broker.BuyToOpen, "AAA", "10", "95"))
	d.check(err)
	d.quote(99, 94)
	d.holds("AAA 10@94")
	d.stands(order, broker.Filled, "94")
	if working, err := d.Orders(d.Context(), broker.Filter{WorkingOnly: true}); err != nil || len(working) > 0 {
		d.Errorf("working: %v, %v", working, err)
	}
	if d.Cancel(d.Context(), order.ID) == nil {
		d.Error("cancelled")
	}
	unchanged(1)
}

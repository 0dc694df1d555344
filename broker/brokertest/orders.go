package brokertest

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/trpd/trpd/broker"
)

const unknownID = "00000000-0000-4000-8000-00000000dead"

var orderCases = []testCase{
	{"an order is found by either id", func(d *desk) {
		at := d.clock.Now()
		id := d.place(limit("a:1 &/?", broker.BuyToOpen, "BRK.B", "2", "401"), broker.Filled).ID
		order, err := d.broker.Order(d.ctx, broker.Ref{ClientID: "a:1 &/?"})
		d.check(err)
		if order.ID != id || order.Symbol != "BRK.B" || !order.Buy || !order.SubmittedAt.Equal(at) {
			d.Errorf("order is %+v", order)
		}
		d.equal("the quantity", order.Qty, "2")
		d.equal("the filled quantity", order.FilledQty, "2")
		d.equal("the price", order.AvgPrice, "400")
	}},
	{"a sale is reported in positive shares", func(d *desk) {
		order := d.place(limit("short", broker.SellToOpen, "BBB", "3", "49"), broker.Filled)
		if order.Buy {
			d.Errorf("order is %+v", order)
		}
		d.equal("the quantity", order.Qty, "3")
		d.equal("the filled quantity", order.FilledQty, "3")
		d.equal("the price", order.AvgPrice, "50")
	}},
	{"a missing order is not found", func(d *desk) {
		for _, ref := range []broker.Ref{{ID: unknownID}, {ClientID: "never"}} {
			if _, err := d.broker.Order(d.ctx, ref); !errors.Is(err, broker.ErrNotFound) {
				d.Errorf("%+v: got %v", ref, err)
			}
		}
		if err := d.broker.Cancel(d.ctx, unknownID); !errors.Is(err, broker.ErrNotFound) {
			d.Errorf("cancel: got %v", err)
		}
	}},
	{"a client id is used once for good", func(d *desk) {
		filled, resting := market("one", broker.BuyToOpen, "AAA", "5"), limit("two", broker.BuyToOpen, "BBB", "5", "40")
		canceled := limit("three", broker.BuyToOpen, "BRK.B", "5", "300")
		d.place(filled, broker.Filled)
		d.place(resting, broker.Working)
		d.check(d.broker.Cancel(d.ctx, d.place(canceled, broker.Working).ID))
		d.wait(time.Second)
		for _, req := range []broker.Request{filled, resting, canceled} {
			if _, err := d.broker.Submit(d.ctx, req); !errors.Is(err, broker.ErrDuplicate) {
				d.Errorf("%s: got %v", req.ClientID, err)
			}
		}
		d.holds("AAA", "5")
	}},
	{"racing copies of an order fill once", func(d *desk) {
		errs := make([]error, 8)
		var group sync.WaitGroup
		for i := range errs {
			group.Go(func() { _, errs[i] = d.broker.Submit(d.ctx, market("same", broker.BuyToOpen, "AAA", "3")) })
		}
		group.Wait()
		others := slices.DeleteFunc(errs, func(err error) bool { return errors.Is(err, broker.ErrDuplicate) })
		if len(others) != 1 || others[0] != nil {
			d.Errorf("besides duplicates got %v, want one success", others)
		}
		d.wait(time.Second)
		d.holds("AAA", "3")
	}},
	{"a refused order leaves its client id free", func(d *desk) {
		d.refused(market("id", broker.BuyToOpen, "AAA", "5000"), broker.NoBuyingPower)
		d.place(market("id", broker.BuyToOpen, "AAA", "5"), broker.Filled)
	}},
	{"a flip takes two orders", func(d *desk) {
		d.place(market("long", broker.BuyToOpen, "AAA", "10"), broker.Filled)
		d.refused(market("cross", broker.SellToClose, "AAA", "15"), broker.PositionMismatch)
		d.refused(market("early", broker.SellToOpen, "AAA", "5"), broker.PositionMismatch)
		d.place(market("close", broker.SellToClose, "AAA", "10"), broker.Filled)
		d.place(market("short", broker.SellToOpen, "AAA", "5"), broker.Filled)
		d.holds("AAA", "-5")
		d.refused(market("cross back", broker.BuyToClose, "AAA", "6"), broker.PositionMismatch)
		d.refused(market("early back", broker.BuyToOpen, "AAA", "1"), broker.PositionMismatch)
	}},
	{"a repeated close opens nothing", func(d *desk) {
		d.place(market("long", broker.BuyToOpen, "AAA", "10"), broker.Filled)
		d.place(market("close", broker.SellToClose, "AAA", "10"), broker.Filled)
		d.refused(market("sell again", broker.SellToClose, "AAA", "10"), broker.PositionMismatch)
		d.refused(market("cover", broker.BuyToClose, "AAA", "10"), broker.PositionMismatch)
		d.holds("AAA", "0")
	}},
	{"a closing order reserves its shares", func(d *desk) {
		d.place(market("long", broker.BuyToOpen, "AAA", "10"), broker.Filled)
		d.place(limit("rest", broker.SellToClose, "AAA", "6", "120"), broker.Working)
		d.refused(market("over", broker.SellToClose, "AAA", "5"), broker.PositionMismatch)
		d.place(market("fits", broker.SellToClose, "AAA", "4"), broker.Filled)
	}},
	{"a fraction closes exactly", func(d *desk) {
		if d.account().NoFractions {
			d.Skip("the account takes whole shares only")
		}
		id := d.place(market("long", broker.BuyToOpen, "AAA", "2.123456789"), broker.Filled).ID
		d.equal("the quantity", d.read(id).Qty, "2.123456789")
		d.equal("the filled quantity", d.read(id).FilledQty, "2.123456789")
		d.place(market("close", broker.SellToClose, "AAA", "2.123456789"), broker.Filled)
		d.holds("AAA", "0")
	}},
	{"malformed orders are refused", func(d *desk) {
		d.refused(market("unknown", broker.BuyToOpen, "NOPE", "1"), broker.NotTradable)
		for _, req := range []broker.Request{
			market("", broker.BuyToOpen, "AAA", "1"),
			market("no intent", "", "AAA", "1"),
			market("zero", broker.BuyToOpen, "AAA", "0"),
			market("negative", broker.BuyToOpen, "AAA", "-1"),
			limit("negative limit", broker.BuyToOpen, "AAA", "1", "-1"),
		} {
			d.refused(req, broker.InvalidOrder)
		}
	}},
	{"cancelling is repeatable and spares fills", func(d *desk) {
		filled := d.place(market("filled", broker.BuyToOpen, "BBB", "1"), broker.Filled)
		resting := d.place(limit("rest", broker.BuyToOpen, "AAA", "1", "90"), broker.Working)
		for _, id := range []string{resting.ID, resting.ID, filled.ID} {
			d.check(d.broker.Cancel(d.ctx, id))
		}
		d.equal("the filled quantity", d.reaches(resting.ID, broker.Canceled).FilledQty, "0")
		d.reaches(filled.ID, broker.Filled)
	}},
	{"an empty id cancels nothing", func(d *desk) {
		resting := d.place(limit("rest", broker.BuyToOpen, "AAA", "1", "90"), broker.Working)
		if err := d.broker.Cancel(d.ctx, ""); err == nil {
			d.Error("no error")
		}
		d.reaches(resting.ID, broker.Working)
	}},
	{"an order lasts for the day", func(d *desk) {
		resting := d.place(limit("rest", broker.BuyToOpen, "AAA", "1", "90"), broker.Working)
		d.wait(6 * time.Hour)
		d.reaches(resting.ID, broker.Expired)
	}},
	{"an order past its SendBy is refused", func(d *desk) {
		if broker.TraitsOf(d.broker).InProcess {
			d.Skip("the broker never waits")
		}
		late, timely := market("late", broker.BuyToOpen, "AAA", "1"), market("timely", broker.BuyToOpen, "AAA", "1")
		late.SendBy, timely.SendBy = d.clock.Now().Add(-time.Second), d.clock.Now().Add(time.Minute)
		d.refused(late, broker.InvalidOrder)
		d.place(timely, broker.Filled)
	}},
	{"an order for the close waits for it or is refused", func(d *desk) {
		req := market("auction", broker.BuyToOpen, "AAA", "1")
		req.OnClose = true
		d.waitsUntil(req, fridayClose.Add(time.Minute))
	}},
	{"an order after hours waits for the open or is refused", func(d *desk) {
		d.clock.Set(fridayClose.Add(5 * time.Hour))
		d.waitsUntil(market("night", broker.BuyToOpen, "AAA", "1"), mondayOpen.Add(time.Minute))
	}},
	{"orders are listed oldest first and filtered", func(d *desk) {
		var since time.Time
		for i, price := range []string{"100", "90", "100", "90"} {
			if i == 1 {
				since = d.clock.Now()
			}
			_, err := d.broker.Submit(d.ctx, limit(strconv.Itoa(i), broker.BuyToOpen, "AAA", "1", price))
			d.check(err)
			d.wait(1500 * time.Millisecond)
		}
		for want, filter := range map[string]broker.Filter{
			"0123": {}, "123": {Since: since}, "23": {Since: since.Add(time.Millisecond)},
			"13": {WorkingOnly: true}, "3": {Since: since.Add(time.Millisecond), WorkingOnly: true},
		} {
			var got strings.Builder
			for _, order := range d.orders(filter) {
				got.WriteString(order.ClientID)
			}
			if got.String() != want {
				d.Errorf("%+v lists %s, want %s", filter, &got, want)
			}
		}
	}},
}

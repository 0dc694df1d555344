package alpaca_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
)

func TestRejectionsAreToldApartByTextNotCode(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	for message, want := range map[string]broker.Cause{
		"potential wash trade detected. use complex orders":                           broker.OppositeOrder,
		"cannot open a long buy while a short sell order is open":                     broker.OppositeOrder,
		"insufficient buying power":                                                   broker.NoBuyingPower,
		"insufficient qty available for order (requested: 2, available: 1)":           broker.PositionMismatch,
		"position intent mismatch, inferred: sell_to_open, specified: sell_to_close":  broker.PositionMismatch,
		"account is not allowed to short":                                             broker.NotShortable,
		`only day orders are allowed for hard-to-borrow asset "X"`:                    broker.NotShortable,
		`asset "X" cannot be sold short`:                                              broker.NotShortable,
		"asset X is not active":                                                       broker.NotTradable,
		`market order rejected due to trading halt on symbol: "X", please place a...`: broker.NotTradable,
		"new orders are rejected by user request":                                     broker.AccountBlocked,
		`asset "X" is not fractionable`:                                               broker.NotFractionable,
		"fractional trading is disabled for this account":                             broker.NotFractionable,
		"account is restricted to liquidation only":                                   broker.OpeningBarred,
		"account is not authorized to trade":                                          broker.AccountBlocked,
		"account is not authorized to trade this security":                            broker.InvalidOrder,
		"cls orders are not available for this account":                               broker.InvalidOrder,
		"opening this position is forbidden":                                          broker.InvalidOrder,
		"something never seen before":                                                 broker.InvalidOrder,
		"client_order_id must be unique":                                              "duplicate",
	} {
		for status, code := range map[int]int{403: 40310000, 422: 42210000} {
			r.answer("/v2/orders", status, fmt.Sprintf(`{"code":%d,"message":%q}`, code, message))
			_, err := r.submit(buy("a"))
			equal(t, message, outcome(err), want)
			if want != "duplicate" {
				mentions(t, err, message)
			}
		}
	}
}

func TestAnOrderGoesOutExactlyAsGiven(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	bodies := make(chan []byte, 1)
	r.sim.OnRequest(func(req alpacasim.Request) { bodies <- req.Body })
	r.sim.SetPrice("CCC", 0.5)
	req := request("a", broker.SellToOpen, "CCC", "30")
	req.Limit, req.OnClose = num("0.4987"), true
	must.Get(r.submit(req))
	var sent map[string]json.RawMessage
	equal(t, "decoding", json.Unmarshal(<-bodies, &sent), nil)
	for name, want := range (fields{
		"symbol": "CCC", "qty": "30", "side": "sell", "type": "limit", "limit_price": "0.4987",
		"time_in_force": "cls", "position_intent": "sell_to_open", "client_order_id": "a",
	}) {
		equal(t, name, string(sent[name]), strconv.Quote(want))
	}
}

func TestNoIDStandsForAllOrders(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	for _, id := range []string{"", "/", ".", "../positions", "?", "#"} {
		mentions(t, r.Cancel(t.Context(), id), "not an order id")
		mentions(t, failure(r.Order(t.Context(), broker.Ref{ID: id})), "read an order")
	}
	equal(t, "requests", r.sim.Counts().Trading, 0)
}

func TestAWrongAddressOrAnotherOrderIsNoAnswer(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	must.Get(r.submit(buy("a")))
	r.edit("/v2/orders", fields{"client_order_id": `"b"`})
	mentions(t, failure(r.Order(t.Context(), broker.Ref{ClientID: "a"})), "another order")
	for _, body := range []string{`{"message":"endpoint not found"}`, "404 page not found"} {
		r.answer("/v2/orders", http.StatusNotFound, body)
		if _, err := r.Order(t.Context(), broker.Ref{ClientID: "a"}); err == nil || errors.Is(err, broker.ErrNotFound) {
			t.Errorf("%s: got %v", body, err)
		}
	}
}

func TestAnUnknownOrIdleStatusIsWorking(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	order := must.Get(r.submit(buy("a")))
	for _, status := range []string{"done_for_day", "calculated", "suspended", "held", "stopped", "pending_review"} {
		r.edit("/v2/orders", fields{"status": strconv.Quote(status)})
		got := r.reread(order)
		equal(t, "the status", fmt.Sprintln(got.Status, got.Detail), fmt.Sprintln("working", status))
	}
}

func TestCancelIsOnlyAnAcknowledgement(t *testing.T) {
	for behavior, want := range map[alpacasim.Behavior]string{
		alpacasim.NeverFills: "canceled canceled 0", alpacasim.FillsPartly: "canceled canceled 5",
		alpacasim.StuckCancel: "working pending_cancel 0", alpacasim.FillsOnCancel: "filled filled 10",
		alpacasim.RejectedLate: "rejected rejected 0", alpacasim.Replaced: "replaced replaced 0",
	} {
		r := newRig(t, alpacasim.Options{})
		r.sim.AddRule(alpacasim.Rule{Behavior: behavior})
		order := must.Get(r.submit(buy("a")))
		equal(t, "at first", order.Status, broker.Working)
		r.sim.FailNext(alpacasim.DropAfter, nil)
		equal(t, "cancelling", r.Cancel(t.Context(), order.ID), nil)
		r.wait(time.Hour)
		order = r.reread(order)
		equal(t, "the end", fmt.Sprintf("%s %s %s", order.Status, order.Detail, order.FilledQty), want)
	}
}

func TestARefusedCancelIsCheckedAgainstTheOrder(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	filled := must.Get(r.submit(buy("a")))
	r.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.StuckCancel})
	stuck := must.Get(r.submit(buy("b")))
	equal(t, "the first cancel", r.Cancel(t.Context(), stuck.ID), nil)
	r.edit("/v2/orders/", fields{"message": `"cannot do that"`})
	equal(t, "a filled order", r.Cancel(t.Context(), filled.ID), nil)
	equal(t, "a pending cancel", r.Cancel(t.Context(), stuck.ID), nil)
	r.edit("/v2/orders/", fields{"message": `"cannot do that"`, "status": `"pending_replace"`})
	mentions(t, r.Cancel(t.Context(), stuck.ID), "cannot do that")
}

func TestAReplacedOrderNamesItsSuccessor(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.Replaced})
	next := r.reread(broker.Order{ID: r.reread(must.Get(r.submit(buy("a")))).ReplacedBy})
	equal(t, "the successor", fmt.Sprintf("%s %s", next.Status, next.FilledQty), "filled 10")
}

func TestALateAuctionOrderShowsTheBrokersMessage(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	req := buy("a")
	req.OnClose = true
	order := must.Get(r.submit(req))
	r.clock.Set(march(8, 15, 50))
	req.ClientID = "b"
	mentions(t, failure(r.submit(req)), "before 3:50pm")
	equal(t, "before the close", r.reread(order).Status, broker.Working)
	r.clock.Set(march(8, 16, 0))
	equal(t, "at the close", r.reread(order).Status, broker.Filled)
}

func TestOrdersPlacedByHandDoNotSpoilTheList(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	must.Get(r.sim.PlaceForeign("AAA", num("1"), num("0")))
	for _, edits := range []fields{
		{"qty": "null", "notional": `"100"`},
		{"order_class": `"mleg"`, "symbol": `""`, "side": `""`, "filled_avg_price": `"-1.2"`},
	} {
		r.edit("/v2/orders", edits)
		equal(t, "orders", len(must.Get(r.Orders(t.Context(), broker.Filter{}))), 1)
	}
}

func TestOrdersPagesCompletely(t *testing.T) {
	for name, c := range map[string]struct {
		cursors    alpacasim.Cursors
		perInstant int
		fails      bool
	}{
		"all in one second":         {perInstant: 1},
		"ties across pages":         {perInstant: 7},
		"one instant":               {perInstant: 1200},
		"cursor ignored":            {cursors: alpacasim.CursorsIgnored, perInstant: 900},
		"cursor refused":            {cursors: alpacasim.CursorsRefused, perInstant: 900},
		"cursor goes by time":       {cursors: alpacasim.CursorsByTime, perInstant: 900},
		"too many without a cursor": {cursors: alpacasim.CursorsIgnored, perInstant: 1200, fails: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, alpacasim.Options{Cursors: c.cursors})
			var ids []string
			for i := range 1200 {
				if i%c.perInstant == 0 {
					r.wait(100 * time.Microsecond)
				}
				ids = append(ids, must.Get(r.sim.PlaceForeign("BBB", num("1"), num("0"))))
			}
			orders, err := r.Orders(t.Context(), broker.Filter{Since: start})
			if c.fails {
				mentions(t, err, "too many orders share the time")
				return
			}
			if err != nil || len(orders) != len(ids) {
				t.Fatalf("got %d orders and %v", len(orders), err)
			}
			for i, o := range orders {
				if o.ID != ids[i] {
					t.Fatalf("order %d is out of place", i)
				}
			}
			r.sim.SetFaults(alpacasim.Faults{
				Rate: 1, Kinds: []alpacasim.Fault{alpacasim.NullBody},
				Match: func(req alpacasim.Request) bool {
					return req.Query.Has("after") || req.Query.Has("after_order_id")
				},
			})
			mentions(t, failure(r.Orders(t.Context(), broker.Filter{})), "after 5 tries")
		})
	}
}

func TestAnOrderIsListedSinceItsOwnFinerTime(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	must.Get(r.submit(buy("a")))
	equal(t, "orders", len(must.Get(r.Orders(t.Context(), broker.Filter{Since: start.Add(400 * time.Nanosecond)}))), 1)
}

func TestAnOrderFilledWithNothingIsNotFinalAndSpoilsNoList(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	must.Get(r.submit(buy("a")))
	r.edit("/v2/orders", fields{"filled_qty": `"0"`, "filled_avg_price": "null"})
	o := must.Get(r.Orders(t.Context(), broker.Filter{}))[0]
	equal(t, "status and detail", string(o.Status)+" "+o.Detail, "working filled")
}

func TestAPositionOverSixTimesEquityMakesTheAccountCloseOnly(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.SetPosition("BBB", num("12001"))
	equal(t, "opening", outcome(failure(r.submit(buy("a")))), broker.OpeningBarred)
	must.Get(r.submit(request("b", broker.SellToClose, "BBB", "1")))
}

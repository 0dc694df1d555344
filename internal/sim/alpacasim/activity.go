package alpacasim

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

type activity struct {
	index        int
	kind, symbol string
	at           time.Time
	qty          decimal.Decimal
	amount       decimal.Decimal // A fill's price, else the change in cash.
	order        *order          // Set for a fill, with its stage just after.
	stage        stage
	canceled     *bool
}

func (s *Sim) log(a *activity) *activity {
	a.index, a.at = len(s.activities), s.now
	s.activities = append(s.activities, a)
	return a
}

// record lists a non-trade activity.
func (s *Sim) record(e entry) *activity {
	a := s.log(&activity{kind: e.kind, qty: e.qty, amount: e.cash})
	if e.asset != nil {
		a.symbol = e.asset.symbol
	}
	s.nonTrade = append(s.nonTrade, a)
	return a
}

func (a *activity) id() string {
	return fmt.Sprintf("%s000::00000000-0000-4000-8000-%012d", a.at.In(clock.NewYork).Format("20060102150405"), a.index)
}

func (a *activity) body() object {
	id := a.id()
	if a.order == nil {
		body := object{
			"id": id, "activity_type": a.kind, "status": "executed", "net_amount": a.amount,
			"date": clock.Date(a.at), "created_at": a.at.UTC(),
		}
		if a.canceled != nil && *a.canceled {
			body["status"] = "canceled"
		}
		if a.symbol != "" {
			body["symbol"], body["qty"] = a.symbol, a.qty
		}
		return body
	}
	kind, side := "fill", a.order.side()
	if a.stage.working() {
		kind = "partial_fill"
	}
	if a.order.intent == broker.SellToOpen {
		side = "sell_short"
	}
	return object{
		"id": id, "activity_type": a.kind, "type": kind, "transaction_time": a.at.UTC(), "symbol": a.order.symbol,
		"side": side, "qty": a.qty, "price": a.amount, "order_id": a.order.id, "order_status": a.stage.status,
		"cum_qty": a.stage.filled, "leaves_qty": a.order.qty.Sub(a.stage.filled),
	}
}

func (s *Sim) getActivities(q url.Values) reply {
	p := params{Values: q}
	kinds, category := p.list("activity_types"), p.oneOf("category", "", "trade_activity", "non_trade_activity")
	ascending := p.oneOf("direction", "desc", "asc") == "asc"
	size, token := p.upTo("page_size", 100, 100), q.Get("page_token")
	after, until := p.time("after", time.Time{}), p.time("until", time.Time{})
	if kinds != nil && category != "" {
		p.problem = "category cannot be used with activity_types"
	}
	if p.problem != "" {
		return refuse(http.StatusUnprocessableEntity, codeMalformed, p.problem)
	}
	rows, list := []object{}, s.activities
	if category == "non_trade_activity" || (kinds != nil && !slices.Contains(kinds, "FILL")) {
		list = s.nonTrade
	}
	for n := 0; n < len(list) && len(rows) < size; n++ {
		a := list[n]
		if !ascending {
			a = list[len(list)-1-n]
		}
		switch {
		case !a.at.After(after), !until.IsZero() && !a.at.Before(until):
		case kinds != nil && !slices.Contains(kinds, a.kind):
		case category != "" && (a.order != nil) != (category == "trade_activity"):
		case a.order != nil && a.canceled != nil:
		case token == "":
			rows = append(rows, a.body())
		case token == a.id():
			token = ""
		}
	}
	return ok(rows)
}

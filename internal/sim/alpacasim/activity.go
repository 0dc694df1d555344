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
	kind, symbol string
	at           time.Time
	qty          decimal.Decimal
	amount       decimal.Decimal // A fill's price, else the change in cash.
	order        *order          // Set for a fill, with its stage just after.
	stage        stage
}

// Deposit adds cash to the account, or withdraws it if amount is negative.
func (s *Sim) Deposit(amount decimal.Decimal) {
	defer s.enter()()
	kind := "CSD"
	if amount.IsNegative() {
		kind = "CSW"
	}
	s.post(kind, "", decimal.Zero, amount)
}

// post records a non-trade activity, and books its cash.
func (s *Sim) post(kind, symbol string, qty, cash decimal.Decimal) {
	s.cash = s.cash.Add(cash)
	s.activities = append(s.activities, activity{kind: kind, symbol: symbol, at: s.now, qty: qty, amount: cash})
}

func (a activity) id(index int) string {
	return fmt.Sprintf("%s000::00000000-0000-4000-8000-%012d", a.at.In(clock.NewYork).Format("20060102150405"), index)
}

func (a activity) body(id string) object {
	if a.order == nil {
		body := object{
			"id": id, "activity_type": a.kind, "status": "executed", "net_amount": a.amount,
			"date": clock.Date(a.at), "created_at": a.at.UTC(),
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
	rows := []object{}
	for n := 0; n < len(s.activities) && len(rows) < size; n++ {
		i := n
		if !ascending {
			i = len(s.activities) - 1 - n
		}
		switch a := s.activities[i]; {
		case kinds != nil && !slices.Contains(kinds, a.kind):
		case category != "" && (a.order != nil) != (category == "trade_activity"):
		case !a.at.After(after), !until.IsZero() && !a.at.Before(until):
		case token == "":
			rows = append(rows, a.body(a.id(i)))
		case token == a.id(i):
			token = ""
		}
	}
	return ok(rows)
}

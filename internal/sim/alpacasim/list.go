package alpacasim

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"sort"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

// Cursors is how the order list treats its id cursors, which older servers lack.
type Cursors int

// The ways to treat a cursor.
const (
	CursorsHonored Cursors = iota
	CursorsIgnored
	CursorsRefused
	// CursorsByTime skips the orders that share the cursor's timestamp.
	CursorsByTime
)

type orderBody struct {
	ID             string           `json:"id"`
	ClientID       string           `json:"client_order_id"`
	CreatedAt      time.Time        `json:"created_at"`
	UpdatedAt      time.Time        `json:"updated_at"`
	SubmittedAt    time.Time        `json:"submitted_at"`
	FilledAt       *time.Time       `json:"filled_at"`
	ReplacedBy     *string          `json:"replaced_by"`
	Replaces       *string          `json:"replaces"`
	AssetID        string           `json:"asset_id"`
	Symbol         string           `json:"symbol"`
	AssetClass     string           `json:"asset_class"`
	Notional       *decimal.Decimal `json:"notional"`
	Qty            *decimal.Decimal `json:"qty"`
	FilledQty      decimal.Decimal  `json:"filled_qty"`
	FilledAvgPrice *decimal.Decimal `json:"filled_avg_price"`
	OrderClass     string           `json:"order_class"`
	Type           string           `json:"type"`
	Side           string           `json:"side"`
	Intent         broker.Intent    `json:"position_intent"`
	TimeInForce    string           `json:"time_in_force"`
	LimitPrice     *decimal.Decimal `json:"limit_price"`
	Status         string           `json:"status"`
	ExtendedHours  bool             `json:"extended_hours"`
}

func (o *order) body(now time.Time) orderBody {
	st := o.shown(now)
	b := orderBody{
		ID: o.id, ClientID: o.clientID, CreatedAt: o.submitted.UTC(), SubmittedAt: o.submitted.UTC(),
		UpdatedAt: st.updated.UTC(), AssetID: o.asset.id, Symbol: o.symbol, AssetClass: "us_equity",
		Qty: new(o.qty), FilledQty: st.filled, Type: "market", Side: o.side(), Intent: o.intent,
		TimeInForce: o.timeInForce, Status: st.status,
	}
	if !o.notional.IsZero() {
		b.Qty, b.Notional = nil, new(o.notional)
	}
	if !o.limit.IsZero() {
		b.Type, b.LimitPrice = "limit", new(o.limit)
	}
	if st.filled.IsPositive() {
		b.FilledAvgPrice = new(st.cost.DivRound(st.filled, 6))
	}
	if st.status == "filled" {
		b.FilledAt = new(b.UpdatedAt)
	}
	if st.status == "replaced" {
		b.ReplacedBy = new(o.replacedBy)
	}
	if o.replaces != "" {
		b.Replaces = new(o.replaces)
	}
	return b
}

func (s *Sim) getOrder(o *order, name string) reply {
	if o == nil {
		return notFound("order not found for " + name)
	}
	return ok(o.body(s.now))
}

func (s *Sim) getOrders(q url.Values) reply {
	p := params{Values: q}
	status := p.oneOf("status", "open", "closed", "all")
	ascending := p.oneOf("direction", "desc", "asc") == "asc"
	limit := min(p.count("limit", 50), 500)
	after, until := p.time("after", time.Time{}), p.time("until", time.Time{})
	symbols, side := p.list("symbols"), q.Get("side")
	orders := s.beyondCursor(&p)
	if p.problem != "" {
		return refuse(http.StatusUnprocessableEntity, codeMalformed, p.problem)
	}
	if status == "open" {
		for s.ended < len(s.orders) && !s.orders[s.ended].shown(s.now).working() {
			s.ended++
		}
	}
	orders = orders[sort.Search(len(orders), func(i int) bool {
		return orders[i].horizon.After(after) && (status != "open" || orders[i].index >= s.ended)
	}):]
	rows := []orderBody{}
	for i := 0; i < len(orders) && len(rows) < limit; i++ {
		o := orders[i]
		if !ascending {
			o = orders[len(orders)-1-i]
		}
		switch {
		case !o.submitted.After(after), !until.IsZero() && !o.submitted.Before(until):
		case status != "all" && o.shown(s.now).working() != (status == "open"):
		case side != "" && side != o.side(), symbols != nil && !slices.Contains(symbols, o.symbol):
		default:
			rows = append(rows, o.body(s.now))
		}
	}
	return ok(rows)
}

// beyondCursor returns the orders that the request's id cursor leaves, or all.
func (s *Sim) beyondCursor(p *params) []*order {
	after, before := p.Get("after_order_id"), p.Get("before_order_id")
	cursor := s.byID[cmp.Or(after, before)]
	switch {
	case after+before == "" || s.opts.Cursors == CursorsIgnored:
	case s.opts.Cursors == CursorsRefused || cursor == nil:
		p.problem = "invalid order id cursor"
	case after != "" && before != "", p.Has("after"), p.Has("until"):
		p.problem = "an order id cursor cannot be combined with another cursor, after or until"
	default:
		orders := s.orders[cursor.index+1:]
		if before != "" {
			orders = s.orders[:cursor.index]
		}
		if s.opts.Cursors == CursorsByTime {
			return slices.DeleteFunc(slices.Clone(orders),
				func(o *order) bool { return o.submitted.Equal(cursor.submitted) })
		}
		return orders
	}
	return s.orders
}

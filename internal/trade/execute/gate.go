package execute

import (
	"fmt"
	"math"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/guard"
)

// exposure is where the run stands, in dollars at the planned prices. Nobody knows which open
// orders will fill, so each measure is kept for the worst case: high if only the buys do, and low
// if only the sells.
type exposure struct {
	strayHigh, strayLow float64
	netHigh, netLow     float64
	gross, turnover     float64
}

// count adds a job's part to the exposure, or with sign -1 takes it out again.
func (s *exposure) count(h hedge, j *job, sign float64) {
	pos, reach := j.pos, j.pos.Add(j.pending())
	if j.busy() && j.ticket.OnClose && j.ticket.Status == broker.Working {
		pos = reach // Accepted orders for the auction fill together.
	}
	high, low := reach, pos
	if j.side < 0 {
		high, low = pos, reach
	}
	value := func(qty decimal.Decimal) float64 { return sign * qty.InexactFloat64() * j.price }
	s.strayHigh += sign * h.pull(j) * j.dollars(j.target.Held, high)
	s.strayLow += sign * h.pull(j) * j.dollars(j.target.Held, low)
	s.netHigh += value(high)
	s.netLow += value(low)
	s.gross += value(decimal.Max(pos.Abs(), reach.Abs()))
	s.turnover += sign * j.dollars(j.target.Held, reach)
}

// candidate is a trade that is ready to be sent.
type candidate struct {
	*job
	trade portfolio.Trade
}

func (c candidate) notional() float64 { return c.trade.Qty.InexactFloat64() * c.price }

// measure returns the exposure of the whole book.
func (e *execution) measure() exposure {
	s := e.idle
	for _, j := range e.jobs {
		s.count(e.hedge, j, 1)
	}
	return s
}

// strayAfter is the worst stray that sending the candidate could lead to, positive in the
// direction in which it pulls.
func (e *execution) strayAfter(s exposure, c candidate) float64 {
	step := e.hedge.pull(c.job) * c.notional()
	if c.side > 0 {
		return s.strayHigh + step
	}
	return -(s.strayLow + step)
}

// obstacle says why the account or the limits cannot take the candidate now. That can change as
// other orders fill.
func (e *execution) obstacle(s exposure, c candidate) error {
	var gross, net float64
	if c.trade.Intent.Opens() {
		if cost := e.unitCost(c).Mul(c.trade.Qty); cost.GreaterThan(e.power) {
			return errNoPower
		}
		// The limits are for the book at rest. On the way it may stray, and it may start outside.
		slack := max(e.hedge.tolerance, 2*e.hedge.largest)
		gross = s.gross + c.notional() - slack
		if net = s.netHigh + c.notional() - slack; c.side < 0 {
			net = -s.netLow + c.notional() - slack
		}
		if gross <= e.start.gross {
			gross = 0
		}
		if net <= math.Abs(e.start.netHigh) {
			net = 0
		}
	}
	return e.Limits.CheckBook(gross/e.capital, net/e.capital, (s.turnover+c.notional())/e.capital)
}

// unitCost is the buying power that one share of an opening trade reserves.
func (e *execution) unitCost(c candidate) decimal.Decimal {
	price := c.target.Price
	if quote, ok := e.quotes[c.target.Symbol]; ok {
		price = quote.Price
	}
	if c.side < 0 {
		return price.Mul(decimal.NewFromFloat(1 + guard.Reserve(1, e.Execution.CollarBps)))
	}
	return limitPrice(c.trade.Intent, price, e.Execution.CollarBps)
}

// priced turns a candidate into an order's limit, after the checks that need a current price. An
// error ends the job.
func (e *execution) priced(c candidate) (limit decimal.Decimal, err error) {
	if e.flatten {
		return decimal.Zero, nil
	}
	price := e.quotes[c.target.Symbol].Price
	if err := e.Limits.CheckPrice(price, c.target.Price); err != nil {
		return limit, fmt.Errorf("moved since the plan: %w", err)
	}
	if err := e.Limits.CheckOrder(c.target.Symbol, c.trade.Intent.Opens(), price.Mul(c.trade.Qty)); err != nil {
		return limit, err
	}
	if e.Execution.Style == styleMarket || e.auction {
		return decimal.Zero, nil
	}
	return limitPrice(c.trade.Intent, price, e.Execution.CollarBps), nil
}

package backtest

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
)

// run takes one account through a walk, and writes its result.
type run struct {
	Result
	walk    *walk
	account *account
	// makers has the number of each sleeve's.
	makers []int
	// traded sums the turnover of the rebalances after the first.
	traded   float64
	remarks  remarks
	memories map[string]memory
}

func newRun(w *walk, control bool, makers *makers) *run {
	r := &run{walk: w, account: newAccount(w.Data.Prices, w.Settings), memories: map[string]memory{}}
	r.account.lastRow = w.days[len(w.days)-1].row
	r.Method, r.Variant, r.Control = plan.Method(w.Settings), w.Variant, control
	for _, p := range w.parts {
		r.makers = append(r.makers, makers.find(p, control))
	}
	if control {
		r.Variant = withoutRho(w.Variant)
	}
	return r
}

// follow trades each of the books on its day.
func (r *run) follow(ctx context.Context, stages <-chan *stage) (*Result, error) {
	var current *stage
	ruined := false
	for i, d := range r.walk.days {
		if i%sheetDays == 0 {
			current = <-stages
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if ruined {
			continue
		}
		settled, reopened := r.account.advance(d, current.sheets[r.account.prices], i%sheetDays)
		r.remarks.settled = append(r.remarks.settled, dated(settled, d)...)
		r.remarks.reopened = append(r.remarks.reopened, dated(reopened, d)...)
		if ruined = r.account.equity().Sign() <= 0; ruined {
			r.Notes = append(r.Notes,
				"the account lost all its equity on "+clock.Date(d.date)+", where its figures end")
		} else if books := current.books[i%sheetDays]; books != nil {
			if err := r.rebalance(d, books); err != nil && i == 0 {
				return nil, fault.Input.Errorf("the first rebalance, on %s: %w", clock.Date(d.date), err)
			} else if err != nil {
				r.Skipped++
				r.remarks.skipped.add(d, err.Error())
			}
		}
		r.record(d)
	}
	return r.finish(), nil
}

// rebalance plans and trades. As in a live run, an error leaves the positions as they are.
func (r *run) rebalance(d day, books []book) error {
	s := r.walk.Settings
	weights, err := r.weigh(d, books)
	if err != nil {
		return err
	}
	before := r.account.view(weights)
	collared, err := guard.Collar(&before, weights.Closes(), s.Limits.PriceCollar)
	if err != nil {
		return err
	}
	p, err := plan.Make(weights, before, s)
	if err != nil {
		return err
	}
	defer p.Release()
	for _, trade := range p.Trades {
		if qty := r.account.affordable(trade); !qty.Equal(trade.Qty) {
			r.remarks.planner.add(d, trade.Symbol+": the buy was cut to what the cash could pay for")
			if trade.Qty = qty; qty.IsZero() {
				continue
			}
		}
		r.Orders++
		price, fee := r.account.fill(trade)
		if r.walk.keepFills {
			r.Fills = append(r.Fills, Fill{d.date, trade.Symbol, trade.Intent, r.shown(trade.Qty), price, r.shown(fee)})
		}
	}
	r.account.book()
	if r.Rebalances > 0 {
		r.traded += p.Turnover * money.Float(p.Capital) / money.Float(before.Equity)
	}
	r.Rebalances++
	if r.Book != nil {
		r.Book.Release()
	}
	r.Book = weights
	r.remember(d, p)
	if p.Stopped != nil {
		p.Notes = append(p.Notes, "only reduced: "+p.Stopped.Error())
	}
	if !r.Control {
		r.remark(d, slices.Concat(weights.Notes, p.Notes), collared)
	}
	return nil
}

// shown undoes the magnification of dollars or shares.
func (r *run) shown(d decimal.Decimal) decimal.Decimal { return d.Shift(-r.walk.magnitude) }

func (r *run) record(d day) {
	a := r.account
	equity, long, short := money.Float(a.equity()), money.Float(a.long), money.Float(a.short)
	value := equity
	if len(r.Curve.Days) == 0 {
		value = money.Float(r.walk.Settings.Paper.Cash)
	}
	if equity <= 0 {
		value, equity = 0, math.NaN()
	}
	r.Curve.Days, r.Curve.Values = append(r.Curve.Days, d.date),
		append(r.Curve.Values, value/math.Pow10(int(r.walk.magnitude)))
	r.Gross, r.Net = append(r.Gross, (long+short)/equity), append(r.Net, (long-short)/equity)
}

func (r *run) finish() *Result {
	a := r.account
	r.Market, r.RiskFree = r.walk.benchmark, r.walk.Settings.Backtest.RiskFree
	r.Summary = measure.Of(r.Curve, r.RiskFree, r.Market)
	r.Turnover = r.traded / float64(r.Rebalances-1)
	r.Slippage, r.Commission, r.Borrow = r.shown(a.slippage), r.shown(a.commission), r.shown(a.borrow)
	r.Interest = r.shown(a.interest)
	r.Equity, r.Positions = r.shown(a.equity()), make(map[string]decimal.Decimal, len(a.positions))
	for symbol, qty := range a.positions {
		r.Positions[symbol] = r.shown(qty)
	}
	r.Notes = append(r.Notes, r.remarks.skipped.lines("not rebalanced: ")...)
	if !r.Control {
		r.Notes = slices.Concat(r.Notes, r.walk.Notes, r.remarks.lines(), r.freeLoan(),
			halts(r.Curve, r.walk.Settings.Limits))
	}
	result := r.Result
	return &result
}

// remark keeps what the planner and the guards had to say of a rebalance.
func (r *run) remark(d day, notes []string, locked []string) {
	if len(locked) > 0 {
		r.remarks.planner.add(d, "locked for moving further in a day than limits.price_collar allows: "+
			render.FirstFew(locked))
	}
	for _, note := range notes {
		if !slices.ContainsFunc(r.walk.read, func(read string) bool { return strings.HasSuffix(note, read) }) {
			r.remarks.planner.add(d, note)
		}
	}
	for _, p := range r.walk.parts {
		if last, stale := p.staleFeed(d); stale {
			r.remarks.planner.add(d, p.sleeve.Label(fmt.Sprintf("the signals are older than signals.max_age, "+
				"which would stop a live run: they are from %s", clock.Date(last))))
		}
	}
}

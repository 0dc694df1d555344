package cycle

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/trade/reconcile"
)

// Proposal is a plan, and what it was made from.
type Proposal struct {
	*plan.Plan
	Account portfolio.Account
	// Refusal is the limits' verdict on the plan.
	Refusal error

	quotes   map[string]broker.Quote
	quotedAt time.Time
}

// propose fits the book to the account.
func (e *Engine) propose(
	ctx context.Context, book *ledger.Book, in *Inputs, state *reconcile.State,
	open []*ledger.Order, control ledger.State,
) (*Proposal, error) {
	if state.ShortingUnknown != nil {
		return nil, state.ShortingUnknown
	}
	a := state.Account
	p := &Proposal{Account: portfolio.Account{
		PaperCosts: e.traits().InProcess, Rules: portfolio.CurrentRules(), Memories: in.memories,
		Equity: a.Equity, BuyingPower: a.BuyingPower, Multiplier: a.Multiplier, CanShort: a.CanShort,
		ReduceOnly: control == ledger.ReduceOnly, Locked: lockedSymbols(state, open, 0),
		Positions: map[string]decimal.Decimal{}, Prices: map[string]decimal.Decimal{},
		Marks: map[string]decimal.Decimal{}, Confirmed: in.confirmed,
	}}
	symbols := slices.Collect(maps.Keys(state.Positions))
	for _, row := range in.Weights.Rows {
		if row.Raw != 0 || row.Steps != nil { // A report values what damping took away, too.
			symbols = append(symbols, row.Symbol)
		}
	}
	slices.Sort(symbols)
	symbols = slices.Compact(symbols)

	var err error
	if p.Account.Assets, err = e.Broker.Assets(ctx, symbols); err != nil {
		return nil, err
	}
	if p.quotes, err = e.Broker.Quotes(ctx, symbols); err != nil {
		return nil, err
	}
	p.quotedAt = e.Clock.Now()
	if err := e.holdRenamed(ctx, book, p, in); err != nil {
		return nil, err
	}
	for symbol, quote := range p.quotes {
		p.Account.Prices[symbol] = quote.Price
	}
	if _, err := guard.Collar(&p.Account, in.Weights.Last, e.Settings.Limits.PriceCollar); err != nil {
		return nil, err
	}
	for symbol, position := range state.Positions {
		p.Account.Positions[symbol], p.Account.Marks[symbol] = position.Qty, position.Price
	}
	for _, k := range state.Breaks {
		// A quote may be of new shares, and the stored quantity of old ones. The mark is of the same.
		if k.StoredQty.Sign() != 0 {
			p.Account.Prices[k.Symbol] = state.Positions[k.Symbol].Price
		}
	}
	if p.Plan, err = plan.Make(in.Weights, p.Account, e.Settings); err != nil {
		return nil, err
	}
	p.Refusal = e.checkPlan(p.Plan, p.Account.Positions)
	return p, nil
}

// lockedSymbols adds, to the reconciliation's locks, the symbols with an open order that the run
// with the given id is not going to follow.
func lockedSymbols(state *reconcile.State, open []*ledger.Order, runID int64) map[string]portfolio.Lock {
	locked := maps.Clone(state.Locked)
	for _, o := range open {
		if o.RunID != runID || o.Status == ledger.Void {
			locked[o.Symbol] = portfolio.Lock{Code: portfolio.OpenOrder,
				Detail: fmt.Sprintf("an order of run %d is still %s", o.RunID, o.Status)}
		}
	}
	return locked
}

// holdRenamed keeps a renamed holding from being sold because the feed still uses its old name.
func (e *Engine) holdRenamed(ctx context.Context, book *ledger.Book, p *Proposal, in *Inputs) error {
	adjustments, err := book.Adjustments(ctx, e.Clock.Now().AddDate(-1, 0, 0))
	for _, a := range adjustments {
		if in.named[a.Origin] && !in.named[a.Symbol] && !p.Account.Assets[a.Origin].Tradable {
			p.Account.Locked[a.Symbol] = portfolio.Lock{Code: portfolio.Renamed, Detail: a.Origin}
		}
	}
	return err
}

// Preview is the plan that a rebalance would make now.
type Preview struct {
	*Proposal
	Breaks []ledger.Break
	// Remarks say what would keep a rebalance from sending the plan at this moment.
	Remarks []string
}

// Preview plans a rebalance without the lock, and stores and sends nothing. What the guards find
// wrong with the inputs or the plan is in the Refusal.
func (e *Engine) Preview(ctx context.Context, in *Inputs) (*Preview, error) {
	if in.Err != nil {
		return nil, in.Err
	}
	market, err := e.Broker.Clock(ctx)
	if err != nil {
		return nil, err
	}
	open, err := e.Book.OpenOrders(ctx)
	if err != nil {
		return nil, err
	}
	state, err := e.checker(e.Book).Compare(ctx, open)
	if err != nil {
		return nil, err
	}
	_, bound := e.Book.CheckAccount(ctx, e.Settings.Broker.Kind, state.Account.ID)
	current, err := currentRun(ctx, e.Book)
	control, controlErr := e.Book.Control(ctx)
	if err := errors.Join(e.checkAccount(state.Account), bound, err, controlErr,
		e.checkOrder(ctx, e.Book, current, clock.Date(market.Now))); err != nil {
		return nil, err
	}
	if in, err = e.recall(ctx, e.Book, in, market.Now); err != nil {
		return nil, err
	}
	p, err := e.propose(ctx, e.Book, in, state, open, control.State)
	if err != nil {
		return nil, err
	}
	p.Refusal = errors.Join(e.checkInputs(ctx, e.Book, in, market.Now), p.Refusal)

	preview := &Preview{Proposal: p, Breaks: state.Breaks}
	for _, obstacle := range []error{checkControl(control),
		e.checkMarket(market, e.Settings.Execution.Style, state.Account)} {
		if obstacle != nil {
			preview.Remarks = append(preview.Remarks, obstacle.Error())
		}
	}
	if e.needsApproval(p.Plan) {
		preview.Remarks = append(preview.Remarks,
			"the turnover is above limits.approve_above_turnover, so the run would wait for approval")
	}
	fingerprint, err := in.fingerprint(e.Settings, control.State)
	if err != nil {
		return nil, err
	}
	prior, err := sameInputs(ctx, e.Book, clock.Date(market.Now), fingerprint)
	if overtaken := checkOvertaken(prior, current); overtaken != nil {
		preview.Remarks = append(preview.Remarks, overtaken.Error())
	} else if prior != nil && prior.Began && len(p.Trades) > 0 {
		preview.Remarks = append(preview.Remarks, fmt.Sprintf(
			"run %d has traded these inputs today, so a rebalance would only finish that; this is the plan of --force",
			current.ID))
	}
	return preview, err
}

func (e *Engine) needsApproval(p *plan.Plan) bool {
	limit := e.Settings.Limits.ApproveAboveTurnover
	return limit > 0 && p.Turnover > limit
}

// currentRun returns the latest run that was cleared to trade, or the zero Run.
func currentRun(ctx context.Context, book *ledger.Book) (ledger.Run, error) {
	r, err := book.CurrentRun(ctx)
	if errors.Is(err, ledger.ErrNotFound) {
		err = nil
	}
	return r, err
}

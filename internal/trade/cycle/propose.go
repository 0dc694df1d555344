package cycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/trade/account"
	"github.com/trpd/trpd/internal/trade/guard"
	"github.com/trpd/trpd/internal/trade/plan"
)

// Proposal is a plan, and what it was made from.
type Proposal struct {
	*plan.Plan
	Account portfolio.Account
	// Refusal is the limits' verdict on the plan.
	Refusal error
	// Restraint says why the plan only reduces, and so will leave the book off its target.
	Restraint error

	quotes     map[string]broker.Quote
	quotedAt   time.Time
	flattening *ledger.Flattening
}

// propose fits the book to the account.
func (e *Engine) propose(
	ctx context.Context, book *ledger.Book, in *Inputs, v *account.View, open []*ledger.Order, control ledger.State,
) (*Proposal, error) {
	a, now := v.Account, standing(v, open, 0)
	p := &Proposal{Account: portfolio.Account{
		PaperCosts: e.traits().InProcess, Rules: portfolio.CurrentRules(), Memories: in.memories,
		Equity: a.Equity, BuyingPower: a.BuyingPower, Multiplier: a.Multiplier, CanShort: a.CanShort,
		NoFractions: a.NoFractions, ReduceOnly: control == ledger.ReduceOnly, OpenNothing: now.Restraint != nil,
		Locked: now.Locked, Pending: now.Pending, Positions: map[string]decimal.Decimal{},
		Prices: map[string]decimal.Decimal{}, Marks: map[string]decimal.Decimal{}, Confirmed: in.confirmed,
	}}
	var err error
	if p.flattening, err = book.Flattening(ctx); err != nil {
		return nil, err
	}
	var symbols []string
	for symbol, line := range v.Lines {
		if line.Own {
			p.Account.Positions[symbol], p.Account.Marks[symbol], symbols = line.Qty,
				line.Price, append(symbols, symbol)
		}
		if line.Own && p.flattening.Covers(symbol) {
			p.Account.Locked[symbol] = portfolio.Lock{Code: portfolio.Flattening}
		}
	}
	for _, row := range in.Weights.Rows {
		if row.Raw != 0 || row.Steps != nil { // A report values what damping took away, too.
			symbols = append(symbols, row.Symbol)
		}
	}
	slices.Sort(symbols)
	symbols = slices.Compact(symbols)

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
	if _, err := guard.Collar(&p.Account, in.Weights.Closes(), e.Settings.Limits.PriceCollar); err != nil {
		return nil, err
	}
	guard.FreeExits(&p.Account, e.Settings.Limits)
	if p.Plan, err = plan.Make(in.Weights, p.Account, e.Settings); err != nil {
		return nil, cmp.Or(now.Restraint, err)
	}
	parts := 1
	if e.Settings.Execution.Style == "twap" {
		parts = e.Settings.Execution.Slices
	}
	limits := guard.Limits(e.Settings.Limits, plan.Leverage(e.Settings), p.Capital)
	refusal, over := guard.Plan(limits, p.Account, p.Targets, p.Trades, p.Capital, parts)
	if p.Refusal, p.Restraint = refusal, cmp.Or(now.Restraint, p.Stopped); over != nil && !p.Account.ReduceOnly {
		p.Restraint = cmp.Or(p.Restraint, fault.Stopped.Errorf("the book stays over a limit: %w", over))
	}
	if len(p.Trades) == 0 {
		p.Refusal, p.Restraint = cmp.Or(p.Refusal, p.Restraint), nil
	}
	return p, nil
}

// holdRenamed keeps a renamed holding from being sold because the feed still uses its old name.
func (e *Engine) holdRenamed(ctx context.Context, book *ledger.Book, p *Proposal, in *Inputs) error {
	adjustments, err := book.Adjustments(ctx, e.Clock.Now().AddDate(-1, 0, 0))
	named := in.named()
	for _, a := range adjustments {
		renamed := a.Kind == string(broker.Rename) || a.Kind == string(broker.Split)
		if renamed && named[a.Origin] && !named[a.Symbol] && !p.Account.Assets[a.Origin].Tradable {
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
	o, err := e.observer(e.Book).Observe(ctx, open)
	if err != nil {
		return nil, err
	}
	o.Regular, o.Repeat = market.Open, true
	view := account.See(o.Observed, e.terms(), account.Decision{})
	_, bound := e.Book.CheckAccount(ctx, e.Settings.Broker.Kind, view.Account.ID)
	current, err := currentRun(ctx, e.Book)
	control, controlErr := e.Book.Control(ctx)
	if err := errors.Join(o.Partial, e.checkAccount(view.Account), bound, err, controlErr,
		e.checkOrder(ctx, e.Book, current, clock.Date(market.Now))); err != nil {
		return nil, err
	}
	in, refusal := e.checkInputs(ctx, e.Book, Request{Inputs: in}, market.Now)
	if in, err = e.recall(ctx, e.Book, in, market.Now); err != nil {
		return nil, err
	}
	p, err := e.propose(ctx, e.Book, in, view, open, control.State)
	if err != nil {
		return nil, err
	}
	p.Refusal = errors.Join(refusal, p.Refusal)

	preview := &Preview{Proposal: p, Breaks: view.Breaks}
	for _, obstacle := range []error{p.Restraint, checkControl(control),
		e.checkMarket(market, e.Settings.Execution.Style, view.Account)} {
		if obstacle != nil {
			preview.Remarks = append(preview.Remarks, obstacle.Error())
		}
	}
	if e.needsApproval(p.Plan) {
		preview.Remarks = append(preview.Remarks,
			"the turnover is above limits.approve_above_turnover, so the run would wait for approval")
	}
	if view.Halt != nil {
		preview.Remarks = append(preview.Remarks, "the book would be halted: "+view.Halt.Reason)
	}
	fingerprint, err := in.fingerprint(e.Settings, control.State)
	if err != nil {
		return nil, err
	}
	prior, err := sameInputs(ctx, e.Book, clock.Date(market.Now), fingerprint)
	if overtaken := checkOvertaken(prior, current, p.flattening); overtaken != nil {
		preview.Remarks = append(preview.Remarks, overtaken.Error())
	} else if prior != nil && prior.Began && len(p.Trades) > 0 {
		now := situation{today: prior.TradingDay, now: e.wallTime(), asked: true}
		if _, err := e.review(ctx, e.Book, prior, view, open, &now); err != nil {
			return nil, err
		}
		if c, _ := decide(prior, now); c == finishIt || c == leaveIt {
			preview.Remarks = append(preview.Remarks, fmt.Sprintf("run %d has traded these inputs today, "+
				"so a rebalance would only finish that; this is the plan of --force", current.ID))
		}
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

// Package replay recomputes a past run from what the ledger holds of it, and compares the result
// with what the run decided.
package replay

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/snapshot"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

// Stored is all that a rebalance was planned from.
type Stored struct {
	Settings *config.Settings
	// Inputs are by sleeve, without those that kept their last targets.
	Inputs  map[string]portfolio.Inputs
	Account portfolio.Account
}

// Load reads what a run was planned from. A flatten, and a run without a plan, are input errors.
func Load(ctx context.Context, book *ledger.Book, run ledger.Run) (*Stored, error) {
	if run.Kind == ledger.Flatten {
		return nil, fault.Input.Errorf("run %d is a flatten, which closes what is held and computes no book; "+
			"trpd orders --run %[1]d lists its orders", run.ID)
	}
	basis, err := book.Basis(ctx, run.ID)
	if errors.Is(err, ledger.ErrNotFound) {
		return nil, fault.Input.Errorf("run %d made no plan (%s: %s); trpd runs lists the others",
			run.ID, run.Status.Words(), run.Message)
	}
	if err != nil {
		return nil, err
	}
	s := &Stored{Account: basis.Account}
	if s.Settings, err = config.FromSnapshot(basis.Settings); err != nil {
		return nil, err
	}
	raw, err := book.Inputs(ctx, basis.InputID)
	if err != nil {
		return nil, err
	}
	s.Inputs, err = snapshot.DecodeSleeves(raw)
	return s, err
}

// Decision is a plan with its tree.
type Decision struct {
	plan.Plan
	Tree []topology.Node
}

// Result is a run beside its recomputation.
type Result struct {
	Run              ledger.Run
	Stored, Replayed Decision
	// Changes are the settings that differ from the run's.
	Changes []Change
	// Differences has the orders first, then the targets, then the tree.
	Differences []Difference
	Notes       []string
}

// Run recomputes a run under its own settings, with the key=value overrides in set on top.
func Run(ctx context.Context, book *ledger.Book, run ledger.Run, set []string) (*Result, error) {
	stored, err := Load(ctx, book, run)
	if err != nil {
		return nil, err
	}
	r := &Result{Run: run}
	r.Stored.Plan = plan.Plan{Capital: run.Capital, Gross: run.Gross, Net: run.Net, Turnover: run.Turnover}
	if r.Stored.Targets, err = book.Targets(ctx, run.ID); err != nil {
		return nil, err
	}
	if r.Stored.Tree, err = book.Tree(ctx, run.ID); err != nil {
		return nil, err
	}
	// Execution resizes the ledger's orders as they are repriced, so the plan's come from its goals.
	r.Stored.Trades = portfolio.Trades(r.Stored.Targets)

	if len(set) > 0 {
		if err := r.override(stored, set); err != nil {
			return nil, err
		}
	}
	if err := r.recompute(stored); err != nil && len(r.Changes) == 0 {
		return nil, fault.Short.Errorf("run %d, made by %s, no longer comes to a plan: %w", run.ID, run.Version, err)
	} else if err != nil {
		return nil, fault.Of(err).Errorf("with these settings run %d would have made no plan: %w", run.ID, err)
	}
	r.compare()
	return r, nil
}

func (r *Result) recompute(s *Stored) error {
	weights, err := plan.WeighFor(s.Inputs, s.Settings, s.Account)
	if err != nil {
		return err
	}
	if len(r.Changes) > 0 {
		r.quoteNewcomers(weights, &s.Account)
	}
	made, err := plan.Make(weights, s.Account, s.Settings)
	if err != nil {
		return err
	}
	r.Replayed = Decision{Plan: *made, Tree: weights.Tree}
	if len(r.Changes) > 0 {
		// The run's own notes would only repeat what it said at the time.
		for _, note := range slices.Concat(weights.Notes, made.Notes) {
			if !slices.Contains(r.Run.Notes, note) {
				r.Notes = append(r.Notes, note)
			}
		}
	}
	return nil
}

// quoteNewcomers prices the symbols that other settings bring into the book. The run asked the
// broker only about those that it held or wanted.
func (r *Result) quoteNewcomers(w *plan.Weights, account *portfolio.Account) {
	asked := map[string]bool{}
	for _, t := range r.Stored.Targets {
		asked[t.Symbol] = t.Raw != 0 || !t.Held.IsZero() || account.Prices[t.Symbol].IsPositive()
	}
	assets, prices := map[string]broker.Asset{}, map[string]decimal.Decimal{}
	for _, row := range w.Rows {
		if row.Raw != 0 && !asked[row.Symbol] {
			assets[row.Symbol] = broker.Asset{Tradable: true, Shortable: true, Fractionable: true}
			prices[row.Symbol] = money.Decimal(w.Last[row.Symbol])
		}
	}
	if len(assets) > 0 {
		r.Notes = append(r.Notes,
			"the run had no quote for these, so they are taken to be tradable at their last close: "+
				render.FirstFew(slices.Sorted(maps.Keys(assets))))
	}
	maps.Copy(assets, account.Assets)
	maps.Copy(prices, account.Prices)
	account.Assets, account.Prices = assets, prices
}

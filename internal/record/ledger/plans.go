package ledger

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/topology"
)

// Proposal is a plan with all that went into it.
type Proposal struct {
	// Settings is a config snapshot and Inputs an encoded snapshot; a flatten has no Inputs.
	Settings, Inputs []byte
	Account          portfolio.Account
	Targets          []portfolio.Target
	Tree             []topology.Node
	// Feed holds the symbols that the feed named.
	Feed map[string]bool
	// Smoothed has the half-life's factors for the next plan, by sleeve and symbol.
	Smoothed map[string]map[string]float64
	Sleeves  []Sleeve
}

// Commit stores a run with its plan, and sets the run's ID.
func (w *Writer) Commit(ctx context.Context, r *Run, p Proposal) error {
	account, err := json.Marshal(p.Account)
	if err != nil {
		return fmt.Errorf("encode the account: %w", err)
	}
	var inputID *int64
	if p.Inputs != nil {
		id, err := w.saveInputs(ctx, p.Inputs)
		if err != nil {
			return err
		}
		inputID = &id
	}
	return w.transact(ctx, "commit the plan", func(ctx context.Context, tx pgx.Tx) error {
		if err := w.insertRun(ctx, tx, r, inputID, p.Settings, account); err != nil {
			return err
		}
		if err := saveSmoothed(ctx, tx, r.ID, p.Smoothed); err != nil {
			return err
		}
		if err := w.saveSleeves(ctx, tx, r.ID, p.Sleeves); err != nil {
			return err
		}
		_, err := tx.CopyFrom(ctx, pgx.Identifier{"trpd_data", "targets"},
			[]string{
				"run_id", "symbol", "sector", "in_feed", "frozen", "signal", "factor", "raw_weight", "weight",
				"price", "held_qty", "target_qty", "goal_qty", "reason", "steps",
			},
			pgx.CopyFromSlice(len(p.Targets), func(i int) ([]any, error) {
				t := p.Targets[i]
				return []any{
					r.ID, t.Symbol, storable(t.Group), p.Feed[t.Symbol], t.Frozen, t.Signal, t.Factor, t.Raw, t.Weight,
					t.Price, t.Held, t.Qty, t.Goal, storable(t.Reason), t.Steps,
				}, nil
			}))
		if err != nil {
			return err
		}
		_, err = tx.CopyFrom(ctx, pgx.Identifier{"trpd_data", "tree"},
			[]string{"run_id", "seq", "node", "parent", "depth", "children", "alpha", "factor"},
			pgx.CopyFromSlice(len(p.Tree), func(i int) ([]any, error) {
				n := p.Tree[i]
				var parent *string
				if n.Parent != "" {
					parent = new(storable(n.Parent))
				}
				return []any{r.ID, i, storable(n.Name), parent, n.Depth, n.Children, n.Alpha, n.Factor}, nil
			}))
		return err
	})
}

// Targets returns a run's targets, sorted by symbol.
func (b *Book) Targets(ctx context.Context, runID int64) ([]portfolio.Target, error) {
	return list[portfolio.Target](ctx, b, "read targets", `
		SELECT symbol, signal, factor, raw_weight AS raw, weight, sector AS "group", price, held_qty AS held,
		       target_qty AS qty, goal_qty AS goal, frozen, reason, steps
		FROM trpd_data.targets WHERE run_id = (SELECT id FROM trpd_data.runs WHERE book = $1 AND id = $2)
		ORDER BY symbol COLLATE "C"`, runID)
}

// Tree returns a run's tree, parents first.
func (b *Book) Tree(ctx context.Context, runID int64) ([]topology.Node, error) {
	return collect(ctx, b, "read the tree", pgx.RowToStructByNameLax[topology.Node], `
		SELECT node AS name, coalesce(parent, '') AS parent, depth, children, alpha, factor
		FROM trpd_data.tree WHERE run_id = (SELECT id FROM trpd_data.runs WHERE book = $1 AND id = $2) ORDER BY seq`,
		runID)
}

// Basis is what a run's plan was computed from.
type Basis struct {
	Settings []byte
	Account  portfolio.Account
	// InputID names the run's inputs for [Book.Inputs]. A flatten has none, and 0 here.
	InputID int64
}

// Basis returns the basis of a run, or ErrNotFound if it has no plan.
func (b *Book) Basis(ctx context.Context, runID int64) (Basis, error) {
	return first(list[Basis](ctx, b, "read the run's settings", `
		SELECT settings, account, coalesce(input_id, 0) AS input_id
		FROM trpd_data.runs WHERE book = $1 AND id = $2 AND account IS NOT NULL`, runID))
}

// lastFeed picks the targets that stand for the feed of the latest rebalance that was cleared to trade.
const lastFeed = `
	FROM trpd_data.targets WHERE in_feed AND run_id = (
	    SELECT id FROM trpd_data.runs WHERE book = $1 AND began AND kind = 'rebalance' ORDER BY id DESC LIMIT 1)`

// LastFeed returns the symbols in the feed of the latest rebalance that was cleared to trade.
func (b *Book) LastFeed(ctx context.Context) ([]string, error) {
	return collect(ctx, b, "read the last feed", pgx.RowTo[string], `SELECT symbol`+lastFeed+` ORDER BY symbol`)
}

// LastFeedHadBothSigns reports whether that feed had a positive and a negative signal.
func (b *Book) LastFeedHadBothSigns(ctx context.Context) (bool, error) {
	return first(collect(ctx, b, "read the last feed's signs", pgx.RowTo[bool],
		`SELECT coalesce(min(signal) < 0 AND max(signal) > 0, false)`+lastFeed))
}

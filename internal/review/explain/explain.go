// Package explain traces one symbol through one run, from its signal to its fills.
package explain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/review/replay"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/topology"
)

// Explanation is what one run did about one symbol, and why.
type Explanation struct {
	Symbol string
	Run    ledger.Run
	// Summary says it in a sentence or two.
	Summary string
	// Target is nil if the run never saw the symbol.
	Target *portfolio.Target
	// Path leads from the root of the tree to the symbol, if it is in one.
	Path []topology.Node
	// Steps lead from the signal to the shares that the run left.
	Steps  []Step
	Orders []*ledger.Order
	Fills  []ledger.Fill
	// Breaks and Adjustments are those between the rebalances before and after the run.
	Breaks      []ledger.PastBreak
	Adjustments []ledger.Adjustment
	// Position is what the book holds now.
	Position decimal.Decimal
	Notes    []string
}

// Step is one figure on the way, with where it comes from.
type Step struct {
	Name   string
	Value  render.Cell
	Detail string
	// Sleeve is empty for a step of the whole book.
	Sleeve string
}

// explainer is an explanation being put together.
type explainer struct {
	Explanation
	book    *ledger.Book
	targets []portfolio.Target
	// stored is nil for a flatten.
	stored *replay.Stored
}

// Symbol explains a symbol, in any spelling, in a run that has a plan.
func Symbol(ctx context.Context, book *ledger.Book, run ledger.Run, symbol string) (*Explanation, error) {
	x := &explainer{Explanation: Explanation{Symbol: signals.Symbol(symbol), Run: run}, book: book}
	for _, read := range []func(context.Context) error{x.readPlan, x.readTrades, x.readHistory} {
		if err := read(ctx); err != nil {
			return nil, err
		}
	}
	if x.Target == nil {
		x.Summary = x.unseen()
		return &x.Explanation, nil
	}
	if x.stored != nil {
		if err := x.origin(); err != nil {
			return nil, err
		}
		x.limits()
	}
	x.shares()
	x.Summary = x.summary()
	return &x.Explanation, nil
}

func (x *explainer) readPlan(ctx context.Context) (err error) {
	if x.Run.Kind != ledger.Flatten {
		if x.stored, err = replay.Load(ctx, x.book, x.Run); err != nil {
			return err
		}
	}
	if x.targets, err = x.book.Targets(ctx, x.Run.ID); err != nil {
		return err
	}
	if i := slices.IndexFunc(x.targets, func(t portfolio.Target) bool { return t.Symbol == x.Symbol }); i >= 0 {
		x.Target = &x.targets[i]
	}
	tree, err := x.book.Tree(ctx, x.Run.ID)
	x.Path = pathTo(x.Symbol, tree)
	return err
}

// pathTo returns the nodes from the root down to one. Parents come first, so one pass from the end
// climbs to the root.
func pathTo(name string, tree []topology.Node) (path []topology.Node) {
	for _, node := range slices.Backward(tree) {
		if node.Name == name {
			path, name = append(path, node), node.Parent
		}
	}
	slices.Reverse(path)
	return path
}

func (x *explainer) readTrades(ctx context.Context) error {
	orders, ordersErr := x.book.Orders(ctx, x.Run.ID)
	x.Orders = slices.DeleteFunc(orders, func(o *ledger.Order) bool { return o.Symbol != x.Symbol })
	positions, positionsErr := x.book.Positions(ctx)
	x.Position = positions[x.Symbol].Qty
	var err error
	x.Fills, err = x.book.SymbolFills(ctx, x.Run.ID, x.Symbol)
	return cmp.Or(ordersErr, positionsErr, err)
}

func (x *explainer) readHistory(ctx context.Context) error {
	span, err := x.book.Around(ctx, x.Run.ID)
	if err != nil {
		return err
	}
	from, to := *cmp.Or(span.Previous, &time.Time{}), *cmp.Or(span.Next, new(x.Run.StartedAt.AddDate(1000, 0, 0)))
	breaks, breaksErr := x.book.BreaksBetween(ctx, from, to)
	x.Breaks = slices.DeleteFunc(breaks, func(k ledger.PastBreak) bool { return k.Symbol != x.Symbol })
	adjustments, err := x.book.Adjustments(ctx, from)
	x.Adjustments = slices.DeleteFunc(adjustments, func(a ledger.Adjustment) bool {
		return a.Symbol != x.Symbol && a.Origin != x.Symbol || a.At.After(to)
	})
	return errors.Join(breaksErr, err)
}

// filled is the net number of shares that the run bought.
func (x *explainer) filled() decimal.Decimal {
	var sum decimal.Decimal
	for _, f := range x.Fills {
		sum = sum.Add(f.Qty)
	}
	return sum
}

func (x *explainer) unseen() string {
	if x.stored == nil {
		return fmt.Sprintf("Run %d is a flatten, and the book held no %s then.", x.Run.ID, x.Symbol)
	}
	text := fmt.Sprintf("Run %d never saw %s: it was not in the feed or universe, and not held.", x.Run.ID, x.Symbol)
	symbols := make([]string, len(x.targets))
	for i, t := range x.targets {
		symbols[i] = t.Symbol
	}
	if near, edits := setting.Nearest(x.Symbol, symbols); edits == 1 {
		text += fmt.Sprintf(" Did you mean %s?", near)
	}
	return text
}

// holding puts a quantity into words.
func holding(qty decimal.Decimal) string {
	switch qty.Sign() {
	case 1:
		return "long " + render.Shares(qty).String()
	case -1:
		return "short " + render.Shares(qty.Neg()).String()
	}
	return "no position"
}

func (x *explainer) summary() string {
	t := x.Target
	var because string
	if why := x.reason(); why != "" {
		because = ": " + why
	}
	if t.Goal.Equal(t.Held) {
		if t.Held.IsZero() {
			return "No position" + because + "."
		}
		return fmt.Sprintf("No trade, and still %s%s.",
			holding(t.Held), cmp.Or(because, ": the holding is already on target"))
	}
	move := fmt.Sprintf("from %s to %s", holding(t.Held), holding(t.Goal))
	reached := t.Held.Add(x.filled())
	if reached.Equal(t.Goal) {
		return "Went " + move + because + "."
	}
	return fmt.Sprintf("Was to go %s%s. It was left with %s: %s.", move, because, holding(reached), x.obstacle())
}

// reason says why the goal is not the weight in shares, or why there is no weight.
func (x *explainer) reason() string {
	switch t := x.Target; {
	case t.Frozen:
		return "frozen (" + t.Reason + ")"
	case t.Reason != "":
		return t.Reason
	case x.stored == nil:
		return "the flatten did not name it"
	case t.Raw == 0 && t.Signal == 0 && topology.NeedsSignals(x.Run.Method):
		return "it shapes the tree, but has no signal of its own"
	case t.Raw == 0:
		return x.Run.Method + " gives it no weight"
	}
	return ""
}

// obstacle says why the goal was not reached.
func (x *explainer) obstacle() string {
	if x.Run.Began {
		for _, o := range slices.Backward(x.Orders) {
			if o.FilledQty.Equal(o.Qty) {
				continue
			}
			if o.Detail == "" || o.Detail == string(o.Status) {
				return fmt.Sprintf("its last order is %s", o.Status)
			}
			return fmt.Sprintf("its last order is %s (%s)", o.Status, o.Detail)
		}
	}
	if x.Run.Message == "" {
		return fmt.Sprintf("the run is %s", x.Run.Status.Words())
	}
	return fmt.Sprintf("the run is %s (%s)", x.Run.Status.Words(), x.Run.Message)
}

func sameWeight(a, b float64) bool { return math.Abs(a-b) <= 1e-9 }

package replay

import (
	"maps"
	"math"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

// tolerance allows for logarithms that differ in their last bit between processors. Shares and
// prices must be equal.
const tolerance = 1e-12

// The parts of a decision.
const (
	Orders  = "orders"
	Targets = "targets"
	Tree    = "tree"
)

// Difference is a field on which the run and its replay disagree. A cell is missing where that side
// has no such symbol.
type Difference struct {
	Part, Symbol, Field string
	Stored, Replayed    render.Cell
}

// Differing returns, in order, the symbols that differ in a part.
func (r *Result) Differing(part string) []string {
	var symbols []string
	for _, d := range r.Differences {
		if d.Part == part {
			symbols = append(symbols, d.Symbol)
		}
	}
	return slices.Compact(symbols)
}

// field is one thing to compare in a T.
type field[T any] struct {
	name  string
	cell  func(T) render.Cell
	equal func(a, b T) bool
}

func number[T any](name string, of func(T) float64) field[T] {
	return field[T]{name, func(v T) render.Cell { return render.Number(of(v), 6) },
		func(a, b T) bool { return math.Abs(of(a)-of(b)) <= tolerance }}
}

func amount[T any](name string, of func(T) decimal.Decimal) field[T] {
	return field[T]{name, func(v T) render.Cell { return render.Shares(of(v)) },
		func(a, b T) bool { return of(a).Equal(of(b)) }}
}

func exact[T any, V comparable](name string, of func(T) V, cell func(V) render.Cell) field[T] {
	return field[T]{name, func(v T) render.Cell { return cell(of(v)) }, func(a, b T) bool { return of(a) == of(b) }}
}

// differences compares two sides by symbol. Of a symbol that one side lacks it gives the first field.
func differences[T any](part string, stored, replayed map[string]T, fields ...field[T]) []Difference {
	symbols := slices.AppendSeq(slices.Collect(maps.Keys(stored)), maps.Keys(replayed))
	slices.Sort(symbols)
	var found []Difference
	for _, symbol := range slices.Compact(symbols) {
		a, inStored := stored[symbol]
		b, inReplayed := replayed[symbol]
		switch first := fields[0]; {
		case !inStored:
			found = append(found, Difference{part, symbol, first.name, render.Cell{}, first.cell(b)})
		case !inReplayed:
			found = append(found, Difference{part, symbol, first.name, first.cell(a), render.Cell{}})
		default:
			for _, f := range fields {
				if !f.equal(a, b) {
					found = append(found, Difference{part, symbol, f.name, f.cell(a), f.cell(b)})
				}
			}
		}
	}
	return found
}

func index[T any](list []T, key func(T) string) map[string]T {
	m := make(map[string]T, len(list))
	for _, v := range list {
		m[key(v)] = v
	}
	return m
}

// TargetsBySymbol indexes the targets.
func (d Decision) TargetsBySymbol() map[string]portfolio.Target {
	return index(d.Targets, func(t portfolio.Target) string { return t.Symbol })
}

func (d Decision) nodes() map[string]topology.Node {
	return index(d.Tree, func(n topology.Node) string { return n.Name })
}

// Traded returns the shares that the orders buy of each symbol, negative for a sale. With the
// holding, which a replay never changes, that fixes each order's side and leg.
func (d Decision) Traded() map[string]decimal.Decimal {
	traded := map[string]decimal.Decimal{}
	for _, t := range d.Trades {
		if !t.Intent.Buys() {
			t.Qty = t.Qty.Neg()
		}
		traded[t.Symbol] = traded[t.Symbol].Add(t.Qty)
	}
	return traded
}

func (r *Result) compare() {
	type (
		target = portfolio.Target
		node   = topology.Node
	)
	r.Differences = slices.Concat(
		differences(Orders, r.Stored.Traded(), r.Replayed.Traded(),
			amount("qty", func(qty decimal.Decimal) decimal.Decimal { return qty })),
		differences(Targets, r.Stored.TargetsBySymbol(), r.Replayed.TargetsBySymbol(),
			number("weight", func(t target) float64 { return t.Weight }),
			number("raw_weight", func(t target) float64 { return t.Raw }),
			number("signal", func(t target) float64 { return t.Signal }),
			amount("price", func(t target) decimal.Decimal { return t.Price }),
			amount("held_qty", func(t target) decimal.Decimal { return t.Held }),
			amount("target_qty", func(t target) decimal.Decimal { return t.Qty }),
			amount("goal_qty", func(t target) decimal.Decimal { return t.Goal }),
			exact("frozen", func(t target) bool { return t.Frozen }, render.Bool)),
		differences(Tree, r.Stored.nodes(), r.Replayed.nodes(),
			exact("parent", func(n node) string { return n.Parent }, render.Text),
			number("alpha", func(n node) float64 { return n.Alpha }),
			number("factor", func(n node) float64 { return n.Factor })))
}

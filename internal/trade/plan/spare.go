package plan

import (
	"slices"
	"sync"

	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/risk"
)

// spare keeps slices for the next plan. A backtest makes thousands, and fresh memory for each would push
// everything else out of the cache.
type spare[T any] struct{ pool sync.Pool }

var (
	spareRows    spare[Row]
	spareTargets spare[portfolio.Target]
	spareSteps   spare[portfolio.Step]
	spareLines   spare[line]
	spareEntries spare[risk.Entry]
	spareLots    spare[risk.Lot]
	spareBanded  spare[heldBack]
)

// take returns an empty slice with room for n.
func (s *spare[T]) take(n int) []T {
	if kept, ok := s.pool.Get().(*[]T); ok {
		return slices.Grow((*kept)[:0], n)
	}
	return make([]T, 0, n)
}

// give hands over a slice that nothing else refers to.
func (s *spare[T]) give(items []T) { s.pool.Put(&items) }

// Release hands the memory of the targets and their steps to a later plan, so none may be in use. It is
// optional.
func (p *Plan) Release() {
	spareTargets.give(p.Targets)
	spareSteps.give(p.steps)
	p.Targets, p.steps = nil, nil
}

// Release is [Plan.Release] for the rows.
func (w *Weights) Release() {
	spareRows.give(w.Rows)
	w.Rows = nil
}

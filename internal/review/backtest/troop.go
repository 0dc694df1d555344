package backtest

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/trpd/trpd/signals"
)

// troop is walks that go through the days together, so as to share their trees and their quotes.
type troop struct {
	walks []*walk
	// places are the walks' among all cases.
	places []int
}

// troops puts each walk with the first that it can share a tree with.
func troops(walks []*walk) []*troop {
	var all []*troop
	for place, w := range walks {
		i := slices.IndexFunc(all, func(t *troop) bool { return slices.ContainsFunc(t.walks, w.sharesTree) })
		if i < 0 {
			i, all = len(all), append(all, new(troop))
		}
		all[i].walks, all[i].places = append(all[i].walks, w), append(all[i].places, place)
	}
	return all
}

func (w *walk) sharesTree(other *walk) bool {
	return slices.ContainsFunc(w.parts, func(p part) bool { return slices.ContainsFunc(other.parts, p.sharesTree) }) &&
		slices.EqualFunc(w.days, other.days, func(a, b day) bool { return a.row == b.row && a.date.Equal(b.date) })
}

// pace is how a troop shares the machine, and tells of its progress.
type pace struct {
	// cores is the number of them that it should keep busy.
	cores int
	// step counts rebalances.
	step func(n int)
	// lenient lets the others go on when a walk cannot start.
	lenient bool
}

// stage is what the accounts share over the days of one sheet. To take days by the stage keeps a core's
// cache on one account, or on trees, for a while.
type stage struct {
	sheets map[*signals.Prices]*sheet
	// books has, for each day with a rebalance, an entry for each of the troop's makers.
	books [sheetDays][]book
	// trees are the last of each series of costly books.
	trees      []book
	rebalances int
}

// build works out the trees on up to a number of cores. The accounts get each outcome when they call its
// book in turn.
func (s *stage) build(ctx context.Context, group *sync.WaitGroup, cores int) {
	var taken atomic.Int64
	for range min(cores, len(s.trees)) {
		group.Go(func() {
			for i := int(taken.Add(1)); i <= len(s.trees) && ctx.Err() == nil; i = int(taken.Add(1)) {
				_, _ = s.trees[i-1]()
			}
		})
	}
}

// run returns each walk's result and then its control's, or nil if it could not start. An account must
// take its days in order, but the books depend on no account and are built ahead of it.
func (t *troop) run(ctx context.Context, p pace) ([][]*Result, error) {
	var (
		makers makers
		queues []chan *stage
		going  atomic.Int64
	)
	// An account that runs far ahead of another would keep many days of quotes and books in memory.
	days, rebalances := len(t.walks[0].days), len(t.walks[0].rebalances)
	room := min(2*p.cores, 2*p.cores*days/(rebalances*sheetDays))
	group, ctx := errgroup.WithContext(ctx)
	results := make([][]*Result, len(t.walks))
	for i, w := range t.walks {
		runs := []*run{newRun(w, false, &makers)}
		if w.Control {
			runs = append(runs, newRun(w, true, &makers))
		}
		results[i] = make([]*Result, len(runs))
		for k, r := range runs {
			queue := make(chan *stage, room)
			queues = append(queues, queue)
			going.Add(1)
			group.Go(func() (err error) {
				if results[i][k], err = r.follow(ctx, queue); err != nil && !p.lenient {
					return fmt.Errorf("backtest %s: %w", runs[0].Label(), err)
				}
				going.Add(-1)
				for range queue { // The other accounts must not wait for this one.
				}
				return nil
			})
		}
	}
	var building sync.WaitGroup
	defer building.Wait()
	for s := range t.stages(makers) {
		if ctx.Err() != nil || going.Load() == 0 {
			break
		}
		s.build(ctx, &building, p.cores)
		for _, queue := range queues {
			select {
			case queue <- s:
			case <-ctx.Done():
			}
		}
		if s.rebalances > 0 {
			p.step(s.rebalances * len(t.walks))
		}
	}
	for _, queue := range queues {
		close(queue)
	}
	err := group.Wait()
	for i := range results {
		if slices.Contains(results[i], nil) {
			results[i] = nil
		}
	}
	return results, err
}

// stages yields them in order. None of the work is done until someone asks for it.
func (t *troop) stages(makers makers) iter.Seq[*stage] {
	return func(yield func(*stage) bool) {
		days, due := t.walks[0].days, t.walks[0].rebalances
		for first := 0; first < len(days); first += sheetDays {
			s := &stage{sheets: map[*signals.Prices]*sheet{}}
			for _, w := range t.walks {
				if prices := w.Data.Prices; s.sheets[prices] == nil {
					s.sheets[prices] = newSheet(prices, days[first:])
				}
			}
			for ; len(due) > 0 && due[0] < first+sheetDays; due = due[1:] {
				books, trees := makers.books(days, due)
				s.books[due[0]-first], s.trees, s.rebalances = books, append(s.trees, trees...), s.rebalances+1
			}
			if !yield(s) {
				return
			}
		}
	}
}

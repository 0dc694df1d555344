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
	// ahead is the number of rebalances that may be prepared before an account asks for them.
	ahead int
	// step counts rebalances.
	step func(n int)
	// lenient lets the others go on when a walk cannot start.
	lenient bool
}

// stage is what the accounts share on one day.
type stage struct {
	sheets map[*signals.Prices]*sheet
	// books has an entry for each of the troop's makers, or is nil if the day has no rebalance.
	books []book
}

// run returns each walk's result and then its control's, or nil if it could not start. An account must
// take its days in order, but the books depend on no account and are built ahead of it.
func (t *troop) run(ctx context.Context, p pace) ([][]*Result, error) {
	var (
		makers makers
		queues []chan stage
		going  atomic.Int64
	)
	// An account that runs far ahead of another would keep many days of quotes in memory.
	days, rebalances := len(t.walks[0].days), len(t.walks[0].rebalances)
	room := max(p.ahead, min(4*sheetDays, p.ahead*days/rebalances))
	group, ctx := errgroup.WithContext(ctx)
	results := make([][]*Result, len(t.walks))
	for i, w := range t.walks {
		runs := []*run{newRun(w, false, &makers)}
		if w.Control {
			runs = append(runs, newRun(w, true, &makers))
		}
		results[i] = make([]*Result, len(runs))
		for k, r := range runs {
			queue := make(chan stage, room)
			queues = append(queues, queue)
			going.Add(1)
			group.Go(func() (err error) {
				if results[i][k], err = r.follow(ctx, queue); err != nil && !p.lenient {
					return fmt.Errorf("backtest %s: %w", runs[0].Label(), err)
				}
				going.Add(-1)
				for range queue { //nolint:revive // The other accounts must not wait for this one.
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
		for _, book := range s.books {
			building.Go(func() { book() }) // The accounts get the outcome when they call it in turn.
		}
		for _, queue := range queues {
			select {
			case queue <- s:
			case <-ctx.Done():
			}
		}
		if s.books != nil {
			p.step(len(t.walks))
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

// stages yields one for each day. None of the work is done until someone asks for it.
func (t *troop) stages(makers makers) iter.Seq[stage] {
	return func(yield func(stage) bool) {
		days, due := t.walks[0].days, t.walks[0].rebalances
		var s stage
		for i := range days {
			if i%sheetDays == 0 {
				s.sheets = map[*signals.Prices]*sheet{}
				for _, w := range t.walks {
					if prices := w.Data.Prices; s.sheets[prices] == nil {
						s.sheets[prices] = newSheet(prices, days[i:])
					}
				}
			}
			if s.books = nil; len(due) > 0 && due[0] == i {
				s.books, due = makers.books(days, due), due[1:]
			}
			if !yield(s) {
				return
			}
		}
	}
}

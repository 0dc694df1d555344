package backtest

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/review/measure"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// Bootstrap repeats every case on the same random universes, as Ciciretti and Pallotta test Network
// Risk Parity.
type Bootstrap struct {
	// Runs is the number of universes, and Sample the number of symbols in each: by default half.
	Runs, Sample int
	Seed         uint64
}

// draw returns the universes, each sorted and without repeats.
func (b Bootstrap) draw(walks []*walk) ([][]string, error) {
	if b.Runs == 0 {
		return nil, nil
	}
	pool := walks[0].candidates()
	for _, w := range walks[1:] {
		others := w.candidates()
		pool = slices.DeleteFunc(pool, func(symbol string) bool { return !has(others, symbol) })
	}
	size := cmp.Or(b.Sample, max(2, len(pool)/2))
	if size >= len(pool) {
		return nil, fault.Input.Errorf(
			"--sample is %d, but must be under the %d symbols that can be held from the first day, %s",
			size, len(pool), clock.Date(walks[0].days[0].date))
	}
	rng := rand.New(rand.NewPCG(b.Seed, 0))
	universes := make([][]string, b.Runs)
	for k := range universes {
		rng.Shuffle(len(pool), func(i, j int) { pool[i], pool[j] = pool[j], pool[i] })
		universes[k] = slices.Sorted(slices.Values(pool[:size]))
	}
	return universes, nil
}

func has(sorted []string, symbol string) bool {
	_, ok := slices.BinarySearch(sorted, symbol)
	return ok
}

// references lists the symbols that a case looks at whatever it holds.
func (w *walk) references() []string {
	symbols := []string{w.Settings.Backtest.Benchmark}
	for _, p := range w.parts {
		symbols = append(symbols, plan.Needs(p.Settings).Funds...)
	}
	return symbols
}

// candidates lists, sorted, the symbols of the first rebalance that have prices at both ends of its
// window. What becomes of them later plays no part.
func (w *walk) candidates() []string {
	var symbols []string
	references := w.references()
	for _, p := range w.parts {
		in, err := p.Data.Inputs(p.Settings, plan.Needs(p.Settings), w.days[0].eve())
		if err != nil {
			return nil
		}
		for i, symbol := range in.Prices.Symbols {
			if closes := in.Prices.Close[i]; closes[0] > 0 && closes[len(closes)-1] > 0 &&
				!slices.Contains(references, symbol) {
				symbols = append(symbols, symbol)
			}
		}
	}
	slices.Sort(symbols)
	return slices.Compact(symbols)
}

// within returns the case's data for a universe, with the prices of the given symbols.
func (c Case) within(universe, priced []string) *source.Dataset {
	data := *c.Data
	data.Prices = data.Prices.Select(priced)
	if !c.usesFeed() {
		data.Universe = slices.DeleteFunc(slices.Clone(universe),
			func(symbol string) bool { return c.Data.Universe != nil && !has(c.Data.Universe, symbol) })
		return &data
	}
	feed := *data.History
	data.History, feed.Signals = &feed, make([][]signals.Signal, len(feed.Dates))
	for i, entries := range c.Data.History.Signals {
		for _, entry := range entries {
			if has(universe, entry.Symbol) {
				feed.Signals[i] = append(feed.Signals[i], entry)
			}
		}
	}
	return &data
}

// narrowed returns the troop on a universe. Sleeves that shared their data still do.
func (t *troop) narrowed(universe []string) *troop {
	type key struct {
		data   *source.Dataset
		priced string
		feed   bool
	}
	made, narrow := map[key]*source.Dataset{}, &troop{places: t.places}
	for _, w := range t.walks {
		references := w.references()
		within := func(c Case) *source.Dataset {
			k := key{c.Data, strings.Join(references, " "), c.usesFeed()}
			if made[k] == nil {
				made[k] = c.within(universe, slices.Concat(references, universe))
			}
			return made[k]
		}
		n := new(*w)
		n.Data, n.parts, n.keepFills = within(w.Case), slices.Clone(w.parts), false
		for i, part := range w.parts {
			n.parts[i].Data = within(part.Case)
		}
		narrow.walks = append(narrow.walks, n)
	}
	return narrow
}

// measures drops all of the results but their measures and counts.
func measures(results []*Result) []*Result {
	for _, r := range results {
		r.Curve, r.Gross, r.Net, r.Positions, r.Book, r.Notes = measure.Curve{}, nil, nil, nil, nil, nil
	}
	return results
}

// attach gives a case's result, and its control's, their samples.
func attach(results []*Result, samples [][]*Result) {
	failed := 0
	for _, sample := range samples {
		if sample == nil {
			sample = make([]*Result, len(results))
			failed++
		}
		for i, r := range results {
			r.Samples = append(r.Samples, sample[i])
		}
	}
	if failed > 0 {
		results[0].Notes = append(results[0].Notes, fmt.Sprintf(
			"no first book could be built on %d of the %d universes, which the spread leaves out; raise --sample",
			failed, len(samples)))
	}
}

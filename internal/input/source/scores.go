package source

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/table"
)

// transform applies signals.transform to the signals of one date. The result is what a run stores.
//
//	center  x - mean
//	zscore  (x - mean) / sample standard deviation
//	rank    rank - (n+1)/2, where ties share the mean of their ranks
func transform(values map[string]float64, how string) (map[string]float64, error) {
	if how == "none" {
		return values, nil
	}
	symbols := slices.SortedFunc(maps.Keys(values), func(a, b string) int {
		return cmp.Or(cmp.Compare(values[a], values[b]), strings.Compare(a, b))
	})
	x := make([]float64, len(symbols))
	for i, symbol := range symbols {
		x[i] = values[symbol]
	}
	if len(x) == 0 || x[0] == x[len(x)-1] {
		return nil, fault.Input.Errorf("all the signals are equal, so signals.transform %s leaves none: "+
			"check the feed, or set it to none", how)
	}
	if how == "rank" {
		x = centredRanks(x)
	} else {
		centre(x, how == "zscore")
	}
	if floats.HasNaN(x) || math.IsInf(x[0], 0) || math.IsInf(x[len(x)-1], 0) {
		return nil, fault.Input.Errorf("the signals are too large for signals.transform %s: scale them down", how)
	}
	out := make(map[string]float64, len(x))
	for i, symbol := range symbols {
		out[symbol] = x[i]
	}
	return out, nil
}

// centre sums in order and rounds each product, so that every machine gives the same bits.
func centre(x []float64, scale bool) {
	var sum, squares float64
	for _, v := range x {
		sum += v
	}
	for i := range x {
		x[i] -= sum / float64(len(x))
		squares += float64(x[i] * x[i])
	}
	for i := 0; scale && i < len(x); i++ {
		if x[i] /= math.Sqrt(squares / float64(len(x)-1)); math.IsInf(squares, 0) {
			x[i] = math.NaN()
		}
	}
}

func centredRanks(sorted []float64) []float64 {
	ranks := make([]float64, len(sorted))
	for from, to := 0, 0; from < len(sorted); from = to {
		for to < len(sorted) && sorted[to] == sorted[from] {
			to++
		}
		for i := from; i < to; i++ {
			ranks[i] = float64(from+to-len(sorted)) / 2
		}
	}
	return ranks
}

// sideNote remarks on signals of which a tenth or less, by number, are on one of the sides.
func sideNote(values map[string]float64) []string {
	const cure = "; if they are ranks or scores, set signals.transform to center, zscore or rank"
	var long, short int
	for _, v := range values {
		if v > 0 {
			long++
		} else if v < 0 {
			short++
		}
	}
	side := "long"
	if short > long {
		side = "short"
	}
	switch fewer := min(long, short); {
	case long+short == 0 || 10*fewer > long+short:
		return nil
	case fewer == 0:
		return []string{"every signal has the same sign, so the book is all " + side + cure}
	}
	return []string{"nearly every signal has the same sign, so the book is nearly all " + side + cure}
}

// outlierNote names the few signals that are over eight times as large as all the rest.
func outlierNote(values map[string]float64) []string {
	const factor, fewest = 8, 3
	sizes, largest := make([]float64, 0, len(values)), 0.0
	for _, v := range values {
		if v != 0 {
			sizes, largest = append(sizes, math.Abs(v)), max(largest, math.Abs(v))
		}
	}
	// What is dwarfed is two thirds of them at least, which a count can rule out sooner than a sort.
	if small := floats.Count(func(size float64) bool { return factor*size < largest }, sizes); 2*small < len(sizes) {
		return nil
	}
	slices.Sort(sizes)
	n := len(sizes)
	for few := max(n/3, 1); few > 0 && n >= fewest; few-- {
		rest := sizes[n-few-1]
		if sizes[n-few] <= factor*rest {
			continue
		}
		var large []string
		for symbol, v := range values {
			if math.Abs(v) > rest {
				large = append(large, fmt.Sprintf("%s (%g)", symbol, v))
			}
		}
		slices.Sort(large)
		return []string{"the signal of " + table.Names(large) + " dwarfs the rest; if it stands for a missing one, " +
			"write NaN, which freezes the symbol"}
	}
	return nil
}

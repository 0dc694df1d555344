package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/trpd/trpd/topology/internal/covar"
)

// activeSet is the symbols of a TRP tree, in order. Their positions are their node numbers.
type activeSet struct {
	symbols  []string
	signals  []float64 // 0 for an anchor that is there only to hold others.
	anchors  []int
	excluded []Exclusion
	// series are those of all the input's symbols, and places say which are the set's.
	series []covar.Series
	places []int
	slider *Slider
}

// selectActive keeps the symbols that move and have a signal, and the anchors that may join them.
func selectActive(in Input, series []covar.Series, opts TRPOptions, anchors []string) (*activeSet, error) {
	if err := checkSignals(in.Signals); err != nil {
		return nil, err
	}
	n := len(in.Symbols)
	set := &activeSet{
		symbols: make([]string, 0, n), signals: make([]float64, 0, n),
		series: series, places: make([]int, 0, n), slider: in.Slider,
	}
	var priced, still int
	for i, symbol := range in.Symbols {
		signal, named := in.Signals[symbol]
		anchor := slices.Contains(anchors, symbol)
		if named {
			priced++
		}
		strong := math.Abs(signal) > opts.SignalFloor
		switch moving := activity(in.Returns[i], opts.ActivityWindow) > opts.ActivityFloor; {
		case moving && strong:
			set.add(symbol, i, signal, anchor)
		case moving && anchor && !opts.AnchorsNeedSignal:
			set.add(symbol, i, 0, anchor)
		case named && !strong:
			set.exclude(symbol, fmt.Sprintf("inactive: signal %g is within trp.signal_floor (%g)",
				signal, opts.SignalFloor))
		case named:
			still++
			set.exclude(symbol, fmt.Sprintf("inactive: recent returns are within trp.activity_floor (%g)",
				opts.ActivityFloor))
		}
	}
	if !slices.ContainsFunc(set.signals, func(s float64) bool { return s != 0 }) {
		return nil, fmt.Errorf("no symbol is active: of %d with a signal, %d have no returns, "+
			"%d are within trp.signal_floor (%g) and %d move no more than trp.activity_floor (%g)",
			len(in.Signals), len(in.Signals)-priced, priced-still, opts.SignalFloor, still, opts.ActivityFloor)
	}
	if priced < len(in.Signals) {
		set.excludeUnpriced(in)
	}
	return set, nil
}

func (s *activeSet) add(symbol string, place int, signal float64, anchor bool) {
	if anchor {
		s.anchors = append(s.anchors, len(s.symbols))
	}
	s.symbols, s.places, s.signals = append(s.symbols, symbol), append(s.places, place), append(s.signals, signal)
}

func (s *activeSet) exclude(symbol, reason string) {
	s.excluded = append(s.excluded, Exclusion{Symbol: symbol, Reason: reason})
}

func (s *activeSet) excludeUnpriced(in Input) {
	for symbol := range in.Signals {
		if _, priced := slices.BinarySearch(in.Symbols, symbol); !priced {
			s.exclude(symbol, "has a signal but no returns")
		}
	}
	slices.SortFunc(s.excluded, func(a, b Exclusion) int { return cmp.Compare(a.Symbol, b.Symbol) })
}

func checkSignals(signals map[string]float64) error {
	if len(signals) == 0 {
		return errors.New(
			"there are no signals; give a feed, set signals.source to momentum, or choose a long-only book.method")
	}
	var bad []string
	for symbol, signal := range signals {
		if math.IsNaN(signal) || math.IsInf(signal, 0) {
			bad = append(bad, symbol)
		}
	}
	if len(bad) > 0 {
		first := slices.Min(bad)
		return fmt.Errorf("the signal of %q is %g; expected a finite number", first, signals[first])
	}
	return nil
}

// activity is the mean absolute value of the last returns, or of all if there are fewer.
func activity(returns []float64, last int) float64 {
	recent, sum := returns[max(0, len(returns)-last):], 0.0
	for _, r := range recent {
		sum += math.Abs(r)
	}
	return sum / float64(len(recent))
}

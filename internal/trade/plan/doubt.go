package plan

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/signals"
)

const (
	// stillRows is the number of returns of 0 after which a series has stopped moving.
	stillRows = 20
	// lateShare is the share of the window that a late listing must have missed to be worth a note.
	lateShare = 0.05
)

// Doubted returns, in order, the symbols that are left out for a recent jump in price.
func (w *Weights) Doubted() []string { return slices.Sorted(maps.Keys(w.doubted)) }

// Confirmed returns, in order, the doubted symbols whose quote is at their new level. The quotes must
// be a real broker's: a simulated one only repeats the prices that are in doubt.
func (w *Weights) Confirmed(quotes map[string]broker.Quote) []string {
	return slices.DeleteFunc(w.Doubted(), func(symbol string) bool {
		return !badtick.Near(w.doubted[symbol], money.Float(quotes[symbol].Price))
	})
}

// findDoubted keeps the last close of each symbol that the window has excluded for a jump.
func (w *Weights) findDoubted(prices *signals.Prices, excluded []signals.Exclusion) {
	w.doubted = map[string]float64{}
	for _, e := range excluded {
		i, _ := slices.BinarySearch(prices.Symbols, e.Symbol)
		closes := prices.Close[i]
		if last := len(closes) - 1; badtick.Usable(closes[last]) && !badtick.Tradable(closes, last) {
			w.doubted[e.Symbol] = closes[last]
		}
	}
}

// dropStill excludes the series that have stopped moving, as a vendor's do for a suspended stock. They
// would pass for the safest in the book. One that never moved is left to the allocator.
func dropStill(window *signals.Window) {
	moves := func(r float64) bool { return r != 0 }
	var still []string
	kept := 0
	for i, symbol := range window.Symbols {
		returns := window.Returns[i]
		if !slices.ContainsFunc(returns[max(0, len(returns)-stillRows):], moves) &&
			slices.ContainsFunc(returns, moves) {
			still = append(still, symbol)
			window.Excluded = append(window.Excluded, signals.Exclusion{
				Symbol: symbol,
				Reason: fmt.Sprintf("its price has not moved in the last %d rows, so it may be suspended", stillRows),
			})
			continue
		}
		window.Symbols[kept], window.Returns[kept], window.Last[kept] = symbol, returns, window.Last[i]
		kept++
	}
	window.Symbols, window.Returns, window.Last = window.Symbols[:kept], window.Returns[:kept], window.Last[:kept]
	if len(still) > 0 {
		window.Notes = append(window.Notes, "left out for a price that has stopped moving: "+render.FirstFew(still))
	}
}

// noteFalseCalm remarks on names that a long-only method takes for safer than they are, if it weighs by
// variance.
func (w *Weights) noteFalseCalm(prices *signals.Prices, s *config.Settings) {
	if method := s.Book.Method; method != "equal" && method != "nrp" {
		w.noteLateListings(prices, s)
		w.noteRepeats()
	}
}

// noteRepeats finds the series that [dropStill] lets pass: those that flicker, or have just resumed.
func (w *Weights) noteRepeats() {
	var idle []string
	for _, row := range w.Rows {
		i, found := slices.BinarySearch(w.history.Symbols, row.Symbol)
		if !found || row.Raw == 0 {
			continue
		}
		returns, repeats := w.history.Returns[i], 0
		for _, r := range returns {
			if r == 0 {
				repeats++
			}
		}
		if 2*repeats > len(returns) {
			idle = append(idle, row.Symbol)
		}
	}
	if len(idle) > 0 {
		w.Notes = append(w.Notes, "unchanged in most rows, which lowers variance and raises weight: "+
			render.FirstFew(idle)+"; if the prices are stale, leave such names out of the universe")
	}
}

func (w *Weights) noteLateListings(prices *signals.Prices, s *config.Settings) {
	var late []string
	var most float64
	for _, row := range w.Rows {
		i, _ := slices.BinarySearch(prices.Symbols, row.Symbol)
		missed := slices.IndexFunc(prices.Close[i][len(prices.Times)-s.Book.Lookback-1:], badtick.Usable)
		if share := float64(missed) / float64(s.Book.Lookback); share >= lateShare && row.Raw != 0 {
			late, most = append(late, row.Symbol), max(most, share)
		}
	}
	if len(late) > 0 {
		w.Notes = append(w.Notes, fmt.Sprintf("listed late: %s. Returns before a first price count as 0, which "+
			"lowers variance by up to %.0f%% and raises weight; book.min_coverage=1 leaves such names out",
			render.FirstFew(late), math.Ceil(100*most)))
	}
}

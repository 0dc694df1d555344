package paper

import (
	"context"
	"slices"
	"sort"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/signals"
)

// Source returns the market as it stands. It is called for every order, so it should be cheap.
type Source func(ctx context.Context) (Market, error)

// Market is a set of prices that does not change.
type Market interface {
	// Lists reports whether the symbol exists, with or without a price.
	Lists(symbol string) bool
	// Latest returns the price at which the symbol trades, if it has one.
	Latest(symbol string) (Tick, bool)
	// At returns the price that is now given for the time of an earlier tick. A market that keeps
	// no history returns false, and then no split or dividend is ever applied.
	At(symbol string, t time.Time) (Tick, bool)
}

// Tick is a positive price and its time.
type Tick struct {
	Price decimal.Decimal
	At    time.Time
	// Prior is the price one step earlier, or zero if there is none.
	Prior decimal.Decimal
}

func (t Tick) equal(u Tick) bool {
	return t.At.Equal(u.At) && t.Price.Equal(u.Price) && t.Prior.Equal(u.Prior)
}

// FromPrices quotes the last row of the table that prices returns, which may be nil. A symbol
// has no quote if it is missing from that row, or has jumped there by a factor of more than four.
//
// When the table's history is restated, the account applies the split or pays the dividend.
func FromPrices(prices func(ctx context.Context) (*signals.Prices, error)) Source {
	return func(ctx context.Context) (Market, error) {
		p, err := prices(ctx)
		if err != nil || p == nil {
			return table{}, err
		}
		return table(*p), nil
	}
}

type table signals.Prices

func (t table) Lists(symbol string) bool {
	_, ok := slices.BinarySearch(t.Symbols, symbol)
	return ok
}

func (t table) Latest(symbol string) (Tick, bool) {
	closes, row := t.column(symbol), len(t.Times)-1
	if len(closes) == 0 || !badtick.Tradable(closes, row) {
		return Tick{}, false
	}
	return t.tick(closes, row), true
}

func (t table) At(symbol string, at time.Time) (Tick, bool) {
	closes := t.column(symbol)
	row, ok := slices.BinarySearchFunc(t.Times, at, time.Time.Compare)
	if !ok || len(closes) == 0 || !badtick.Usable(closes[row]) {
		return Tick{}, false
	}
	return t.tick(closes, row), true
}

func (t table) column(symbol string) []float64 {
	if i, ok := slices.BinarySearch(t.Symbols, symbol); ok {
		return t.Close[i]
	}
	return nil
}

func (t table) tick(closes []float64, row int) Tick {
	tick := Tick{Price: decimal.NewFromFloat(closes[row]), At: t.Times[row]}
	if row > 0 && badtick.Usable(closes[row-1]) {
		tick.Prior = decimal.NewFromFloat(closes[row-1])
	}
	return tick
}

// after returns the first row that is later than a time.
func (t table) after(at time.Time) int {
	return sort.Search(len(t.Times), func(row int) bool { return t.Times[row].After(at) })
}

// days counts the dates that begin in the rows from from to before to.
func (t table) days(from, to int) (n int) {
	for row := from; row < to; row++ {
		if row == 0 || !clock.Day(t.Times[row]).Equal(clock.Day(t.Times[row-1])) {
			n++
		}
	}
	return n
}

// lastBelieved returns the symbol's latest quote since a time.
func (t table) lastBelieved(symbol string, since time.Time) (Tick, bool) {
	closes, first := t.column(symbol), t.after(since)
	for row := len(closes) - 1; row >= first; row-- {
		if badtick.Tradable(closes, row) {
			return t.tick(closes, row), true
		}
	}
	return Tick{}, false
}

// silence returns the symbol's last price, believed or not, and the number of days since. That is
// the mark if the table has none later.
func (t table) silence(symbol string, mark Tick) (last Tick, days int) {
	closes, first := t.column(symbol), t.after(mark.At)
	for row := len(closes) - 1; row >= first; row-- {
		if badtick.Usable(closes[row]) {
			return t.tick(closes, row), t.days(row+1, len(t.Times))
		}
	}
	return mark, t.days(first, len(t.Times))
}

// reopening returns the symbol's first quote since a time, if it has one, and the number of days that
// had no price before it, or until now.
func (t table) reopening(symbol string, since time.Time) (first Tick, days int, ok bool) {
	closes := t.column(symbol)
	for row := t.after(since); row < len(t.Times); row++ {
		switch {
		case closes == nil || !badtick.Usable(closes[row]):
			days += t.days(row, row+1)
		case badtick.Tradable(closes, row):
			return t.tick(closes, row), days, true
		}
	}
	return Tick{}, days, false
}

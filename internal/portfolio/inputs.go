package portfolio

import "github.com/trpd/trpd/signals"

// Inputs is the market data that a book is built from.
type Inputs struct {
	// Prices has only the rows and symbols that the plan needs. Its last time is the as-of.
	Prices *signals.Prices
	// Signals is nil for a long-only book.
	Signals map[string]float64
	// Unusable lists the symbols that the feed names without a usable value.
	Unusable []signals.Exclusion
	// Groups may be nil.
	Groups *signals.Groups
	// Universe is a long-only book's resolved universe, priced or not.
	Universe []string
	// Benchmark has backtest.benchmark on the rows of Prices, or is nil. It only serves to show the
	// book's beta, so it is not stored, and is no part of a run's fingerprint.
	Benchmark *signals.Prices
	// Table, if set, has the returns of Prices ready. It changes no result, and is not stored.
	Table *signals.ReturnTable
	// Notes are remarks from reading, passed on to the user.
	Notes []string
}

// Needs tells a reader of inputs what to load for a method.
type Needs struct {
	// Signals is false for a long-only book.
	Signals bool
	// Anchors must have prices, besides the symbols that may be held.
	Anchors []string
	// Funds are known not to be stocks, whatever the method.
	Funds []string
}

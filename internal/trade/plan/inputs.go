// Package plan turns signals and prices into a book, and a book and an account into trades. Live
// runs, replays and backtests all go through [Weigh] and [Make], which do no I/O and give the same
// answer to the same question.
package plan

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
	// Notes are remarks from reading, passed on to the user.
	Notes []string
}

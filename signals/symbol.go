// Package signals holds the inputs of a rebalance: prices and the window of returns drawn from
// them, signal feeds, groups, and the built-in momentum signal.
//
// Symbols in these types are in the form that [Symbol] gives. Nothing here modifies its receiver,
// so values may be shared between goroutines.
package signals

import (
	"strings"
	"unicode"
)

// Symbol returns the canonical spelling of a ticker: upper case, with a dot before the share
// class. BRK.B, brk-b, BRK/B and "BRK B" all give BRK.B.
func Symbol(s string) string {
	return strings.ToUpper(strings.Join(strings.FieldsFunc(s, separates), "."))
}

func separates(r rune) bool {
	return r == '.' || r == '/' || r == '−' || unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf)
}

// Exclusion names a symbol that was left out, and why.
type Exclusion struct {
	Symbol string
	Reason string
}

// Groups is a declared hierarchy, such as sectors and industries.
type Groups struct {
	Levels []string            // Names of the levels, coarse to fine.
	Labels map[string][]string // For each symbol, a label per level.
}

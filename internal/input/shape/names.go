// Package shape works out what a table's rows and columns mean, and turns it into prices, signals,
// groups or a universe.
package shape

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/trpd/trpd/internal/input/table"
)

// Columns holds the names that a user gave to columns. An empty one is found by its usual names.
type Columns struct {
	Symbol, Value, Date string
}

// tiers are the usual names of a column, folded, best first. Two columns of one tier are ambiguous.
type tiers [][]string

// The last tier of symbols and of dates could be tickers in a wide table (SYM, DAY, DT), or mean
// something else. Such a name counts only if the cells below it agree.
var (
	symbolNames = tiers{
		{"symbol", "ticker", "symbols", "tickers", "tickersymbol", "stocksymbol"},
		{"sym", "tic", "asset", "stock", "instrument", "security", "code", "name", "id", "uniqueid"},
	}
	dateNames = tiers{
		{"date", "dates", "asof", "asofdate", "signaldate", "tradedate", "pricedate", "datadate", "rebalancedate"},
		{"datetime", "timestamp", "generatedat"},
		{"time", "day", "dt", "ts", "ds", "t", "datum", "period"},
	}
	signalNames = tiers{
		{"signal", "signals", "alpha", "score"},
		{"zscore", "signalvalue", "forecast", "prediction", "value", "weight"},
	}
	closeNames = tiers{
		{"adjclose", "adjustedclose", "closeadj", "closeadjusted", "adjusted", "adjprice",
			"adjustedprice", "adjcloseprice", "5adjustedclose"},
		{"close", "closelast", "closeprice", "closingprice", "4close"},
		{"price", "lastprice", "pxlast"},
	}
	remarkNames    = tiers{{"note", "notes", "remark", "remarks", "comment", "comments"}}
	returnNames    = tiers{{"return", "returns", "simplereturn", "dailyreturn"}}
	logReturnNames = tiers{{"logreturn", "logreturns", "logret"}, {"return", "returns"}}
)

// tier returns where a name stands, or -1.
func (t tiers) tier(name string) int {
	name = fold(name)
	return slices.IndexFunc(t, func(names []string) bool { return slices.Contains(names, name) })
}

// sure reports whether a name is in any tier but the last.
func (t tiers) sure(name string) bool { return t[:len(t)-1].tier(name) >= 0 }

// fold keeps letters and digits, in lower case, so that "Adj. Close" is adj_close.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

func sameName(a, b string) bool {
	return b != "" && cmp.Or(fold(a), a) == cmp.Or(fold(b), b)
}

// Kind tells what a name stands for, where the name alone is enough. It serves [table.Options].
func (c Columns) Kind(name string) table.Kind {
	switch {
	case sameName(name, c.Symbol), symbolNames.sure(name):
		return table.Symbols
	case sameName(name, c.Date), dateNames.sure(name):
		return table.Times
	case sameName(name, c.Value), signalNames.sure(name), closeNames.sure(name), fold(name) == "sector":
		return table.Values
	}
	return table.Unknown
}

var indexName = regexp.MustCompile(`^(|#|0|index|level_\d|Unnamed: \d+|\.\.\.1)$`)

// isIndex reports whether a name is one that pandas or R gives to a column that had none.
func isIndex(name string) bool { return indexName.MatchString(name) || name == "Index" }

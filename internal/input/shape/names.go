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
	Side                string // Of a feed. The word none says that it has no such column.
}

// tiers are the usual names of a column, folded, best first. Two columns of one tier are ambiguous.
// A star stands for any beginning.
type tiers [][]string

// The last tier of symbols and of dates could be tickers in a wide table (SYM, DAY, DT), or mean
// something else. Such a name counts only if the cells below it agree.
var (
	symbolNames = tiers{
		{"symbol", "ticker", "symbols", "tickers", "tickersymbol", "stocksymbol", "holdingticker"},
		{"*ticker", "*symbol"},
		{"sym", "tic", "asset", "stock", "instrument", "security", "code", "name", "id", "uniqueid", "t", "s",
			"fundticker", "etfticker", "indexticker", "benchmarkticker"},
	}
	dateNames = tiers{
		{"date", "dates", "asof", "asofdate", "signaldate", "tradedate", "pricedate", "datadate", "rebalancedate",
			"caldt", "dlycaldt", "yyyymmdd", "tradingdate", "tradingday"},
		{"datetime", "timestamp", "generatedat"},
		{"time", "day", "dt", "ts", "ds", "t", "datum", "period"},
	}
	signalNames = tiers{
		{"signal", "signals", "alpha", "score"},
		{"zscore", "signalvalue", "forecast", "prediction", "value", "weight"},
	}
	closeNames = tiers{
		{"adjclose", "adjustedclose", "closeadj", "closeadjusted", "adjusted", "adjprice",
			"adjustedprice", "priceadjusted", "adjcloseprice", "5adjustedclose"},
		{"close", "closelast", "closeprice", "closingprice", "4close", "dlyclose", "prccd", "priceclose"},
		{"price", "lastprice", "pxlast", "prc", "dlyprc", "last", "trdprc1", "pprice"},
	}
	remarkNames    = tiers{{"note", "notes", "remark", "remarks", "comment", "comments"}}
	returnNames    = tiers{{"return", "returns", "simplereturn", "dailyreturn", "ret", "dlyret"}}
	logReturnNames = tiers{{"logreturn", "logreturns", "logret"}, {"return", "returns"}}
)

// tier returns where a name stands, or -1.
func (t tiers) tier(name string) int {
	name = fold(name)
	if i := slices.IndexFunc(t, func(names []string) bool { return slices.Contains(names, name) }); i >= 0 {
		return i
	}
	return slices.IndexFunc(t, func(names []string) bool {
		return slices.ContainsFunc(names, func(usual string) bool {
			return usual[0] == '*' && strings.HasSuffix(name, usual[1:])
		})
	})
}

// sure reports whether a name is in any tier but the last.
func (t tiers) sure(name string) bool {
	tier := t.tier(name)
	return tier >= 0 && tier < len(t)-1
}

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

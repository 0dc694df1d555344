package shape

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
)

// A table with dates and no column of symbols is either wide or about one symbol. Its names alone
// cannot tell, since O, H, L, C, V, OPEN and LOW are all tickers.
var (
	// fieldNames could be no ticker.
	fieldNames = tiers{{
		"*volume", "*price", "*close", "*return", "*returns", "vwap", "value", "change", "turnover", "dividend",
		"dividends", "stocksplits", "openint", "openinterest", "marketcap", "transactions", "tradecount", "adjopen",
		"adjhigh", "adjlow", "pxopen", "pxhigh", "pxlow", "pxbid", "pxask", "pxmid", "permno", "permco", "gvkey",
		"bidlo", "askhi", "shrout", "openprc", "cfacpr", "retx", "prcod", "prchd", "prcld", "prccm", "cshtrd", "cshoc",
		"ajexdi", "dlyret", "dlyvol", "high", "totreturnindexgrossdvds", "totreturnindexnetdvds", "*mktcap",
	}}
	// likeFields could also be tickers.
	likeFields = tiers{{
		"o", "h", "l", "c", "v", "n", "vw", "open", "high", "low", "last", "vol", "bid", "ask", "mid", "ret", "prc",
		"nav", "px", "div", "adj", "cap", "chg", "op", "hi", "lo", "cl", "p", "po", "ph", "pl", "vo",
		"ri", "mv", "up", "dy", "pe", "aum", "rsi",
	}}
	// coded matches Datastream's way to name a field, as in AAPL(RI).
	coded       = regexp.MustCompile(`^\S+\((\w+)\)$`)
	shortTicker = regexp.MustCompile(`^[A-Za-z]{1,4}([-./ ][A-Za-z])?$`)
)

func inCapitals(name string) bool { return name == strings.ToUpper(name) }

// holdsFields reports whether the columns are fields of one symbol, by their names or their values.
func (l *layout) holdsFields(columns []int) bool {
	doubtful, tickers, alike := 0, 0, true
	for _, column := range columns {
		name := l.Header[column]
		isTicker := shortTicker.MatchString(name)
		switch {
		case isTicker && inCapitals(name):
		case fieldNames.tier(name) >= 0, closeNames.tier(name) >= 0 && !isTicker,
			coded.MatchString(name) && likeFields.tier(coded.ReplaceAllString(name, "$1")) >= 0:
			return true
		case likeFields.tier(name) >= 0:
			doubtful++
		}
		if isTicker && likeFields.tier(name) < 0 {
			tickers++
		}
		alike = alike && likeFields.tier(name) >= 0
	}
	return doubtful > 0 && doubtful >= len(columns)-doubtful && (tickers == 0 || doubtful > 2) ||
		alike && len(columns) > 0 && (l.holdsOnePrice(columns) || l.moveAsOne(columns)) ||
		l.holdsBars(columns) || l.holdsVolume(columns)
}

const mostFields = 16

// namesFields reports whether a long table's symbols are all fields, as when one symbol's bars are melted.
func namesFields(symbols []string) bool {
	noTicker := func(name string) bool {
		return !shortTicker.MatchString(name) && (fieldNames.tier(name) >= 0 || closeNames.tier(name) >= 0)
	}
	other := func(name string) bool { return !noTicker(name) && likeFields.tier(name) < 0 }
	return len(symbols) <= mostFields && slices.ContainsFunc(symbols, noTicker) && !slices.ContainsFunc(symbols, other)
}

// holdsOnePrice reports whether several columns are nearly equal, as a bid and an ask are.
func (l *layout) holdsOnePrice(columns []int) bool {
	first := l.values(columns[0])
	return len(columns) > 1 && !slices.ContainsFunc(columns[1:], func(column int) bool {
		return !narrow(first, l.values(column)) || !narrow(l.values(column), first)
	})
}

// moveAsOne reports whether two of the columns nearly always have the same return, as a price and a
// market value do.
func (l *layout) moveAsOne(columns []int) bool {
	const fewestRows = 8
	if len(l.sample) < fewestRows || len(columns) > mostFields {
		return false
	}
	for i, column := range columns {
		a := l.values(column)
		for _, other := range columns[:i] {
			b, same := l.values(other), 0
			for t := 1; t < len(a); t++ {
				if move := a[t]/a[t-1] - 1; math.Abs(b[t]/b[t-1]-1-move) < math.Abs(move)/10 {
					same++
				}
			}
			if 4*same > 3*(len(a)-1) {
				return true
			}
		}
	}
	return false
}

// holdsVolume finds a column of large whole numbers that swing as no price does.
func (l *layout) holdsVolume(columns []int) bool {
	const fewestRows, fewestShares, swing = 5, 1000, 1.1
	return len(l.sample) >= fewestRows && len(columns) <= mostFields &&
		slices.ContainsFunc(columns, func(column int) bool {
			values, swings := l.values(column), 0
			for i, v := range values {
				if v < fewestShares || v != math.Trunc(v) {
					return false
				}
				if i > 0 && max(v/values[i-1], values[i-1]/v) > swing {
					swings++
				}
			}
			return 3*swings > len(values)
		})
}

// letterClose returns the column c of bars whose fields have one letter each, if the values bear
// that out: it lies between l and h, or v beside it counts shares.
func (l *layout) letterClose(columns []int) int {
	named := func(letter string) int {
		if i := slices.IndexFunc(columns, func(c int) bool { return fold(l.Header[c]) == letter }); i >= 0 {
			return columns[i]
		}
		return none
	}
	known := 0
	for _, column := range columns {
		if likeFields.tier(l.Header[column]) >= 0 || !shortTicker.MatchString(l.Header[column]) {
			known++
		}
	}
	const manyShares = 1000
	last, high, low, volume := named("c"), named("h"), named("l"), l.values(named("v"))
	switch {
	case last == none || 2*known <= len(columns):
		return none
	case high != none && low != none:
		if between(l.values(low), l.values(last), l.values(high)) {
			return last
		}
	case named("vw") != none, len(volume) > 0 && slices.Max(volume) > manyShares &&
		!slices.ContainsFunc(volume, func(v float64) bool { return v != float64(int64(v)) }):
		return last
	}
	return none
}

// holdsBars finds a high, a low, and an open and a close that cross between them, whatever the
// language of their names.
func (l *layout) holdsBars(columns []int) bool {
	const fewestRows = 8
	if len(l.sample) < fewestRows || len(columns) > mostFields {
		return false
	}
	all := make([][]float64, len(columns))
	for i, column := range columns {
		all[i] = l.values(column)
	}
	for h, high := range all {
		for k, low := range all {
			var inside [][]float64
			for i, middle := range all {
				if i != h && i != k && between(low, middle, high) {
					inside = append(inside, middle)
				}
			}
			if len(inside) > 1 && narrow(low, high) && crossings(inside[0], inside[1]) >= len(low)/4 {
				return true
			}
		}
	}
	return false
}

// values returns the numbers of a column in the first rows, with 0 for anything else.
func (l *layout) values(column int) []float64 {
	if column == none {
		return nil
	}
	values := make([]float64, len(l.sample))
	for i, r := range l.sample {
		values[i] = table.Rough(r.Cell(column))
	}
	return values
}

// between allows one row in ten to be out of line, as some are in any vendor's bars.
func between(low, middle, high []float64) bool {
	good := 0
	for i, v := range middle {
		if low[i] > 0 && low[i] <= v && v <= high[i] {
			good++
		}
	}
	return 10*good >= 9*len(middle)
}

// narrow reports whether the range is mostly that of one day.
func narrow(low, high []float64) bool {
	const widest = 1.1
	good := 0
	for i := range low {
		if high[i] <= widest*low[i] {
			good++
		}
	}
	return 2*good > len(low)
}

func crossings(a, b []float64) int {
	n := 0
	for i := 1; i < len(a); i++ {
		if (a[i] > b[i]) != (a[i-1] > b[i-1]) {
			n++
		}
	}
	return n
}

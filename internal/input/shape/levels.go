package shape

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
)

// GroupOptions says which columns are levels.
type GroupOptions struct {
	Columns []string // All the levels, coarse to fine. If empty, they are found.
	Neutral string   // The setting risk.neutral, which may name one.
}

// levelNames are taken for levels without further proof. Those of the last tier are also usual
// details of a vendor's list, which the names of companies give away.
var levelNames = tiers{
	{"*sector", "*industry", "*group", "*cluster", "*theme", "*basket", "*bucket", "level", "tier", "l"},
	{"*category", "*class", "*segment", "*style", "*region", "country", "size", "factor"},
}

// detailLabels may nest with a level by chance.
var detailLabels = tiers{{
	"*location", "headquarters", "hq", "city", "town", "state", "address", "*exchange", "*currency", "founded", "*year",
	"cik", "isin", "cusip", "sedol", "website", "shareclass",
}}

func (l *layout) isLevelName(name string) bool {
	if slices.ContainsFunc(words(name, nil), func(w string) bool { return slices.Contains(withinWords, w) }) {
		return false
	}
	stem := levelSuffix.ReplaceAllString(fold(name), "")
	return levelNames.sure(stem) || levelNames.tier(stem) >= 0 && detailLabels.tier(name) < 0 &&
		!slices.ContainsFunc(l.Header, func(other string) bool { return companyNames.tier(other) >= 0 })
}

var levelSuffix = regexp.MustCompile(`(name|code|id)?\d*$`)

// withinWords make a name such as rank_in_sector that of a measure.
var withinWords = []string{"in", "within", "of", "vs", "rank", "weight"}

// codesAnother reports whether a column such as sector_code stands beside the names of its level.
func (l *layout) codesAnother(name string) bool {
	stem := codeSuffix.ReplaceAllString(fold(name), "")
	return stem != fold(name) && stem != "" && slices.ContainsFunc(l.Header, func(other string) bool {
		return strings.TrimSuffix(fold(other), "name") == stem
	})
}

var codeSuffix = regexp.MustCompile(`(code|id)$`)

const mostLevels = 20

// groupColumns returns the column of symbols, and those that could be levels.
func (l *layout) groupColumns(o GroupOptions) (symbol int, levels []int, err error) {
	if symbol, err = l.symbolColumn(); err != nil {
		return none, nil, err
	}
	if symbol == none {
		return none, nil, l.missing("symbols", "", "symbol")
	}
	if levels, err = l.levelColumns(symbol, o.Columns); err != nil {
		return none, nil, err
	}
	if len(levels) > mostLevels {
		return none, nil, l.Errorf("has %d columns besides the symbols, but the limit is %d levels of grouping: "+
			"set book.group_columns", len(levels), mostLevels)
	}
	if len(levels) == 0 {
		return none, nil, l.Errorf("has symbols, but no column of groups, such as sector")
	}
	return symbol, levels, nil
}

func (l *layout) levelColumns(symbol int, given []string) ([]int, error) {
	var levels []int
	for _, name := range given {
		column := slices.IndexFunc(l.Header, func(header string) bool { return sameName(header, name) })
		if column < 0 {
			return nil, l.Errorf("book.group_columns has %s, but the columns are %s",
				table.Quote(name), table.List(l.Header))
		}
		if !slices.Contains(levels, column) {
			levels = append(levels, column)
		}
	}
	if len(given) > 0 {
		return levels, nil
	}
	for _, column := range l.others(symbol) {
		switch name := l.Header[column]; {
		case name == "":
			return nil, l.Errorf("column %d has no name: each level needs one, such as sector", column+1)
		case companyNames.tier(name) >= 0, l.isLevelName(name) && l.codesAnother(name):
			l.Notef("column %s is not taken for a level of grouping", table.Quote(name))
		default:
			levels = append(levels, column)
		}
	}
	return levels, nil
}

// checkLevels refuses a column that may be a detail, such as a town or a date. One of unknown name
// is a level only if it groups symbols, and nests with all the others.
func (l *layout) checkLevels(levels []int, keys [][]string, neutral string) error {
	var doubtful []int
	for level, column := range levels {
		name, first := l.Header[column], l.first(column)
		if l.isLevelName(name) || sameName(name, neutral) {
			continue
		}
		labels := map[string]bool{}
		for _, row := range keys {
			labels[row[level]] = true
		}
		measures := table.IsDate(first) && !table.IsNumber(first) || l.anyCell(column, func(c table.Cell) bool {
			return table.Rough(c) != math.Trunc(table.Rough(c))
		})
		nests := len(labels) < len(keys) || len(levels) == 1 && !table.IsNumber(first)
		for other := range levels {
			nests = nests && (other == level || subdivides(keys, level, other) || subdivides(keys, other, level))
		}
		if measures || !nests || len(levels) > 1 && detailLabels.tier(name) >= 0 {
			doubtful = append(doubtful, column)
		}
	}
	if len(doubtful) == 0 {
		return nil
	}
	return l.Errorf("it is unclear which of the columns %s are levels of grouping, since %s could be mere detail: "+
		"set book.group_columns to the levels, coarse to fine", l.list(levels), l.list(doubtful))
}

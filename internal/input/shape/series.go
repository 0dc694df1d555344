package shape

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
)

// addWide reads a table without a column of symbols. A symbol whose best column is empty is read
// from its next best.
func (p *Prices) addWide(l *layout, date int) error {
	choices, err := p.findSeries(l, date)
	for pass := 0; err == nil && pass < len(choices); pass++ {
		all := choices[pass]
		if pass > 0 {
			all = slices.DeleteFunc(all, func(s series) bool { return p.priced(s.symbol) })
		}
		err = p.readSeries(l, date, all)
		for _, s := range all {
			if pass > 0 && p.priced(s.symbol) {
				p.secondBest = append(p.secondBest, p.symbols.names[s.symbol])
			}
		}
	}
	return err
}

// readSeries gives each series the dates nearest on its left, where symbols have their own.
func (p *Prices) readSeries(l *layout, date int, all []series) error {
	byDates := map[int][]series{}
	var columns []int
	for _, s := range all {
		own := date
		if i, _ := slices.BinarySearch(l.dates, s.column); i > 0 {
			own = l.dates[i-1]
		}
		byDates[own], columns = append(byDates[own], s), append(columns, s.column)
	}
	if len(all) == 0 {
		return nil
	}
	numbers := l.Numbers(columns...)
	var readers []*rowReader
	for _, own := range slices.Sorted(maps.Keys(byDates)) {
		reader := p.newRowReader(l, own, numbers, byDates[own])
		reader.capacity = l.Capacity()
		readers = append(readers, reader)
	}
	err := l.Each(func(r table.Row) error {
		for _, reader := range readers {
			if err := reader.add(r); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return readers[0].finish()
}

// findSeries returns the columns to read, and then those to fall back on.
func (p *Prices) findSeries(l *layout, date int) ([][]series, error) {
	if l.headings != nil {
		return p.fieldSeries(l, l.headings, nil)
	}
	rest := l.others(date)
	values, err := p.valueColumns(l, rest)
	if len(values) > 0 && !p.amongTickers(l, values[0], rest) {
		return p.oneSymbol(l, values)
	}
	var headings []heading
	var unsplit []int
	for _, column := range rest {
		if h := p.splitField(l.Header[column]); h.field != "" {
			h.column = column
			headings = append(headings, h)
		} else {
			unsplit = append(unsplit, column)
		}
	}
	switch {
	case len(headings) > 0 && !l.splitsFields(headings, rest) && !l.qualifiesFields(headings):
		return p.fieldSeries(l, headings, unsplit)
	case err != nil:
		return nil, err
	case len(rest) == 2 && l.holdsWords(rest[0]):
		return nil, l.missing("symbols", "symbol_column", "symbol")
	case len(headings) > 0, l.holdsFields(rest), l.namedByTicker() != "" && noTickers(l.names(rest)):
		return nil, l.Errorf("the columns %s look like fields of one symbol, not like tickers: set "+
			"prices.value_column to the one to read; if they are tickers, write them in capitals or as "+
			"date,symbol,close", l.list(rest))
	}
	all, _, err := p.symbols.wide(l, date)
	return [][]series{all}, err
}

// splitsFields reports whether names such as "Price Open" or OPEN_PRC only seem to hold a symbol.
func (l *layout) splitsFields(headings []heading, columns []int) bool {
	isSymbol := func(h heading) bool { return likeFields.tier(h.symbol) < 0 && fieldNames.tier(h.symbol) < 0 }
	var split []int
	for _, h := range headings {
		split = append(split, h.column)
	}
	if slices.ContainsFunc(headings, isSymbol) {
		return false
	}
	// Close_C and Close_LOW are stocks, unless they are nearly equal, or other columns are beside them.
	return l.holdsOnePrice(split) || slices.ContainsFunc(columns, func(column int) bool {
		return !slices.ContainsFunc(cuts(l.Header[column]), func(cut heading) bool {
			return slices.ContainsFunc(headings, func(h heading) bool { return h.symbol == cut.symbol })
		})
	})
}

// qualifiesFields reports whether what is joined to the fields is no symbol: the _x and _y of pandas'
// merge or, in a file that is named after a ticker, a unit or a vendor's prefix, as in "Close (USD)".
func (l *layout) qualifiesFields(headings []heading) bool {
	var joined []string
	for _, h := range headings {
		joined = append(joined, h.symbol)
	}
	slices.Sort(joined)
	joined = slices.Compact(joined)
	own := l.namedByTicker()
	return slices.Equal(joined, []string{"x", "y"}) || own != "" &&
		!slices.ContainsFunc(joined, func(s string) bool { return strings.HasPrefix(fold(s), fold(own)) }) &&
		(len(joined) == 1 || noTickers(joined))
}

// namedByTicker returns the ticker, in capitals, that the file is named after, or "".
func (l *layout) namedByTicker() string {
	if symbol := symbolOfFile(l.Name); shortTicker.MatchString(symbol) && inCapitals(symbol) {
		return symbol
	}
	return ""
}

// noTickers reports whether at least half of the names could be no ticker, by their spelling.
func noTickers(names []string) bool {
	words := 0
	for _, name := range names {
		if bare := usListing.ReplaceAllString(name, ""); !inCapitals(bare) &&
			!ticker.MatchString(strings.TrimSuffix(bare, ".us")) {
			words++
		}
	}
	return words > 0 && 2*words >= len(names)
}

// amongTickers reports whether a name such as PRC is just one of the tickers in a wide table.
func (p *Prices) amongTickers(l *layout, value int, rest []int) bool {
	tickers := 0
	for _, column := range rest {
		if name := l.Header[column]; tickerPattern.MatchString(name) && likeFields.tier(name) < 0 &&
			fieldNames.tier(name) < 0 {
			tickers++
		}
	}
	name := l.Header[value]
	return p.options.Columns.Value == "" && shortTicker.MatchString(name) && inCapitals(name) && 3*tickers > len(rest)
}

func (p *Prices) oneSymbol(l *layout, values []int) ([][]series, error) {
	name := l.Header[values[0]]
	// This is how pandas tells apart columns whose row of tickers has been lost.
	if p.options.Columns.Value == "" && slices.Contains(l.Header, name+".1") {
		return nil, l.Errorf("has the columns %q and %q, and does not say whose they are: name each column after its "+
			"symbol, or set prices.value_column to read one", name, name+".1")
	}
	p.used(name)
	id, problem := p.symbols.id(cmp.Or(l.Subject, symbolOfFile(l.Name)))
	if problem != "" {
		return nil, l.Errorf(
			"has no column of symbols, and its name gives none: name it after its symbol, as in AAPL.csv")
	}
	if l.Subject == "" {
		p.namedByFile = append(p.namedByFile, p.symbols.names[id])
	}
	var choices [][]series
	for _, column := range values {
		choices = append(choices, []series{{column, id}})
	}
	return choices, nil
}

// fieldSeries ranks the fields that each symbol has. Of the unsplit columns, it names those that
// are not just further fields of these symbols.
func (p *Prices) fieldSeries(l *layout, headings []heading, unsplit []int) ([][]series, error) {
	best, ids := map[int]int{}, make([]int, len(headings))
	for i, h := range headings {
		var problem string
		if ids[i], problem = p.symbols.id(h.symbol); problem != "" {
			return nil, l.Errorf("header, column %d: %s", h.column+1, problem)
		}
		if tier := p.options.fieldTier(h.field); tier >= 0 {
			if known, ok := best[ids[i]]; !ok || tier < known {
				best[ids[i]] = tier
			}
		}
	}
	choices, spelled := make([][]series, len(p.options.valueNames())), map[string]bool{}
	for i, h := range headings {
		spelled[h.symbol] = true
		if tier := p.options.fieldTier(h.field); tier >= 0 {
			pass := tier - best[ids[i]]
			if choices[pass] = append(choices[pass], series{h.column, ids[i]}); pass == 0 {
				p.used(h.field)
			}
		}
	}
	unsplit = slices.DeleteFunc(unsplit, func(column int) bool {
		return slices.ContainsFunc(cuts(l.Header[column]), func(h heading) bool { return spelled[h.symbol] })
	})
	if len(unsplit) > 0 {
		l.Notef("left out, since their names join no price field to a symbol: %s", l.list(unsplit))
	}
	return choices, nil
}

// splitField cuts the longest field that it can off either end of a name such as Close_AAPL,
// AAPL.Adjusted or ('Adj Close', 'AAPL').
func (p *Prices) splitField(name string) heading {
	var best heading
	if p.options.fieldTier(name) >= 0 { // PX_LAST is no field of the stock PX.
		return best
	}
	for _, h := range cuts(name) {
		if len(h.field) > len(best.field) && p.options.fieldTier(h.field) >= 0 {
			best = h
		}
	}
	return best
}

// cuts returns the ways to read a name as a field and a symbol.
func cuts(name string) []heading {
	const marks, longest = "_.,: ()'\"", 100
	var all []heading
	for i := 1; i < len(name) && len(name) <= longest; i++ {
		if !strings.ContainsRune(marks, rune(name[i])) {
			continue
		}
		if left, right := strings.Trim(name[:i], marks), strings.Trim(name[i:], marks); left != "" && right != "" {
			all = append(all, heading{field: left, symbol: right}, heading{field: right, symbol: left})
		}
	}
	return all
}

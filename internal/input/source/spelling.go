package source

import (
	"maps"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/signals"
)

// lookalikes returns, for each wanted symbol without prices, the one priced symbol that differs
// from it only by the dot before a share class. Some vendors write BRKB for BRK.B.
func lookalikes(wanted, priced []string) map[string]string {
	bare := func(symbol string) string { return strings.ReplaceAll(symbol, ".", "") }
	var byLetters map[string][]string
	found := map[string]string{}
	for _, symbol := range wanted {
		if _, ok := slices.BinarySearch(priced, symbol); ok {
			continue
		}
		if byLetters == nil {
			byLetters = map[string][]string{}
			for _, p := range priced {
				byLetters[bare(p)] = append(byLetters[bare(p)], p)
			}
		}
		if like := byLetters[bare(symbol)]; len(like) == 1 && !slices.Contains(wanted, like[0]) {
			found[symbol] = like[0]
		}
	}
	return found
}

// pairs lists lookalikes for a message.
func pairs(found map[string]string, between string) string {
	var list []string
	for _, symbol := range slices.Sorted(maps.Keys(found)) {
		list = append(list, symbol+between+found[symbol])
	}
	return table.Names(list)
}

// likelyMatches suggests spellings for symbols that have no prices, or gives "".
func likelyMatches(wanted []string, p *signals.Prices) string {
	if found := lookalikes(wanted, p.Symbols); len(found) > 0 {
		return pairs(found, " may be ") + ", which has prices: spell it the same way in both"
	}
	return ""
}

// respell gives share classes in the universe and the groups the dot that the prices have. A feed
// is taken at its word, and gets only a note.
func (d *Dataset) respell() {
	dotted := func(what string, wanted []string) map[string]string {
		found := lookalikes(wanted, d.Prices.Symbols)
		maps.DeleteFunc(found, func(symbol, _ string) bool { return strings.Contains(symbol, ".") })
		if len(found) > 0 {
			d.Notes = append(d.Notes, what+": "+pairs(found, " is read as ")+", which has prices")
		}
		return found
	}
	for symbol, priced := range dotted("book.universe", d.Universe) {
		d.Universe[slices.Index(d.Universe, symbol)] = priced
	}
	slices.Sort(d.Universe)
	d.Universe = slices.Compact(d.Universe)
	if d.Groups != nil {
		for symbol, priced := range dotted("book.groups", slices.Collect(maps.Keys(d.Groups.Labels))) {
			d.Groups.Labels[priced] = d.Groups.Labels[symbol]
			delete(d.Groups.Labels, symbol)
		}
	}
}

package shape

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/input/table"
)

// side is what a cell says about the side of a position.
type side int

const (
	unstated side = iota
	long
	short
	flat
	unclear
)

// claim is how strongly a column's name says that it gives the side.
type claim int

const (
	silent   claim = iota
	possible       // It does if its cells say so.
	likely         // The same, and codes in it that cannot be understood are refused.
	certain
)

var (
	sideNames = map[claim][]string{
		certain:  {"side", "action", "direction", "longshort", "longorshort", "buysell", "buyorsell"},
		likely:   {"dir", "sign", "ls", "bs", "position", "pos", "trade", "transaction", "stance", "decision", "buy"},
		possible: {"order", "signal", "leg", "book", "portfolio", "sleeve", "basket", "instruction", "exposure"},
	}
	// namePadding adds nothing to a name, as in is_short or BuySellIndicator.
	namePadding = []string{"is", "flag", "code", "cd", "ind", "indicator", "id", "type", "name", "desc"}
	// padding adds nothing to a side, as in "Long Position" or OrderSide.SELL.
	padding = []string{"side", "order", "position", "direction", "action", "trade", "signal", "target", "leg", "book",
		"basket", "sleeve", "enter", "entry", "open", "go", "to", "strong", "positions", "weight", "weights"}

	// Buying to cover, selling to close and holding are left out: they say nothing of the side to be on.
	sideWords = map[string]side{
		"long": long, "longs": long, "buy": long, "buys": long, "buylong": long, "buytoopen": long, "golong": long,
		"openlong": long, "strongbuy": long, "bullish": long, "bought": long, "purchase": long,
		"short": short, "shorts": short, "sell": short, "sells": short, "sellshort": short, "shortsell": short,
		"shortsale": short, "selltoopen": short, "goshort": short, "openshort": short, "strongsell": short,
		"bearish": short, "sold": short, "sale": short, "shorted": short,
		"kauf": long, "kaufen": long, "achat": long, "compra": long,
		"verkauf": short, "leerverkauf": short, "verkaufen": short, "vente": short, "venta": short, "venda": short,
	}
	// briefSides could mean something else in a column that is not known to give the side.
	briefSides = map[string]side{
		"l":        long,
		"b":        long,
		"lng":      long,
		"bot":      long,
		"bto":      long,
		"up":       long,
		"bull":     long,
		"pos":      long,
		"positive": long,
		"s":        short,
		"ss":       short,
		"sh":       short,
		"shrt":     short,
		"sld":      short,
		"sto":      short,
		"sshort":   short,
		"down":     short,
		"bear":     short,
		"neg":      short,
		"negative": short,
		"flat":     flat,
		"neutral":  flat,
	}
	// spanWords make long and short a length of time.
	spanWords = []string{"term", "duration", "dated", "horizon", "maturity"}
	// againstWords may mean a short position, or only a small one.
	againstWords = []string{"underweight", "underperform"}
	truths       = map[string]bool{
		"true": true, "t": true, "yes": true, "y": true, "1": true,
		"false": false, "f": false, "no": false, "n": false, "0": false,
	}
	// amountNames head the size of a position, which is negative for a short one.
	amountNames = tiers{{"*shares", "sharesheld", "*quantity", "*qty", "*position", "marketvalue", "*notional"}}

	wordPattern = regexp.MustCompile(`\p{Lu}?\p{Ll}+|\p{Lu}+|\d+`)
)

// words splits text at marks and capitals, and gives those in lower case that are not among skip.
func words(text string, skip []string) []string {
	var all []string
	for _, word := range wordPattern.FindAllString(text, -1) {
		if word = strings.ToLower(word); !slices.Contains(skip, word) {
			all = append(all, word)
		}
	}
	return all
}

// claimOf judges a column's name. For one such as is_short, flags is what true means.
func claimOf(name string) (c claim, flags side) {
	parts := words(name, namePadding)
	core, whole := strings.Join(parts, ""), fold(name)
	switch {
	case slices.Contains([]string{"isshort", "issell"}, whole):
		return certain, short
	case slices.Contains([]string{"islong", "isbuy"}, whole):
		return certain, long
	case core == "short" || core == "sell":
		return likely, short
	case core == "long":
		return likely, long
	}
	for _, prefix := range []string{"", "order", "trade", "position", "signal", "target"} {
		if rest, ok := strings.CutPrefix(core, prefix); ok && slices.Contains(sideNames[certain], rest) {
			return certain, unstated
		}
	}
	switch {
	case slices.Contains(sideNames[likely], core),
		namesOnlySides(parts),
		strings.Contains(core, "longshort"),
		strings.Contains(core, "buysell"),
		slices.ContainsFunc(
			parts,
			func(w string) bool { return slices.Contains([]string{"side", "direction", "dir", "sign"}, w) },
		):
		return likely, unstated
	case slices.Contains(sideNames[possible], core), strings.HasSuffix(core, "side"), strings.HasSuffix(core, "action"),
		strings.HasSuffix(core, "direction"), whole == "type", isIndex(name):
		return possible, unstated
	}
	return silent, unstated
}

// namesOnlySides recognises the words of a name such as to_short or Kauf/Verkauf.
func namesOnlySides(parts []string) bool {
	parts = words(strings.Join(parts, " "), padding)
	return len(parts) > 0 && !slices.ContainsFunc(parts, func(word string) bool { return sideWords[word] == unstated })
}

// spelled returns the side that text names in full words, all of which must agree, or else unstated.
func spelled(text string) side {
	const longest = 32
	if len(text) > longest {
		return unstated
	}
	said := sideWords[fold(text)]
	if said != unstated {
		return said
	}
	for _, word := range words(text, padding) {
		if sideWords[word] == unstated || said != unstated && sideWords[word] != said {
			return unstated
		}
		said = sideWords[word]
	}
	return said
}

// mentioned returns the one side that a label such as momentum_short speaks of, or else unstated.
func mentioned(label string) side {
	said := unstated
	for _, word := range words(label, nil) {
		switch next := sideWords[word]; {
		case slices.Contains(spanWords, word), next != unstated && said != unstated && next != said:
			return unstated
		case next != unstated:
			said = next
		}
	}
	return said
}

// unit returns the number in a cell if that is -1, 0 or 1.
func unit(c table.Cell) (float64, bool) {
	v := table.Rough(c)
	return v, (math.Abs(v) == 1 || v == 0) && table.IsNumber(c)
}

// sideColumn is a column that may give the side.
type sideColumn struct {
	column  int
	claim   claim
	flags   side // What true means in a column such as is_short, else unstated.
	signs   bool // It has a bare +, so a bare - is no missing value.
	amounts bool // Any number in it gives the side by its sign.
}

func (l *layout) newSideColumn(column int) sideColumn {
	s := sideColumn{column: column, signs: l.anyCell(column, func(c table.Cell) bool { return c.Text == "+" })}
	s.claim, s.flags = claimOf(l.Header[column])
	return s
}

func (s sideColumn) read(c table.Cell) side {
	word := fold(c.Text)
	if v, isUnit := unit(c); isUnit && s.flags == unstated || s.amounts && table.IsNumber(c) {
		return [...]side{short, flat, long}[cmp.Compare(v, 0)+1]
	} else if isUnit {
		word = table.Number(v).String()
	}
	switch truth, isTruth := truths[word]; {
	case isTruth && s.flags != unstated && truth:
		return s.flags
	case isTruth && s.flags != unstated:
		return long + short - s.flags
	case c.Text == "+":
		return long
	case c.Text == "-" && s.signs:
		return short
	case table.Missing(c):
		return unstated
	}
	return cmp.Or(briefSides[word], spelled(c.Text), unclear)
}

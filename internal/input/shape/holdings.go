package shape

import (
	"regexp"
	"strings"

	"golang.org/x/text/currency"

	"github.com/trpd/trpd/internal/input/table"
)

var (
	// companyNames head columns that describe a symbol.
	companyNames = tiers{{
		"name", "security", "company", "companyname", "securityname", "description", "securitydescription",
		"holding", "holdings", "holdingname",
	}}
	classNames = tiers{{
		"assetclass", "assettype", "securitytype", "sectype", "holdingtype", "instrumenttype", "type", "sector",
		"classofshares",
	}}
	cashClass = regexp.MustCompile(`(?i)^(cash|currency|fx|money market|futures?|forwards?|swaps?)\b`)
	// fundsCash is how fund companies class their cash. Nobody classes an ETF so.
	fundsCash = regexp.MustCompile(`(?i)^cash.*(derivatives|collateral)`)
	cashName  = regexp.MustCompile(
		`(?i)^((u\.?s\.?|united states) dollars?|([a-z]{3} )?cash|cash ?(&|and|/|collateral|equivalents?).*)$`)
	// cashFund names a money market fund, whose ticker ends in XX.
	cashFund   = regexp.MustCompile(`(?i)money market|cash (mgmt|management)|(government|treasury) obligations`)
	cashTicker = regexp.MustCompile(`^[A-Z]{3}XX$`)
	money      = regexp.MustCompile(`(?i)(^| )(dollars?|euros?|yen|pounds?|sterling|francs?|kron[ae]|pesos?|currency)$`)
	cashWords  = regexp.MustCompile(`(?i)\bcash\b|^usd\b|other assets|receivable|payable`)
	totalLine  = regexp.MustCompile(`(?i)^((grand|account|portfolio|fund|sub) ?)?totals?:?$`)
	fundName   = regexp.MustCompile(`(?i)\bET[FN]\b`)
)

// sieve takes out the lines of a list that name no security: cash and derivatives, whose tickers
// may be those of real funds, as USD is, and totals.
type sieve struct {
	*layout
	symbol         int
	names, classes []int
	cash, nameless bool // Whether to take out such lines.
	lines          []string
}

func (l *layout) newSieve(symbol int) *sieve {
	s := &sieve{layout: l, symbol: symbol}
	for column, name := range l.Header {
		if column != symbol && companyNames.tier(name) >= 0 {
			s.names = append(s.names, column)
		}
		if classNames.tier(name) >= 0 {
			s.classes = append(s.classes, column)
		}
	}
	return s
}

func (s *sieve) drops(r table.Row) bool {
	symbol := r.Cells[s.symbol].String()
	nameless := strings.Trim(symbol, "-–—") == "" || strings.EqualFold(symbol, "n/a")
	total := len(symbol) >= len("total") && totalLine.MatchString(symbol)
	if !total && (!s.nameless || !nameless) && (!s.cash || !s.isCash(r, symbol, nameless)) {
		if s.cash && (symbol == "CASH" || symbol == "USD") {
			s.Notef("%s is read as the security of that ticker; remove its line if it stands for cash", symbol)
		}
		return false
	}
	if nameless && len(s.names) > 0 {
		symbol = r.Cells[s.names[0]].String()
	}
	s.lines = append(s.lines, strings.TrimSpace(symbol+" in "+s.Line(r.Line)))
	return true
}

// isCash wants more than a class such as Cash, which a user may give to a fund of Treasury bills.
func (s *sieve) isCash(r table.Row, symbol string, nameless bool) bool {
	described := false
	for _, column := range s.names {
		switch name := r.Cells[column].Text; {
		case cashName.MatchString(name):
			return true
		case fundName.MatchString(name):
			return false
		case (nameless || cashTicker.MatchString(symbol)) && cashFund.MatchString(name),
			isCurrency(symbol) && money.MatchString(name),
			(symbol == "CASH" || symbol == "USD") && cashWords.MatchString(name):
			return true
		}
		described = true
	}
	for _, column := range s.classes {
		class := r.Cells[column].Text
		if !cashClass.MatchString(class) {
			continue
		}
		if isCurrency(symbol) || nameless || fundsCash.MatchString(class) || !shortTicker.MatchString(symbol) ||
			described && !strings.EqualFold(class, "cash") {
			return true
		}
	}
	return false
}

func isCurrency(symbol string) bool {
	_, err := currency.ParseISO(symbol)
	return err == nil
}

func (s *sieve) note() {
	if len(s.lines) > 0 {
		s.Notef("left out as cash, a derivative, a total or a line without a symbol: %s", table.List(s.lines))
	}
}

package config

import (
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/calendar/schedule"
	"github.com/trpd/trpd/signals"
)

// bookName is safe in order ids, metric labels, file names and systemd instance names.
var bookName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,39}$`)

var neutralWords = []string{"none", "market", "anchor"}

// normalise settles the spelling of text settings that have no fixed list of values.
func (s *Settings) normalise() {
	s.TRP.RootSymbol = signals.Symbol(s.TRP.RootSymbol)
	s.Backtest.Benchmark = signals.Symbol(s.Backtest.Benchmark)
	if word := strings.ToLower(s.Risk.Neutral); slices.Contains(neutralWords, word) {
		s.Risk.Neutral = word
	}
	if strings.EqualFold(s.HTTP.Listen, "off") {
		s.HTTP.Listen = "off"
	}
	if strings.EqualFold(s.Database.Listen, "off") {
		s.Database.Listen = "off"
	}
}

// rules returns a function that reports a broken rule of the book, or of the sleeve whose keys have the
// prefix. A rule is blamed on its first key, and is skipped if any of its keys was already refused.
func (l *loader) rules(prefix string) func(broken bool, message string, keys ...string) {
	return func(broken bool, message string, keys ...string) {
		if broken &&
			!slices.ContainsFunc(keys, func(key string) bool { return l.refused[key] || l.refused[prefix+key] }) {
			e, own := l.layers.Get(prefix + keys[0]).(entry)
			if !own {
				e, _ = l.layers.Get(keys[0]).(entry)
			}
			l.fail(e.origin, "", "%s%s: %s", prefix, keys[0], message)
		}
	}
}

// checkShape is check for the settings that shape a book, or a sleeve.
func (l *loader) checkShape(s *Settings, prefix string) {
	rule := l.rules(prefix)
	rule(s.TRP.Root == "fixed" && s.TRP.RootSymbol == "", "fixed needs trp.root_symbol", "trp.root", "trp.root_symbol")
	rule(s.Book.Method == "trp-groups" && s.Book.Groups == "",
		"trp-groups needs book.groups, a table of symbols and their groups", "book.method", "book.groups")
	rule(!s.Risk.Rescale && s.Risk.Neutral != "none",
		"false excludes risk.neutral; unset one of them", "risk.rescale", "risk.neutral")
	rule(!s.Risk.Rescale && s.Risk.GroupCap > 0,
		"false excludes risk.group_cap; unset one of them", "risk.rescale", "risk.group_cap")
	rule(!s.Risk.Rescale && s.Risk.Band > 0,
		"false excludes risk.band, which needs the book rescaled to keep its limits; unset one of them",
		"risk.rescale", "risk.band")
	longOnly := !strings.HasPrefix(s.Book.Method, "trp-")
	rule(longOnly && s.TRP.HalfLife > 0, "smooths the factors of a trp method, and "+s.Book.Method+
		" has none; set trp.half_life=0", "trp.half_life", "book.method")
	rule(longOnly && s.TRP.Damping > 0, "shrinks the signals' bets of a trp method, and "+s.Book.Method+
		" reads no signals; set trp.damping=0", "trp.damping", "book.method")
	rule(s.Risk.MinWeight > s.Risk.Cap,
		"want at most risk.cap, which is "+strconv.FormatFloat(s.Risk.Cap, 'g', -1, 64), "risk.min_weight", "risk.cap")
	rule(!slices.Contains(neutralWords, s.Risk.Neutral) && s.Book.Groups == "",
		"got "+strconv.Quote(s.Risk.Neutral)+
			", want none, market, anchor, or a column of book.groups, which is not set",
		"risk.neutral", "book.groups")
	rule(s.Signals.Source == "http" && s.Signals.URL == "", "http needs signals.url", "signals.source", "signals.url")
	rule(s.Signals.Source == "postgres" && s.Signals.Query == "",
		"postgres needs signals.query", "signals.source", "signals.query")
	rule(s.Signals.Source == "function" && s.Signals.Path != "",
		"is set, but the signals come from a Go function; unset it, or set signals.source to file",
		"signals.path", "signals.source")
}

// check reports what no single tag can: settings that contradict or need one another.
func (l *loader) check(s *Settings) {
	rule := l.rules("")
	rule(!bookName.MatchString(s.Book.Name),
		"want up to 40 letters, digits, dots, hyphens and underscores, starting with a letter or digit", "book.name")
	rule(s.Broker.Kind == "alpaca-live" && s.Broker.Account == "",
		"alpaca-live trades real money, so set broker.account to the account's number", "broker.kind", "broker.account")
	rule(s.Prices.Source == "function" && s.Prices.Path != "",
		"is set, but the prices come from a Go function; unset it, or set prices.source to file",
		"prices.path", "prices.source")
	_, zoneErr := time.LoadLocation(s.Input.DateZone)
	rule(zoneErr != nil,
		"got "+strconv.Quote(s.Input.DateZone)+", want a zone such as Europe/London", "input.date_zone")
	rule(!listenable(s.HTTP.Listen),
		"got "+strconv.Quote(s.HTTP.Listen)+", want host:port, such as 127.0.0.1:9466, or off", "http.listen")
	rule(!listenable(s.Database.Listen) || strings.HasSuffix(s.Database.Listen, ":0"),
		"got "+strconv.Quote(s.Database.Listen)+", want host:port, such as 127.0.0.1:5433, or off", "database.listen")
	if _, err := schedule.Parse(s.Schedule.At, "daily", ""); err != nil {
		rule(true, err.Error(), "schedule.at")
	}
	if s.Schedule.Cron != "" {
		if _, err := schedule.Parse("", "", s.Schedule.Cron); err != nil {
			rule(true, err.Error(), "schedule.cron")
		}
	}
}

func listenable(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	return err == nil || address == "off"
}

package config

import (
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/trpd/trpd/internal/setting"
)

// Sleeve is one of several strategies that share a book. [Settings.Alone] gives its settings.
type Sleeve struct {
	Name string `json:"name" setting:"-"`
	// Share is its part of the book's capital. At 0 it is closed, as if it had been removed.
	Share float64 `json:"share" min:"0" max:"1"`

	// own lists the settings that it gives for itself, and values has them. Neither changes once made.
	own    []setting.Field
	values *Settings
}

const (
	sleevesKey = "sleeves"
	shareKey   = "share"
	envPrefix  = "TRPD_SLEEVES_"
)

var (
	shareField = setting.Fields[Sleeve]()[0]
	// sleeveName has no dot, which would part a key, and can stand in the name of a variable.
	sleeveName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$`)
	// sleeveFields are the settings that shape a book, and so may differ between sleeves.
	sleeveFields = slices.DeleteFunc(slices.Clone(fields), func(f setting.Field) bool { return !shapesBook(f.Key) })
)

func shapesBook(key string) bool {
	name, _, _ := strings.Cut(key, ".")
	return slices.Contains([]string{"book", "signals", "trp", "nrp", "erc", "hrp", "risk"}, name) &&
		!slices.Contains([]string{"book.name", "book.capital", "risk.band"}, key)
}

// Alone returns the settings of a book that holds only the sleeve, at a share of 1: its own, and for
// the rest those of s.
//
// Three things are not inherited: what the sleeve's method cannot use, signals.source if the sleeve
// says where its feed is, and a signals.token that is meant for another host.
func (s *Settings) Alone(sleeve Sleeve) *Settings {
	alone := *s
	alone.Sleeves = nil
	owns := map[string]bool{}
	for _, f := range sleeve.own {
		f.Copy(&alone, sleeve.values)
		owns[f.Key] = true
	}
	unset := func(key string) {
		if f, _ := lookup(key); !owns[key] {
			_ = f.Set(&alone, "") // The default is valid.
		}
	}
	if !strings.HasPrefix(alone.Book.Method, "trp-") {
		unset("trp.half_life")
		unset("trp.damping")
		unset("risk.neutral")
	}
	var sources []string
	for key, source := range map[string]string{"path": "file", "url": "http", "query": "postgres"} {
		if owns["signals."+key] {
			sources = append(sources, source)
		}
	}
	if len(sources) == 1 && !owns["signals.source"] {
		alone.Signals.Source = sources[0]
	}
	if s.Signals.URL != "" && originOf(s.Signals.URL) != originOf(alone.Signals.URL) {
		unset("signals.token")
	}
	return &alone
}

func originOf(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return address
	}
	return u.Scheme + "://" + strings.ToLower(u.Host)
}

// cutSleeve parts sleeves.NAME.REST. Any other key is its own rest.
func cutSleeve(key string) (name, rest string, ok bool) {
	if rest, ok = strings.CutPrefix(key, sleevesKey+"."); !ok {
		return "", key, false
	}
	name, rest, _ = strings.Cut(rest, ".")
	return name, rest, true
}

// within returns a setting under the key that it has in a sleeve.
func within(sleeve string, f setting.Field) setting.Field {
	f.Key = sleevesKey + "." + normalKey(sleeve) + "." + f.Key
	return f
}

// declare notes the sleeve that a key names, in the spelling that it first has. It reports false if
// the name is refused.
func (l *loader) declare(written, origin string) bool {
	parts := strings.SplitN(strings.TrimSpace(written), ".", 3)
	if len(parts) < 2 || normalKey(parts[0]) != sleevesKey {
		return true
	}
	if !sleeveName.MatchString(parts[1]) {
		l.fail(origin, sleevesKey, "a sleeve's name is up to 40 letters, digits, hyphens and underscores")
		return false
	}
	if _, known := l.sleeves[normalKey(parts[1])]; !known {
		l.sleeves[normalKey(parts[1])] = entry{parts[1], origin}
	}
	return true
}

// sleeveField returns the setting of a sleeve with the key, or reports why there is none.
func (l *loader) sleeveField(key, origin string) (setting.Field, bool) {
	name, rest, _ := cutSleeve(key)
	f, known := lookup(rest)
	switch {
	case rest == shareKey:
		return within(name, shareField), true
	case known && shapesBook(rest):
		return within(name, f), true
	case key == sleevesKey || rest == "":
		l.fail(origin, key, "want a share and settings under each sleeve's name, as in sleeves.core.share: 0.6")
	case rest == "risk.band":
		l.fail(origin, key, "the band lies around the holdings, which the sleeves share; set it at the top level")
	case known:
		l.fail(origin, key, "this applies to the whole book, so a sleeve cannot have it; set it at the top level")
	default:
		near := nearestKey(rest)
		if _, edits := setting.Nearest(rest, []string{shareKey}); edits <= 2 || !shapesBook(near) {
			near = shareKey
		}
		l.fail(origin, "", "unknown setting %s in sleeve %s; did you mean %s?", quoteKey(rest), name, near)
	}
	return f, false
}

// sleeveSecret reports whether a variable is for a secret of some sleeve. One that has been removed
// leaves its secrets behind in a running daemon, where they must not pass for mistakes.
func sleeveSecret(variable string) bool {
	return strings.HasPrefix(variable, envPrefix) && slices.ContainsFunc(sleeveFields, func(f setting.Field) bool {
		return (f.Secret || f.URL) &&
			strings.HasSuffix(strings.TrimSuffix(variable, "_FILE"), strings.TrimPrefix(f.Env(), "TRPD"))
	})
}

// envFields returns the settings of sleeves that the environment may give. A variable declares a sleeve
// only by its share.
func (l *loader) envFields() (found []setting.Field) {
	for _, variable := range slices.Sorted(maps.Keys(l.env)) {
		rest, ok := strings.CutPrefix(variable, envPrefix)
		if name, isShare := strings.CutSuffix(rest, "_SHARE"); ok && isShare && l.env[variable] != "" {
			l.declare(sleevesKey+"."+strings.ToLower(name), variable)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(l.sleeves)) {
		for _, f := range append(slices.Clip(sleeveFields), shareField) {
			found = append(found, within(name, f))
		}
	}
	return found
}

// keepSleeves enters the sleeves of settings that are already loaded.
func (l *loader) keepSleeves(s *Settings) {
	for _, sleeve := range s.Sleeves {
		l.declare(sleevesKey+"."+sleeve.Name, "")
		l.layers.Set(within(sleeve.Name, shareField).Key, entry{text: shareField.Get(&sleeve)})
		for _, f := range sleeve.own {
			l.layers.Set(within(sleeve.Name, f).Key, entry{text: f.Get(sleeve.values)})
		}
	}
}

// applySleeves stores the sleeves' entries in s, and checks each sleeve as a book of its own.
func (l *loader) applySleeves(s *Settings) {
	var total float64
	var unsure bool
	for _, name := range slices.Sorted(maps.Keys(l.sleeves)) {
		declared := l.sleeves[name]
		sleeve := Sleeve{Name: declared.text, values: new(Settings)}
		if key := within(name, shareField).Key; !l.store(within(name, shareField), &sleeve) {
			if unsure = true; !l.refused[key] {
				l.fail(declared.origin, key, "missing; give the sleeve's part of the capital, such as 0.5")
			}
		}
		for _, f := range sleeveFields {
			if l.store(within(name, f), sleeve.values) {
				sleeve.own = append(sleeve.own, f)
			}
		}
		sleeve.values.normalise()
		l.checkShape(s.Alone(sleeve), sleevesKey+"."+name+".")
		s.Sleeves, total = append(s.Sleeves, sleeve), total+sleeve.Share
	}
	slices.SortFunc(s.Sleeves, byName)
	switch {
	case total > 1+1e-9:
		l.fail("", sleevesKey, "the shares add up to %s, which is over 1; lower them, and use a sleeve's "+
			"risk.leverage to hold more than its share", strconv.FormatFloat(total, 'g', 9, 64))
	case total == 0 && !unsure:
		l.fail("", sleevesKey, "every share is 0; give one a share, or close the book with trpd flatten")
	}
}

func byName(a, b Sleeve) int { return strings.Compare(a.Name, b.Name) }

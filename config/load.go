package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/setting"
)

// Sources are the places that settings come from. Each overrides the defaults and those before it.
type Sources struct {
	// File is the path of a YAML file, or empty.
	File string
	// Env is the environment, in the form of [os.Environ].
	Env []string
	// Set holds key=value overrides. Of two for one key, the later wins.
	Set []string
	// Ignore names sections that keep their defaults, whatever the sources say of them.
	Ignore []string
}

//go:generate go test -run TestReference -update

var fields = setting.Fields[Settings]()

// Default returns the settings that apply when nothing is set.
func Default() *Settings {
	s := new(Settings)
	for _, f := range fields {
		if err := f.Set(s, f.Default); err != nil {
			panic("config: default of " + f.Key + ": " + err.Error())
		}
	}
	return s
}

// Load reads and checks the settings. Its error lists every problem found.
func Load(src Sources) (*Settings, error) {
	l := newLoader(src.Env)
	l.ignore = src.Ignore
	if src.File != "" {
		l.readFile(src.File)
	}
	for _, pair := range src.Set { // The environment may hold the secrets of a sleeve that only these declare.
		if key, _, _ := strings.Cut(pair, "="); strings.HasSuffix(normalKey(key), "."+shareKey) {
			l.declare(key, setOrigin)
		}
	}
	l.readEnv()
	l.readOverrides(src.Set)
	return l.apply(Default())
}

// With returns a checked copy of s with key=value overrides applied.
func (s *Settings) With(set ...string) (*Settings, error) {
	l := newLoader(os.Environ())
	changed := new(Settings)
	for _, f := range fields {
		if err := f.Set(changed, f.Get(s)); err != nil {
			l.fail("", f.Key, "%v", err)
		}
	}
	l.keepSleeves(s)
	l.readOverrides(set)
	return l.apply(changed)
}

// entry is the text given for a setting, and where it was given.
type entry struct {
	text, origin string
}

// loader gathers entries and the problems with them.
type loader struct {
	// layers holds an entry for each key that is set. Entries stay text until the setting's own
	// type is known, since guessing would turn the symbols NA, ON and 1E3 into something else.
	layers   *viper.Viper
	env      map[string]string
	ignore   []string
	problems []string
	// refused holds keys with a bad value, which checks across settings must not judge.
	refused map[string]bool
	// reasons holds the first problem with each of those keys.
	reasons map[string]string
	// unknown holds the keys that were passed over, as misspelt or repeated.
	unknown []entry
	// sleeves holds each sleeve's name as it was written, by its spelling in keys.
	sleeves map[string]entry
}

func newLoader(environ []string) *loader {
	l := &loader{
		layers: viper.New(), env: map[string]string{}, refused: map[string]bool{}, reasons: map[string]string{},
		sleeves: map[string]entry{},
	}
	for _, pair := range environ {
		name, value, _ := strings.Cut(pair, "=")
		l.env[name] = value
	}
	return l
}

func (l *loader) ignores(key string) bool {
	name, _, _ := strings.Cut(key, ".")
	return slices.Contains(l.ignore, name)
}

func (l *loader) fail(origin, key, format string, args ...any) {
	if l.ignores(key) {
		return
	}
	parts := slices.DeleteFunc([]string{origin, key}, func(s string) bool { return s == "" })
	l.problems = append(l.problems, strings.Join(append(parts, fmt.Sprintf(format, args...)), ": "))
	if !l.refused[key] {
		l.refused[key], l.reasons[key] = true, l.problems[len(l.problems)-1]
	}
}

// put records text for a setting, over what earlier sources gave. A path is relative to dir.
func (l *loader) put(f setting.Field, text, origin, dir string) {
	if l.ignores(f.Key) {
		return
	}
	text = strings.TrimSpace(text)
	var trial any = new(Settings)
	if _, key, _ := cutSleeve(f.Key); f.Path {
		text = l.resolve(key, text, dir)
	} else if key == shareKey {
		trial = new(Sleeve)
	}
	if err := f.Set(trial, text); err != nil {
		l.fail(origin, f.Key, "%v", err)
		return
	}
	l.layers.Set(f.Key, entry{text: text, origin: origin})
}

const (
	setOrigin       = "--set"
	universeKey     = "book.universe"
	groupColumnsKey = "book.group_columns"
	publicKeyKey    = "signals.public_key"
)

// publicKey tells a minisign key, which may hold slashes, from the path of its file.
var publicKey = regexp.MustCompile(`(?m)^RW[A-Za-z0-9+/]{54}$`)

// extension tells universe.csv from BRK.B.
var extension = regexp.MustCompile(`\.(gz|[A-Za-z]{3,7})$`)

func (l *loader) resolve(key, path, dir string) string {
	if rest, ok := strings.CutPrefix(path+"/", "~/"); ok && l.env["HOME"] != "" {
		return filepath.Join(l.env["HOME"], rest)
	}
	if text := publicKey.FindString(path); key == publicKeyKey && text != "" {
		return text
	}
	if path == "" || path == "-" || filepath.IsAbs(path) {
		return path
	}
	joined := filepath.Join(dir, path)
	if key == universeKey && !extension.MatchString(path) {
		if _, err := os.Stat(joined); err != nil {
			return strings.Join(setting.List(path), ",")
		}
	}
	if dir == "" {
		return path
	}
	return joined
}

func (l *loader) readOverrides(set []string) {
	const origin = setOrigin
	for _, pair := range set {
		key, text, ok := strings.Cut(pair, "=")
		if !l.declare(key, origin) {
			continue
		}
		key = normalKey(key)
		if !ok {
			l.fail(origin, "", "%s has no value; write key=value, as in risk.cap=0.05", quoteKey(key))
			l.unknown = append(l.unknown, entry{key, origin})
			continue
		}
		f, ok := l.field(key, origin)
		switch {
		case !ok:
			l.unknown = append(l.unknown, entry{key, origin})
		case brokerKeys[key] != "":
			l.fail(origin, key, "other users can read a command line; set %s instead", brokerKeys[key])
		case strings.TrimSpace(text) == "" && f.Default != "" && f.Kind != setting.Symbols:
			// Most likely a shell variable that was not set, so the default is not what was meant.
			l.fail(origin, key, "the value is empty; the default is %s", f.Default)
		case strings.TrimSpace(text) == "" && strings.HasSuffix(key, "."+shareKey):
			l.fail(origin, key, "the value is empty; 0 closes the sleeve")
		default:
			l.put(f, text, origin, "")
		}
	}
}

// apply stores the entries in s and checks the result.
func (l *loader) apply(s *Settings) (*Settings, error) {
	for _, f := range fields {
		l.store(f, s)
	}
	s.normalise()
	l.check(s)
	if len(l.sleeves) > 0 {
		l.applySleeves(s)
	} else {
		l.checkShape(s, "")
	}
	if err := l.err(); err != nil {
		return nil, err
	}
	return s, nil
}

// store puts a setting's entry in the struct that root points to, and reports whether it has one.
func (l *loader) store(f setting.Field, root any) bool {
	e, ok := l.layers.Get(f.Key).(entry)
	if !ok {
		return false
	}
	if err := f.Set(root, e.text); err != nil {
		l.fail(e.origin, f.Key, "%v", err)
	}
	return true
}

func (l *loader) err() error {
	const most = 50 // More come only from a file that is not settings at all.
	switch n := len(l.problems); n {
	case 0:
		return nil
	case 1:
		return fault.Input.Errorf("%s", l.problems[0])
	default:
		list := strings.Join(l.problems[:min(n, most)], "\n  ")
		if n > most {
			list += fmt.Sprintf("\n  and %d more", n-most)
		}
		return fault.Input.Errorf("%d problems in the settings:\n  %s", n, list)
	}
}

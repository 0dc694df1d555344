package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/setting"
)

// locating are the settings that say which book, in which database, at which broker. The first of
// each section is what a value on the section's own line, as in "book: desk", was meant for.
var locating = []string{
	"state_dir", "database.url", "book.name", "broker.kind", "broker.account", "broker.url", "broker.data_url",
}

// Salvage reads what it can of settings that [Load] refuses, so that a book can be stopped after a
// bad edit. A setting that cannot be read keeps its default, and the result is not checked as a
// whole, so it is not fit to trade on.
//
// It fails if a mistake may concern a setting that locates the book or its broker, and no later
// source gives that setting.
func Salvage(src Sources) (*Settings, error) {
	found := salvaged{entries: map[string]entry{}, lost: map[string]string{}}
	if src.File != "" {
		if err := found.readFile(src); err != nil {
			return nil, err
		}
	}
	env, set := newLoader(src.Env), newLoader(src.Env)
	env.readEnv()
	set.readOverrides(src.Set)
	found.override(env)
	found.override(set)
	s := found.settings()
	if err := found.check(s); err != nil {
		return nil, err
	}
	return s, nil
}

// salvaged is what has been read so far.
type salvaged struct {
	entries map[string]entry
	// lost says why a setting is in doubt, by its key.
	lost map[string]string
}

func (l *loader) entries() map[string]entry {
	entries := map[string]entry{}
	for _, key := range l.layers.AllKeys() {
		if e, ok := l.layers.Get(key).(entry); ok {
			entries[key] = e
		}
	}
	return entries
}

func (v salvaged) readFile(src Sources) error {
	data, err := readDecoded(src.File)
	if err != nil {
		return fault.Input.Errorf("%s: cannot read the settings: %v", src.File, err)
	}
	var unknown []entry
	var anchors string // Earlier pieces, to which an alias may refer.
	for _, p := range cut(strings.ToValidUTF8(string(data), string(utf8.RuneError))) {
		origin, before := fmt.Sprintf("%s:%d", src.File, p.line), ""
		if strings.Contains(p.text, "*") {
			before = anchors
		}
		node := parse(before + p.text)
		if node == nil || p.broken {
			for _, key := range p.keys() {
				if known(key) {
					v.lost[key] = origin + ": " + key + ": the line cannot be read"
				} else {
					unknown = append(unknown, entry{key, origin})
				}
			}
			continue
		}
		l := newLoader(src.Env)
		offset := p.line - 1 - strings.Count(before, "\n")
		document{loader: l, path: src.File, lines: map[string]int{}, offset: offset}.mapping(p.prefix, node)
		v.add(l)
		unknown = append(unknown, l.unknown...)
		if strings.Contains(p.text, "&") {
			anchors += p.text + "---\n"
		}
	}
	v.suspect(unknown, v.entries)
	return nil
}

// add takes in a piece of the file. Pieces rank alike, so two that differ leave a setting in doubt.
func (v salvaged) add(l *loader) {
	maps.Copy(v.lost, l.reasons)
	for key, e := range l.entries() {
		switch first, twice := v.entries[key]; {
		case strings.ContainsRune(e.text, utf8.RuneError):
			v.lost[key] = e.origin + ": " + key + ": the line is not UTF-8 text"
		case twice && first.text != e.text:
			v.lost[key] = e.origin + ": " + key + ": already given, with another value, at " + first.origin
		}
		v.entries[key] = e
	}
}

// override takes in a later source, which settles every setting that it gives.
func (v salvaged) override(l *loader) {
	given := l.entries()
	for key, e := range given {
		v.entries[key] = e
		delete(v.lost, key)
	}
	maps.Copy(v.lost, l.reasons)
	v.suspect(l.unknown, given)
}

// suspect puts in doubt what a source's unknown keys may stand for, unless it gives that as well.
func (v salvaged) suspect(unknown []entry, given map[string]entry) {
	for _, u := range unknown {
		for _, key := range meant(u.text) {
			if _, ok := given[key]; !ok && v.lost[key] == "" {
				v.lost[key] = u.origin + ": this cannot be read, and may be meant for " + key
			}
		}
	}
}

// meant returns the settings that an unknown key may stand for: the one that it misspells, or else
// those that locate the book and have its name.
func meant(key string) []string {
	if i := slices.IndexFunc(locating, func(k string) bool { return strings.HasPrefix(k, key+".") }); i >= 0 {
		return locating[i : i+1]
	}
	if near, edits := setting.Nearest(key, keysWhere(func(string) bool { return true })); edits <= 2 {
		return []string{near}
	}
	name := func(key string) string { return key[strings.LastIndex(key, ".")+1:] }
	return slices.DeleteFunc(slices.Clone(locating),
		func(k string) bool { return !strings.Contains(name(key), name(k)) })
}

func (v salvaged) settings() *Settings {
	s := Default()
	for _, f := range fields {
		if e, ok := v.entries[f.Key]; ok && v.lost[f.Key] == "" {
			_ = f.Set(s, e.text) // Only text that the setting takes becomes an entry.
		}
	}
	s.normalise()
	// Where a default would do more than was asked for, or could not work, do without.
	if v.lost["database.download"] != "" || v.lost["database.mirror"] != "" {
		s.Database.Download = false
	}
	if !listenable(s.Database.Listen) {
		s.Database.Listen = "off"
	}
	if v.lost["broker.key_id"] != "" || v.lost["broker.secret_key"] != "" {
		s.Broker.KeyID, s.Broker.SecretKey = "", ""
	}
	if s.Prices.Source == "file" && s.Prices.Path == "" {
		s.Prices.Source = ""
	}
	return s
}

// check lists the settings in doubt that s cannot do without, each with its cure.
func (v salvaged) check(s *Settings) error {
	if !bookName.MatchString(s.Book.Name) {
		v.lost["book.name"] = v.entries["book.name"].origin + ": book.name: this is not a valid name"
	}
	if s.Broker.Kind == "alpaca-live" && s.Broker.Account == "" && v.lost["broker.account"] == "" {
		v.lost["broker.account"] = v.entries["broker.kind"].origin + ": alpaca-live needs broker.account"
	}
	builtIn := s.Broker.Kind == "paper" && v.lost["broker.kind"] == ""
	needless := map[string]bool{
		"state_dir": s.Database.URL != "", "broker.account": builtIn, "broker.url": builtIn,
		"broker.data_url": builtIn && s.Broker.KeyID == "",
	}
	l := newLoader(nil)
	for _, key := range locating {
		if v.lost[key] == "" || needless[key] {
			continue
		}
		cure := "--set " + key + "=VALUE"
		if f, _ := lookup(key); f.Secret {
			cure += " or " + f.Env()
		}
		l.fail("", "", "%s; it locates the book or its broker, so mend it or give %s", v.lost[key], cure)
	}
	return l.err()
}

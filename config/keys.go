package config

import (
	"regexp"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/setting"
)

// normalKey forgives letter case, and hyphens for underscores.
func normalKey(key string) string {
	return strings.ToLower(strings.ReplaceAll(strings.TrimSpace(key), "-", "_"))
}

var plausibleKey = regexp.MustCompile(`^[a-z_][a-z_.]{0,50}\d?$`)

// quoteKey keeps a secret that was pasted in the wrong place out of an error.
func quoteKey(key string) string {
	if plausibleKey.MatchString(key) {
		return key
	}
	return "(text that is no key)"
}

func lookup(key string) (setting.Field, bool) {
	i := slices.IndexFunc(fields, func(f setting.Field) bool { return f.Key == key })
	if i < 0 {
		return setting.Field{}, false
	}
	return fields[i], true
}

func keysWhere(match func(key string) bool) []string {
	var keys []string
	for _, f := range fields {
		if match(f.Key) {
			keys = append(keys, f.Key)
		}
	}
	return keys
}

func section(name string) []string {
	return keysWhere(func(key string) bool { return strings.HasPrefix(key, name+".") })
}

// field returns the setting with the key, or reports the key as unknown.
func (l *loader) field(key, origin string) (setting.Field, bool) {
	if _, _, ok := cutSleeve(key); ok || key == sleevesKey {
		return l.sleeveField(key, origin)
	}
	f, ok := lookup(key)
	if ok || l.ignores(key) {
		return f, ok
	}
	if members := section(key); members != nil {
		l.fail(origin, key, "this is a section; set one of %s", strings.Join(members, ", "))
	} else {
		l.fail(origin, "", "unknown setting %s; did you mean %s?", quoteKey(key), nearestKey(key))
	}
	return f, false
}

// nearestKey prefers a slip of spelling, then the right name in the wrong section, then a name
// that was cut short.
func nearestKey(key string) string {
	near, edits := setting.Nearest(key, append(keysWhere(func(string) bool { return true }), sleevesKey))
	if edits <= 2 {
		return near
	}
	if head, _, _ := strings.Cut(key, "."); head == "sleeve" {
		return sleevesKey
	}
	name := key[strings.LastIndex(key, ".")+1:]
	for _, match := range []func(string) bool{
		func(k string) bool { return strings.HasSuffix("."+k, "."+name) },
		func(k string) bool { return strings.HasPrefix(k, key) },
	} {
		if keys := keysWhere(match); keys != nil {
			near, _ = setting.Nearest(key, keys)
			break
		}
	}
	return near
}

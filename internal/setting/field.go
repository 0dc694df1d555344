// Package setting reads the struct tags that describe trpd's settings, and converts each setting
// to and from the text that a user types.
package setting

import (
	"encoding"
	"reflect"
	"slices"
	"strings"
)

// Field describes one setting.
type Field struct {
	// Key is the dotted name, such as risk.cap.
	Key     string
	Default string
	Doc     string
	OneOf   []string
	// Min and Max are inclusive bounds and Above an exclusive one. Each is empty if there is none.
	Min, Max, Above string
	Kind            Kind
	// Path marks a file or folder.
	Path bool
	// Secret marks a value that is never shown, and URL one that is shown without its credentials.
	Secret, URL bool

	index []int
}

// Kind is the type of a setting, named as the reference names it.
type Kind string

// The kinds of setting. A type that parses and prints itself is a kind too, under its own name.
const (
	Text     Kind = "text"
	Bool     Kind = "true or false"
	Integer  Kind = "whole number"
	Number   Kind = "number"
	Amount   Kind = "amount"
	Duration Kind = "duration"
	Symbols  Kind = "symbols"
)

// Fields lists the settings of the struct T, in the order of their declaration.
func Fields[T any]() []Field {
	return collect(reflect.TypeFor[T](), "", nil)
}

func collect(t reflect.Type, prefix string, index []int) []Field {
	var fields []Field
	for sf := range t.Fields() {
		if !sf.IsExported() || sf.Tag.Get("setting") == "-" {
			continue
		}
		key, at := prefix+sf.Tag.Get("json"), slices.Concat(index, sf.Index)
		kind, ok := kindOf(sf.Type)
		if !ok {
			fields = append(fields, collect(sf.Type, key+".", at)...)
			continue
		}
		fields = append(fields, Field{
			Key:     key,
			Default: sf.Tag.Get("default"),
			Doc:     sf.Tag.Get("doc"),
			OneOf:   strings.Fields(sf.Tag.Get("oneof")),
			Min:     sf.Tag.Get("min"),
			Max:     sf.Tag.Get("max"),
			Above:   sf.Tag.Get("above"),
			Kind:    kind,
			Path:    sf.Tag.Get("path") == "true",
			Secret:  sf.Tag.Get("secret") == "true",
			URL:     sf.Tag.Get("secret") == "url",
			index:   at,
		})
	}
	return fields
}

// kindOf returns false for a section of settings.
func kindOf(t reflect.Type) (Kind, bool) {
	if kind, ok := kinds[t]; ok {
		return kind, true
	}
	if reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return Kind(strings.ToLower(t.Name())), true
	}
	if t.Kind() != reflect.Struct {
		panic("setting: unsupported type " + t.String())
	}
	return "", false
}

// Env returns the name of the environment variable for the setting.
func (f Field) Env() string {
	return "TRPD_" + strings.ToUpper(strings.ReplaceAll(f.Key, ".", "_"))
}

// Range describes the bounds in words, or is empty if there are none.
func (f Field) Range() string {
	switch {
	case f.Min != "" && f.Max != "":
		return "from " + f.Min + " to " + f.Max
	case f.Above != "" && f.Max != "":
		return "above " + f.Above + ", up to " + f.Max
	case f.Above != "":
		return "above " + f.Above
	case f.Min != "":
		return "at least " + f.Min
	case f.Max != "":
		return "at most " + f.Max
	}
	return ""
}

// Copy gives the setting in one struct the value that it has in another.
func (f Field) Copy(to, from any) { f.in(to).Set(f.in(from)) }

// in returns the setting within the struct that root points to.
func (f Field) in(root any) reflect.Value {
	return reflect.ValueOf(root).Elem().FieldByIndex(f.index)
}

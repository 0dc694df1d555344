package config

import (
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/setting"
)

// Snapshot returns the settings as JSON, nested by key and without secrets. Equal settings give
// equal bytes.
func (s *Settings) Snapshot() []byte {
	top := s.members(fields, "")
	sleeves := map[string]json.RawMessage{}
	for _, sleeve := range s.Sleeves {
		own := sleeve.values.members(sleeve.own, "")
		own[shareKey] = shareField.Public(&sleeve)
		sleeves[sleeve.Name] = object(own)
	}
	if len(sleeves) > 0 {
		top[sleevesKey] = object(sleeves)
	}
	return object(top)
}

// public returns the JSON of the settings whose keys start with prefix.
func (s *Settings) public(prefix string) []byte { return object(s.members(fields, prefix)) }

func (s *Settings) members(of []setting.Field, prefix string) map[string]json.RawMessage {
	top := map[string]json.RawMessage{}
	sections := map[string]map[string]json.RawMessage{}
	for _, f := range of {
		key, ok := strings.CutPrefix(f.Key, prefix)
		value := f.Public(s)
		if !ok || value == nil {
			continue
		}
		head, name, nested := strings.Cut(key, ".")
		if !nested {
			top[key] = value
			continue
		}
		if sections[head] == nil {
			sections[head] = map[string]json.RawMessage{}
		}
		sections[head][name] = value
	}
	for head, members := range sections {
		top[head] = object(members)
	}
	return top
}

func object(members map[string]json.RawMessage) []byte {
	out, err := json.Marshal(members)
	if err != nil {
		panic("config: " + err.Error()) // Each member is valid JSON.
	}
	return out
}

// FromSnapshot restores what [Settings.Snapshot] wrote. So that a snapshot from another version
// opens, missing keys take their defaults and unknown ones are ignored.
func FromSnapshot(data []byte) (*Settings, error) {
	s := Default()
	var stored struct{ Sleeves map[string]json.RawMessage }
	_, err := restore(s, fields, data)
	if err == nil {
		err = json.Unmarshal(data, &stored)
	}
	for name, own := range stored.Sleeves {
		sleeve := Sleeve{Name: name, values: new(Settings)}
		_, shareErr := restore(&sleeve, []setting.Field{shareField}, own)
		var ownErr error
		sleeve.own, ownErr = restore(sleeve.values, sleeveFields, own)
		s.Sleeves, err = append(s.Sleeves, sleeve), cmp.Or(err, shareErr, ownErr)
	}
	if err != nil {
		return nil, fmt.Errorf("read stored settings: %w", err)
	}
	slices.SortFunc(s.Sleeves, byName)
	return s, nil
}

// restore sets those of the settings that the JSON has, in the struct that root points to, and lists them.
func restore(root any, of []setting.Field, data []byte) (found []setting.Field, err error) {
	var top map[string]json.RawMessage
	if err := json.Unmarshal(data, &top); err != nil {
		return nil, err
	}
	for _, f := range of {
		head, name, nested := strings.Cut(f.Key, ".")
		value := top[head]
		if nested && value != nil {
			var members map[string]json.RawMessage
			if err := json.Unmarshal(value, &members); err != nil {
				return nil, fmt.Errorf("%s: %w", head, err)
			}
			value = members[name]
		}
		if value == nil {
			continue
		}
		var text string
		if json.Unmarshal(value, &text) != nil {
			text = string(value) // Numbers, truth values and lists are written as a user types them.
		}
		if err := f.Set(root, text); err != nil {
			return nil, fmt.Errorf("%s: %w", f.Key, err)
		}
		found = append(found, f)
	}
	return found, nil
}

// The structs that hold secrets print and log as their snapshot, so that a stray %v or log
// attribute leaks nothing.

// Format implements [fmt.Formatter], leaving out secrets.
func (s Settings) Format(w fmt.State, _ rune) { _, _ = w.Write(s.Snapshot()) }

// Format implements [fmt.Formatter], leaving out secrets.
func (b Broker) Format(w fmt.State, _ rune) { _, _ = w.Write((&Settings{Broker: b}).public("broker.")) }

// Format implements [fmt.Formatter], leaving out secrets.
func (d Database) Format(w fmt.State, _ rune) {
	_, _ = w.Write((&Settings{Database: d}).public("database."))
}

// Format implements [fmt.Formatter], leaving out secrets.
func (s Signals) Format(w fmt.State, _ rune) {
	_, _ = w.Write((&Settings{Signals: s}).public("signals."))
}

// Format implements [fmt.Formatter], leaving out secrets.
func (a Alerts) Format(w fmt.State, _ rune) { _, _ = w.Write((&Settings{Alerts: a}).public("alerts.")) }

// LogValue implements [slog.LogValuer], leaving out secrets.
func (s Settings) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }

// LogValue implements [slog.LogValuer], leaving out secrets.
func (b Broker) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(b)) }

// LogValue implements [slog.LogValuer], leaving out secrets.
func (d Database) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(d)) }

// LogValue implements [slog.LogValuer], leaving out secrets.
func (s Signals) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }

// LogValue implements [slog.LogValuer], leaving out secrets.
func (a Alerts) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(a)) }

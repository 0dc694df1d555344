package config_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
)

const sound = `state_dir: /srv/desk
book:
  method: trp-mst
  name: desk # The only one.
  lookback: 60
risk.cap: 0.2
broker:
  timeout: 5s
  kind: alpaca-paper
signals:
  url: https://feed.example/today
  query: |
    select symbol, signal
    from today
limits:
  restricted: [AAA,
    BBB]
broker.data_url: http://127.0.0.1:1
`

const soundPlace = "/srv/desk desk alpaca-paper  http://127.0.0.1:1"

func place(s *config.Settings) string {
	return fmt.Sprintf("%s%s %s %s %s %s", s.StateDir, s.Database.URL, s.Book.Name, s.Broker.Kind, s.Broker.URL,
		s.Broker.DataURL)
}

func salvage(t *testing.T, text string, env []string, set ...string) string {
	t.Helper()
	s, err := config.Salvage(config.Sources{File: file(t, text), Env: env, Set: set})
	if err == nil {
		return place(s)
	}
	if fault.Of(err) != fault.Input {
		t.Errorf("%v is not an input error", err)
	}
	return err.Error()
}

func TestSalvageReadsASoundFileAsLoadDoes(t *testing.T) {
	for _, text := range []string{
		sound, strings.ReplaceAll(sound, "\n", "\r\n"), "  " + strings.ReplaceAll(sound, "\n", "\n  "),
		`{"signals": {"url": "https://feed.example"},` + "\n" + `"book": {"name": "desk"}}`,
		"book: {\n  name: desk,\n  lookback: 9\n}\nbroker:\n  {kind: alpaca-paper,\n   lag: 1s}\n",
		"trp:\n  root_symbol: &n DESK\n---\nBook:\n  'name': *n\nbroker:\n  kind:\n    paper\n",
		"database:\n  url: host=a\n    dbname=b\nlimits:\n  restricted:\n  - LOG\n  - NAME\n",
	} {
		src := config.Sources{File: file(t, text)}
		got, err := config.Salvage(src)
		if want := load(t, src); err != nil || place(got) != place(want) {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
}

func TestNoLineAddedAnywhereHidesTheBook(t *testing.T) {
	lines := strings.SplitAfter(sound, "\n")
	for _, junk := range []string{
		"\t", "[", "  [", "\tfoo: 1", "  foo: [1,", "  {", "  foo: \"open", "foo: 1", "  lookback: many", "\tcap: 1",
		"<<<<<<< HEAD", "# caf\xe9", "  \x00", "  timeout: 1s", "risk.cap: 9", "]", "  - x",
	} {
		for i := range lines {
			text := strings.Join(slices.Insert(slices.Clone(lines), i, junk+"\n"), "")
			if junk == "  - x" && (i == 1 || i == len(lines)-1) { // YAML makes it part of the value above.
				continue
			}
			if got := salvage(t, text, nil); got != soundPlace {
				t.Errorf("%q as line %d: %s", junk, i+1, got)
			}
		}
	}
}

func TestDamageToAnyLineNeverLeadsElsewhere(t *testing.T) {
	lines := strings.SplitAfter(sound, "\n")
	for name, damage := range map[string]func(string) string{
		"tab":       func(l string) string { return "\t" + strings.TrimLeft(l, " ") },
		"indent":    func(l string) string { return "  " + l },
		"no indent": func(l string) string { return strings.TrimLeft(l, " ") },
		"bracket":   func(l string) string { return strings.Replace(l, ":", ": [", 1) },
		"brace":     func(l string) string { return strings.Replace(l, ":", ": {", 1) },
		"before":    func(l string) string { return "[" + l },
		"quote":     func(l string) string { return strings.Replace(l, ":", `: "`, 1) },
		"no colon":  func(l string) string { return strings.Replace(l, ":", "", 1) },
		"no space":  func(l string) string { return strings.Replace(l, ": ", ":", 1) },
		"equals":    func(l string) string { return strings.Replace(l, ": ", "=", 1) },
		"spelling":  func(l string) string { return strings.Replace(l, ":", "x:", 1) },
		"twice":     func(l string) string { return l + l },
	} {
		for i, line := range lines {
			text := strings.Join(slices.Replace(slices.Clone(lines), i, i+1, damage(line)), "")
			got := salvage(t, text, nil)
			mayFail := slices.Contains([]int{1, 2, 4, 7, 9, 18}, i+1) &&
				!slices.Contains([]string{"tab", "indent", "twice"}, name)
			if got != soundPlace &&
				(!mayFail || !strings.Contains(got, "trpd.yaml:") || !strings.Contains(got, "--set")) {
				t.Errorf("%s in line %d: %s", name, i+1, got)
			}
		}
	}
}

func TestADoubtAboutTheBookNamesItsPlaceAndIsCuredBySet(t *testing.T) {
	for _, c := range []struct{ text, env, key, where string }{
		{text: "book:\n  name: [desk\n", key: "book.name", where: "trpd.yaml:2"},
		{text: "book:\n  name: a\nrisk: [\nbook:\n  name: b\n", key: "book.name", where: "trpd.yaml:5"},
		{text: "book:\n  name: a\n  name: [b\n", key: "book.name", where: "trpd.yaml:3"},
		{text: "book:\n  name: two words\n", key: "book.name", where: "trpd.yaml:2"},
		{text: `{"book": {}, "book": {"name": "b"}}`, key: "book.name", where: "trpd.yaml:1"},
		{text: "book: desk\n", key: "book.name", where: "trpd.yaml:1"},
		{text: "book: {lookback: [, name: desk}\n", key: "book.name", where: "trpd.yaml:1"},
		{text: "risk:\n  cap: 1\n# book:\n  name: desk\n", key: "book.name", where: "trpd.yaml:4"},
		{text: "book:\n  lookback: 5  name: desk\n", key: "book.name", where: "trpd.yaml:2"},
		{text: "state_dir: /caf\xe9\n", key: "state_dir", where: "trpd.yaml:1"},
		{text: "broker.kind: alpaca-live\n", key: "broker.account", where: "trpd.yaml:1"},
		{text: "database:\n  url: 'postgres://me:hunter2@db\n", key: "database.url", where: "trpd.yaml:2"},
		{text: "book.name: a\n", env: "TRPD_BOOK_NAM=b", key: "book.name", where: "TRPD_BOOK_NAM"},
		{env: "TRPD_DATABASE_URL_FILE=/no/such/file", key: "database.url", where: "TRPD_DATABASE_URL_FILE"},
	} {
		got := salvage(t, c.text, []string{c.env})
		if !strings.Contains(got, c.where+":") || !strings.Contains(got, "--set "+c.key+"=") ||
			strings.Contains(got, "hunter2") {
			t.Errorf("%+v: %s", c, got)
		}
		if got := salvage(t, c.text, []string{c.env}, c.key+"=x"); strings.Contains(got, "--set") {
			t.Errorf("%+v, with --set: %s", c, got)
		}
	}
}

func TestMistakesInTheEnvironmentAreSkipped(t *testing.T) {
	env := []string{
		"TRPD_BOOK_LOOKBACK=many", "TRPD_RISK_LEVERAG=1", "TRPD_BROKER_TIMEOUT=soon", "TRPD_DATABASE_DOWNLOAD=never",
		"APCA_API_KEY_ID=key", "APCA_API_SECRET_KEY_FILE=/no/such/file",
	}
	s, err := config.Salvage(config.Sources{File: file(t, sound), Env: env})
	if err != nil || place(s) != soundPlace || s.Database.Download || s.Broker.KeyID != "" || s.Risk.Cap != 0.2 {
		t.Errorf("got %v, %v", s, err)
	}
}

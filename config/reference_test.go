package config_test

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/setting"
)

var update = flag.Bool("update", false, "rewrite the reference in docs/settings.md")

const (
	referencePage = "../docs/settings.md"
	referenceMark = "<!-- The rest is written by `go generate ./config`, from the struct tags there. -->\n"
)

func TestReference(t *testing.T) {
	page, err := os.ReadFile(referencePage)
	if err != nil {
		t.Fatal(err)
	}
	head, _, ok := strings.Cut(string(page), referenceMark)
	if !ok {
		t.Fatalf("%s has lost the line %s", referencePage, referenceMark)
	}
	want := head + referenceMark + reference()
	if *update {
		if err := os.WriteFile(referencePage, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Errorf("%s is out of date; run go generate ./config", referencePage)
	}
}

// sharedHeadings gathers neighbouring sections that are too small for a table each.
var sharedHeadings = map[string]string{
	"state_dir": "database",
	"nrp":       "nrp, erc, hrp", "erc": "nrp, erc, hrp", "hrp": "nrp, erc, hrp",
	"http": "http, alerts, log", "alerts": "http, alerts, log", "log": "http, alerts, log",
}

func reference() string {
	var page strings.Builder
	var last string
	for _, f := range setting.Fields[config.Settings]() {
		section, _, _ := strings.Cut(f.Key, ".")
		section = cmp.Or(sharedHeadings[section], section)
		if section != last {
			fmt.Fprintf(&page, "\n### %s\n\n| Key | Default | Values | Meaning |\n|---|---|---|---|\n", section)
			last = section
		}
		fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n",
			f.Key, code(setting.List(f.Default)), values(f), strings.ReplaceAll(f.Doc, "|", `\|`))
	}
	return page.String()
}

func code(words []string) string {
	if len(words) == 0 {
		return ""
	}
	return "`" + strings.Join(words, "`, `") + "`"
}

func values(f setting.Field) string {
	switch {
	case len(f.OneOf) > 0:
		return code(f.OneOf)
	case f.Secret:
		return "secret"
	case f.URL:
		return "address"
	case f.Path:
		return "path"
	case f.Range() != "":
		return string(f.Kind) + ", " + f.Range()
	}
	return string(f.Kind)
}

// A key must survive the loader's forgiveness of case, and have a variable that no other claims.
func TestEverySettingIsWellDeclared(t *testing.T) {
	variables := map[string]string{"TRPD_CONFIG": "--config"}
	for _, f := range setting.Fields[config.Settings]() {
		if strings.Trim(f.Key, "abcdefghijklmnopqrstuvwxyz_.") != "" || strings.Count(f.Key, ".") > 1 {
			t.Errorf("%s: want section.name, in lower case", f.Key)
		}
		if !strings.HasSuffix(f.Doc, ".") {
			t.Errorf("%s: want a sentence in the doc tag", f.Key)
		}
		names := []string{f.Env()}
		if f.Secret || f.URL {
			names = append(names, f.Env()+"_FILE")
		}
		for _, name := range names {
			if other, ok := variables[name]; ok {
				t.Errorf("%s and %s share %s", f.Key, other, name)
			}
			variables[name] = f.Key
		}
	}
}

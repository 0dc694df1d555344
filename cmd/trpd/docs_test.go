package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
)

func projectFile(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(sharedtest.Root(t), name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// pages returns the README and the pages of the manual.
func pages(t *testing.T) []string {
	names, err := filepath.Glob(filepath.Join(sharedtest.Root(t), "docs", "*.md"))
	if err != nil || len(names) == 0 {
		t.Fatal("no docs:", err)
	}
	for i, name := range names {
		names[i] = filepath.Join("docs", filepath.Base(name))
	}
	return append(names, "README.md")
}

func codeBlocks(page, language string) (blocks []string) {
	for _, m := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, m[1])
	}
	return blocks
}

func TestTheReadmesCommandsAreTheDemoAndTheTests(t *testing.T) {
	blocks := codeBlocks(projectFile(t, "README.md"), "sh")
	if len(blocks) != 1 || !strings.HasPrefix(blocks[0], "go run ./cmd/trpd demo") ||
		!strings.Contains(blocks[0], "\ngo test ./...") ||
		!strings.Contains(projectFile(t, ".ci/run"), "go test -race ./...") {
		t.Errorf("the first commands are not the demo and CI's tests:\n%s", blocks[0])
	}
}

func TestTheDocsNameRealCommandsFlagsAndSettings(t *testing.T) {
	root, keys := newRootCommand(new(cli)), map[string]bool{}
	for _, f := range setting.Fields[config.Settings]() {
		section, _, _ := strings.Cut(f.Key, ".")
		keys[f.Key], keys[section] = true, true
	}
	command, key := regexp.MustCompile(`(?m)(?:^|\x60|sudo )trpd(?:ctl)? ([a-z]+)([^\x60|#\n]*)`),
		regexp.MustCompile("(?:`|--set '?)([a-z]+)\\.([a-z_]+)[`=:]")
	fileTypes := []string{"csv", "html", "json", "yaml"}
	for _, name := range pages(t) {
		page := strings.ReplaceAll(projectFile(t, name), "\\\n", " ")
		code := strings.Join(
			slices.Concat(codeBlocks(page, "sh"), regexp.MustCompile("`[^`\n]+`").FindAllString(page, -1)), "\n")
		for _, m := range command.FindAllStringSubmatch(code, -1) {
			cmd, _, err := root.Find(m[1:2])
			if err != nil && m[1] != "completion" && m[1] != "help" {
				t.Errorf("%s: there is no command %s", name, m[1])
			}
			for _, flag := range exampleFlag.FindAllStringSubmatch(m[2], -1) {
				if cmd.Flag(flag[1]) == nil && flag[1] != "help" {
					t.Errorf("%s: %s has no flag --%s", name, m[1], flag[1])
				}
			}
		}
		for _, m := range key.FindAllStringSubmatch(code, -1) {
			if keys[m[1]] && !keys[m[1]+"."+m[2]] && !slices.Contains(fileTypes, m[2]) {
				t.Errorf("%s: there is no setting %s.%s", name, m[1], m[2])
			}
		}
	}
}

func TestTheDocsLinksLeadSomewhere(t *testing.T) {
	link, heading := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	for _, name := range pages(t) {
		if name != "README.md" && !strings.Contains(projectFile(t, "README.md"), "("+name+")") {
			t.Errorf("the README does not list %s", name)
		}
		for _, m := range link.FindAllStringSubmatch(projectFile(t, name), -1) {
			target := name
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(name), m[1])
			}
			if _, err := os.Stat(filepath.Join(sharedtest.Root(t), target)); err != nil {
				t.Errorf("%s links to %s: %v", name, m[1], err)
			} else if m[2] != "" &&
				!slices.ContainsFunc(heading.FindAllStringSubmatch(projectFile(t, target), -1), func(h []string) bool {
					return strings.ReplaceAll(
						regexp.MustCompile(`[^\pL\d _-]`).ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == m[2]
				}) {
				t.Errorf("%s links to %s#%s, which is no heading", name, target, m[2])
			}
		}
	}
}

package main

import (
	"regexp"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/setting"
)

var (
	exampleFlag    = regexp.MustCompile(` --([a-z-]+)`)
	exampleSetting = regexp.MustCompile(` --set '?([a-z_.]+)=`)
)

func TestEveryHelpHasExamplesWithRealFlagsAndSettings(t *testing.T) {
	keys := map[string]bool{}
	for _, f := range setting.Fields[config.Settings]() {
		keys[f.Key] = true
	}
	for _, cmd := range newRootCommand(new(cli)).Commands() {
		shown := false
		for line := range strings.Lines(cmd.Example) {
			_, args, ok := strings.Cut(line, "trpd "+cmd.Name())
			shown = shown || ok
			args, _, _ = strings.Cut(args, " | ")
			for _, m := range exampleFlag.FindAllStringSubmatch(args, -1) {
				if cmd.Flag(m[1]) == nil {
					t.Errorf("%s has no flag --%s", cmd.Name(), m[1])
				}
			}
			for _, m := range exampleSetting.FindAllStringSubmatch(args, -1) {
				if !keys[m[1]] {
					t.Errorf("%s: there is no setting %s", cmd.Name(), m[1])
				}
			}
		}
		if !shown {
			t.Errorf("%s has no example", cmd.Name())
		}
	}
}

func TestVersionNamesTheCommit(t *testing.T) {
	checkout := &debug.BuildInfo{
		Main:     debug.Module{Version: "(devel)"},
		Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: "abc"}, {Key: "vcs.modified", Value: "true"}},
	}
	const pseudo = "v0.0.0-20240308120000-0123456789ab"
	for want, b := range map[string]build{
		"trpd devel (commit abc, modified,": describeBuild("", "", checkout),
		"trpd " + pseudo + " (commit 0123456789ab": describeBuild("", "",
			&debug.BuildInfo{Main: debug.Module{Version: pseudo}}),
		"trpd v1.2.3 (commit def,":    describeBuild("v1.2.3", "def", checkout),
		"trpd devel (commit unknown,": describeBuild("", "", nil),
	} {
		if !strings.HasPrefix(b.String(), want) {
			t.Errorf("got %s, want %s", b, want)
		}
	}
}

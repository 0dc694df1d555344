package main

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/view/render"
)

// A release build sets these with -ldflags "-X main.version=... -X main.commit=...".
var version, commit string

// build identifies this binary.
type build struct {
	Version string `json:"version"`
	Commit  string `json:"commit"`
	// Modified is true if the checkout had changes that were not committed.
	Modified bool   `json:"modified"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func buildVersion() build {
	info, _ := debug.ReadBuildInfo()
	return describeBuild(version, commit, info)
}

// pseudoVersion finds the commit in a version that go install made up, which is all that a build
// from a module knows of its origin.
var pseudoVersion = regexp.MustCompile(`\d{14}-([0-9a-f]{12})(\+.*)?$`)

func describeBuild(version, commit string, info *debug.BuildInfo) build {
	b := build{Version: version, Commit: commit, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info != nil {
		for _, s := range info.Settings {
			switch s.Key {
			case "vcs.revision":
				b.Commit = cmp.Or(b.Commit, s.Value)
			case "vcs.modified":
				b.Modified = s.Value == "true"
			}
		}
		if m := pseudoVersion.FindStringSubmatch(info.Main.Version); m != nil {
			b.Commit = cmp.Or(b.Commit, m[1])
		}
		if info.Main.Version != "(devel)" {
			b.Version = cmp.Or(b.Version, info.Main.Version)
		}
	}
	b.Version, b.Commit = cmp.Or(b.Version, "devel"), cmp.Or(b.Commit, "unknown")
	return b
}

func (b build) String() string {
	revision := b.Commit
	if b.Modified {
		revision += ", modified"
	}
	return fmt.Sprintf("trpd %s (commit %s, %s, %s)", b.Version, revision, b.Go, b.Platform)
}

func newVersionCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print the version and the commit that it was built from",
		Example: `  trpd version
  trpd version --format json`,
		RunE: func(*cobra.Command, []string) error {
			b := buildVersion()
			t := render.NewTable("version", "commit", "modified", "go", "platform")
			t.Add(render.Text(b.Version), render.Text(b.Commit), render.Bool(b.Modified),
				render.Text(b.Go), render.Text(b.Platform))
			return c.show(nil, render.Output{Text: func(p *render.Printer) { p.Textf("%s", b) }, JSON: b, CSV: t})
		},
	}
	c.formatFlag(cmd)
	return cmd
}

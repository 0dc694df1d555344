package localpg

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	embedded "github.com/fergusstrange/embedded-postgres/v2"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
)

// install writes programs that only tell their version.
func install(t *testing.T, dir string, major int) string {
	t.Helper()
	must.OK(t, os.MkdirAll(dir, 0o755))
	for _, name := range []string{"postgres", "initdb"} {
		script := fmt.Sprintf("#!/bin/sh\necho '%s (PostgreSQL) %d.1 (Debian)'\n", name, major)
		must.OK(t, os.WriteFile(filepath.Join(dir, name), []byte(script), 0o755))
	}
	return dir
}

// bareFinder sees no Postgres but what the test puts under the returned folder.
func bareFinder(t *testing.T, opts Options) (finder, string) {
	t.Helper()
	top := stateDir(t)
	t.Setenv("PATH", filepath.Join(top, "path"))
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	f := newFinder(opts, nobody)
	f.patterns, f.cacheDir = []string{filepath.Join(top, "lib", "*")}, filepath.Join(top, "cache")
	return f, top
}

func TestSearchOrder(t *testing.T) {
	f, top := bareFinder(t, Options{})
	want := func(major int, dir string) {
		t.Helper()
		got, err := f.find(t.Context(), major)
		if err != nil || filepath.Base(got) != filepath.Base(dir) {
			t.Errorf("for version %d found %s, %v; want %s", major, got, err, dir)
		}
	}
	old := install(t, filepath.Join(top, "lib", "9"), 9)
	_, err := f.find(t.Context(), 0)
	wantError(t, err, "14 or later", "database.download is off", "install postgresql")

	v15, v16 := install(t, filepath.Join(top, "lib", "15"), 15), install(t, filepath.Join(top, "lib", "16"), 16)
	want(0, v16)
	want(15, v15)
	want(9, old)
	onPath := install(t, filepath.Join(top, "path"), 14)
	want(0, onPath)
	want(16, v16)
	f.opts.BinDir = v15
	want(0, v15)

	_, err = f.find(t.Context(), 16)
	wantError(t, err, "database.bin_dir", "holds Postgres 15", "needs Postgres 16")
	f.opts.BinDir = top
	_, err = f.find(t.Context(), 0)
	wantError(t, err, "database.bin_dir", "initdb")
	if fault.Of(err) != fault.Input {
		t.Errorf("class %d, want bad input", fault.Of(err))
	}
}

func TestDownloadFromAMirror(t *testing.T) {
	for _, c := range []struct {
		name     string
		download bool
		status   int
		want     string
		requests int32
	}{
		{"switched off", false, http.StatusOK, "database.download is off", 0},
		{"not the pinned build", true, http.StatusOK, "SHA-256 mismatch", 1},
		{"not on the mirror", true, http.StatusNotFound, "HTTP 404", 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			var requests atomic.Int32
			mirror := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				requests.Add(1)
				if want := "/token/" + string(embedded.V16) + "/postgresql-"; !strings.HasPrefix(r.URL.Path, want) {
					t.Errorf("asked for %s, want %s", r.URL.Path, want)
				}
				http.Error(w, "something else", c.status)
			}))
			defer mirror.Close()
			var log bytes.Buffer
			f, _ := bareFinder(t, Options{
				Download: c.download, Mirror: mirror.URL + "/token", Log: slog.New(slog.NewTextHandler(&log, nil)),
			})

			_, err := f.find(t.Context(), 16)
			wantError(t, err, c.want, "install postgresql", "16")
			if requests.Load() != c.requests || strings.Contains(log.String(), "downloading") != c.download {
				t.Errorf("%d requests, and the log %q", requests.Load(), &log)
			}
			if said := err.Error() + log.String(); strings.Contains(said, "token") {
				t.Errorf("the mirror's address leaked: %s", said)
			}
			if kept, _ := filepath.Glob(filepath.Join(f.cacheDir, "*", "*")); len(kept) > 0 {
				t.Errorf("kept %v", kept)
			}
		})
	}
}

// No mirror can serve a build with the pinned checksum but the real one, so the provider is
// replaced by one that unpacks as it does.
func TestDownloadIsUsableAndKept(t *testing.T) {
	f, _ := bareFinder(t, Options{Download: true})
	entry, downloads := filepath.Join(f.cacheDir, "entry"), 0
	f.acquire = func(p embedded.DownloadProvider, _ context.Context,
		_ embedded.BinaryRequest) (*embedded.Installation, error) {
		if !p.Offline {
			downloads++
			must.OK(t, os.Mkdir(entry, 0o700))
			install(t, filepath.Join(entry, "build", "bin"), downloadMajor)
		}
		if downloads == 0 {
			return nil, errors.New("not cached")
		}
		return &embedded.Installation{Dir: filepath.Join(entry, "build"), Release: func() error { return nil }}, nil
	}
	for range 2 {
		if dir, err := f.find(t.Context(), 0); err != nil ||
			dir != filepath.Join(entry, "build", "bin") || downloads != 1 {
			t.Fatalf("found %s, %v, after %d downloads", dir, err, downloads)
		}
		f.opts.Download = false
	}
}

func TestNothingIsDownloadedForAnOldGlibc(t *testing.T) {
	f, top := bareFinder(t, Options{Download: true})
	f.acquire = func(embedded.DownloadProvider, context.Context,
		embedded.BinaryRequest) (*embedded.Installation, error) {
		return nil, errors.New("asked for a build")
	}
	must.OK(t, os.Mkdir(filepath.Join(top, "path"), 0o755))
	for version, want := range map[string]string{"2.35": "has glibc 2.35", "2.36": "asked for a build"} {
		must.OK(t, os.WriteFile(filepath.Join(top, "path", "getconf"), []byte("#!/bin/sh\necho glibc "+version), 0o755))
		_, err := f.find(t.Context(), 0)
		wantError(t, err, want, "install postgresql")
	}
}

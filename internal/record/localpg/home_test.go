package localpg

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
)

func TestLongPathSharesAShortSocket(t *testing.T) {
	t.Parallel()
	top := stateDir(t)
	dir := filepath.Join(top, strings.Repeat("long ", 30)+"it's, é")
	s := start(t, options(dir))
	link := filepath.Join(top, "link")
	must.OK(t, os.Symlink(dir, link))
	c := launch(t, link, nil)
	if url := c.ready(t); url != s.URL() {
		t.Errorf("the same folder gave %s and %s", url, s.URL())
	}
	c.finish(t)
	must.OK(t, s.Close())
	if _, err := os.Stat(s.home.socketDir()); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the socket's folder was left behind: %v", err)
	}

	must.OK(t, os.Mkdir(s.home.socketDir(), 0o755))
	defer os.Remove(s.home.socketDir())
	must.OK(t, os.Chmod(s.home.socketDir(), 0o755))
	_, err := Start(t.Context(), options(dir))
	wantError(t, err, "not a private folder")
}

func TestURLKeepsThePathAndIgnoresTheEnvironment(t *testing.T) {
	t.Setenv("PGPORT", "1")
	t.Setenv("PGUSER", "other")
	h := &home{Dir: "/home/a b/c+d&e=100%/é"}
	c, err := pgx.ParseConfig(h.url())
	must.OK(t, err)
	if c.Host != h.Dir || c.Port != 5432 || c.User != "trpd" || c.Database != "trpd" {
		t.Errorf("%s was read as %+v", h.url(), c.Config)
	}
}

func TestRootUnderAPrivateFolder(t *testing.T) {
	t.Parallel()
	needRoot(t)
	top := stateDir(t)
	must.OK(t, os.Chmod(top, 0o700))
	s, err := Start(t.Context(), options(filepath.Join(top, "my state")))
	if descriptorDir == "" {
		wantError(t, err, "cannot reach", "/var/lib/trpd")
		return
	}
	must.OK(t, err)
	defer s.Close()
	wantAnswer(t, s.URL(), "CREATE TABLE t AS SELECT 7; CHECKPOINT; TABLE t", "7")
	if info, err := os.Stat(top); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the private folder is now %v, %v", info.Mode(), err)
	}
}

// A service has its own user, and an operator runs commands beside it with sudo.
func TestRootAndTheOwnerTakeTurns(t *testing.T) {
	t.Parallel()
	needRoot(t)
	dir := stateDir(t)
	must.OK(t, os.Chown(dir, nobody.UID, nobody.GID))
	must.OK(t, os.Chmod(dir, 0o700))
	s := start(t, options(dir))
	wantAnswer(t, s.URL(), "CREATE TABLE t AS SELECT 7", "")
	must.OK(t, s.Close())

	service := launch(t, dir, &nobody)
	url := service.ready(t)
	s = start(t, options(dir))
	wantAnswer(t, url, "TABLE t", "7")
	service.finish(t)
	wantAnswer(t, s.URL(), "TABLE t", "7")

	stranger := launch(t, dir, &owner{UID: 65533, GID: 65533})
	if said, _ := io.ReadAll(stranger.out); !strings.Contains(string(said), "as the folder's owner or as root") {
		t.Errorf("another user was told: %s", said)
	}
}

func TestFirstStartWithoutRoot(t *testing.T) {
	t.Parallel()
	dir := stateDir(t)
	var as *owner
	if isRoot() {
		as = &nobody
		must.OK(t, os.Chown(dir, nobody.UID, nobody.GID))
	}
	c := launch(t, dir, as)
	c.ready(t)
	c.finish(t)
	wantStopped(t, dir)
}

func TestStateDirIsAFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	must.OK(t, os.WriteFile(file, nil, 0o600))
	_, err := Start(t.Context(), options(file))
	wantError(t, err, "state_dir", "not a directory")
	if fault.Of(err) != fault.Input {
		t.Errorf("class %d, want bad input", fault.Of(err))
	}
}

func TestDefaultStateDir(t *testing.T) {
	t.Setenv("HOME", "/home/u")
	for xdg, want := range map[string]string{"/state": "/state/trpd", "relative": "/home/u/.local/state/trpd"} {
		t.Setenv("XDG_STATE_HOME", xdg)
		if isRoot() {
			want = "/var/lib/trpd"
		}
		if got := DefaultStateDir(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

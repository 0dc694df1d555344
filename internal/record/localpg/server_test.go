package localpg

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/testkit/must"
)

func TestDataIsDurableAndPrivate(t *testing.T) {
	t.Parallel()
	opts := options(filepath.Join(stateDir(t), "new", "state"))
	opts.Throwaway = false
	s := start(t, opts)
	wantAnswer(t, s.URL(), "CREATE TABLE t AS SELECT 'é' AS v; SHOW fsync", "on")
	wantAnswer(t, s.URL(), "SHOW listen_addresses", "")
	if info, err := os.Stat(s.home.Dir); err != nil || info.Mode().Perm() != 0o700 || ownerOf(info).UID == 0 {
		t.Errorf("the folder is not private to a user other than root: %v, %v", info, err)
	}
	must.OK(t, s.Close())
	wantStopped(t, opts.StateDir)

	opts.Throwaway = true
	s = start(t, opts)
	wantAnswer(t, s.URL(), "SELECT v || current_setting('fsync') FROM t", "éon")
}

// One cluster serves all these cases in turn, since creating it is what takes time.
func TestSharing(t *testing.T) {
	t.Parallel()
	dir := stateDir(t)
	t.Run("concurrent first starts", func(t *testing.T) {
		clients := []*client{launch(t, dir, nil), launch(t, dir, nil), launch(t, dir, nil), launch(t, dir, nil)}
		for i, c := range clients {
			wantAnswer(t, c.ready(t), fmt.Sprint("CREATE TABLE t", i, " (); SELECT count(*) FROM pg_stat_user_tables"),
				strconv.Itoa(i+1))
		}
		for _, c := range clients {
			c.finish(t)
		}
		wantStopped(t, dir)
	})
	for name, end := range map[string]func(*client, *testing.T){
		"the starter exits":     (*client).finish,
		"the starter is killed": func(c *client, _ *testing.T) { c.kill() },
		"Ctrl-C in the starter's terminal": func(c *client, t *testing.T) {
			must.OK(t, syscall.Kill(-c.Process.Pid, syscall.SIGINT))
			c.finish(t)
		},
	} {
		t.Run(name, func(t *testing.T) {
			first := launch(t, dir, nil)
			first.ready(t)
			second := launch(t, dir, nil)
			second.ready(t)
			end(first, t)
			second.finish(t)
			wantStopped(t, dir)
		})
	}
	t.Run("no orphan after the last is killed", func(t *testing.T) {
		c := launch(t, dir, nil)
		c.ready(t)
		c.kill()
		must.OK(t, WaitStopped(t.Context(), dir))
		wantStopped(t, dir)
	})
	t.Run("a start waits for a shutdown", func(t *testing.T) { startDuringShutdown(t, dir) })
}

func startDuringShutdown(t *testing.T, dir string) {
	old := launch(t, dir, nil)
	old.ready(t)
	pid := postmaster(t, dir)
	must.OK(t, syscall.Kill(pid, syscall.SIGSTOP)) // Draws the shutdown out.
	defer func() { _ = syscall.Kill(pid, syscall.SIGCONT) }()
	old.kill()
	h := &home{Dir: filepath.Join(dir, homeDir)}
	eventually(t, "the shutdown begins", func() bool { return h.locked(clientsLock) })

	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := Start(ctx, options(dir)); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("got %v, want the start to wait", err)
	}
	next := launch(t, dir, nil)
	must.OK(t, syscall.Kill(pid, syscall.SIGCONT))
	next.ready(t)
	if postmaster(t, dir) == pid {
		t.Error("joined the server that was shutting down")
	}
	next.finish(t)
}

func TestServerComesBack(t *testing.T) {
	t.Parallel()
	dir := stateDir(t)
	s := start(t, options(dir))
	wantAnswer(t, s.URL(), "CREATE TABLE t AS SELECT 7", "")
	replaced := func(t *testing.T, victim func(postmaster int) int, sig syscall.Signal) {
		t.Helper()
		old := postmaster(t, dir)
		must.OK(t, syscall.Kill(victim(old), sig))
		eventually(t, "a new server has the data", func() bool {
			if pid := firstNumber(pidFile(dir)); pid == 0 || pid == old {
				return false
			}
			got, _ := ask(s.URL(), "TABLE t")
			return got == "7"
		})
	}
	itself := func(pid int) int { return pid }
	t.Run("after a crash", func(t *testing.T) { replaced(t, itself, syscall.SIGKILL) })
	t.Run("after a shutdown by hand", func(t *testing.T) { replaced(t, itself, syscall.SIGINT) })
	t.Run("after its keeper is killed", func(t *testing.T) {
		replaced(t, func(pid int) int { return keeperOf(t, pid) }, syscall.SIGKILL)
	})
}

func keeperOf(t *testing.T, postmaster int) int {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("needs /proc")
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", postmaster))
	must.OK(t, err)
	_, rest, _ := strings.Cut(string(status), "PPid:")
	var pid int
	_, err = fmt.Sscan(rest, &pid)
	must.OK(t, err)
	if name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid)); !strings.HasPrefix(string(name), keeperName) {
		t.Fatalf("the server's parent is %q", name)
	}
	return pid
}

func TestKeeper(t *testing.T) {
	t.Parallel()
	dir := stateDir(t)
	c := launch(t, dir, nil)
	c.ready(t)
	keeper := keeperOf(t, postmaster(t, dir))
	if env, err := os.ReadFile(fmt.Sprintf("/proc/%d/environ", keeper)); err != nil ||
		strings.Contains(string(env), "hush") {
		t.Errorf("the keeper's environment is %q, %v", env, err)
	}
	must.OK(t, syscall.Kill(keeper, syscall.SIGTERM))
	c.finish(t) // Its connection has outlasted the signal.

	// With the client stopped and then killed, only the kernel is left to end the server.
	c = launch(t, dir, nil)
	c.ready(t)
	must.OK(t, c.Process.Signal(syscall.SIGSTOP))
	must.OK(t, syscall.Kill(keeperOf(t, postmaster(t, dir)), syscall.SIGKILL))
	c.kill()
	must.OK(t, WaitStopped(t.Context(), dir))
	wantStopped(t, dir)
}

func TestKilledDuringFirstStart(t *testing.T) {
	t.Parallel()
	dir := stateDir(t)
	c := launch(t, dir, nil)
	eventually(t, "initdb is at work", func() bool {
		_, err := os.Stat(filepath.Join(dir, homeDir, newDataDir, "PG_VERSION"))
		return err == nil || firstNumber(pidFile(dir)) != 0
	})
	c.kill()
	must.OK(t, WaitStopped(t.Context(), dir))
	// What a power cut would have left behind.
	must.OK(t, os.MkdirAll(filepath.Join(dir, homeDir, newDataDir, "base"), 0o700))
	wantAnswer(t, start(t, options(dir)).URL(), "SELECT current_database()", "trpd")
}

func TestFailureQuotesTheLogAndKeepsTheData(t *testing.T) {
	t.Parallel()
	dir := stateDir(t)
	s := start(t, options(dir))
	wantAnswer(t, s.URL(), "CREATE TABLE t AS SELECT 7", "")
	must.OK(t, s.Close())

	for _, c := range []struct{ file, text, want string }{
		{"postgresql.auto.conf", "no_such_setting = 1\n", "no_such_setting"},
		{"PG_VERSION", "9\n", "needs Postgres 9"},
		{"PG_VERSION", "", "no readable PG_VERSION"},
	} {
		path := filepath.Join(dir, homeDir, dataDir, c.file)
		good, err := os.ReadFile(path)
		must.OK(t, err)
		must.OK(t, os.WriteFile(path, []byte(c.text), 0o600))
		_, err = Start(t.Context(), options(dir))
		wantError(t, err, c.want)
		must.OK(t, os.WriteFile(path, good, 0o600))
	}
	wantAnswer(t, start(t, options(dir)).URL(), "TABLE t", "7")
}

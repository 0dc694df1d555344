package pgtest

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/testkit/must"
)

// Bouncer puts a PgBouncer with the given settings in front of a test database, and returns its address.
func Bouncer(tb testing.TB, url, settings string) string {
	tb.Helper()
	program := findProgram(tb, "pgbouncer", "/usr/sbin")
	c, dir := must.Get(pgx.ParseConfig(url)), serverDir(tb, url)
	ini := filepath.Join(dir, "pgbouncer.ini")
	must.OK(tb, os.WriteFile(ini, fmt.Appendf(nil,
		"[databases]\ntrpd = host=%s dbname=%s user=%s\n[pgbouncer]\nunix_socket_dir = %s\nauth_type = any\n%s\n",
		c.Host, c.Database, c.User, dir, settings), 0o644))
	serve(tb, asOwner(dir, program, ini), filepath.Join(dir, ".s.PGSQL.6432"))
	return "postgres://trpd@/trpd?sslmode=disable&port=6432&host=" + dir
}

// Replica starts a streaming replica of the server at url, and returns the folder of its socket.
func Replica(tb testing.TB, url string) string {
	tb.Helper()
	conn := must.Get(pgx.Connect(tb.Context(), url))
	defer conn.Close(tb.Context())
	var bin string
	must.OK(tb, conn.QueryRow(tb.Context(), `SELECT setting FROM pg_config WHERE name = 'BINDIR'`).Scan(&bin))
	dir := serverDir(tb, url)
	data := filepath.Join(dir, "data")
	if out, err := asOwner(dir, filepath.Join(bin, "pg_basebackup"), "--dbname", url, "--pgdata", data,
		"--write-recovery-conf", "--checkpoint=fast", "--no-sync").CombinedOutput(); err != nil {
		tb.Fatalf("pg_basebackup: %v: %s", err, out)
	}
	serve(tb, asOwner(dir, filepath.Join(bin, "postgres"), "-D", data, "-p", "5432", "-k", dir, "-h", ""),
		filepath.Join(dir, ".s.PGSQL.5432"))
	await(tb, "the replica takes connections", func() error {
		conn, err := pgx.Connect(tb.Context(), "user=trpd dbname=postgres port=5432 host="+dir)
		if err != nil {
			return err
		}
		return conn.Close(tb.Context())
	})
	return dir
}

// findProgram skips the test if the program is missing, except in CI.
func findProgram(tb testing.TB, name, dir string) string {
	tb.Helper()
	for _, candidate := range []string{name, filepath.Join(dir, name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		tb.Fatal(name, "is not installed")
	}
	tb.Skip(name, "is not installed")
	return ""
}

// serverDir returns a folder that belongs to the user whom the server at url runs as.
func serverDir(tb testing.TB, url string) string {
	tb.Helper()
	dir, owner := StateDir(tb), ownerOf(must.Get(pgx.ParseConfig(url)).Host)
	must.OK(tb, os.Chown(dir, int(owner.Uid), int(owner.Gid)))
	return dir
}

func ownerOf(path string) *syscall.Stat_t { return must.Get(os.Stat(path)).Sys().(*syscall.Stat_t) }

// asOwner prepares a program that refuses root to run as the folder's owner.
func asOwner(dir, program string, args ...string) *exec.Cmd {
	cmd := &exec.Cmd{Path: program, Args: append([]string{program}, args...), Dir: dir}
	if owner := ownerOf(dir); os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: owner.Uid, Gid: owner.Gid}}
	}
	return cmd
}

// serve runs a server until the test ends, and waits for its socket.
func serve(tb testing.TB, cmd *exec.Cmd, socket string) {
	tb.Helper()
	var log bytes.Buffer
	cmd.Stderr = &log
	must.OK(tb, cmd.Start())
	tb.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGQUIT) // Both programs take this as an order to stop at once.
		_ = cmd.Wait()
		if tb.Failed() {
			tb.Logf("%s:\n%s", cmd.Path, &log)
		}
	})
	await(tb, cmd.Path+" listens", func() error {
		conn, err := new(net.Dialer).DialContext(tb.Context(), "unix", socket)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

func await(tb testing.TB, what string, try func() error) {
	tb.Helper()
	deadline := time.Now().Add(2 * time.Minute)
	for err := try(); err != nil; err = try() {
		if time.Sleep(20 * time.Millisecond); time.Now().After(deadline) {
			tb.Fatalf("gave up waiting until %s: %v", what, err)
		}
	}
}

package localpg

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/testkit/must"
)

// clientEnv names the state folder to a copy of the test binary that acts as a trpd command.
const clientEnv = "LOCALPG_TEST_CLIENT"

func TestMain(m *testing.M) {
	dir := os.Getenv(clientEnv)
	if dir == "" {
		m.Run()
		return
	}
	if err := runClient(dir); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

// runClient prints the URL and waits for its input to end or for a signal. Then it cleans up as
// trpd does, with a last query, which must not find that the server has been started anew.
func runClient(dir string) error {
	ctx := context.Background()
	// The handler stays to the end: a signal may be handled after the input that follows it.
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM)
	s, err := Start(ctx, options(dir))
	if err != nil {
		return err
	}
	conn, err := pgx.Connect(ctx, s.URL())
	if err != nil {
		return err
	}
	fmt.Println(s.URL())
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		stop <- syscall.SIGTERM
	}()
	<-stop
	_, err = conn.Exec(ctx, "SELECT pg_sleep(0.1)")
	return errors.Join(err, conn.Close(ctx), s.Close())
}

func options(dir string) Options {
	return Options{StateDir: dir, Throwaway: true, Download: os.Getenv("CI") != "true"}
}

// client is a process that uses the server, in a process group of its own like a shell's job.
type client struct {
	*exec.Cmd
	in  io.Closer
	out *bufio.Reader
}

// launch starts a client, as another user if one is given.
func launch(t *testing.T, dir string, as *owner) *client {
	t.Helper()
	self, err := os.Executable()
	must.OK(t, err)
	c := &client{Cmd: exec.Command(self)}
	c.Env = append(os.Environ(), clientEnv+"="+dir, "APCA_API_SECRET_KEY=hush", "GORACE=atexit_sleep_ms=0")
	c.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if as != nil {
		program, err := os.ReadFile(self)
		must.OK(t, err)
		c.Path, c.Dir = filepath.Join(stateDir(t), "client"), "/"
		syscall.ForkLock.RLock() // A child that inherited the open file would make it "text file busy".
		err = os.WriteFile(c.Path, program, 0o755)
		syscall.ForkLock.RUnlock()
		must.OK(t, err)
		c.Env = append(c.Env, "CACHE_DIRECTORY="+filepath.Join(dir, "cache"))
		c.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(as.UID), Gid: uint32(as.GID)}
	}
	c.in, err = c.StdinPipe()
	must.OK(t, err)
	out, err := c.StdoutPipe()
	must.OK(t, err)
	c.out = bufio.NewReader(out)
	must.OK(t, c.Start())
	t.Cleanup(c.kill)
	return c
}

// ready waits until the client has a connection, and returns the URL.
func (c *client) ready(t *testing.T) string {
	t.Helper()
	line, _ := c.out.ReadString('\n')
	if !strings.HasPrefix(line, "postgres://") {
		rest, _ := io.ReadAll(c.out)
		t.Fatalf("the client did not start: %s%s", line, rest)
	}
	return strings.TrimSpace(line)
}

// finish lets the client end, and requires its connection to have lasted. Reading the output to
// its end also shows that the server has not inherited it, which would hang a shell's pipe.
func (c *client) finish(t *testing.T) {
	t.Helper()
	c.in.Close()
	rest, _ := io.ReadAll(c.out)
	if err := c.Wait(); err != nil {
		t.Fatalf("the client failed: %v: %s", err, rest)
	}
}

func (c *client) kill() {
	_ = c.Process.Kill()
	_ = c.Wait()
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func stateDir(t *testing.T) string {
	t.Helper()
	dir, err := TempStateDir()
	must.OK(t, err)
	t.Cleanup(func() {
		must.OK(t, WaitStopped(context.Background(), dir))
		must.OK(t, os.RemoveAll(dir))
	})
	return dir
}

func start(t *testing.T, opts Options) *Server {
	t.Helper()
	s, err := Start(t.Context(), opts)
	must.OK(t, err)
	t.Cleanup(func() { must.OK(t, s.Close()) })
	return s
}

// ask runs statements and returns the last one's single value, if it has one.
func ask(url, sql string) (string, error) {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	results, err := conn.PgConn().Exec(ctx, sql).ReadAll()
	if err != nil || len(results[len(results)-1].Rows) == 0 {
		return "", err
	}
	return string(results[len(results)-1].Rows[0][0]), nil
}

func wantAnswer(t *testing.T, url, sql, want string) {
	t.Helper()
	if got, err := ask(url, sql); err != nil || got != want {
		t.Fatalf("%s: got %q, %v; want %q", sql, got, err, want)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if poll(ctx, func() (bool, error) { return done(), nil }) != nil {
		t.Fatal("gave up waiting until", what)
	}
}

func pidFile(dir string) string { return filepath.Join(dir, homeDir, dataDir, "postmaster.pid") }

func postmaster(t *testing.T, dir string) int {
	t.Helper()
	pid := firstNumber(pidFile(dir))
	if pid == 0 {
		t.Fatal("no server runs in", dir)
	}
	return pid
}

// wantStopped requires a clean shutdown, at the end of which Postgres removes its pid file.
func wantStopped(t *testing.T, dir string) {
	t.Helper()
	if _, err := os.Stat(pidFile(dir)); !errors.Is(err, os.ErrNotExist) {
		t.Fatalf("the server has not shut down: %v", err)
	}
}

func needRoot(t *testing.T) {
	t.Helper()
	if !isRoot() {
		t.Skip("needs root")
	}
}

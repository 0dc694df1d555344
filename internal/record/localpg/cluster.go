package localpg

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// maxLogBytes is the size from which the log is set aside at the next start.
const maxLogBytes = 4 << 20

// cluster is the keeper's sole hold on the data.
type cluster struct {
	home   *home
	binDir string
	root   *os.Root // Keeps root's renames and removals inside the folder.
	// Postgres inherits dir as descriptor 3, and lock as 4. The lock's text is the pid of the
	// last postmaster that a keeper started.
	dir, lock, log *os.File
	logStart       int64
}

// major returns the Postgres version that made the cluster, or 0 if there is no cluster yet.
func (h *home) major() (int, error) {
	if _, err := os.Lstat(h.path(dataDir)); errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	major := firstNumber(filepath.Join(h.Dir, dataDir, "PG_VERSION"))
	if major == 0 {
		return 0, fmt.Errorf("%s has no readable PG_VERSION; restore the folder from a backup, "+
			"or move it away to start afresh", h.path(dataDir))
	}
	return major, nil
}

// firstNumber returns the number on the first line of a file, or 0.
func firstNumber(path string) int {
	text, _ := os.ReadFile(path)
	line, _, _ := strings.Cut(string(text), "\n")
	n, _ := strconv.Atoi(line)
	return max(n, 0)
}

// claimCluster waits until no process of an earlier server is left.
func claimCluster(ctx context.Context, h *home, binDir string) (*cluster, error) {
	c := &cluster{home: h, binDir: binDir}
	var err error
	if c.root, err = os.OpenRoot(h.Dir); err != nil {
		return nil, err
	}
	if c.dir, err = c.root.Open("."); err != nil {
		return nil, err
	}
	if c.lock, err = h.open(serverLock); err != nil {
		return nil, err
	}
	last := firstNumber(h.path(serverLock))
	pidFile := filepath.Join(dataDir, "postmaster.pid")
	if last > 0 && h.locked(serverLock) && firstNumber(h.path(pidFile)) == last {
		// A server has outlived its keeper. It may have stopped since, so failure means nothing.
		_ = h.Owner.command(ctx, filepath.Join(binDir, "pg_ctl"), "kill", "INT", strconv.Itoa(last)).Run()
	}
	if err := waitLock(ctx, c.lock, syscall.LOCK_EX); err != nil {
		return nil, fmt.Errorf("wait for the previous server (process %d) to end: %w", last, err)
	}
	// After a crash Postgres mistakes a zombie, or a new process with the old pid, for a running
	// server. Files that name any other pid may be those of a server started by hand.
	if last > 0 && firstNumber(h.path(pidFile)) == last {
		err = c.root.Remove(pidFile)
	}
	entries, _ := os.ReadDir(h.socketDir())
	for _, e := range entries {
		path := filepath.Join(h.socketDir(), e.Name())
		if isLock, _ := filepath.Match(socketPrefix+"*.lock", e.Name()); isLock &&
			last > 0 && firstNumber(path) == last {
			err = errors.Join(err, os.Remove(path))
		}
	}
	return c, errors.Join(err, c.openLog())
}

func (c *cluster) close() {
	for _, f := range []io.Closer{c.log, c.lock, c.dir, c.root} {
		f.Close()
	}
}

func (c *cluster) openLog() (err error) {
	if info, err := c.root.Stat(logFile); err == nil && info.Size() > maxLogBytes {
		if err := c.root.Rename(logFile, logFile+".old"); err != nil {
			return err
		}
	}
	if c.log, err = c.home.open(logFile); err != nil {
		return err
	}
	c.logStart, err = c.log.Seek(0, io.SeekEnd)
	return err
}

// reachable returns the server's folder by a path that Postgres can follow. Under a folder that
// only root may enter, that is its inherited descriptor, which opens nothing else to it.
func (c *cluster) reachable() string {
	if isRoot() && !c.home.Owner.canReach(c.home.Dir) {
		return descriptorDir + "/3"
	}
	return c.home.Dir
}

func (c *cluster) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := c.home.Owner.command(ctx, filepath.Join(c.binDir, program), args...)
	cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = c.log, c.log, []*os.File{c.dir, c.lock}
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGINT) } // A fast shutdown.
	// Ctrl-C in the terminal of a program that keeps the server must leave it up while the program cleans up.
	cmd.SysProcAttr.Setpgid = true
	stopWithKeeper(cmd.SysProcAttr)
	return cmd
}

// failed explains an error by the last lines that Postgres has logged.
func (c *cluster) failed(what string, err error) error {
	const most = 2000
	end, _ := c.log.Seek(0, io.SeekEnd)
	tail := make([]byte, max(min(end-c.logStart, most), 0))
	n, _ := c.log.ReadAt(tail, end-int64(len(tail)))
	return fmt.Errorf("%s: %w; %s ends:\n%s", what, err, c.home.path(logFile), bytes.TrimSpace(tail[:n]))
}

// create makes the cluster unless it exists. It gets its name only once it is whole, so whatever
// has the temporary name never held data.
func (c *cluster) create(ctx context.Context, throwaway bool) error {
	if major, err := c.home.major(); major != 0 || err != nil {
		return err
	}
	if err := c.root.RemoveAll(newDataDir); err != nil {
		return err
	}
	dir := filepath.Join(c.reachable(), newDataDir)
	args := []string{"--pgdata", dir, "--username", name, "--encoding", "UTF8", "--locale", "C",
		"--auth-local", "trust", "--auth-host", "reject", "--data-checksums"}
	settings := "\n# Set by trpd.\nshared_buffers = 32MB\nmax_wal_size = 256MB\njit = off\nlog_checkpoints = off\n"
	if throwaway {
		args = append(args, "--no-sync")
		settings += "fsync = off\nfull_page_writes = off\nwal_init_zero = off\nmax_connections = 300\n"
	}
	if err := c.command(ctx, "initdb", args...).Run(); err != nil {
		return c.failed("initdb", err)
	}
	conf, err := c.root.OpenFile(filepath.Join(newDataDir, "postgresql.conf"), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = conf.WriteString(settings)
	if err := errors.Join(err, conf.Sync(), conf.Close()); err != nil {
		return err
	}
	single := c.command(ctx, "postgres", "--single", "-D", dir, "-c", "exit_on_error=on", "postgres")
	single.Stdin, single.Stdout = strings.NewReader("CREATE DATABASE "+name+"\n"), nil
	if err := single.Run(); err != nil {
		return c.failed("create the database", err)
	}
	if err := c.root.Rename(newDataDir, dataDir); err != nil {
		return err
	}
	return c.dir.Sync()
}

// serve runs the server until the context ends, and fails if the server ends first.
func (c *cluster) serve(ctx context.Context, at endpoint) error {
	sockets := c.home.socketDir()
	if sockets == c.home.Dir {
		sockets = c.reachable()
	} else {
		if err := c.home.Owner.mkdir(sockets); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
		if err := c.home.checkSocketDir(); err != nil {
			return err
		}
		defer func() {
			if ctx.Err() != nil { // While clients remain, the name must not become free.
				os.Remove(filepath.Join(sockets, socketFile)) // A link outlasts the server.
				os.Remove(sockets)
			}
		}()
	}
	args, err := c.openPort(at)
	if err != nil {
		return err
	}
	cmd := c.command(ctx, "postgres", append(args, "-D", filepath.Join(c.reachable(), dataDir),
		"-c", `unix_socket_directories="`+sockets+`"`, "-c", "unix_socket_permissions=0700")...)
	c.logStart, _ = c.log.Seek(0, io.SeekEnd)
	if err := c.lock.Truncate(0); err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	fmt.Fprintln(c.lock, cmd.Process.Pid) // Without it, only the clearing of stale files is lost.
	err = cmd.Wait()
	if ctx.Err() != nil {
		return nil // Wait reports the shutdown that was asked for.
	}
	if err == nil {
		err = errors.New("it was shut down")
	}
	return c.failed("postgres", err)
}

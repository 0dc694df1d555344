package localpg

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/trpd/trpd/internal/fault"
)

// keeperName is the program name by which a process knows that it is the keeper.
const keeperName = "trpd-postgres-keeper"

// keeper runs one server, until the last client leaves or the server ends.
type keeper struct {
	Home      *home
	BinDir    string
	Throwaway bool
	Listen    endpoint
	// LongestTransaction bounds those of dashboards.
	LongestTransaction time.Duration
}

// The keeper takes over before main, so that every program that can start a server can keep one,
// test binaries included.
func init() {
	if len(os.Args) != 2 || os.Args[0] != keeperName {
		return
	}
	// The death signal of a child is tied to the thread that started it.
	runtime.LockOSThread()
	// A signal to all of trpd's processes must leave the server up while the clients clean up.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	syscall.CloseOnExec(3) // keeper.lock, held until exit.
	var k keeper
	err := json.Unmarshal([]byte(os.Args[1]), &k)
	if err == nil {
		err = k.keep()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		syscall.Exit(1)
	}
	syscall.Exit(0) // Unlike os.Exit, this skips the race detector's one-second pause.
}

// startKeeper starts a keeper, and returns a channel that tells why it ended. The channel is nil
// if another process was first.
func (s *Server) startKeeper(ctx context.Context) (<-chan error, error) {
	h := s.home
	if descriptorDir == "" && isRoot() && !h.Owner.canReach(h.Dir) {
		return nil, fault.Input.Errorf("state_dir: Postgres runs as user %s, who cannot reach %s; "+
			"choose a folder such as /var/lib/trpd, or do not run trpd as root", h.Owner, h.Dir)
	}
	major, err := h.major()
	if err != nil {
		return nil, err
	}
	binDir, err := newFinder(s.opts, h.Owner).find(ctx, major)
	if err != nil {
		return nil, err
	}
	k := keeper{
		Home: h, BinDir: binDir, Throwaway: s.opts.Throwaway, Listen: s.opts.endpoint(),
		LongestTransaction: cmp.Or(s.opts.longestTransaction, longestTransaction),
	}
	lock, err := h.open(keeperLock)
	if err != nil {
		return nil, err
	}
	if ok, err := tryLock(lock, syscall.LOCK_EX); !ok {
		lock.Close()
		return nil, err
	}
	if major == 0 && !s.opts.Throwaway {
		s.opts.Log.Info("creating a private Postgres", "dir", h.Dir)
	}
	if s.opts.InProcess {
		return k.startGoroutine(lock), nil
	}
	return k.startProcess(lock)
}

// startGoroutine keeps the server from this process, and closes the lock when it ends.
func (k keeper) startGoroutine(lock *os.File) <-chan error {
	ended := make(chan error, 1)
	go func() {
		defer lock.Close()
		runtime.LockOSThread() // As in init.
		ended <- cmp.Or(k.keep(), errors.New("its keeper ended"))
	}()
	return ended
}

// startProcess hands the lock to a new process that keeps the server.
func (k keeper) startProcess(lock *os.File) (<-chan error, error) {
	defer lock.Close()
	spec, err := json.Marshal(k)
	if err != nil {
		return nil, err
	}
	self, err := executable()
	if err != nil {
		return nil, err
	}
	var complaint bytes.Buffer
	cmd := &exec.Cmd{
		Path: self, Args: []string{keeperName, string(spec)}, Dir: "/", Env: bareEnv(),
		Stderr: &complaint, ExtraFiles: []*os.File{lock},
		// Ctrl-C in the client's terminal must not reach another session.
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	ended := make(chan error, 1)
	go func() {
		_ = cmd.Wait() // Any end is a failure to a client that is still waiting.
		if text := strings.TrimSpace(complaint.String()); text != "" {
			ended <- errors.New(text)
			return
		}
		ended <- fmt.Errorf("its keeper ended: %v", cmd.ProcessState)
	}()
	return ended, nil
}

func (k *keeper) keep() error {
	clients, err := k.Home.open(clientsLock)
	if err != nil {
		return err
	}
	ended := make(chan struct{})
	defer close(ended)
	needed, allLeft := context.WithCancel(context.Background())
	go func(fd int) {
		for errors.Is(syscall.Flock(fd, syscall.LOCK_EX), syscall.EINTR) {
			continue
		}
		allLeft()
		<-ended
		clients.Close() // Any sooner, and macOS would wait for the flock.
	}(int(clients.Fd()))

	c, err := claimCluster(needed, k.Home, k.BinDir)
	if c != nil {
		defer c.close()
	}
	if err != nil {
		return err
	}
	if err := c.create(needed, k.Throwaway); err != nil {
		return err
	}
	// Postgres would refuse to start without its port. The clients notice, and warn.
	if k.Listen == socketOnly || !k.Listen.free(needed) {
		return c.serve(needed, socketOnly)
	}
	go endLongTransactions(needed, k.Home.url(), k.LongestTransaction)
	return c.serve(needed, k.Listen)
}

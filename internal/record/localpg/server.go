// Package localpg runs a private PostgreSQL server for as long as any trpd process needs it.
//
// The server belongs to none of its clients. The first one starts a keeper, which is this
// executable run again in a session of its own, and the keeper runs Postgres. Three file locks,
// which the kernel releases however a process ends, coordinate them:
//
//   - Every client shares clients.lock. The keeper waits to hold it alone, and then stops the
//     server, so a client that arrives during the shutdown waits for it to end.
//   - The keeper holds keeper.lock. A client that finds it free starts a new keeper, which is
//     also how a crashed server comes back.
//   - Every Postgres process inherits server.lock, so a new keeper knows when the last is gone.
//
// Importing the package is all that a program needs to do in order to serve as the keeper.
package localpg

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/trpd/trpd/internal/clock"
)

const (
	// patience bounds a wait for the server to start or stop. Crash recovery is the slow case.
	patience = 5 * time.Minute
	// watchEvery is how often a client checks that the server is still kept.
	watchEvery = 250 * time.Millisecond
	// maxRetryEvery bounds the pause between attempts to bring back a server that will not start.
	maxRetryEvery = 15 * time.Second
)

// Options says where the server lives and where its programs come from.
type Options struct {
	// StateDir holds the cluster, in a folder named postgres. Empty means [DefaultStateDir].
	StateDir string
	// BinDir holds postgres and initdb. Empty means to search for them.
	BinDir string
	// Download allows fetching a checksum-pinned build if none is installed, from Mirror if set.
	Download bool
	Mirror   string
	// Throwaway makes a new cluster fast instead of safe against power loss. It changes nothing
	// about one that exists.
	Throwaway bool
	// Listen, as host:port, and ReaderPassword together let the login dashboard read the views over
	// TCP. The address is that of whichever client starts the server.
	Listen, ReaderPassword string
	// InProcess keeps the server from a goroutine, for a program that must not be started twice. The
	// server then ends with this process, and any other client starts it again.
	InProcess bool
	// Log may be nil.
	Log *slog.Logger

	longestTransaction time.Duration // Zero, except in tests.
}

// Server is one process's use of the private server.
type Server struct {
	opts  Options
	home  *home
	lease *os.File // The shared lock on clients.lock.

	stopWatching context.CancelFunc
	watching     sync.WaitGroup
	close        func() error
}

// Start joins the server in opts.StateDir, first creating or starting it if need be, and returns
// once it takes connections. Until Close, a server that dies is started again at the same URL.
// The context bounds only the start.
func Start(ctx context.Context, opts Options) (*Server, error) {
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	h, err := openHome(ctx, opts.StateDir)
	if err != nil {
		return nil, err
	}
	s := &Server{opts: opts, home: h, stopWatching: func() {}}
	s.close = sync.OnceValue(s.leave)
	if s.lease, err = h.open(clientsLock); err != nil {
		return nil, fmt.Errorf("join the private Postgres: %w", err)
	}
	if err := waitLock(ctx, s.lease, syscall.LOCK_SH); err != nil {
		s.lease.Close()
		return nil, fmt.Errorf("wait for the private Postgres in %s to finish shutting down: %w", h.Dir, err)
	}
	if err := s.ensure(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.admitDashboards(ctx)
	ctx, s.stopWatching = context.WithCancel(context.WithoutCancel(ctx))
	s.watching.Go(func() { s.watch(ctx) })
	return s, nil
}

// URL returns the connection string, which has no password and also suits psql.
func (s *Server) URL() string { return s.home.url() }

// Close gives up this process's use of the server. If that was the last, it returns once the
// server has stopped.
func (s *Server) Close() error { return s.close() }

func (s *Server) leave() error {
	s.stopWatching()
	s.watching.Wait()
	defer s.lease.Close()
	if _, err := tryLock(s.lease, syscall.LOCK_UN); err != nil {
		return fmt.Errorf("leave the private Postgres: %w", err)
	}
	err := poll(context.Background(), func() (bool, error) {
		return !s.home.locked(keeperLock) || shared(s.lease), nil
	})
	if err != nil {
		return fmt.Errorf("wait for the private Postgres to stop: %w; see %s", err, s.home.path(logFile))
	}
	return nil
}

// ensure returns once a kept server takes connections. It starts at most one keeper.
func (s *Server) ensure(ctx context.Context) error {
	var ended <-chan error // Set once this call has started a keeper.
	var refused error
	err := poll(ctx, func() (bool, error) {
		select {
		case err := <-ended:
			return false, err
		default:
		}
		if s.home.locked(keeperLock) {
			refused = s.ping(ctx)
			return refused == nil, nil
		}
		var err error
		if ended == nil {
			ended, err = s.startKeeper(ctx)
		}
		return false, err
	})
	if errors.Is(err, errImpatient) {
		err = fmt.Errorf("%w; see %s", errors.Join(err, refused), s.home.path(logFile))
	}
	if err != nil {
		return fmt.Errorf("start the private Postgres: %w", err)
	}
	return nil
}

func (s *Server) ping(ctx context.Context) error {
	if err := s.home.checkSocketDir(); err != nil {
		return err
	}
	conn, err := pgconn.Connect(ctx, s.URL())
	if err != nil {
		return err
	}
	return conn.Close(ctx)
}

// watch brings the server back whenever its keeper has gone.
func (s *Server) watch(ctx context.Context) {
	for pause := watchEvery; (clock.Real{}).Sleep(ctx, pause) == nil; {
		if s.home.locked(keeperLock) {
			pause = watchEvery
			continue
		}
		s.opts.Log.Warn("the private Postgres stopped; starting it again", "log", s.home.path(logFile))
		if err := s.ensure(ctx); err != nil && ctx.Err() == nil {
			pause = min(2*pause, maxRetryEvery)
			s.opts.Log.Error("the private Postgres did not come back", "error", err, "retry_in", pause)
		}
	}
}

// WaitStopped returns once no server runs in stateDir, which is then safe to copy or remove.
func WaitStopped(ctx context.Context, stateDir string) error {
	h := &home{Dir: filepath.Join(stateDir, homeDir)}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if err := poll(ctx, func() (bool, error) {
		return !h.locked(keeperLock) && !h.locked(serverLock), nil
	}); err != nil {
		return fmt.Errorf("the private Postgres in %s is still in use: %w", stateDir, err)
	}
	return nil
}

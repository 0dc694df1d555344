// Package daemon keeps a book on its schedule for as long as the process lives.
//
// Any number of daemons may serve a book. One holds the leader's lease and does the work, in a single
// flow of control, while the others wait for that lease. All that must outlive a process is in
// Postgres, so starting, restarting and taking over are the same thing.
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/store"
)

const (
	// lookEvery is how often the leader looks for work, and anyone tries Postgres again.
	lookEvery = time.Second
	// standbyWait is how long a standby waits for the lease at a time.
	standbyWait = 10 * time.Second
	// readTimeout bounds a query that should take no time.
	readTimeout = 5 * time.Second
)

// Options is what a daemon needs from the world.
type Options struct {
	// Configure reads the settings, at the start and on each reload.
	Configure func() (*Setup, error)
	// Open connects to the database of the first settings.
	Open func(context.Context, *Setup) (*store.Store, error)
	// Reload asks for the settings to be read again.
	Reload <-chan os.Signal
	// RuntimeDir, if set, is where the daemon listens for [RequestReload].
	RuntimeDir string
	// Clock times the schedule. Leases, outages and the watchdog go by the machine's.
	Clock clock.Clock
	// Name tells this daemon from others, and Version is its build.
	Name, Version string
	// Embedded says that the process is another program's, for which the daemon must not speak to systemd.
	Embedded bool
}

type daemon struct {
	Options
	setup atomic.Pointer[Setup]
	// store is nil until Postgres has first been reached.
	store   atomic.Pointer[store.Store]
	systemd notifier
	life    life

	postgres, broker, webhook, heartbeat, inputs link
	// beats holds a request to alerts.heartbeat that is due.
	beats                    chan struct{}
	leading, settingsRefused atomic.Bool
	// delayed is the slot that is being tried again, or nil.
	delayed atomic.Pointer[time.Time]
	// tended says that the account has been looked after at least once.
	tended bool
}

// Run serves a book until the context ends, which is no error. It outlasts outages, and fails only
// for what a retry cannot mend: bad settings, or a database from a newer release.
func Run(ctx context.Context, opts Options) error { return newDaemon(opts).run(ctx) }

func (d *daemon) run(ctx context.Context) error {
	s, err := d.configure()
	if err != nil {
		return err
	}
	d.setup.Store(s)
	d.life.allow(patience)
	stopServing, err := d.serve(ctx)
	if err != nil {
		return err
	}
	s.Log.Info("starting", "book", s.Settings.Book.Name, "broker", s.Settings.Broker.Kind,
		"schedule", s.schedule.String(), "version", d.Version)

	// The helpers outlive the context, since a run takes a while to cancel its orders.
	helping, stopHelping := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	requests := d.listenForReloads(helping)
	helpers.Go(func() { d.reloads(helping, requests) })
	for _, helper := range []func(context.Context){
		d.feedWatchdog, d.watchPostgres, d.watchInputs, d.sendAlerts, d.sendHeartbeats,
	} {
		helpers.Go(func() { helper(helping) })
	}
	stopping := sync.OnceFunc(d.systemd.stopping)
	defer context.AfterFunc(ctx, stopping)()
	if err = d.connect(ctx); err == nil {
		err = d.contend(ctx)
	}
	stopping()
	stopHelping()
	helpers.Wait()
	stopServing()
	if ctx.Err() != nil {
		err = nil
	}
	d.lastWords(err)
	if db := d.store.Load(); db != nil {
		db.Close()
	}
	return err
}

func newDaemon(opts Options) *daemon {
	d := &daemon{Options: opts, beats: make(chan struct{}, 1)}
	d.systemd.silent = opts.Embedded
	d.postgres.name, d.broker.name, d.webhook.name = "Postgres", "the broker", "the webhook"
	d.heartbeat.name, d.inputs.name = "the heartbeat's address", "the inputs"
	return d
}

func (d *daemon) log() *slog.Logger { return d.setup.Load().Log }

// book returns nil until Postgres has first been reached.
func (d *daemon) book() *ledger.Book {
	db := d.store.Load()
	if db == nil {
		return nil
	}
	return ledger.Open(db.Pool(), d.setup.Load().Settings.Book.Name)
}

// open connects to the database. Its error is of the class Input if trying again cannot help.
func (d *daemon) open(ctx context.Context) (*store.Store, error) {
	d.life.allow(longPatience)
	defer d.life.allow(patience)
	db, err := d.Open(ctx, d.setup.Load())
	if errors.Is(err, store.ErrNewer) {
		err = fault.Input.Wrap(err)
	}
	if err != nil {
		return nil, err
	}
	if err := ledger.Writable(ctx, db.Pool()); err != nil {
		db.Close()
		return nil, err
	}
	return db, nil
}

// connect waits for Postgres. The daemon counts as started after the first try, so that an outage
// does not make systemd give up on it.
func (d *daemon) connect(ctx context.Context) error {
	for pause := (backoff{least: lookEvery, most: 5 * time.Second}); ; {
		db, err := d.open(ctx)
		switch {
		case err == nil:
			d.store.Store(db)
			d.postgres.report(d.log(), nil)
			d.systemd.ready()
			return nil
		case ctx.Err() != nil, fault.Of(err) == fault.Input:
			return err
		case refusesLogin(err):
			return fault.Input.Wrap(err)
		}
		d.postgres.report(d.log(), err)
		d.systemd.status("waiting for Postgres")
		d.systemd.ready()
		if err := (clock.Real{}).Sleep(ctx, pause.next()); err != nil {
			return err
		}
	}
}

// refusesLogin reports whether a server is there, but knows no such user, password or database.
func refusesLogin(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (strings.HasPrefix(pgErr.Code, "28") || pgErr.Code == "3D000")
}

// contend leads whenever it can have the lease, and stands by otherwise.
func (d *daemon) contend(ctx context.Context) error {
	var wait time.Duration
	for ctx.Err() == nil {
		d.life.allow(patience)
		lease, err := d.book().Lead(ctx, d.Name, d.Clock, wait)
		if err == nil {
			err = d.lead(ctx, lease)
		}
		switch {
		case ctx.Err() != nil:
		case fault.Of(err) == fault.Input:
			return err
		case errors.Is(err, ledger.ErrLocked):
			if wait == 0 {
				d.log().Info("standing by, while another daemon leads the book")
			}
			wait = standbyWait
			d.systemd.status("standing by")
		default:
			wait = 0
			// An outage is logged once, by the link.
			if d.checkPostgres(ctx) {
				d.log().Warn("cannot lead the book", "error", err)
			}
			d.systemd.status("waiting for Postgres")
			_ = clock.Real{}.Sleep(ctx, lookEvery)
		}
	}
	return nil
}

// lead works until the lease is lost or the context ends. Either stops the engine at once.
func (d *daemon) lead(ctx context.Context, lease *ledger.Leader) error {
	defer lease.Resign()
	ctx, cancel := lease.Bind(ctx)
	defer cancel()
	// The last leader may have been a newer release, which migrated while this one stood by.
	db, err := d.open(ctx)
	if err != nil {
		return err
	}
	db.Close()
	// A leader that hangs gives way. That also ends the context, which may free it.
	go every(ctx, lookEvery, func() {
		if d.life.hung() {
			d.log().Error("giving up the lead", "error", errHung)
			d.leading.Store(false)
			lease.Resign()
		}
	})

	d.log().Info("leading the book", "daemon", d.Name)
	d.leading.Store(true)
	defer func() {
		d.leading.Store(false)
		d.delayed.Store(nil)
		d.broker.forget()
	}()
	t := newTerm(d, lease)
	for ctx.Err() == nil {
		d.life.allow(patience)
		wake, err := t.step(ctx)
		if err != nil {
			return err
		}
		if t.worked {
			t.worked = false
			// The second collection empties the pools that the first only sets aside.
			runtime.GC()
			debug.FreeOSMemory()
		}
		_ = d.Clock.Sleep(ctx, min(wake.Sub(d.Clock.Now()), lookEvery))
	}
	if errors.Is(context.Cause(ctx), ledger.ErrLost) {
		d.log().Warn("lost the lead")
	}
	return context.Cause(ctx)
}

// backoff gives pauses that double.
type backoff struct{ least, most, last time.Duration }

func (b *backoff) next() time.Duration {
	b.last = min(max(2*b.last, b.least), b.most)
	return b.last
}

func (b *backoff) reset() { b.last = 0 }

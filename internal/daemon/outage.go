package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/trpd/trpd/internal/daemon/alert"
	"github.com/trpd/trpd/internal/record/ledger"
)

// outageAlertAfter lets a restart of Postgres, or a few failed requests, pass without an alert.
const outageAlertAfter = 30 * time.Second

// link is the state of something that the daemon depends on.
type link struct {
	name string

	mu sync.Mutex
	// known is false before the first report.
	known bool
	// err is nil while the link works. Otherwise it has failed each time from since to seen.
	err         error
	since, seen time.Time
	// announced says that people have been told of an outage, and not yet of its end.
	announced bool
}

// report takes the outcome of a try, and logs the start and end of an outage.
func (l *link) report(log *slog.Logger, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	switch {
	case err != nil && l.err == nil:
		l.since = now
		log.Error("cannot use "+l.name+"; trying again", "error", err)
	case err == nil && l.err != nil:
		log.Info("can use "+l.name+" again", "outage", now.Sub(l.since).Round(time.Second).String())
	}
	l.known, l.err, l.seen = true, err, now
}

// forget drops what is known of a link that is no longer tried.
func (l *link) forget() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.known, l.err = false, nil
}

// up returns whether the last try succeeded, or nil if there has been none.
func (l *link) up() *bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.known {
		return nil
	}
	return new(l.err == nil)
}

// problem describes an outage, or is empty.
func (l *link) problem() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		return ""
	}
	return fmt.Sprintf("cannot use %s since %s: %v", l.name, stamp(l.since), l.err)
}

// announce sends the news of an outage that has lasted, or of its end, if there is any.
func (l *link) announce(send func(news string) error) error {
	news := l.problem()
	l.mu.Lock()
	began := news != "" && !l.announced && l.seen.Sub(l.since) >= outageAlertAfter
	ended := l.known && l.err == nil && l.announced
	l.mu.Unlock()
	switch {
	case ended:
		news = "can use " + l.name + " again"
	case !began:
		return nil
	}
	if err := send(news); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.announced = !ended
	return nil
}

// checkPostgres reports whether Postgres would take a write.
func (d *daemon) checkPostgres(ctx context.Context) bool {
	db := d.store.Load()
	if db == nil {
		return false
	}
	bounded, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	err := ledger.Writable(bounded, db.Pool())
	if errors.Is(err, ledger.ErrReadOnly) {
		db.Pool().Reset() // New connections look for the primary.
	} else if errors.Is(err, pgconn.ErrReadOnlyConnection) {
		// The driver lists every try of every host, which an alert has no room for.
		err = fmt.Errorf("no host of database.url takes writes: %w", err)
	}
	if ctx.Err() == nil {
		d.postgres.report(d.log(), err)
	}
	return err == nil
}

func (d *daemon) watchPostgres(ctx context.Context) {
	every(ctx, 2*lookEvery, func() { d.checkPostgres(ctx) })
}

// sendAlerts keeps the webhook up to date, and backs off while it fails.
func (d *daemon) sendAlerts(ctx context.Context) {
	pause := backoff{least: 2 * time.Second, most: time.Minute}
	var notBefore time.Time
	var using *Setup
	every(ctx, lookEvery, func() {
		if s := d.setup.Load(); s != using {
			using, notBefore = s, time.Time{}
			d.webhook.forget()
		}
		if using.webhook == nil || time.Now().Before(notBefore) {
			return
		}
		err := d.alert(ctx, using, d.leading.Load())
		if err == nil {
			pause.reset()
		} else {
			notBefore = time.Now().Add(pause.next())
		}
		if err == nil || errors.Is(err, alert.ErrUndelivered) || d.checkPostgres(ctx) {
			d.webhook.report(using.Log, err)
		}
	})
}

// alert sends the news of outages, which cannot wait for Postgres, and then perhaps the book's queue.
// It is not cut short by a stop, which could leave a message both sent and queued.
func (d *daemon) alert(ctx context.Context, s *Setup, flush bool) error {
	const timeout = 20 * time.Second
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	send := func(news string) error { return s.webhook.Send(ctx, s.Settings.Book.Name, "daemon "+d.Name+" "+news) }
	for _, l := range []*link{&d.postgres, &d.broker} {
		if err := l.announce(send); err != nil {
			return err
		}
	}
	if up := d.postgres.up(); !flush || up == nil || !*up {
		return nil
	}
	return s.webhook.Flush(ctx, d.book(), d.Clock.Now())
}

// lastWords sends what is still queued, and the reason if the daemon is giving up.
func (d *daemon) lastWords(fatal error) {
	s, ctx := d.setup.Load(), context.Background()
	var err error
	switch {
	case s.webhook == nil:
	case fatal != nil:
		err = s.webhook.Send(ctx, s.Settings.Book.Name, fmt.Sprintf("daemon %s has stopped: %v", d.Name, fatal))
	default:
		err = d.alert(ctx, s, true)
	}
	if err != nil {
		s.Log.Warn("cannot send alerts", "error", err)
	}
	if fatal == nil {
		s.Log.Info("stopped")
	}
}

package daemon

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/trpd/trpd/internal/daemon/metrics"
	"github.com/trpd/trpd/internal/daemon/statuspage"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/view/chart"
)

// serve starts the read-only server, unless it is off, and returns the function that stops it.
func (d *daemon) serve(ctx context.Context) (stop func(), err error) {
	address := d.setup.Load().Settings.HTTP.Listen
	if address == "off" {
		return func() {}, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fault.Input.Errorf("http.listen: %s is in use, perhaps by another trpd; "+
			"a standby or a second book on this host needs a port of its own, or --set http.listen=off", address)
	}
	if err != nil {
		// An address may be missing only for now, so this is left for systemd to try again.
		return nil, fmt.Errorf("http.listen: %w", err)
	}
	server := &http.Server{
		Handler: d.routes(), ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second,
		IdleTimeout: 2 * time.Minute, ErrorLog: slog.NewLogLogger(d.log().Handler(), slog.LevelWarn),
	}
	d.log().Info("serving the status page", "url", "http://"+listener.Addr().String()+"/")
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.log().Error("the status page has stopped", "error", err)
		}
	}()
	return func() { _ = server.Close() }, nil
}

func (d *daemon) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", d.serveHealth)
	mux.HandleFunc("GET /readyz", d.serveReadiness)
	mux.Handle("GET /metrics", oneAtATime(metrics.Handler(d.setup.Load().Settings.Book.Name, d.measure)))
	mux.Handle("GET /{$}", oneAtATime(http.HandlerFunc(d.servePage)))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Content-Security-Policy", chart.ContentSecurityPolicy)
		mux.ServeHTTP(w, r)
	})
}

// oneAtATime keeps a crowd of readers from taking the connections that trading needs.
func oneAtATime(next http.Handler) http.Handler {
	turn := make(chan struct{}, 1)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case turn <- struct{}{}:
			defer func() { <-turn }()
			next.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	})
}

func (d *daemon) serveHealth(w http.ResponseWriter, _ *http.Request) {
	if d.life.hung() {
		http.Error(w, errHung.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (d *daemon) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	switch problems := d.obstacles(); {
	case len(problems) > 0:
		http.Error(w, strings.Join(problems, "\n"), http.StatusServiceUnavailable)
	case d.leading.Load():
		fmt.Fprintln(w, "leader")
	default:
		fmt.Fprintln(w, "standby")
	}
}

// obstacles lists what keeps this daemon from trading, or from taking over.
func (d *daemon) obstacles() []string {
	problems := []string{d.postgres.problem(), d.broker.problem()}
	if d.postgres.up() == nil {
		problems = append(problems, "connecting to Postgres")
	}
	if d.life.hung() {
		problems = append(problems, errHung.Error())
	}
	return slices.DeleteFunc(problems, func(p string) bool { return p == "" })
}

func (d *daemon) measure() metrics.Daemon {
	m := metrics.Daemon{
		Version: d.Version, Book: d.book(), Leading: d.leading.Load(), SettingsRefused: d.settingsRefused.Load(),
		BrokerUp: d.broker.up(), WebhookUp: d.webhook.up(),
	}
	if slot := d.delayed.Load(); slot != nil {
		m.Delay = d.Clock.Now().Sub(*slot)
	}
	return m
}

func (d *daemon) servePage(w http.ResponseWriter, r *http.Request) {
	s := d.setup.Load()
	about := statuspage.Daemon{
		Name: d.Name, Version: d.Version, Schedule: s.schedule.String(), Settings: s.Settings,
		Now: d.Clock.Now(), Problems: d.obstacles(),
	}
	for _, l := range []*link{&d.inputs, &d.webhook, &d.heartbeat} {
		if problem := l.problem(); problem != "" {
			about.Problems = append(about.Problems, problem)
		}
	}
	if d.settingsRefused.Load() {
		about.Problems = append(about.Problems,
			"the last reload was refused, and the old settings are in use; the log says why")
	}
	if slot := d.delayed.Load(); slot != nil {
		about.Problems = append(about.Problems,
			"the slot of "+stamp(*slot)+" has no run yet, and is being tried again; the log says why")
	}
	ctx, cancel := context.WithTimeout(r.Context(), 2*readTimeout)
	defer cancel()
	page, complete := statuspage.Build(ctx, d.book(), about)
	var body bytes.Buffer
	if err := page.Write(&body); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if !complete {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_, _ = body.WriteTo(w)
}

package localpg

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/store"
)

func TestDashboards(t *testing.T) {
	t.Parallel()
	const password = `it's 100% "sécret"`
	taken := must.Get(net.Listen("tcp", "127.0.0.1:0"))
	defer taken.Close()
	var log bytes.Buffer
	opts := options(stateDir(t))
	opts.Listen, opts.ReaderPassword, opts.longestTransaction = taken.Addr().String(), password, 3*time.Second
	opts.Log = slog.New(slog.NewTextHandler(&log, nil))
	as := func(user, password, database string) string {
		return fmt.Sprintf("postgres://%s@%s/%s?sslmode=disable",
			url.UserPassword(user, password), opts.Listen, database)
	}
	refused := func(url, sql, code string) {
		t.Helper()
		_, err := ask(url, sql)
		if pgErr, ok := errors.AsType[*pgconn.PgError](err); !ok || pgErr.Code != code {
			t.Errorf("%s: got %v, want code %s", sql, err, code)
		}
	}

	// A port that is taken costs only the dashboards.
	s := start(t, opts)
	must.Get(store.Open(t.Context(), s.URL())).Close()
	if !strings.Contains(log.String(), "dashboards cannot connect") {
		t.Errorf("the log is %q", &log)
	}
	must.OK(t, errors.Join(s.Close(), taken.Close()))
	log.Reset()

	s = start(t, opts)
	if log.Len() > 0 {
		t.Errorf("the log is %q", &log)
	}
	dashboard := as("dashboard", password, name)
	views := must.Get(ask(s.URL(), `SELECT string_agg(format('TABLE trpd.%I;', viewname), '') FROM pg_views
		WHERE schemaname = 'trpd'`))
	wantAnswer(t, dashboard, views+"SHOW statement_timeout", "10s")
	for _, sql := range []string{
		"TABLE trpd_data.orders", "DELETE FROM trpd.orders", "SELECT pg_advisory_lock(1)",
		"SELECT pg_try_advisory_xact_lock_shared(1, 2)", "CREATE TEMP TABLE t ()", "CREATE TABLE public.t ()",
		"SELECT lo_create(0)", "DO 'BEGIN END'", "LOCK trpd.orders", "SET temp_file_limit = -1", "SET ROLE trpd",
	} {
		refused(dashboard, "SET transaction_read_only = off; "+sql, "42501")
	}
	refused(dashboard, "SET statement_timeout = 0; SELECT pg_sleep(120)", "57P01")
	refused(as("dashboard", "wrong", name), "SELECT 1", "28P01")
	refused(as("dashboard", password, "postgres"), "SELECT 1", "28000")
	refused(as(name, password, name), "SELECT 1", "28000")

	// A command that knows nothing of the port finds the server, and a new password replaces the old.
	must.OK(t, start(t, options(opts.StateDir)).Close())
	opts.ReaderPassword = "another"
	must.OK(t, start(t, opts).Close())
	refused(dashboard, "SELECT 1", "28P01")
	wantAnswer(t, as("dashboard", "another", name), "SELECT user", "dashboard")
	if text := string(must.Get(os.ReadFile(s.home.path(logFile)))); strings.Contains(text, "sécret") {
		t.Errorf("the server's log has the password: %s", text)
	}
	must.OK(t, s.Close())

	opts.ReaderPassword = ""
	wantAnswer(t, start(t, opts).URL(), "SHOW listen_addresses", "")
}

func TestOnlyLoopbackGoesWithoutAWarning(t *testing.T) {
	for listen, want := range map[string]bool{
		"127.0.0.1:5433": true, "[::1]:5433": true, "localhost:5433": true,
		":5433": false, "0.0.0.0:5433": false, "db.example:5433": false,
	} {
		e := Options{Listen: listen, ReaderPassword: "x"}.endpoint()
		if got := e.warning(e); want && got != "" || !want && !strings.Contains(got, "not a loopback address") {
			t.Errorf("%s: the warning is %q", listen, got)
		}
	}
}

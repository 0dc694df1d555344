package store_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/store"
)

// migrateVariable makes the test binary a process that only migrates the database that it names.
const migrateVariable = "TRPD_TEST_MIGRATE"

func TestMain(m *testing.M) {
	if url := os.Getenv(migrateVariable); url != "" {
		from, to, err := store.Migrate(context.Background(), url)
		fmt.Println(from, to, err)
		return
	}
	pgtest.Main(m)
}

func connect(t testing.TB, url string) *pgx.Conn {
	t.Helper()
	conn := must.Get(pgx.Connect(t.Context(), url))
	t.Cleanup(func() { conn.Close(context.Background()) })
	return conn
}

// column returns the one column of a query.
func column[T any](t testing.TB, conn *pgx.Conn, sql string, args ...any) []T {
	t.Helper()
	rows, _ := conn.Query(t.Context(), sql, args...)
	values, err := pgx.CollectRows(rows, pgx.RowTo[T])
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return values
}

// newUser creates a role that can log in, and returns its name and its address for a database.
func newUser(t *testing.T, url, options string) (name, address string) {
	t.Helper()
	name = "user_" + strings.ToLower(rand.Text())
	must.Get(connect(t, url).Exec(t.Context(), "CREATE ROLE "+name+" LOGIN "+options))
	return name, url + "&user=" + name
}

func latest() int64 { return int64(len(must.Get(filepath.Glob("migrations/*.sql")))) }

// state describes trpd's relations and versions, down to the transactions that last changed them.
func state(t *testing.T, conn *pgx.Conn) []string {
	t.Helper()
	return column[string](t, conn, `
		SELECT concat_ws(' ', oid::regclass, xmin, relacl) FROM pg_class
		    WHERE relnamespace::regnamespace::text LIKE 'trpd%'
		UNION ALL SELECT concat_ws(' ', v, xmin) FROM trpd_data.goose_db_version v ORDER BY 1`)
}

func TestMigrate_AnEmptyDatabaseAndThenAgain(t *testing.T) {
	url := pgtest.EmptyURL(t)
	if from, to, err := store.Migrate(t.Context(), url); from != 0 || to != latest() || err != nil {
		t.Fatalf("migrated from %d to %d: %v", from, to, err)
	}
	conn := connect(t, url)
	must.Get(conn.Exec(t.Context(), `INSERT INTO trpd_data.books (name) VALUES ('main')`))
	before := state(t, conn)
	must.Get(store.Open(t.Context(), url)).Close()
	if !slices.Equal(state(t, conn), before) {
		t.Error("opening a current database changed it")
	}
	if from, to, err := store.Migrate(t.Context(), url); from != latest() || to != latest() || err != nil {
		t.Errorf("migrated again from %d to %d: %v", from, to, err)
	}
	if books := column[string](t, conn, `SELECT book FROM trpd.status`); !slices.Equal(books, []string{"main"}) {
		t.Errorf("the books are now %q", books)
	}
	if stray := column[string](t, conn,
		`SELECT relname::text FROM pg_class WHERE relnamespace = 'public'::regnamespace`); len(stray) > 0 {
		t.Errorf("the schema public has %q", stray)
	}
}

func TestMigrate_FromTwoProcessesAtOnce(t *testing.T) {
	url := pgtest.EmptyURL(t)
	// An uncommitted schema of that name holds the first process until the second has caught up.
	gate := must.Get(connect(t, url).Begin(t.Context()))
	must.Get(gate.Exec(t.Context(), `CREATE SCHEMA trpd_data`))
	var outputs [2]bytes.Buffer
	var processes []*exec.Cmd
	for i := range outputs {
		cmd := exec.CommandContext(t.Context(), must.Get(os.Executable()))
		cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), migrateVariable+"="+url), &outputs[i], &outputs[i]
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		processes = append(processes, cmd)
	}
	watcher, deadline := connect(t, url), time.Now().Add(time.Minute)
	for len(column[int](t, watcher,
		`SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`)) < 2 {
		if time.Sleep(10 * time.Millisecond); time.Now().After(deadline) {
			t.Fatal("the processes never both reached the migration")
		}
	}
	if err := errors.Join(gate.Rollback(t.Context()), processes[0].Wait(), processes[1].Wait()); err != nil {
		t.Fatal(err)
	}
	got := slices.Sorted(slices.Values([]string{outputs[0].String(), outputs[1].String()}))
	if want := []string{fmt.Sprintln(0, latest(), nil),
		fmt.Sprintln(latest(), latest(), nil)}; !slices.Equal(got, want) {
		t.Errorf("the processes said %q, want %q", got, want)
	}
}

func TestMigrate_AsAnOrdinaryUser(t *testing.T) {
	url := pgtest.EmptyURL(t)
	name, address := newUser(t, url, "")
	if _, _, err := store.Migrate(t.Context(), address); err == nil ||
		!strings.Contains(err.Error(), "needs CREATE on the database") {
		t.Fatalf("without the privilege: %v", err)
	}
	admin := connect(t, url)
	must.Get(admin.Exec(t.Context(), "GRANT CREATE ON DATABASE "+admin.Config().Database+" TO "+name))
	if _, to, err := store.Migrate(t.Context(), address); to != latest() || err != nil {
		t.Errorf("migrated to %d: %v", to, err)
	}
}

func TestOpen_RefusesANewerDatabaseUntouched(t *testing.T) {
	url := pgtest.URL(t)
	conn := connect(t, url)
	must.Get(conn.Exec(t.Context(), `INSERT INTO trpd_data.goose_db_version (version_id, is_applied) VALUES ($1, true)`,
		latest()+1))
	must.Get(conn.Exec(t.Context(), `REVOKE ALL ON trpd.runs FROM trpd_reader`))
	before := state(t, conn)
	_, opening := store.Open(t.Context(), url)
	_, _, migrating := store.Migrate(t.Context(), url)
	for _, err := range []error{opening, migrating} {
		if !errors.Is(err, store.ErrNewer) || !strings.Contains(err.Error(), "upgrade trpd") {
			t.Errorf("got %v", err)
		}
	}
	if !slices.Equal(state(t, conn), before) {
		t.Error("the database was changed")
	}
}

func TestOpen_NamesTheSettingAndNotThePassword(t *testing.T) {
	for url, class := range map[string]fault.Class{
		"postgres://trpd:hunter2@[/":                        fault.Input,
		"password=hunter2 sslmode":                          fault.Input,
		"postgres://trpd:hunter2@/trpd?host=" + t.TempDir(): fault.Failed,
	} {
		_, err := store.Open(t.Context(), url)
		if fault.Of(err) != class || strings.Contains(err.Error(), "hunter2") ||
			!strings.Contains(err.Error(), "database.url") {
			t.Errorf("%s: class %d: %v", url, fault.Of(err), err)
		}
	}
}

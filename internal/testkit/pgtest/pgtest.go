// Package pgtest gives tests databases of their own on a real, throwaway Postgres.
package pgtest

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"go.uber.org/goleak"

	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/store"
)

// One server serves a test binary. It starts when a test first asks for a database.
var (
	inMain    bool
	stateDir  string
	server    *localpg.Server
	start     = sync.OnceValue(startServer)
	migrate   = sync.OnceValue(migrateTemplate)
	databases atomic.Int64
)

const migratedTemplate = "migrated"

// Main runs the tests, removes the server, and fails if tests that passed have left a goroutine behind.
// Call it from TestMain, which may then return.
func Main(m *testing.M) {
	inMain = true
	passed := m.Run() == 0
	var err error
	if server != nil {
		err = server.Close()
	}
	if passed && err == nil {
		err = goleak.Find()
	}
	if err := errors.Join(err, os.RemoveAll(stateDir)); err != nil {
		fmt.Fprintln(os.Stderr, "pgtest:", err)
		os.Exit(1)
	}
}

// URL returns the connection string of a new database with trpd's schema.
func URL(tb testing.TB) string {
	tb.Helper()
	needServer(tb)
	if err := migrate(); err != nil {
		tb.Fatal("pgtest: migrate the template:", err)
	}
	return create(tb, migratedTemplate)
}

// EmptyURL returns the connection string of a new database with nothing in it.
func EmptyURL(tb testing.TB) string {
	tb.Helper()
	needServer(tb)
	return create(tb, "template0")
}

// StateDir returns an empty state folder, for a test that runs a private Postgres of its own.
func StateDir(tb testing.TB) string {
	tb.Helper()
	dir, err := localpg.TempStateDir()
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		// The server of a process that the test killed may still be shutting down.
		if err := errors.Join(localpg.WaitStopped(context.Background(), dir), os.RemoveAll(dir)); err != nil {
			tb.Error("pgtest:", err)
		}
	})
	return dir
}

// Options returns the options for a throwaway server in stateDir. Where no Postgres is installed
// they allow the download, as trpd's defaults do, except under CI=true.
func Options(stateDir string) localpg.Options {
	return localpg.Options{
		StateDir: stateDir, Throwaway: true, Download: os.Getenv("CI") != "true", Log: slog.Default(),
	}
}

func needServer(tb testing.TB) {
	tb.Helper()
	if !inMain {
		tb.Fatal("pgtest: call pgtest.Main from TestMain")
	}
	if err := start(); err != nil {
		tb.Fatal("pgtest:", err)
	}
}

func startServer() (err error) {
	if stateDir, err = localpg.TempStateDir(); err != nil {
		return err
	}
	server, err = localpg.Start(context.Background(), Options(stateDir))
	return err
}

func migrateTemplate() error {
	if err := admin("CREATE DATABASE " + migratedTemplate); err != nil {
		return err
	}
	_, _, err := store.Migrate(context.Background(), urlOf(migratedTemplate))
	return err
}

func create(tb testing.TB, template string) string {
	tb.Helper()
	name := fmt.Sprint("test_", databases.Add(1))
	if err := admin("CREATE DATABASE " + name + " TEMPLATE " + template); err != nil {
		tb.Fatal("pgtest:", err)
	}
	tb.Cleanup(func() {
		if err := admin("DROP DATABASE IF EXISTS " + name + " WITH (FORCE)"); err != nil {
			tb.Error("pgtest:", err)
		}
	})
	return urlOf(name)
}

func admin(sql string) error {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, server.URL())
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, sql)
	return errors.Join(err, conn.Close(ctx))
}

func urlOf(database string) string {
	u, err := url.Parse(server.URL())
	if err != nil {
		panic("pgtest: " + err.Error())
	}
	u.Path = "/" + database
	return u.String()
}

package pgtest_test

import (
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/testkit/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func TestDatabasesAreApart(t *testing.T) {
	for url, want := range map[string]bool{pgtest.URL(t): true, pgtest.URL(t): true, pgtest.EmptyURL(t): false} {
		conn, err := pgx.Connect(t.Context(), url)
		if err != nil {
			t.Fatal(err)
		}
		var migrated bool
		if err := conn.QueryRow(t.Context(),
			`SELECT to_regnamespace('trpd_data') IS NOT NULL`).Scan(&migrated); err != nil || migrated != want {
			t.Errorf("%s: migrated is %v, %v", url, migrated, err)
		}
		if _, err := conn.Exec(t.Context(), `CREATE TABLE mine ()`); err != nil {
			t.Error(err)
		}
		conn.Close(t.Context())
	}
}

func TestCINeverDownloads(t *testing.T) {
	t.Setenv("CI", "true")
	if pgtest.Options("").Download {
		t.Error("CI may download Postgres")
	}
}

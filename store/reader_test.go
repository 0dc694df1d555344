package store_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/store"
)

// promised has the views, each with the columns that scripts are sure to rely on besides book.
var promised = map[string][]string{
	"status": nil, "runs": {"id", "status"}, "targets": nil, "tree": nil, "positions": {"symbol", "qty"},
	"orders": {"run_id", "client_order_id", "symbol", "side", "qty", "filled_qty", "status"},
	"fills":  nil, "equity": nil, "exposures": nil, "slippage": nil, "breaks": nil, "events": nil,
	"pnl": {"day", "symbol", "sector", "side", "pnl"}, "sleeves": {"sleeve", "pnl"},
}

func TestViews_HaveTheirColumnsAndComments(t *testing.T) {
	conn := connect(t, pgtest.URL(t))
	for view, want := range promised {
		have := column[string](t, conn,
			`SELECT attname::text FROM pg_attribute WHERE attrelid = $1::text::regclass AND attnum > 0`, "trpd."+view)
		for _, name := range append(want, "book") {
			if !slices.Contains(have, name) {
				t.Errorf("trpd.%s has no column %s", view, name)
			}
		}
	}
	wrong := column[string](t, conn, `
		SELECT relname || '.' || attname FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
		WHERE relnamespace = 'trpd'::regnamespace
		  AND (relkind <> 'v' OR obj_description(c.oid, 'pg_class') IS NULL OR col_description(c.oid, attnum) IS NULL)`)
	if len(wrong) > 0 {
		t.Errorf("not in a view, or without a comment: %q", wrong)
	}
}

func TestReader_ReadsTheViewsAndNothingElse(t *testing.T) {
	url := pgtest.URL(t)
	_, address := newUser(t, url, "IN ROLE trpd_reader")
	admin, reader := connect(t, url), connect(t, address)
	for view := range promised {
		column[int](t, reader, "SELECT count(*) FROM (TABLE trpd."+view+") v")
	}
	statements := []string{
		"UPDATE trpd.runs SET status = 'done'", "DELETE FROM trpd.orders",
		"INSERT INTO trpd.events (book) VALUES ('main')",
		"DROP VIEW trpd.runs", "CREATE TABLE trpd.mine ()", "CREATE TABLE trpd_data.mine ()", "CREATE SCHEMA mine",
	}
	tables := column[string](t, admin,
		`SELECT format('TABLE %I.%I', schemaname, tablename) FROM pg_tables WHERE schemaname LIKE 'trpd%'`)
	if !slices.Contains(tables, "TABLE trpd_data.orders") || !slices.Contains(tables, "TABLE trpd_paper.accounts") {
		t.Fatalf("the tables are %q", tables)
	}
	for _, sql := range append(statements, tables...) {
		const insufficientPrivilege = "42501"
		_, err := reader.Exec(t.Context(), sql)
		if refusal, ok := errors.AsType[*pgconn.PgError](err); !ok || refusal.Code != insufficientPrivilege {
			t.Errorf("%s: %v", sql, err)
		}
	}
	extra := column[string](t, admin, `
		SELECT oid::regclass || ' ' || privilege
		FROM pg_class, unnest('{SELECT,INSERT,UPDATE,DELETE,TRUNCATE,REFERENCES,TRIGGER}'::text[]) privilege
		WHERE relnamespace::regnamespace::text LIKE 'trpd%' AND has_table_privilege('trpd_reader', oid, privilege)
		  AND (relnamespace, privilege) <> ('trpd'::regnamespace, 'SELECT')
		UNION ALL SELECT 'an attribute of the role' FROM pg_roles
		WHERE rolname = 'trpd_reader' AND (rolcanlogin OR rolsuper OR rolcreatedb OR rolcreaterole)`)
	if len(extra) > 0 {
		t.Errorf("trpd_reader also has %q", extra)
	}
}

func TestMigrate_GivesTheReaderItsAccessAgain(t *testing.T) {
	url := pgtest.URL(t)
	conn := connect(t, url)
	must.Get(conn.Exec(t.Context(),
		`REVOKE ALL ON ALL TABLES IN SCHEMA trpd FROM trpd_reader; REVOKE ALL ON SCHEMA trpd FROM trpd_reader`))
	if _, _, err := store.Migrate(t.Context(), url); err != nil {
		t.Fatal(err)
	}
	if _, err := conn.Exec(t.Context(), `SET ROLE trpd_reader; TABLE trpd.status`); err != nil {
		t.Error(err)
	}
}

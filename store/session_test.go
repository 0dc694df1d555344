package store_test

import (
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/store"
)

func TestOpen_RefusesAPoolerThatSharesSessions(t *testing.T) {
	for _, settings := range []string{
		"pool_mode = transaction", "pool_mode = statement", "pool_mode = transaction\ndefault_pool_size = 1",
		"pool_mode = transaction\nserver_round_robin = 1",
	} {
		direct := pgtest.EmptyURL(t)
		url := pgtest.Bouncer(t, direct, settings)
		if strings.Contains(settings, "round_robin") {
			// Two transactions at once leave it two server processes to rotate.
			a, b := must.Get(connect(t, url).Begin(t.Context())), must.Get(connect(t, url).Begin(t.Context()))
			must.OK(t, a.Commit(t.Context()))
			must.OK(t, b.Commit(t.Context()))
		}
		_, err := store.Open(t.Context(), url)
		if fault.Of(err) != fault.Input || !strings.Contains(err.Error(), "use session mode") {
			t.Errorf("%q: class %d: %v", settings, fault.Of(err), err)
		}
		if column[bool](t, connect(t, direct), `SELECT to_regnamespace('trpd_data') IS NOT NULL`)[0] {
			t.Errorf("%q: the database was migrated", settings)
		}
	}
}

func TestOpen_KeepsLocksApartThroughAPoolerInSessionMode(t *testing.T) {
	url := pgtest.Bouncer(t, pgtest.EmptyURL(t), "pool_mode = session")
	for _, want := range []bool{true, false} {
		db := must.Get(store.Open(t.Context(), url))
		t.Cleanup(db.Close)
		conn := must.Get(db.Pool().Acquire(t.Context()))
		t.Cleanup(conn.Release)
		if got := column[bool](t, conn.Conn(), `SELECT pg_try_advisory_lock(1)`)[0]; got != want {
			t.Errorf("got the lock: %v, want %v", got, want)
		}
	}
}

package daemon

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
	"github.com/trpd/trpd/store"
)

func ready(d *daemon) func() bool {
	return func() bool { _, body := get(d, "/readyz"); return body == "leader\n" }
}

func unready(d *daemon, reason string) func() bool {
	return func() bool {
		code, body := get(d, "/readyz")
		return code == http.StatusServiceUnavailable && strings.Contains(body, reason)
	}
}

func TestFailover_IsAnOutageUntilTheReplicaIsPromoted(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 09:00"))
	alerts := w.listenToWebhook()
	primary := must.Get(localpg.Start(t.Context(), pgtest.Options(pgtest.StateDir(t))))
	t.Cleanup(func() { primary.Close() })
	must.Get(store.Open(t.Context(), primary.URL())).Close()
	replica := pgtest.Replica(t, primary.URL())
	// The replica comes first, and must be passed over.
	w.url = "user=trpd dbname=trpd port=5432 host=" + replica + "," + must.Get(pgx.ParseConfig(primary.URL())).Host
	d, _ := w.launch(w.options())
	eventually(t, "it leads on the primary", ready(d))

	if err := primary.Close(); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the outage shows", unready(d, "read only"))
	eventually(t, "its cause comes first", unready(d, "no host of database.url takes writes: failed to connect"))
	d.postgres.age()
	eventually(t, "the outage is announced", func() bool { return alerts.count("cannot use Postgres") > 0 })
	// A command can still read, and a daemon that starts now waits.
	reader := must.Get(store.Open(t.Context(), w.url))
	defer reader.Close()
	if _, err := d.open(t.Context()); err == nil || !strings.Contains(err.Error(), "read-only") {
		t.Errorf("a daemon opens the replica: %v", err)
	}

	must.Get(reader.Pool().Exec(t.Context(), `SELECT pg_promote()`))
	eventually(t, "it leads on the new primary", ready(d))
	w.clock.Set(at("2025-03-04 09:45"))
	eventually(t, "the slot is traded", func() bool {
		runs := must.Get(ledger.Open(reader.Pool(), "main").Runs(t.Context(), 0))
		return len(runs) > 0 && runs[0].Status == ledger.Done
	})
}

// Managed servers turn read-only like this when their disk is full, and keep their connections.
func TestServerThatTurnsReadOnly_IsAnOutage(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 4, at("2025-03-04 09:00"))
	server := must.Get(localpg.Start(t.Context(), pgtest.Options(pgtest.StateDir(t))))
	t.Cleanup(func() { server.Close() })
	w.url = server.URL()
	admin := must.Get(pgx.Connect(t.Context(), w.url))
	defer admin.Close(context.Background())
	d, _ := w.launch(w.options())
	eventually(t, "it leads", ready(d))
	readOnly := func(value string) {
		must.Get(admin.Exec(t.Context(), "ALTER SYSTEM SET default_transaction_read_only = "+value))
		must.Get(admin.Exec(t.Context(), "SELECT pg_reload_conf()"))
	}
	readOnly("on")
	eventually(t, "the outage shows", unready(d, "cannot use Postgres"))
	eventually(t, "it gives up the lead", func() bool { return !d.leading.Load() })
	readOnly("off")
	eventually(t, "it leads again", ready(d))
}

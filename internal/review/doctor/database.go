package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/record/schema"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/store"
)

const (
	oldestServer = 14
	patience     = 10 * time.Second

	cureDatabase = "check database.url, and that the server is up and lets this user in"
)

// server is what a database says about itself.
type server struct {
	major, schema       int
	readOnly, mayCreate bool
}

// probe asks the database without changing it.
func probe(ctx context.Context, c *pgx.ConnConfig) (s server, err error) {
	c.ConnectTimeout = cmp.Or(c.ConnectTimeout, patience)
	c.DefaultQueryExecMode = pgx.QueryExecModeExec // A pooler may lose a prepared statement.
	primary := c.Copy()
	primary.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	conn, err := pgx.ConnectConfig(ctx, primary)
	if errors.Is(err, pgconn.ErrReadOnlyConnection) {
		return server{readOnly: true}, nil
	}
	if err != nil {
		return s, err
	}
	defer conn.Close(ctx)
	var migrated bool
	err = conn.QueryRow(ctx, `
		SELECT current_setting('server_version_num')::int / 10000, has_database_privilege(current_database(), 'CREATE'),
		    to_regclass('trpd_data.goose_db_version') IS NOT NULL`).
		Scan(&s.major, &s.mayCreate, &migrated)
	if err == nil && migrated {
		err = conn.QueryRow(ctx, `SELECT coalesce(max(version_id), 0) FROM trpd_data.goose_db_version`).Scan(&s.schema)
	}
	return s, err
}

func (e *exam) checkDatabase(ctx context.Context) {
	const name = "database"
	url, err := e.DatabaseURL(ctx)
	if err != nil {
		e.fail(name, err, "check state_dir and database.bin_dir, or name a server in database.url")
		return
	}
	c, err := pgxpool.ParseConfig(url)
	if err != nil {
		// pgx's error quotes the string, password and all.
		e.reject(name, fault.Input, "database.url is not a Postgres connection string",
			"write it as postgres://user:password@host:5432/database")
		return
	}
	place := fmt.Sprintf("%s on %s", cmp.Or(c.ConnConfig.Database, c.ConnConfig.User), c.ConnConfig.Host)
	if e.Settings.Database.URL == "" {
		place = "the private server in " + cmp.Or(e.Settings.StateDir, localpg.DefaultStateDir())
	}
	s, err := probe(ctx, c.ConnConfig)
	switch {
	case err != nil:
		e.fail(name, err, cureDatabase)
	case s.readOnly:
		e.reject(name, fault.Input, place+" is read-only", "point database.url at a server that takes writes")
	case s.major < oldestServer:
		e.reject(name, fault.Input, fmt.Sprintf("%s is Postgres %d", place, s.major),
			fmt.Sprintf("upgrade it to %d or later", oldestServer))
	case s.schema == 0 && !s.mayCreate:
		e.reject(name, fault.Input, "this user may not create trpd's schemas in "+place,
			"grant the user CREATE on the database")
	// Opening the store would migrate an older schema. An empty private server is trpd's to set up.
	case s.schema < schema.Version && (s.schema > 0 || e.Settings.Database.URL != ""):
		e.warn(name, fmt.Sprintf("%s: Postgres %d, schema version %d of %d", place, s.major, s.schema, schema.Version),
			"run trpd migrate, and then trpd doctor again; a rebalance would also migrate it")
	default:
		if e.db, err = store.Open(ctx, url); err != nil {
			e.fail(name, err, cureDatabase)
			return
		}
		e.book = ledger.Open(e.db.Pool(), e.Settings.Book.Name)
		e.ok(name, "%s: Postgres %d, schema version %d", place, s.major, max(s.schema, schema.Version))
	}
}

// checkBook reports the binding and the state, and then the breaks.
func (e *exam) checkBook(ctx context.Context) {
	const name = "book"
	if e.book == nil {
		e.skip(name, "the database")
		e.skip("breaks", "the database")
		return
	}
	status, err := e.book.Status(ctx)
	if errors.Is(err, ledger.ErrNotFound) {
		err = nil
	}
	if err == nil && e.account != nil {
		_, err = e.book.CheckAccount(ctx, e.Settings.Broker.Kind, e.account.ID)
	}
	by := fmt.Sprintf("by %s (%s)", status.StateBy, cmp.Or(status.StateReason, "no reason given"))
	switch {
	case err != nil:
		e.fail(name, err, cureDatabase)
	case status.State == ledger.Halted:
		e.reject(name, fault.Stopped, "halted "+by, "when it is safe to trade, run trpd resume")
	case status.State == ledger.ReduceOnly:
		e.warn(name, "made reduce-only "+by, "trpd resume lets it open positions again")
	case status.OpenOrders > 0 && !status.Led(e.Clock.Now()):
		e.warn(name, render.Count(status.OpenOrders, "open order")+", and no daemon",
			"unless a rebalance is running, trpd rebalance settles them")
	case status.LastRunID == 0:
		e.ok(name, "active, with no run yet")
	default:
		e.ok(name, "active, with %s; run %d was %s",
			render.Count(status.Positions, "position"), status.LastRunID, status.LastRunStatus.Words())
	}
	breaks, err := e.book.Breaks(ctx)
	switch {
	case err != nil:
		e.fail("breaks", err, cureDatabase)
	case len(breaks) > 0:
		e.failBreaks("breaks", breaks)
	default:
		e.ok("breaks", "none open")
	}
}

func (e *exam) failBreaks(name string, breaks []ledger.Break) {
	e.reject(name, fault.Stopped,
		fmt.Sprintf("%s, first in %s: %s", render.Count(len(breaks), "break"), breaks[0].Symbol, breaks[0]),
		"trpd reconcile lists them, and with --adopt accepts the broker's quantities")
}

package localpg

import (
	"context"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/text/unicode/norm"

	"github.com/trpd/trpd/internal/clock"
)

const (
	// dashboardRules takes the place of pg_hba.conf while a port is open. What it does not list is refused.
	dashboardRules = "# Written by trpd at each start.\nlocal all all trust\n" +
		"host " + name + " dashboard all scram-sha-256\n"
	// longestTransaction is over the statement timeout, which gives the better message.
	longestTransaction = 15 * time.Second
)

// dashboardLogin sets up the login, given its password's verifier. Postgres lets everyone take
// advisory locks, write temporary tables, large objects and the log, and run procedural code, so
// those are taken from everyone. trpd is the superuser, and keeps them.
const dashboardLogin = `
SELECT pg_advisory_xact_lock(hashtextextended('trpd dashboard', 0));
DO $$ DECLARE f regprocedure; BEGIN
    BEGIN
        CREATE ROLE trpd_reader NOLOGIN;
    EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL;
    END;
    IF to_regrole('dashboard') IS NULL THEN CREATE ROLE dashboard; END IF;
    FOR f IN SELECT oid FROM pg_proc
        WHERE proname ~ '^(pg_(try_)?advisory_|lo_(creat|from_bytea)|pg_logical_emit_message)'
          AND has_function_privilege('public', oid, 'EXECUTE')
    LOOP
        EXECUTE format('REVOKE EXECUTE ON FUNCTION %%s FROM PUBLIC', f);
    END LOOP;
END $$;
REVOKE TEMPORARY ON DATABASE trpd FROM PUBLIC;
REVOKE CREATE ON SCHEMA public FROM PUBLIC;
REVOKE USAGE ON LANGUAGE plpgsql FROM PUBLIC;
GRANT trpd_reader TO dashboard;
ALTER ROLE dashboard LOGIN CONNECTION LIMIT 10 PASSWORD '%s';
ALTER ROLE dashboard RESET ALL;
ALTER ROLE dashboard SET statement_timeout = '10s';
ALTER ROLE dashboard SET default_transaction_read_only = on;
ALTER ROLE dashboard SET temp_file_limit = '256MB'`

// endpoint is where the server takes TCP connections. Without a host it takes none.
type endpoint struct{ Host, Port string }

var socketOnly = endpoint{Port: port}

// endpoint returns what the options ask for.
func (o Options) endpoint() endpoint {
	host, service, err := net.SplitHostPort(o.Listen)
	number, _ := strconv.Atoi(service)
	if err != nil || number == 0 || o.ReaderPassword == "" {
		return socketOnly
	}
	if host == "" {
		host = "*"
	}
	return endpoint{Host: host, Port: strconv.Itoa(number)}
}

func (e endpoint) loopback() bool {
	ip, err := netip.ParseAddr(e.Host)
	return e.Host == "localhost" || err == nil && ip.IsLoopback()
}

// free reports whether the address can be bound.
func (e endpoint) free(ctx context.Context) bool {
	if e.Host == "*" {
		e.Host = ""
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(e.Host, e.Port))
	return err == nil && listener.Close() == nil
}

// admitDashboards sets up the login, if the options ask for it. A failure is only logged, since no
// dashboard is worth keeping a book from being traded or halted.
func (s *Server) admitDashboards(ctx context.Context) {
	wanted, log := s.opts.endpoint(), s.opts.Log
	if wanted == socketOnly {
		if s.opts.Listen != "" && s.opts.Listen != "off" {
			log.Warn("database.listen is ignored without the secret database.reader_password")
		}
		return
	}
	if got, err := s.createLogin(ctx); err != nil {
		log.Warn("cannot set up the login dashboard", "error", err)
	} else if warning := wanted.warning(got); warning != "" {
		log.Warn(warning, "address", s.opts.Listen)
	}
}

// warning says what is amiss, if anything, when e was asked for and the server listens at got.
func (e endpoint) warning(got endpoint) string {
	switch {
	case got != e:
		return "dashboards cannot connect: the address is in use or is not this host's, or the private Postgres " +
			"was started without it; correct database.listen, end all trpd commands and start again"
	case !e.loopback():
		return "database.listen is not a loopback address, and the connection is not encrypted; " +
			"positions and equity can be read on the way"
	}
	return ""
}

// createLogin also returns where the running server listens.
func (s *Server) createLogin(ctx context.Context) (got endpoint, err error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	secret, err := verifier(s.opts.ReaderPassword)
	if err != nil {
		return got, err
	}
	conn, err := pgx.Connect(ctx, s.URL())
	if err != nil {
		return got, err
	}
	defer conn.Close(ctx)
	// A statement that fails is logged, verifier and all.
	if _, err := conn.Exec(ctx, `SET log_min_error_statement = panic`); err != nil {
		return got, err
	}
	if _, err := conn.Exec(ctx, fmt.Sprintf(dashboardLogin, secret)); err != nil {
		return got, err
	}
	err = conn.QueryRow(ctx, `SELECT current_setting('listen_addresses'), current_setting('port')`).
		Scan(&got.Host, &got.Port)
	return got, err
}

// verifier returns what Postgres stores for a SCRAM-SHA-256 password (RFC 5802), so that the password
// itself never reaches it.
func verifier(password string) (string, error) {
	const iterations = 4096
	salt := []byte(rand.Text())
	salted, err := pbkdf2.Key(sha256.New, norm.NFKC.String(password), salt, iterations, sha256.Size)
	if err != nil {
		return "", err
	}
	key := func(label string) []byte {
		mac := hmac.New(sha256.New, salted)
		mac.Write([]byte(label))
		return mac.Sum(nil)
	}
	stored, text := sha256.Sum256(key("Client Key")), base64.StdEncoding.EncodeToString
	return fmt.Sprintf("SCRAM-SHA-256$%d:%s$%s:%s",
		iterations, text(salt), text(stored[:]), text(key("Server Key"))), nil
}

// endLongTransactions disconnects any dashboard whose transaction has lasted over limit, until the
// context ends. A session can lift its own timeouts, and one that holds a view blocks a migration.
func endLongTransactions(ctx context.Context, url string, limit time.Duration) {
	pause := func() error { return clock.Real{}.Sleep(ctx, limit/5) }
	for pause() == nil {
		conn, err := pgx.Connect(ctx, url)
		if err != nil {
			continue
		}
		for err == nil {
			_, err = conn.Exec(ctx, `
				SELECT pg_terminate_backend(pid) FROM pg_stat_activity
				WHERE usename = 'dashboard' AND xact_start < now() - $1::interval`, limit)
			err = errors.Join(err, pause())
		}
		_ = conn.Close(ctx)
	}
}

// openPort prepares for the server to listen at e, and returns the arguments that make it.
func (c *cluster) openPort(e endpoint) ([]string, error) {
	args := []string{"-p", e.Port, "-c", "listen_addresses=" + e.Host}
	if e == socketOnly {
		return args, nil
	}
	rules, err := c.home.open(rulesFile)
	if err != nil {
		return nil, err
	}
	if err = rules.Truncate(0); err == nil {
		_, err = rules.WriteString(dashboardRules)
	}
	return append(args, "-c", "hba_file="+c.reachable()+"/"+rulesFile),
		errors.Join(err, rules.Close(), c.home.linkSocket(e.Port))
}

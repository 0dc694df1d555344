package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

// patient is a healthy book at a simulated Alpaca on loopback, at 9:45 on a Tuesday.
type patient struct {
	t     *testing.T
	dir   string
	clock *clock.Virtual
	sim   *alpacasim.Sim
	env   map[string]string
}

func newPatient(t *testing.T, opts alpacasim.Options) *patient {
	t.Helper()
	p := &patient{t: t, dir: t.TempDir(), clock: clock.NewVirtual(time.Date(2025, 3, 4, 9, 45, 0, 0, clock.NewYork))}
	m := market.Generate(market.Options{Names: 22, Days: 260, Seed: 1, End: p.clock.Now().AddDate(0, 0, -1)})
	opts.Clock = p.clock
	p.sim = alpacasim.New(opts)
	p.sim.LoadPrices(m.Prices)
	server := httptest.NewServer(p.sim)
	t.Cleanup(server.Close)
	p.must(m.WriteFiles(p.dir))
	p.dateFeed(p.clock.Now().Add(-time.Hour))
	p.env = map[string]string{
		"TRPD_DATABASE_URL": pgtest.URL(t), "TRPD_BROKER_KIND": "alpaca-paper",
		"TRPD_BROKER_URL": server.URL, "TRPD_BROKER_DATA_URL": server.URL,
		"APCA_API_KEY_ID": alpacasim.KeyID, "APCA_API_SECRET_KEY": alpacasim.SecretKey, "TRPD_INPUT_SETTLE": "0s",
		"TRPD_SIGNALS_PATH": filepath.Join(p.dir, "signals.csv"),
		"TRPD_PRICES_PATH":  filepath.Join(p.dir, "prices.csv"),
	}
	return p
}

func (p *patient) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p *patient) dateFeed(at time.Time) {
	p.must(os.Chtimes(filepath.Join(p.dir, "signals.csv"), at, at))
}

// trpd runs a command that must exit with the code and show no secret, and returns its results.
func (p *patient) trpd(code int, args ...string) string {
	p.t.Helper()
	var stdout, stderr bytes.Buffer
	a := &cli{stdout: &stdout, stderr: &stderr, clock: p.clock}
	for name, value := range p.env {
		a.env = append(a.env, name+"="+value)
	}
	got := a.run(p.t.Context(), args)
	if all := stdout.String() + stderr.String(); got != code || strings.Contains(all, "-secret") {
		p.t.Fatalf("trpd %s: exit code %d, want %d and no secret:\n%s", args, got, code, all)
	}
	return stdout.String()
}

func (p *patient) sql(query string) (result string) {
	p.t.Helper()
	conn, err := pgx.Connect(p.t.Context(), p.env["TRPD_DATABASE_URL"])
	p.must(err)
	defer conn.Close(p.t.Context())
	p.must(conn.QueryRow(p.t.Context(), query).Scan(&result))
	return result
}

func TestDoctor_GivesTheSlotThatTheDaemonWould(t *testing.T) {
	t.Parallel()
	p := newPatient(t, alpacasim.Options{})
	p.clock.Set(time.Date(2025, 3, 4, 17, 0, 0, 0, clock.NewYork))
	p.env["TRPD_SCHEDULE_CRON"] = "0 10,18 * * *"
	p.env["TRPD_BROKER_KIND"] = "paper"
	for open, want := range map[string]string{"false": "2025-03-05 10:00", "true": "2025-03-04 18:00"} {
		if out := p.trpd(0, "doctor", "--set", "paper.always_open="+open); !strings.Contains(out, want) {
			t.Errorf("with paper.always_open=%s, the next slot is not %s:\n%s", open, want, out)
		}
	}
}

// everyRow is a query for all that is stored.
const everyRow = `SELECT coalesce(string_agg(query_to_xml(format('TABLE %I.%I', schemaname, tablename), true, false,
	'')::text, ''), '')
	FROM pg_tables WHERE schemaname LIKE 'trpd%'`

// examined runs the doctor. Each finding is "name status: phrase", and other checks must be ok.
func (p *patient) examined(code int, findings ...string) {
	p.t.Helper()
	var report struct {
		OK     bool
		Checks []struct{ Name, Status, Detail, Cure string }
	}
	submits := p.sim.Counts().Submits
	out := p.trpd(code, "doctor", "--format", "json")
	p.must(json.Unmarshal([]byte(out), &report))
	if report.OK != (code == 0) || p.sim.Counts().Submits != submits {
		p.t.Errorf("ok is %t, and %d orders were sent", report.OK, p.sim.Counts().Submits-submits)
	}
	want := map[string]string{}
	for _, finding := range findings {
		check, phrase, _ := strings.Cut(finding, ": ")
		want[check] = phrase
	}
	for _, c := range report.Checks {
		key := c.Name + " " + c.Status
		phrase, expected := want[key]
		delete(want, key)
		if !expected && c.Status != "ok" || !strings.Contains(c.Detail+" → "+c.Cure, phrase) ||
			(c.Cure != "") != (c.Status == "warn" || c.Status == "fail") {
			p.t.Errorf("got %+v, want %q", c, findings)
		}
	}
	if len(want) > 0 {
		p.t.Errorf("no %q in\n%s", slices.Sorted(maps.Keys(want)), out)
	}
}

func TestDoctor_PassesAHealthyBookAndStoresNothing(t *testing.T) {
	for _, kind := range []string{"alpaca-paper", "paper"} {
		p := newPatient(t, alpacasim.Options{})
		p.env["TRPD_BROKER_KIND"] = kind
		for _, book := range []string{"book ok: no run yet", "book ok: run 1 was done"} {
			before := p.sql(everyRow)
			p.examined(0, book, "database ok: schema version", "signals ok: 22 symbols", "prices ok: up to 2025-03-03",
				"broker ok: equity $",
				"shorting ok", "plan ok: within the limits", "schedule ok: 2025-03-05 09:45")
			if p.sql(everyRow) != before {
				t.Errorf("with %s, the doctor changed the database", kind)
			}
			p.trpd(0, "rebalance")
			p.clock.Set(p.clock.Now().Add(time.Hour))
		}
	}
}

func TestDoctor_OrdersThatMayBeRefused(t *testing.T) {
	p := newPatient(t, alpacasim.Options{})
	p.env["TRPD_EXECUTION_STYLE"] = "close"
	p.sim.SetAccount(alpacasim.AccountFlags{NoFractions: true})
	p.examined(0, "fractions ok: whole shares only")
	p.env["TRPD_BROKER_KIND"], p.env["TRPD_BROKER_ACCOUNT"] = "alpaca-live", alpacasim.AccountNumber
	p.env["TRPD_EXECUTION_FRACTIONAL"] = "true"
	p.examined(0, "settings warn", "auction warn: higher account tier", "fractions warn: whole shares only")

	p = newPatient(t, alpacasim.Options{})
	p.sim.SetPrice("HUGE", 100)
	p.sim.SetPosition("HUGE", decimal.NewFromInt(6001))
	if out := p.trpd(3, "doctor"); !strings.Contains(out, "HUGE is over 600% of equity") {
		t.Error(out)
	}
}

func TestDoctor_Alpaca(t *testing.T) {
	p := newPatient(t, alpacasim.Options{})
	p.examined(0, "broker ok: "+alpacasim.AccountNumber, "data ok: free plan", "clock ok")
	p.env["TRPD_BROKER_KIND"], p.env["TRPD_BROKER_ACCOUNT"] = "alpaca-live", "ANOTHER"
	p.examined(2, "settings warn: alerts.webhook",
		"broker fail: the keys belong to account "+alpacasim.AccountNumber, "plan skip")
	p.env["TRPD_BROKER_KIND"], p.env["TRPD_BROKER_ACCOUNT"] = "alpaca-paper", ""

	p.sim.SetAccount(alpacasim.AccountFlags{TradingBlocked: true, NoShorting: true})
	p.examined(3, "broker fail: blocked trading", "shorting fail: turn on margin")
	p.sim.SetAccount(alpacasim.AccountFlags{Multiplier: 1})
	p.env["TRPD_BOOK_METHOD"], p.env["TRPD_PRICES_PATH"] = "hrp", ""
	p.examined(0, "shorting ok: long-only", "prices ok: 253 rows")
	p.env["TRPD_PRICES_FEED"] = "sip"
	p.examined(2, "data fail: → set prices.feed to iex", "plan fail")

	noAccount := []string{"prices fail", "clock skip", "plan skip"}
	p.env["APCA_API_SECRET_KEY"] = "a-wrong-secret"
	p.examined(1, append(noAccount, "broker fail: APCA_API_SECRET_KEY", "data fail")...)
	for _, unusable := range []string{"", "a spaced-secret"} {
		p.env["APCA_API_SECRET_KEY"] = unusable
		p.examined(2, append(noAccount, "broker fail: APCA_API_SECRET_KEY")...)
	}

	newPatient(t, alpacasim.Options{PaidData: true, Skew: 10 * time.Second}).examined(0,
		"data ok: paid", "clock warn: 10s behind")
	newPatient(t, alpacasim.Options{Skew: -5 * time.Minute}).examined(1, "clock fail: 5m0s ahead")
}

func TestDoctor_Database(t *testing.T) {
	p := newPatient(t, alpacasim.Options{})
	without := []string{"book skip", "breaks skip", "plan skip"}
	p.env["TRPD_DATABASE_URL"] = pgtest.EmptyURL(t)
	p.examined(0, append(without, "database warn: run trpd migrate")...)
	if p.sql(everyRow) != "" {
		t.Error("the doctor migrated the database")
	}
	p.trpd(0, "migrate")
	p.examined(0)

	const versions = "trpd_data.goose_db_version"
	latest := p.sql("DELETE FROM " + versions + " WHERE version_id = (SELECT max(version_id) FROM " +
		versions + ") RETURNING version_id::text")
	p.examined(0, append(without, "database warn: of "+latest)...)
	p.sql("INSERT INTO " + versions + " (version_id, is_applied) VALUES (999, true) RETURNING ''")
	p.examined(1, append(without, "database fail: upgrade trpd")...)

	p.env["TRPD_DATABASE_URL"] += "&default_transaction_read_only=on"
	p.examined(2, append(without, "database fail: read-only")...)
	p.env["TRPD_DATABASE_URL"] = "postgres://trpd:the-secret@/trpd?host=" + p.dir
	p.examined(1, append(without, "database fail: that the server is up")...)
	p.env["TRPD_DATABASE_URL"] = "postgres://trpd:the-secret@[/"
	p.examined(2, append(without, "database fail: not a Postgres connection string")...)
}

func TestDoctor_Book(t *testing.T) {
	p := newPatient(t, alpacasim.Options{})
	p.env["TRPD_LIMITS_MAX_TURNOVER"] = "0.1"
	p.examined(3, "plan fail: limits.max_turnover")
	delete(p.env, "TRPD_LIMITS_MAX_TURNOVER")
	p.trpd(0, "rebalance")
	p.trpd(0, "halt", "--reduce-only")
	p.examined(0, "book warn: trpd resume")
	p.trpd(0, "halt", "--reason", "earnings")
	p.examined(3, "book fail: (earnings)")
	p.trpd(0, "resume")

	p.sim.SetPosition("TEC01", p.sim.Positions()["TEC01"].Add(decimal.NewFromInt(7)))
	p.examined(3, "plan fail: TEC01")
	p.trpd(4, "reconcile")
	p.examined(3, "breaks fail: TEC01")
	p.trpd(0, "reconcile", "--adopt")

	p.clock.Set(p.clock.Now().Add(10 * time.Hour))
	p.examined(0, "plan ok: the market is closed")
	p.sim.SetAccount(alpacasim.AccountFlags{Number: "OTHER"})
	p.examined(2, "book fail: belongs to alpaca-paper account "+alpacasim.AccountNumber, "plan skip")
}

func TestDoctor_JudgesSignalsAndPricesApart(t *testing.T) {
	p := newPatient(t, alpacasim.Options{})
	feed, prices := p.env["TRPD_SIGNALS_PATH"], p.env["TRPD_PRICES_PATH"]
	p.env["TRPD_SIGNALS_PATH"] = "missing.csv"
	p.examined(2, "signals fail: missing.csv", "prices ok: 260 rows", "plan skip")
	p.env["TRPD_PRICES_PATH"] = "absent.csv"
	p.examined(2, "signals fail: missing.csv", "prices fail: absent.csv", "plan skip")
	p.env["TRPD_SIGNALS_PATH"] = feed
	p.examined(2, "signals ok: 22 symbols", "prices fail: absent.csv", "plan skip")
	p.env["TRPD_SIGNALS_SOURCE"] = "momentum"
	p.examined(2, "signals ok: momentum", "prices fail: absent.csv", "plan skip")

	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "symbol,signal\nTEC01,%s\n", r.Header.Get("Authorization"))
	}))
	defer server.Close()
	maps.Copy(p.env, map[string]string{
		"TRPD_PRICES_PATH": prices, "TRPD_SIGNALS_SOURCE": "http", "TRPD_SIGNALS_URL": server.URL + "?key=url-secret",
		"TRPD_SIGNALS_TOKEN": "token-secret",
	})
	p.examined(2, "signals fail", "plan skip")
}

func TestDoctor_CallsStaleWhatTheGuardsDo(t *testing.T) {
	p := newPatient(t, alpacasim.Options{})
	p.dateFeed(p.clock.Now().AddDate(0, 0, -4))
	for _, c := range []struct{ input, fresh, stale string }{
		{"signals", "2d", "1d"}, {"signals", "97h", "95h"}, {"prices", "1d", "0d"}, {"prices", "18h", "17h"},
	} {
		name := "TRPD_" + strings.ToUpper(c.input) + "_MAX_AGE"
		p.env[name] = c.stale
		p.examined(3, c.input+" fail: "+c.input+".max_age", "plan skip")
		p.trpd(3, "plan")
		p.env[name] = c.fresh
		p.examined(0)
	}
	p.dateFeed(p.clock.Now().AddDate(0, 0, 1))
	p.examined(3, "plan fail: in the future")
}

func TestDoctor_ListsEveryBadSettingWithItsCure(t *testing.T) {
	p := newPatient(t, alpacasim.Options{})
	out := p.trpd(2, "doctor", "--set", "risk.capp=1", "--set", "schedule.at=teatime")
	for _, phrase := range []string{"settings  fail", "did you mean risk.cap?\n", "schedule.at", "→ correct them"} {
		if !strings.Contains(out, phrase) {
			t.Errorf("no %q in\n%s", phrase, out)
		}
	}
}

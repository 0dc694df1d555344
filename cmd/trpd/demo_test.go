package main

import (
	"bufio"
	"bytes"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/trpd/trpd/internal/testkit/pgtest"
)

// newcomer is a user with trpd on the path, and a working and a temporary folder of their own.
type newcomer struct {
	t         *testing.T
	work, tmp string
	env       []string
}

func newNewcomer(t *testing.T, env ...string) *newcomer {
	t.Helper()
	u := &newcomer{t: t, work: t.TempDir(), tmp: pgtest.StateDir(t)}
	u.env = append([]string{
		"PATH=" + filepath.Dir(trpdBinary(t)) + ":" + os.Getenv("PATH"), "HOME=" + os.Getenv("HOME"),
		"XDG_CACHE_HOME=" + os.Getenv("XDG_CACHE_HOME"),
		"TMPDIR=" + u.tmp, "TRPD_DATABASE_DOWNLOAD=false", "GORACE=atexit_sleep_ms=0",
	}, env...)
	return u
}

func (u *newcomer) shell(script string) *exec.Cmd {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = u.work, u.env
	return cmd
}

// types runs a script that must exit with the code and print a match for each pattern.
func (u *newcomer) types(script string, code int, patterns ...string) string {
	u.t.Helper()
	cmd := u.shell(script)
	out, _ := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code {
		u.t.Fatalf("%s: %s, want exit code %d\n%s", script, cmd.ProcessState, code, out)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).Match(out) {
			u.t.Fatalf("%s: no match for %s in\n%s", script, pattern, out)
		}
	}
	return string(out)
}

func (u *newcomer) write(name, text string) {
	u.t.Helper()
	if err := os.WriteFile(filepath.Join(u.work, name), []byte(text), 0o600); err != nil {
		u.t.Fatal(err)
	}
}

// hasOnly checks the working folder, and that no temporary file or server is left.
func (u *newcomer) hasOnly(names string) {
	u.t.Helper()
	if left := u.types(`ls -A; ls -A "$TMPDIR"; ps -A -o args= | grep -F -e "$TMPDIR" -e "$PWD" | grep -v grep || true`,
		0); left != names {
		u.t.Errorf("the demo left %q, want %q", left, names)
	}
}

// nextSteps returns the commands that the demo suggests.
func nextSteps(t *testing.T, out string) string {
	t.Helper()
	_, steps, found := strings.Cut(out, "Try next\n")
	if steps, _, _ = strings.Cut(steps, "\n\n"); !found || strings.Count(steps, "trpd ") < 3 {
		t.Fatalf("no next steps in\n%s", out)
	}
	return steps
}

func TestDemo_ShowsTheJobAndSuggestsCommandsThatWork(t *testing.T) {
	t.Parallel()
	u := newNewcomer(t)
	out := u.types("trpd demo", 0, `A generated market`, `(?s)(\d  2024-\d\d-\d\d  done.*){4}`,
		`└─ XL`, `TEC\d\d .* Technology`, `buy to open .* filled`)
	u.hasOnly("")
	if n := strings.Count(out, "\n"); n > 70 || regexp.MustCompile(`(?m)^.{91,}$`).MatchString(out) {
		t.Errorf("the demo has %d lines, or a long one:\n%s", n, out)
	}
	keep, rest, _ := strings.Cut(nextSteps(t, out), "\n")
	kept := u.types(keep, 0)
	u.types(rest, 0, `rebalances by hrp`, `Wrote trpd.yaml`)
	u.types(nextSteps(t, kept), 0, `Book demo`, `Volatility +\d\.\d%`, `none sent`, `Run 5 on 2024-12-31: done`,
		`rho=0`)
}

func TestDemo_NeverUsesTheUsersSettings(t *testing.T) {
	t.Parallel()
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	defer server.Close()
	database := pgtest.EmptyURL(t)
	u := newNewcomer(t, "TRPD_DATABASE_URL="+database, "TRPD_BROKER_KIND=alpaca-paper", "TRPD_BROKER_URL="+server.URL,
		"TRPD_BROKER_DATA_URL="+server.URL, "APCA_API_KEY_ID=the-users-key",
		"APCA_API_SECRET_KEY=the-users-secret", "APCA_API_BASE_URL="+server.URL,
		"TRPD_ALERTS_WEBHOOK="+server.URL, "TRPD_PAPER_CASH=5", "TRPD_SIGNALS_TOKEN_FILE=missing",
		"TRPD_STATE_DIR=mine", "PGDATABASE=mine")
	u.write("trpd.yaml", "book: {method: equal}\nprices: {source: alpaca}\nsignals: {source: http, url: '"+
		server.URL+"'}\n"+
		"database: {url: '"+database+"'}\nbroker: {kind: alpaca-paper, url: '"+
		server.URL+"', data_url: '"+server.URL+"'}\n")

	out := u.types(
		`trpd demo --keep "it's here" --set risk.leverage=0.5 --set broker.kind=alpaca-paper --set `+
			`"database.url=$TRPD_DATABASE_URL"`, 0,
		`by trp-sector`, `1  2024-08-30  done .* \$99,9\d\d\.\d\d +(49|50)\.\d%`,
		`ignores --set broker.kind`, `ignores --set database.url`,
		`unset TRPD_ALERTS_WEBHOOK .*TRPD_DATABASE_URL`)
	u.hasOnly("it's here\ntrpd.yaml\n")
	_, unset, _ := strings.Cut(out, "so first: ")
	change, _, _ := strings.Cut(nextSteps(t, out), "\n")
	out += u.types(unset+change+"\ncat trpd.yaml\ntrpd status", 0, `leverage: 0.5`, `Broker +paper`, `run 4`)

	conn, err := pgx.Connect(t.Context(), database)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	var schemas int
	if err := conn.QueryRow(t.Context(),
		`SELECT count(*) FROM pg_namespace WHERE nspname LIKE 'trpd%'`).Scan(&schemas); err != nil {
		t.Fatal(err)
	}
	if schemas > 0 || requests.Load() > 0 || strings.Contains(out, "the-users") || strings.Contains(out, server.URL) {
		t.Errorf("%d schemas in the user's database, %d requests to their server, and this output:\n%s",
			schemas, requests.Load(), out)
	}
}

func TestDemo_FindsPostgresAsTheUserDoes(t *testing.T) {
	t.Parallel()
	u := newNewcomer(t)
	u.types("TRPD_DATABASE_BIN_DIR=from-env trpd demo", 2, `from-env`)
	u.types("trpd demo --set database.bin_dir=from-flag --keep new", 2, `from-flag`)
	u.write("trpd.yaml", "database: {bin_dir: from-file}\n")
	u.types("trpd demo", 2, `from-file`)
	u.write("trpd.yaml", "no: such: yaml\n")
	u.types("TRPD_DATABASE_BIN_DIR=from-env trpd demo", 2, `cannot read trpd.yaml`, `from-env`)
	u.hasOnly("trpd.yaml\n")
}

func TestDemo_RefusesBadUsageAndKeepsTheUsersFiles(t *testing.T) {
	t.Parallel()
	u := newNewcomer(t)
	u.write("prices.csv", "mine")
	u.types("trpd demo --keep .", 2, `is not empty`)
	u.types("trpd demo --keep prices.csv", 2, `not a directory`)
	u.types("trpd demo --set risk.capp=1", 2, `did you mean risk.cap`)
	u.types("cat prices.csv", 0, `^mine$`)
	u.hasOnly("prices.csv\n")
}

func TestDemo_CleansUpWhenCutShort(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		signal syscall.Signal
		// when is a file, under the demo's folder, whose appearance sets off the signal.
		when string
	}{
		"Ctrl-C during initdb":       {syscall.SIGINT, "state/postgres/data.new"},
		"hang-up as Postgres starts": {syscall.SIGHUP, "state/postgres/data/postmaster.pid"},
		"SIGTERM at the very start":  {syscall.SIGTERM, "trpd.yaml"},
	} {
		t.Run(name, func(t *testing.T) {
			u := newNewcomer(t)
			var stderr bytes.Buffer
			cmd := u.shell("exec trpd demo")
			cmd.Stderr = &stderr
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
				if found, _ := filepath.Glob(filepath.Join(u.tmp, "*", c.when)); found != nil {
					break
				}
			}
			if err := cmd.Process.Signal(c.signal); err != nil {
				t.Fatal(err)
			}
			if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 1 ||
				!strings.HasSuffix(stderr.String(), "trpd: interrupted\n") {
				t.Errorf("%v: %s", err, &stderr)
			}
			u.hasOnly("")
		})
	}
}

func TestDemo_CleansUpWhenItsReaderLeaves(t *testing.T) {
	t.Parallel()
	u := newNewcomer(t)
	cmd := u.shell("exec trpd demo")
	out, err := cmd.StdoutPipe()
	if err != nil || cmd.Start() != nil || !bufio.NewScanner(out).Scan() || out.Close() != nil {
		t.Fatal("cannot read the demo's first line:", err)
	}
	if err := cmd.Wait(); err != nil {
		t.Error(err)
	}
	u.hasOnly("")
}

package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/daytest"
	"github.com/trpd/trpd/store"
)

const cronEverySecond = "* * * * * *"

// cronFarOff has its next slot in about half a year.
func cronFarOff() string { return fmt.Sprintf("0 12 1 %d *", time.Now().AddDate(0, 6, 0).Month()) }

// site is a folder of settings and feeds, a database, and a simulated Alpaca and Slack on loopback,
// for real trpd processes to work in.
type site struct {
	tb          testing.TB
	binary, dir string
	env         []string
	market      *market.Market
	sim         *alpacasim.Sim
	book        *ledger.Book
	alerts      transcript
}

func newSite(tb testing.TB, binary, database string, names int) *site {
	daytest.AwaitLong()
	s := &site{
		tb: tb, binary: binary, dir: tb.TempDir(),
		sim: alpacasim.New(alpacasim.Options{AlwaysOpen: true, RequestsPerMinute: 100000}),
	}
	s.market = market.Generate(market.Options{Names: names, Days: 300, Seed: 1, End: time.Now().AddDate(0, 0, -1)})
	s.check(s.market.WriteFiles(s.dir))
	s.sim.LoadPrices(s.market.Prices)
	broker := httptest.NewServer(s.sim)
	tb.Cleanup(broker.Close)
	slack := httptest.NewServer(
		http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(&s.alerts, r.Body) }))
	tb.Cleanup(slack.Close)
	db, err := store.Open(tb.Context(), database)
	s.check(err)
	tb.Cleanup(db.Close)
	s.book = ledger.Open(db.Pool(), "main")
	s.env = []string{
		"GORACE=atexit_sleep_ms=0 halt_on_error=1", "TRPD_DATABASE_URL=" + database,
		"TRPD_ALERTS_WEBHOOK=" + slack.URL + "/hunter2",
		"TRPD_PRICES_PATH=prices.csv", "TRPD_SIGNALS_PATH=signals.csv", "TRPD_RISK_CAP=0.2",
		"TRPD_HTTP_LISTEN=127.0.0.1:0",
		"TRPD_BROKER_KIND=alpaca-paper", "TRPD_BROKER_URL=" + broker.URL, "TRPD_BROKER_DATA_URL=" + broker.URL,
		"TRPD_BROKER_REQUESTS_PER_MINUTE=100000", "APCA_API_KEY_ID=" + alpacasim.KeyID,
		"APCA_API_SECRET_KEY=" + alpacasim.SecretKey,
	}
	s.configure(cronFarOff())
	return s
}

func (s *site) check(err error) {
	s.tb.Helper()
	if err != nil {
		s.tb.Fatal(err)
	}
}

// configure writes the settings file. Marks are rare, so that nothing relies on one.
func (s *site) configure(cron string, lines ...string) {
	text := fmt.Sprintf("schedule: {cron: %q, mark_every: 1h}\n%s\n", cron, strings.Join(lines, "\n"))
	s.check(os.WriteFile(filepath.Join(s.dir, "trpd.yaml"), []byte(text), 0o644))
}

// await waits for a condition, for much longer than it needs on a busy machine.
func (s *site) await(what string, holds func() bool) {
	s.tb.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.tb.Fatal("gave up waiting for", what)
		}
	}
}

func (s *site) awaitText(in *transcript, phrase string) {
	s.tb.Helper()
	s.await(phrase, func() bool { return in.count(phrase) > 0 })
}

// awaitRun waits until the book's first plan has the status.
func (s *site) awaitRun(status ledger.RunStatus) (run ledger.Run) {
	s.tb.Helper()
	s.await("a run that is "+string(status), func() bool {
		runs, _ := s.book.Runs(s.tb.Context(), 0) // Postgres may be restarting.
		for _, r := range runs {
			if r.Fingerprint != "" {
				run = r
			}
		}
		return run.Status == status
	})
	return run
}

// atOrder calls f once, when the broker has taken the nth order and has yet to say so.
func (s *site) atOrder(n int, f func()) {
	var once sync.Once
	s.sim.OnReply(func(r alpacasim.Request) {
		if r.Submits() && len(s.sim.Orders()) >= n {
			once.Do(f)
		}
	})
}

// checkBook holds the broker and the ledger to the goals of a first run, reached without a detour.
func (s *site) checkBook(run ledger.Run) {
	s.tb.Helper()
	targets, err := s.book.Targets(s.tb.Context(), run.ID)
	s.check(err)
	positions, err := s.book.Positions(s.tb.Context())
	s.check(err)
	goals := map[string]decimal.Decimal{}
	var volume decimal.Decimal
	for _, t := range targets {
		if !t.Goal.IsZero() {
			goals[t.Symbol], volume = t.Goal, volume.Add(t.Goal.Abs())
		}
	}
	stored := maps.EqualFunc(positions, goals,
		func(p ledger.Position, goal decimal.Decimal) bool { return p.Qty.Equal(goal) })
	if len(goals) < 10 || !stored || !maps.EqualFunc(s.sim.Positions(), goals, decimal.Decimal.Equal) {
		s.tb.Errorf("the goals are %v,\nthe broker has %v\nand the ledger %v", goals, s.sim.Positions(), positions)
	}
	if orders := len(s.sim.Orders()); orders != len(goals) || !s.sim.Volume().Equal(volume) {
		s.tb.Errorf("%d orders traded %s shares, want %d and %s", orders, s.sim.Volume(), len(goals), volume)
	}
}

// transcript is text that arrives while a test reads it.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

func (t *transcript) count(phrase string) int { return strings.Count(t.String(), phrase) }

// siteProcess is a running trpd.
type siteProcess struct {
	*site
	cmd    *exec.Cmd
	output transcript
	ended  chan struct{}
}

func (s *site) start(args ...string) *siteProcess {
	p := &siteProcess{site: s, cmd: exec.Command(s.binary, args...), ended: make(chan struct{})}
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = s.dir, slices.Clone(s.env), &p.output, &p.output
	s.check(p.cmd.Start())
	go func() {
		_ = p.cmd.Wait()
		close(p.ended)
	}()
	s.tb.Cleanup(func() {
		p.signal(syscall.SIGKILL)
		<-p.ended
		if p.output.count("hunter2")+p.output.count(alpacasim.SecretKey)+p.output.count("DATA RACE") > 0 {
			s.tb.Error("the output has a secret or a race")
		}
		if s.tb.Failed() {
			s.tb.Logf("trpd %v:\n%s", args, &p.output)
		}
	})
	return p
}

func (p *siteProcess) signal(signal syscall.Signal) {
	if err := p.cmd.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		p.tb.Error(err)
	}
}

func (p *siteProcess) says(phrase string) *siteProcess {
	p.tb.Helper()
	p.awaitText(&p.output, phrase)
	return p
}

// exits waits for the process to end with the code, having printed the phrases.
func (p *siteProcess) exits(code int, phrases ...string) {
	p.tb.Helper()
	p.await("the process to end", func() bool {
		select {
		case <-p.ended:
			return true
		default:
			return false
		}
	})
	missing := slices.ContainsFunc(phrases, func(phrase string) bool { return p.output.count(phrase) == 0 })
	if got := p.cmd.ProcessState.ExitCode(); got != code || missing {
		p.tb.Fatalf("trpd %v: exit code %d, want %d and %q", p.cmd.Args[1:], got, code, phrases)
	}
}

// reload sends SIGHUP, and waits for the phrase to be logged once more.
func (p *siteProcess) reload(phrase string) {
	p.tb.Helper()
	before := p.output.count(phrase)
	p.signal(syscall.SIGHUP)
	p.await(phrase, func() bool { return p.output.count(phrase) > before })
}

func (p *siteProcess) address() string {
	p.says("serving the status page")
	return regexp.MustCompile(`url=http://([^/]+)/`).FindStringSubmatch(p.output.String())[1]
}

func (p *siteProcess) get(path string) string {
	reply, err := http.Get("http://" + p.address() + path)
	p.check(err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	p.check(err)
	return string(body)
}

// listenAsSystemd gives the processes started from now on a notify socket and a watchdog.
func (s *site) listenAsSystemd() *transcript {
	dir, err := os.MkdirTemp("", "notify") // A test's own folder can be too long for a socket.
	s.check(err)
	socket, err := net.ListenPacket("unixgram", filepath.Join(dir, "s"))
	s.check(err)
	s.tb.Cleanup(func() { _ = errors.Join(socket.Close(), os.RemoveAll(dir)) })
	s.env = append(s.env, "NOTIFY_SOCKET="+socket.LocalAddr().String(), "WATCHDOG_USEC=200000")
	heard := &transcript{}
	go func() {
		for buffer := make([]byte, 4096); ; {
			n, _, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			fmt.Fprintf(heard, "%s\n", buffer[:n])
		}
	}()
	return heard
}

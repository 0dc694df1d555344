package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

func newTestSite(t *testing.T) *site {
	t.Parallel()
	return newSite(t, trpdBinary(t), pgtest.URL(t), 30)
}

// pair starts a leader and a standby. Neither has a slot until the leader is reloaded, and the
// standby never has, so it can only finish what the leader began.
func (s *site) pair() (leader, standby *siteProcess) {
	leader = s.start("run").says("leading the book")
	standby = s.start("run").says("standing by")
	s.configure(cronEverySecond)
	return leader, standby
}

func TestDaemon_StandbyFinishesTheLeadersRun(t *testing.T) {
	t.Parallel()
	// A frozen process keeps its connections open, as a host that has lost power seems to.
	for name, signal := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "frozen": syscall.SIGSTOP} {
		t.Run(name, func(t *testing.T) {
			s := newTestSite(t)
			leader, standby := s.pair()
			if got := leader.get("/readyz") + standby.get("/readyz"); got != "leader\nstandby\n" {
				t.Errorf("/readyz gives %q", got)
			}
			s.atOrder(7, func() { leader.signal(signal) })
			leader.reload("reloaded")
			standby.says("taking up an unfinished run").says("run done")
			if signal == syscall.SIGSTOP {
				leader.signal(syscall.SIGCONT)
				leader.says("lost the lead").says("standing by")
			}
			s.checkBook(s.awaitRun(ledger.Done))
		})
	}
}

func TestDaemon_StoppedInARunCancelsAndTheNextFinishes(t *testing.T) {
	s := newTestSite(t)
	s.configure(cronEverySecond, "execution: {reprice_after: 1h}")
	s.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.NeverFills})
	first := s.start("run")
	s.await("a working order", func() bool { return len(s.sim.Orders()) > 0 })
	first.signal(syscall.SIGTERM)
	first.exits(0, "msg=stopped")
	s.awaitRun(ledger.Interrupted)
	status, err := s.book.Status(t.Context())
	if s.check(err); status.Led(time.Now()) ||
		slices.ContainsFunc(s.sim.Orders(), func(o alpacasim.Order) bool { return o.Working }) {
		t.Errorf("the leader is %q, and the orders are %v", status.Leader, s.sim.Orders())
	}
	s.sim.Heal()
	s.configure(cronFarOff())
	s.start("run")
	s.awaitRun(ledger.Done)
}

func TestDaemon_PostgresRestartsInARun(t *testing.T) {
	t.Parallel()
	dir := pgtest.StateDir(t)
	server, err := localpg.Start(t.Context(), pgtest.Options(dir))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	s := newSite(t, trpdBinary(t), server.URL(), 30)
	text, err := os.ReadFile(filepath.Join(dir, "postgres", "data", "postmaster.pid"))
	s.check(err)
	postmaster, err := strconv.Atoi(strings.Fields(string(text))[0])
	s.check(err)

	leader, standby := s.pair()
	s.atOrder(7, func() {
		// SIGQUIT is a crash: the next start has to recover. The launcher makes that start.
		err := syscall.Kill(postmaster, syscall.SIGQUIT)
		for ; err == nil && t.Context().Err() == nil; err = syscall.Kill(postmaster, 0) {
			time.Sleep(10 * time.Millisecond)
		}
	})
	leader.reload("reloaded")
	leader.says("lost the lead")
	s.checkBook(s.awaitRun(ledger.Done))
	s.await("one leader and one standby", func() bool {
		return slices.Contains([]string{"leader\nstandby\n", "standby\nleader\n"},
			leader.get("/readyz")+standby.get("/readyz"))
	})
}

func TestDaemon_KeepsSystemdInformedThroughReloads(t *testing.T) {
	s := newTestSite(t)
	heard := s.listenAsSystemd()
	p := s.start("run")
	s.awaitText(heard, "STATUS=leading; next run")

	for phrase, lines := range map[string][]string{
		"risk.levrage":                     {"risk: {levrage: 2}"},
		"book.name cannot change":          {"book: {name: other}"},
		"book.universe is standard input,": {`book: {universe: "-"}`},
	} {
		s.configure(cronEverySecond, lines...)
		p.reload("keeping the old settings")
		s.awaitText(&s.alerts, phrase)
	}
	runs, err := s.book.Runs(t.Context(), 0)
	if s.check(err); len(runs) > 0 || !strings.Contains(p.get("/metrics"), `trpd_settings_refused{book="main"} 1`) {
		t.Errorf("after refused reloads there are %d runs, and the metrics are:\n%s", len(runs), p.get("/metrics"))
	}

	// The run cannot end until the watchdog has been fed for ten of its periods.
	s.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.NeverFills})
	s.configure(cronEverySecond, "risk: {leverage: 0.5}", "execution: {reprice_after: 1h}")
	p.reload("reloaded the settings")
	s.awaitRun(ledger.Running)
	fed := heard.count("WATCHDOG=1")
	s.await("the watchdog to be fed in a run", func() bool { return heard.count("WATCHDOG=1") > fed+40 })
	s.sim.Heal()
	if run := s.awaitRun(ledger.Done); run.Gross > 0.51 ||
		!strings.Contains(p.get("/metrics"), `trpd_settings_refused{book="main"} 0`) {
		t.Errorf("the new settings are not in use: the gross is %g", run.Gross)
	}

	p.signal(syscall.SIGTERM)
	p.exits(0)
	s.awaitText(heard, "STOPPING=1")
	got := strings.Join(regexp.MustCompile(`READY|RELOADING|STOPPING`).FindAllString(heard.String(), -1), " ")
	if want := "READY" + strings.Repeat(" RELOADING READY", 4) + " STOPPING"; got != want {
		t.Errorf("systemd heard %s, want %s", got, want)
	}
}

func TestDaemon_TakesAnApprovalAndAHalt(t *testing.T) {
	s := newTestSite(t)
	s.configure(cronEverySecond, "limits: {approve_above_turnover: 0.1}", "execution: {reprice_after: 1h}")
	s.sim.AddRule(alpacasim.Rule{Behavior: alpacasim.NeverFills})
	leader := s.start("run").says("leading the book")
	s.start("run").says("standing by")
	run := s.awaitRun(ledger.AwaitingApproval)
	// Without further slots, only the daemon's watch on the ledger can start the run.
	s.configure(cronFarOff())
	leader.reload("reloaded")
	s.awaitText(&s.alerts, fmt.Sprintf("run %d awaiting approval", run.ID))
	if n := len(s.sim.Orders()); n > 0 {
		t.Fatalf("%d orders before the approval", n)
	}

	s.start("approve", fmt.Sprint(run.ID)).exits(0, "the daemon will trade the plan")
	s.await("a working order", func() bool { return len(s.sim.Orders()) > 0 })
	s.start("halt", "--by", "operator", "--reason", "a test").exits(0)
	s.awaitRun(ledger.Stopped)
	leader.says("state has changed")
	if slices.ContainsFunc(s.sim.Orders(), func(o alpacasim.Order) bool { return o.Working }) ||
		len(s.sim.Positions()) > 0 {
		t.Errorf("after the halt the orders are %v", s.sim.Orders())
	}
	s.await("the queue to empty",
		func() bool { queued, err := s.book.Alerts(t.Context()); return err == nil && len(queued) == 0 })
	if s.alerts.count("halt by operator") != 1 || s.alerts.count("awaiting approval") != 1 {
		t.Errorf("want each alert once, from three processes: %s", &s.alerts)
	}
}

func TestDaemon_RefusesToStart(t *testing.T) {
	s := newTestSite(t)
	taken := s.start("run").address()
	s.start("run", "--set", "http.listen="+taken).exits(2,
		taken+" is in use, perhaps by another trpd", "http.listen=off")
	s.start("run", "--signals", "-").exits(2, "signals.path is standard input")
	s.start("run", "--set", "schedule.at=17:00").exits(2, "schedule.at")
	s.start("run", "--set", "signals.path=").exits(2, "no signals")
	s.start("run", "--set", "alerts.webhook=hunter2").exits(2, "alerts.webhook")
	s.start("run", "--set", "database.url="+strings.Replace(pgtest.URL(t), "/test_", "/absent_", 1)).exits(2,
		"does not exist")
}

func TestDaemon_StartsWithoutPostgres(t *testing.T) {
	s := newTestSite(t)
	heard := s.listenAsSystemd()
	p := s.start("run", "--set", "database.url=host="+t.TempDir())
	s.awaitText(heard, "STATUS=waiting for Postgres\n")
	s.awaitText(heard, "READY=1")
	if got := p.get("/healthz") + p.get("/readyz"); !strings.HasPrefix(got, "ok\ncannot use Postgres since") {
		t.Errorf("/healthz and /readyz give %q", got)
	}
	p.signal(syscall.SIGTERM)
	p.exits(0)
}

func TestAlerts_AreSentByCommandsThatWrite(t *testing.T) {
	s := newTestSite(t)
	s.start("halt", "--set", "alerts.webhook=", "--reason", "queued").exits(0)
	s.start("status").exits(0)
	s.start("plan").exits(0)
	if s.alerts.String() != "" {
		t.Errorf("a command that only reads sent %s", &s.alerts)
	}
	s.start("rebalance").exits(3)
	if s.alerts.count(": queued") != 1 || s.alerts.count("run 1 stopped") != 1 {
		t.Errorf("rebalance sent %s", &s.alerts)
	}
	s.start("resume", "--set", "alerts.webhook=hunter2").exits(0, "cannot send alerts")
}

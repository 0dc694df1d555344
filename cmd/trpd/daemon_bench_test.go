package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/testkit/pgtest"
)

// buildDaemon builds trpd itself, as the test binary is larger.
func buildDaemon(b *testing.B) string {
	path := filepath.Join(b.TempDir(), "trpd")
	if out, err := exec.Command("go", "build", "-o", path, ".").CombinedOutput(); err != nil {
		b.Fatalf("go build: %v\n%s", err, out)
	}
	return path
}

// BenchmarkDaemonTakeover times a standby from the leader's end, in the middle of a run, until it
// has reconciled and takes up that run. Use -benchtime 5x.
func BenchmarkDaemonTakeover(b *testing.B) {
	binary := buildDaemon(b)
	for _, c := range []struct {
		name   string
		signal syscall.Signal
	}{{"killed", syscall.SIGKILL}, {"frozen", syscall.SIGSTOP}} {
		b.Run(c.name, func(b *testing.B) {
			var sum, worst time.Duration
			for b.Loop() {
				s := newSite(b, binary, pgtest.URL(b), 30)
				leader, standby := s.pair()
				ended := make(chan time.Time, 1)
				s.atOrder(7, func() {
					leader.signal(c.signal)
					ended <- time.Now()
				})
				leader.reload("reloaded")
				standby.says("taking up an unfinished run")
				took := time.Since(<-ended)
				sum, worst = sum+took, max(worst, took)
				leader.signal(syscall.SIGKILL)
				standby.signal(syscall.SIGKILL)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(sum.Seconds()/float64(b.N), "mean-s")
			b.ReportMetric(worst.Seconds(), "worst-s")
			if worst > 10*time.Second {
				b.Errorf("a takeover took %s, want at most 10s", worst)
			}
		})
	}
}

// BenchmarkDaemonMemory gives the idle daemon's resident size before and after many runs of 500
// names on the built-in broker, with the page and the metrics read after each. A run takes at
// least a second. Use -benchtime 1000x -timeout 1h.
func BenchmarkDaemonMemory(b *testing.B) {
	const warmUp, limitMB, noiseMB = 20, 60, 4
	if _, err := os.Stat("/proc/self/status"); err != nil {
		b.Skip("needs /proc")
	}
	s := newSite(b, buildDaemon(b), pgtest.URL(b), 500)
	p := s.start("run", "--signals", s.serveDriftingSignals(), "--set", "broker.kind=paper", "--set",
		"paper.always_open=true", "--set", "paper.cash=1000000")
	p.says("leading the book")
	var runs int
	run := func() {
		runs++
		s.await("a run", func() bool { return p.output.count("run done") >= runs })
		p.get("/")
		p.get("/metrics")
	}
	schedule := func(cron string) {
		s.configure(cron)
		p.reload("reloaded")
	}
	idle := func() float64 {
		schedule(cronFarOff())
		time.Sleep(10 * time.Second)
		return p.residentMB()
	}
	schedule(cronEverySecond)
	for range warmUp {
		run()
	}
	before := idle()
	schedule(cronEverySecond)
	for b.Loop() {
		run()
	}
	after := idle()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(before, "idle-MB-before")
	b.ReportMetric(after, "idle-MB-after")
	if after > limitMB || after > before+noiseMB {
		b.Errorf("the idle daemon went from %.1f to %.1f MB", before, after)
	}
}

// serveDriftingSignals returns the address of a feed in which one signal changes sides on each read.
func (s *site) serveDriftingSignals() string {
	values, err := s.market.Signals(time.Time{})
	s.check(err)
	stocks, r := s.market.Stocks(), rand.New(rand.NewPCG(1, 1))
	var mu sync.Mutex
	feed := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		values[stocks[r.IntN(len(stocks))]] *= -(0.95 + r.Float64()/10)
		fmt.Fprintln(w, "symbol,signal")
		for _, symbol := range stocks {
			fmt.Fprintf(w, "%s,%g\n", symbol, values[symbol])
		}
	}))
	s.tb.Cleanup(feed.Close)
	return feed.URL
}

func (p *siteProcess) residentMB() float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	p.check(err)
	kB, err := strconv.ParseFloat(string(regexp.MustCompile(`VmRSS:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	p.check(err)
	return kB * 1024 / 1e6
}
